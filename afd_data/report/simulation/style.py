"""What the figures of simulations share: each policy's line, and one panel a regime."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypedDict

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from afd_data.policies.registry import BUILT_IN
from afd_data.report.chart import COLOURS, GREY, Chart, Where, start_plot
from afd_data.report.lettering import plot_text
from afd_data.report.simulation.text import ORIGINS, SEES, regime_title

THOUSANDS = FuncFormatter(lambda value, _: f"{value:,.10g}")
_FIRST_COLOURS = ("probe", "adept", "adept-centred", "gdg", "flat", "opok", "explore-exploit")
"""These policies are plotted most, so they get the colours that are easiest to tell apart."""

Dashes = Literal["-", "--", ":"]
_DASHES: dict[str, Dashes] = {"paper": "--", "baseline": ":"}


class LineStyle(TypedDict):
    """One policy's line, as keywords for matplotlib."""

    color: str
    linestyle: Dashes
    label: str


Styles = Mapping[str, LineStyle]
"""A policy's name → its line, in the legend's order."""


@dataclass(frozen=True, eq=False)
class Panel:
    """One regime's axes, and its rows of the chart's table."""

    regime: str
    rows: pd.DataFrame
    axes: Axes


def colour(policy: str, others: Iterable[str] = ()) -> str:
    """Give a built-in policy the same colour in every figure, and the `others` those left."""
    if policy == "hold":
        return GREY
    names = list(dict.fromkeys([*_FIRST_COLOURS, *BUILT_IN, *others]))
    names.remove("hold")
    return COLOURS[names.index(policy) % len(COLOURS)]


def policy_styles(summary: pd.DataFrame) -> Styles:
    """Return the line of each policy in a summary: the built-in ones first, then users' own."""
    rows = {row.policy: row for row in summary.itertuples()}
    styles = {}
    for name in dict.fromkeys([*BUILT_IN, *rows]):
        if name in rows:
            row = rows[name]
            styles[name] = LineStyle(
                color=colour(name, sorted(rows)),
                linestyle=_DASHES.get(row.origin, "-"),
                label=f"{plot_text(name)} ({ORIGINS[row.origin]}, sees {SEES[row.feedback]})",
            )
    return styles


def set_heading(chart: Chart, title: str) -> None:
    """Put a title above all the panels. A caller's own figure keeps its own."""
    if isinstance(chart, Chart):
        chart.suptitle(title, size=12, x=0.01, ha="left")


def chart_by_regime(
    table: pd.DataFrame, data: str, title: str, legend: Styles | None, ax: Where = None
) -> tuple[Chart, list[Panel]]:
    """Lay out one panel a regime, and the policies' legend in a spare panel or beside them."""
    regimes = list(table.regime.unique())
    n_columns = min(len(regimes), 2)
    n_rows = math.ceil(len(regimes) / n_columns)
    has_spare_panel = n_rows * n_columns > len(regimes)
    width = 10
    if legend and n_columns == 2 and not has_spare_panel:
        width = 12
    chart, grid = start_plot(table, data, (width, 1.1 + 3.3 * n_rows), ax, (n_rows, n_columns))
    set_heading(chart, title)
    if has_spare_panel:
        grid[-1].axis("off")
    if legend:
        lines = [Line2D([], [], **style) for style in legend.values()]
        labels = [style["label"] for style in legend.values()]
        if has_spare_panel:
            grid[-1].legend(lines, labels, loc="center", frameon=False, fontsize=9)
        else:
            legend_beside(chart, lines, labels)

    panels = []
    for regime, axes in zip(regimes, grid, strict=False):
        axes.set_title(regime_title(regime), size=11, loc="left")
        panels.append(Panel(regime, table[table.regime == regime], axes))
    return chart, panels


def legend_beside(chart: Chart, lines: list[Line2D], labels: list[str]) -> None:
    """Put a legend to the right of all the panels."""
    chart.legend(lines, labels, loc="outside right center", frameon=False, fontsize=9)


def draw_bands(panel: Panel, value: str, half_width: str, styles: Styles) -> None:
    """Draw each policy's column `value` by round, shaded ± its column `half_width`."""
    for policy, rows in panel.rows.groupby("policy", sort=False):
        style = styles[str(policy)]
        low = rows[value] - rows[half_width]
        high = rows[value] + rows[half_width]
        panel.axes.plot(rows["round"], rows[value], linewidth=1.5, **style)
        panel.axes.fill_between(
            rows["round"], low, high, color=style["color"], alpha=0.12, linewidth=0
        )
