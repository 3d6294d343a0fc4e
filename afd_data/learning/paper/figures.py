"""The figures that only the reproduction has."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from afd_data.core.catalog import Source
from afd_data.learning.paper.findings import ONE_POINT, TWO_POINT
from afd_data.report.chart import Chart
from afd_data.report.simulation.style import (
    THOUSANDS,
    LineStyle,
    chart_by_regime,
    colour,
    draw_bands,
    legend_beside,
)

_MADE_UP = "synthetic (made up: the paper's block design). Simulated under assumptions."
_IN_BALL = " in the ball"
_MARKERS = {ONE_POINT: "o", TWO_POINT: "s"}


def static_regret(curves: pd.DataFrame, source: Source, title: str) -> Chart:
    """Plot regret against the best fixed prices."""
    styles = {policy: _style(policy) for policy in curves.policy.unique()}
    data = f"{source}. Simulated; bands are ± 1 s.d."
    chart, panels = chart_by_regime(curves, data, title, legend=styles)
    for panel in panels:
        draw_bands(panel, "static_regret", "static_regret_sd", styles)
        axes = panel.axes
        axes.set(xlabel="round", ylabel="revenue lost so far", xlim=(0, panel.rows["round"].max()))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(THOUSANDS)
        axes.locator_params("x", nbins=5)
    return chart


def _style(policy: str) -> LineStyle:
    """A rule keeps its colour in the ball, where it is dashed."""
    if policy.endswith(_IN_BALL):
        return LineStyle(color=colour(policy.removesuffix(_IN_BALL)), linestyle="--", label=policy)
    return LineStyle(color=colour(policy), linestyle="-", label=f"{policy} in the box")


def rates(
    slopes: pd.DataFrame,
    by_T: pd.DataFrame,
    by_d: pd.DataFrame,
    *,
    printed_slope: float,
    power_of_T: float,
    power_of_d: float,
) -> Chart:
    """Plot the tail slopes, and regret against the horizon and the number of attributes."""
    experiments = pd.concat({"tail": slopes, "T": by_T, "d": by_d}, names=["experiment"])
    chart = Chart(experiments.reset_index(level="experiment"), _MADE_UP, (12, 3.9))
    left, middle, right = chart.panels(1, 3)
    _draw_slopes(left, slopes, printed_slope)
    _draw_growth(middle, by_T, "T", "rounds", power_of_T)
    _draw_growth(right, by_d, "d", "attributes", power_of_d)
    lines = list(left.lines)
    legend_beside(chart, lines, [str(line.get_label()) for line in lines])
    return chart


def _draw_slopes(axes: Axes, slopes: pd.DataFrame, printed_slope: float) -> None:
    for form, marker in _MARKERS.items():
        rows = slopes[slopes.form == form]
        axes.plot(rows.market, rows.tail_slope, marker, color=colour(form), label=form)
    axes.axhline(printed_slope, color="black", linestyle="--", linewidth=1, label="the paper's")
    axes.set(xlabel="market draw", ylabel="tail slope", xticks=slopes.market.unique())
    axes.set_title("ADEPT's tail slope", loc="left", size=11)


def _draw_growth(axes: Axes, table: pd.DataFrame, along: str, meaning: str, power: float) -> None:
    """Draw regret against the column `along`, beside the `power` that the theorem allows."""
    sizes = np.sort(table[along].unique())
    for form, marker in _MARKERS.items():
        of_form = table[table.form == form]
        for _, rows in of_form.groupby("market"):
            axes.plot(rows[along], rows.rounds_lost, color=colour(form), alpha=0.2, linewidth=0.8)
        mean = np.exp(np.log(of_form.rounds_lost).groupby(of_form[along]).mean())
        bound = mean.iloc[0] * (sizes / sizes[0]) ** power
        axes.plot(sizes, mean, marker=marker, color=colour(form))
        axes.plot(sizes, bound, "--", color="black", linewidth=1)

    axes.set(xscale="log", yscale="log", xlabel=f"{meaning}, {along}", xticks=sizes)
    axes.set_ylabel("regret, in rounds of the best revenue")
    axes.set_title(f"Final regret against {along} to the power {power:g}", loc="left", size=11)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(major_formatter=THOUSANDS, minor_formatter=NullFormatter())
