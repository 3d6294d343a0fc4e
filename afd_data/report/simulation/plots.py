"""Figures of a simulation. Each returns a `Chart`, whose `table` holds what it shows."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from afd_data.core.errors import InputError
from afd_data.core.wording import counted
from afd_data.learning.experiments.sweeps import SweepResult
from afd_data.learning.market.regimes import REGIMES, shocks
from afd_data.learning.simulation.result import SimulationResult
from afd_data.learning.simulation.timeline import FIRST_YEAR
from afd_data.report.chart import Chart, Where, start_plot
from afd_data.report.lettering import plot_text
from afd_data.report.simulation.style import (
    THOUSANDS,
    Panel,
    Styles,
    chart_by_regime,
    draw_bands,
    legend_beside,
    policy_styles,
    set_heading,
)
from afd_data.report.simulation.text import change, regime_title, scenario_values


def first_year(result: SimulationResult, *, ax: Where = None) -> Chart:
    """Plot what each policy earned over holding prices in 365 rounds, and in its worst seed.

    A shorter run is shown whole. There is one panel a regime. The figure's `table` has `regime,
    policy, mean, worst`, as shares of the revenue or profit of holding prices.
    """
    objective = result.market.settings.objective
    names = {f"{objective}_vs_hold_365": "mean", f"{objective}_vs_hold_365_worst": "worst"}
    table = result.summary[["regime", "policy", *names]].rename(columns=names)
    regimes = table.groupby("regime", sort=False)
    seeds = counted(len(result.seeds), "seed")
    size = (10, 1.0 + 0.8 * len(regimes) + 0.3 * len(table))
    chart, grid = start_plot(table, _data(result), size, ax, (len(regimes), 1))
    span = "a year" if result.horizon >= FIRST_YEAR else counted(result.horizon, "round")
    set_heading(
        chart,
        f"What {span} of each rule added to {objective}, against holding prices\n"
        f"Bars are means, and ◆ is the worst of {seeds}",
    )
    styles = policy_styles(result.summary)
    for axes, (regime, rows) in zip(grid, regimes, strict=True):
        axes.set_title(regime_title(str(regime)), size=11, loc="left")
        _draw_year(axes, rows.sort_values("mean", ascending=False), styles)
    return chart


def _draw_year(axes: Axes, rows: pd.DataFrame, styles: Styles) -> None:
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


def league(result: SimulationResult, *, ax: Where = None) -> Chart:
    """Plot each policy's regret over that of holding prices, with its 95% interval.

    There is one panel a regime. The figure's `table` has one row a regime and policy.
    """
    columns = ["regime", "policy", "feedback", "origin", "regret_vs_hold", "regret_vs_hold_margin"]
    styles = policy_styles(result.summary)
    title = "Regret over that of holding prices (lower is better; above 1, learning did harm)"
    chart, panels = chart_by_regime(
        result.summary[columns], _data(result), title, legend=None, ax=ax
    )
    for panel in panels:
        _draw_bars(panel.axes, panel.rows, styles)
    return chart


def _draw_bars(axes: Axes, standings: pd.DataFrame, styles: Styles) -> None:
    bars = axes.barh(
        np.arange(len(standings)),
        standings.regret_vs_hold.fillna(0),
        xerr=standings.regret_vs_hold_margin.fillna(0),
        color=[styles[policy]["color"] for policy in standings.policy],
        tick_label=[styles[policy]["label"] for policy in standings.policy],
        error_kw={"linewidth": 1},
    )
    values = [f"{value:.2f}" for value in standings.regret_vs_hold]
    axes.bar_label(bars, values, padding=3, size=8, bbox={"color": "white", "pad": 0.5})
    axes.axvline(1, color="black", linewidth=0.7, zorder=1)
    axes.margins(x=0.18)
    axes.set_xlim(left=0)
    axes.invert_yaxis()
    axes.grid(False, axis="y")


def regret(result: SimulationResult, *, ax: Where = None) -> Chart:
    """Plot each policy's cumulative dynamic regret, with one standard deviation over seeds.

    There is one panel a regime. The figure's `table` has one row a regime, policy and logged round.
    """
    objective = result.market.settings.objective
    title = (
        f"Regret: {objective} lost against the best prices (lower is better; bands are ± 1 s.d.)"
    )
    chart, panels = _curves(
        result, result.horizon, "dynamic_regret", "dynamic_regret_sd", title, ax
    )
    for panel in panels:
        panel.axes.set(ylabel=f"{objective} lost so far", ylim=(0, None))
        panel.axes.yaxis.set_major_formatter(THOUSANDS)
    return chart


def revenue(result: SimulationResult, rounds: int | None = None, *, ax: Where = None) -> Chart:
    """Plot each policy's revenue so far against holding prices, with its 95% interval.

    `rounds` shows only that many from the start. There is one panel a regime. The figure's `table`
    has one row a regime, policy and logged round.
    """
    last_round = min(rounds or result.horizon, result.horizon)
    which = "first" if rounds or last_round <= FIRST_YEAR else "all"
    title = (
        f"Revenue against holding prices, {which} {counted(last_round, 'round')} "
        "(higher is better; 95% intervals)"
    )
    chart, panels = _curves(
        result, last_round, "revenue_vs_hold", "revenue_vs_hold_margin", title, ax
    )
    for panel in panels:
        panel.axes.set_ylabel("revenue so far, against holding")
        panel.axes.yaxis.set_major_formatter(PercentFormatter(1))
        # The first few rounds swing widely, and would flatten the rest.
        settled = panel.rows.revenue_vs_hold[panel.rows["round"] >= last_round / 20].dropna()
        low = min(settled.min(), 0)
        high = max(settled.max(), 0)
        if high - low > 1e-9:
            padding = 0.15 * (high - low)
            panel.axes.set_ylim(low - padding, high + padding)
    return chart


def _curves(
    result: SimulationResult, last_round: int, value: str, half_width: str, title: str, ax: Where
) -> tuple[Chart, list[Panel]]:
    """Draw one column of `result.curves` with its band, and leave the vertical axes to set."""
    shown = result.curves["round"] <= last_round
    table = result.curves.loc[shown, ["regime", "policy", "round", value, half_width]]
    styles = policy_styles(result.summary)
    chart, panels = chart_by_regime(table, _data(result), title, legend=styles, ax=ax)
    for panel in panels:
        draw_bands(panel, value, half_width, styles)
        _rounds_axis(panel.axes, last_round, _shocks(result, panel.regime))
    return chart, panels


def price_paths(result: SimulationResult, regime: str | None = None, *, ax: Where = None) -> Chart:
    """Plot the main levels' prices over time beside the optimum, for the first seed.

    It shows the best policy of each feedback kind, and the paper's ADEPT.

    `regime` is one of those that were run, by default the first. Each level has a panel for its own
    price, and one for its products' mean price. The figure's `table` holds the rows of
    `result.price_paths` that are drawn.
    """
    regime = regime or result.summary.regime.iloc[0]
    table = _paths_to_show(result, regime)
    levels = table.groupby(["attribute", "level"], sort=False)
    data = f"{result.market.source}. Simulated under assumptions; seed {result.seeds[0]}."
    chart, grid = start_plot(table, data, (11, 1.2 + 2.1 * len(levels)), ax, (len(levels), 2))
    set_heading(chart, f"Prices over time beside the optimum, in {regime_title(regime)}")

    styles = policy_styles(result.summary)
    shock_rounds = _shocks(result, regime)
    for position, ((attribute, level), rows) in enumerate(levels):
        left = grid[2 * position]
        right = grid[2 * position + 1]
        name = plot_text(level, 38)
        lines = _draw_paths(left, rows, "learned", styles)
        lines += _draw_optimum(left, rows, "optimal", shock_rounds)
        left.set_title(f"{name}\nattribute price ({plot_text(attribute, 22)})", size=9, loc="left")
        _draw_paths(right, rows, "learned_mean_price", styles)
        _draw_optimum(right, rows, "optimal_mean_price", shock_rounds)
        right.set_title(f"{name}\nits products' mean price", size=9, loc="left")
        for axes in (left, right):
            axes.set_ymargin(0.15)  # Room for the shocks' names.
            _rounds_axis(axes, result.horizon, shock_rounds, name_shocks=position == 0)
            if position < len(levels) - 1:
                axes.set_xlabel("")
    legend_beside(chart, lines, [str(line.get_label()) for line in lines])
    return chart


def _paths_to_show(result: SimulationResult, regime: str) -> pd.DataFrame:
    standings = result.summary[result.summary.regime == regime]
    if standings.empty:
        raise InputError(f"This run has no regime {regime!r}.", "Name one that was run.")
    best_of_each_feedback = standings.drop_duplicates("feedback").policy
    paths = result.price_paths
    shown = paths.policy.isin([*best_of_each_feedback, "adept"])
    return paths[shown & (paths.regime == regime) & (paths.seed == result.seeds[0])]


def _draw_paths(axes: Axes, rows: pd.DataFrame, column: str, styles: Styles) -> list[Line2D]:
    """Draw each policy's `column` by round, and return the lines."""
    lines = []
    for policy, path in rows.groupby("policy", sort=False):
        lines += axes.plot(path["round"], path[column], linewidth=1.2, **styles[str(policy)])
    axes.yaxis.set_major_formatter(THOUSANDS)
    return lines


def _draw_optimum(
    axes: Axes, rows: pd.DataFrame, column: str, shock_rounds: list[int]
) -> list[Line2D]:
    """Draw the optimum as steps. Each value holds up to its round."""
    # Every policy's rows hold the same optimum.
    optimum = rows.groupby("round")[column].first()
    # A shock may strike between two logged rounds, and the old optimum lasts until it does.
    optimum = optimum.reindex(sorted({*optimum.index, *shock_rounds}), method="ffill")
    return axes.step(optimum.index, optimum, color="black", linewidth=1.2, label="optimum")


def ranking(result: SweepResult, *, ax: Where = None) -> Chart:
    """Plot each policy's regret over that of holding prices, scenario by scenario.

    There is one panel a regime. The figure's `table` is `result.summary`.
    """
    styles = policy_styles(result.summary)
    title = "Regret over that of holding prices, by assumption (lower is better; 95% intervals)"
    chart, panels = chart_by_regime(
        result.summary, _data(result.results[0]), title, legend=styles, ax=ax
    )
    labels = result.labels
    ticks = [plot_text(values) for values in scenario_values(result)]
    rotation = 0 if len(ticks) < 7 else 90
    swept_names = ", ".join(result.scenarios[0])
    # Each policy stands a little aside, or the intervals would hide one another.
    shifts = {name: 0.025 * (place - (len(styles) - 1) / 2) for place, name in enumerate(styles)}
    for panel in panels:
        for policy, rows in panel.rows.groupby("policy", sort=False):
            positions = [labels.index(label) + shifts[str(policy)] for label in rows.scenario]
            margins = rows.regret_vs_hold_margin.fillna(0)
            style = styles[str(policy)]
            panel.axes.errorbar(positions, rows.regret_vs_hold, margins, marker="o", ms=3, **style)
        panel.axes.set_xticks(range(len(ticks)), ticks, rotation=rotation)
        panel.axes.set(xlabel=swept_names, ylabel="regret ÷ holding's", ylim=(0, None))
    return chart


def _data(result: SimulationResult) -> str:
    seeds = counted(len(result.seeds), "seed")
    return f"{result.market.source}. Simulated under assumptions; {seeds}."


def _shocks(result: SimulationResult, regime: str) -> list[int]:
    """Return the rounds of the shocks, in any regime that draws its epochs from them."""
    if REGIMES[regime].epochs is not shocks.REGIME.epochs:
        return []
    return shocks.shock_rounds(result.market, result.horizon)


def _rounds_axis(
    axes: Axes, last_round: int, shock_rounds: list[int], name_shocks: bool = True
) -> None:
    """Set the horizontal axis, and mark the shocks that fall on it."""
    axes.set(xlabel="round", xlim=(0, last_round))
    axes.xaxis.set(major_formatter=THOUSANDS, major_locator=MaxNLocator(5, integer=True))
    for shock in shock_rounds:
        if shock >= last_round:
            continue
        axes.axvline(shock, color="black", linewidth=0.7, linestyle=(0, (6, 3)))
        if name_shocks:
            axes.text(shock, 0.99, " shock", transform=axes.get_xaxis_transform(), va="top", size=8)
