"""A report page: one HTML file that works offline, with its figures beside it too."""

import base64
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from afd_data._version import __version__
from afd_data.core.wording import counted, label, number, percent, printable
from afd_data.report.chart import Chart

_RIGHT_TO_LEFT = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
_RIGHT_TO_LEFT_PHRASE = re.compile(rf"{_RIGHT_TO_LEFT}(?:[\d .%-]*{_RIGHT_TO_LEFT})*")
_SIGNED_AMOUNT = re.compile(r"[−+][$£¥₠-₿]\d")
"""A browser may end a line between a sign and a currency, so that a loss reads as a gain."""


def write_page(folder: Path, template: str, charts: Mapping[str, Chart], **context: Any) -> None:
    """Write `figures/NAME.png` for each chart, and `report.html`, whose `figures` embeds them."""
    figures = {}
    for name, png in write_figures(folder, charts).items():
        figures[name] = "data:image/png;base64," + base64.b64encode(png).decode()
    layout = _environment().get_template(template)
    page = layout.render(figures=figures, version=__version__, **context)
    (folder / "report.html").write_text(page, "utf-8")


def write_figures(folder: Path, charts: Mapping[str, Chart]) -> dict[str, bytes]:
    """Write `figures/NAME.png` for each chart, and return each file's bytes."""
    if charts:
        (folder / "figures").mkdir()
    images = {}
    for name, chart in charts.items():
        images[name] = chart.png()
        (folder / "figures" / f"{name}.png").write_bytes(images[name])
    return images


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("afd_data.report"),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=counted, label=label, number=number, percent=percent)
    return environment


def _as_text(value: object) -> Markup:
    """Make every value on a page plain text, which cannot reorder the words around it."""
    if isinstance(value, Markup):
        return value
    html = str(escape(printable(value)))
    html = _SIGNED_AMOUNT.sub(r'<span class="together">\g<0></span>', html)
    # Without this, an amount after a Hebrew or Arabic name would jump in front of it.
    return Markup(_RIGHT_TO_LEFT_PHRASE.sub(r"<bdi>\g<0></bdi>", html))
