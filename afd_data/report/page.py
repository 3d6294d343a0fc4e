"""A report as one HTML file, which works offline and on a phone."""

import base64
import json
import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup, escape

from afd_data._version import __version__
from afd_data.core.wording import printable, shell_line
from afd_data.files.store.formats import to_json
from afd_data.report.content import FOLDER, Bullets, Report, Section, shown

_RIGHT_TO_LEFT = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
_RIGHT_TO_LEFT_PHRASE = re.compile(rf"{_RIGHT_TO_LEFT}(?:[\d .%-]*{_RIGHT_TO_LEFT})*")
_SIGNED_AMOUNT = re.compile(r"[−+][$£¥₠-₿]\d")
"""A browser may end a line between a sign and a currency, so that a loss reads as a gain."""


def render_page(report: Report, images: Mapping[str, bytes]) -> str:
    """Return the page. `images` has the PNG of each figure, by name."""
    notes = Section("How the data was read", [Bullets(report.notes)], "folded")
    layout = _environment().get_template("page.html")
    sections = [section for section in report.sections if section.place != "terminal"]
    return layout.render(report=report, sections=shown([*sections, notes]), images=images)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("afd_data.report"),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(version=__version__, shell_line=shell_line, FOLDER=FOLDER)
    environment.filters.update(
        kind=lambda block: type(block).__name__,
        plain=_as_plain_text,
        data_url=_as_data_url,
        script_data=_as_script_data,
        own_html=_own_html,
    )
    return environment


def _as_text(value: object) -> Markup:
    """Make every value on a page plain text, which cannot reorder the words around it."""
    if isinstance(value, Markup):
        return value
    html = str(_as_plain_text(value))
    html = _SIGNED_AMOUNT.sub(r'<span class="together">\g<0></span>', html)
    # Without this, an amount after a Hebrew or Arabic name would jump in front of it.
    return Markup(_RIGHT_TO_LEFT_PHRASE.sub(r"<bdi>\g<0></bdi>", html))


def _as_plain_text(value: object) -> Markup:
    """For the title and for attributes, which can hold no tags."""
    return escape(printable(value))


def _as_data_url(png: bytes) -> Markup:
    return Markup("data:image/png;base64," + base64.b64encode(png).decode())


def _as_script_data(data: object) -> Markup:
    """Return strict JSON, in which no text can end the script."""
    return htmlsafe_json_dumps(json.loads(to_json(data)), separators=(",", ":"))


def _own_html(name: str) -> Markup:
    return Markup(files("afd_data.report").joinpath(f"templates/{name}.html").read_text("utf-8"))
