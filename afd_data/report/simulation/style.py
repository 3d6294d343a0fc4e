"""What the figures of simulations share: each policy's line, and one panel a regime."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from afd_data.policies.registry import BUILT_IN
from afd_data.report.chart import COLOURS, GREY, Chart, Where, start_plot, write_ticks_in_full
from afd_data.report.lettering import plot_text
from afd_data.report.simulation.text import ORIGINS, SEES, regime_title

_FIRST_COLOURS = ("probe", "adept", "adept-centred", "gdg", "flat", "opok", "explore-exploit")
"""These policies are plotted most, so they get the colours that are easiest to tell apart."""
_DASHES = {"paper": "--", "baseline": ":"}

Styles = Mapping[str, dict[str, Any]]
"""A policy's name → its line's `color, linestyle, label`, in the legend's order."""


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
            styles[name] = {
                "color": colour(name, sorted(rows)),
                "linestyle": _DASHES.get(row.origin, "-"),
                "label": f"{plot_text(name)} ({ORIGINS[row.origin]}, sees {SEES[row.feedback]})",
            }
    return styles


def set_heading(chart: Chart, title: str) -> None:
    """Put a title above all the panels. A caller's own figure keeps its own."""
    if isinstance(chart, Chart):
        chart.suptitle(title, size=12, x=0.01, ha="left")


def chart_by_regime(
    table: pd.DataFrame, data: str, title: str, styles: Styles, ax: Where = None
) -> tuple[Chart, dict[str, Axes]]:
    """Lay out one panel a regime, with the policies' legend beside them."""
    regimes = list(table.regime.unique())
    n_columns = min(len(regimes), 2)
    n_rows = math.ceil(len(regimes) / n_columns)
    size = (8 + 2 * n_columns, 1.1 + 3.3 * n_rows)
    chart, grid = start_plot(table, data, size, ax, (n_rows, n_columns))
    set_heading(chart, title)
    legend_beside(chart, [Line2D([], [], **style) for style in styles.values()])
    for spare in grid[len(regimes) :]:
        spare.axis("off")
    panels = dict(zip(regimes, grid, strict=False))
    for regime, axes in panels.items():
        axes.set_title(regime_title(regime), size=11, loc="left")
    return chart, panels


def legend_beside(chart: Chart, lines: list[Line2D]) -> None:
    """Put a legend to the right of all the panels."""
    labels = [str(line.get_label()) for line in lines]
    chart.legend(lines, labels, loc="outside right center", frameon=False, fontsize=9)


def draw_bands(
    panels: dict[str, Axes], table: pd.DataFrame, value: str, half_width: str, styles: Styles
) -> None:
    """Draw each policy's column `value` by round, shaded ± its column `half_width`."""
    for (regime, policy), rows in table.groupby(["regime", "policy"], sort=False):
        axes = panels[regime]
        style = styles[policy]
        low = rows[value] - rows[half_width]
        high = rows[value] + rows[half_width]
        axes.plot(rows["round"], rows[value], linewidth=1.5, **style)
        axes.fill_between(rows["round"], low, high, color=style["color"], alpha=0.12, linewidth=0)
        set_rounds_axis(axes, table["round"].max())


def set_rounds_axis(axes: Axes, last_round: int) -> None:
    """Set the horizontal axis to a run's rounds."""
    axes.set(xlabel="round", xlim=(0, last_round))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    write_ticks_in_full(axes)
