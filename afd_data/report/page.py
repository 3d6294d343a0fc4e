"""A report page: one HTML file that works offline, with its figures beside it too."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from afd_data._version import __version__
from afd_data.report.chart import Chart
from afd_data.wording import counted, number, percent, printable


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
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=counted, number=number, percent=percent, printable=printable)
    return environment
