"""The first figure of a simulation: what a year of each rule earned, and its worst case."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from afd_data.core.wording import counted
from afd_data.learning.simulation.result import SimulationResult
from afd_data.learning.simulation.timeline import FIRST_YEAR
from afd_data.report.chart import Chart, Where, start_plot
from afd_data.report.simulation.style import Styles, policy_styles, set_title
from afd_data.report.simulation.text import change, regime_title


def first_year(result: SimulationResult, *, ax: Where = None) -> Chart:
    """Plot what each policy earned over holding prices in 365 rounds, and in its worst seed.

    Parameters
    ----------
    result : SimulationResult
        From `simulate`. A shorter run is shown whole.
    ax : Axes or sequence of Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        One panel a regime. Its `table` has `regime, policy, mean, worst`, as shares of the revenue
        or profit of holding prices.
    """
    objective = result.market.settings.objective
    names = {f"{objective}_vs_hold_365": "mean", f"{objective}_vs_hold_365_worst": "worst"}
    table = result.summary[["regime", "policy", *names]].rename(columns=names)
    regimes = table.groupby("regime", sort=False)
    seeds = counted(len(result.seeds), "seed")
    data = f"{result.market.source}. Simulated under assumptions; {seeds}."
    size = (10, 1.0 + 0.8 * len(regimes) + 0.3 * len(table))
    chart, grid = start_plot(table, data, size, ax, (len(regimes), 1))
    span = "a year" if result.horizon >= FIRST_YEAR else counted(result.horizon, "round")
    set_title(
        chart,
        f"What {span} of each rule added to {objective}, against holding prices\n"
        f"Bars are means, and ◆ is the worst of {seeds}",
    )
    styles = policy_styles(result.summary)
    for axes, (regime, rows) in zip(grid, regimes, strict=True):
        axes.set_title(regime_title(str(regime)), size=11, loc="left")
        _draw(axes, rows.sort_values("mean", ascending=False), styles)
    return chart


def _draw(axes: Axes, rows: pd.DataFrame, styles: Styles) -> None:
    positions = np.arange(len(rows))
    colours = [styles[policy]["color"] for policy in rows["policy"]]
    axes.barh(positions, rows["mean"].fillna(0), color=colours, height=0.6)
    axes.scatter(rows["worst"], positions, marker="D", s=18, color="black", zorder=3)
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set_yticks(positions, [styles[policy]["label"] for policy in rows["policy"]])
    axes.use_sticky_edges = False
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.xaxis.set(major_locator=MaxNLocator(6), major_formatter=PercentFormatter(1))
    axes.grid(False, axis="y")

    # The figures stand in a column of their own, where they can cover nothing.
    figures = [
        f"{change(mean)}, at worst {change(worst)}"
        for mean, worst in zip(rows["mean"], rows["worst"], strict=True)
    ]
    column = axes.secondary_yaxis("right")
    column.set_yticks(positions, figures)
    column.tick_params(length=0)
    column.spines["right"].set_visible(False)
