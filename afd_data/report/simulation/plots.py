"""Figures of a simulation. Each returns a `Chart`, whose `table` holds what it shows."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from afd_data.core.errors import InputError
from afd_data.core.wording import counted
from afd_data.learning.experiments.sweeps import SweepResult
from afd_data.learning.market.regimes import REGIMES, shocks
from afd_data.learning.simulation.result import SimulationResult
from afd_data.learning.simulation.timeline import FIRST_YEAR
from afd_data.report.chart import Chart, Where, draw_bars, start_plot
from afd_data.report.lettering import plot_text
from afd_data.report.simulation.style import (
    chart_by_regime,
    draw_bands,
    legend_beside,
    policy_styles,
    set_heading,
    set_rounds_axis,
)
from afd_data.report.simulation.text import (
    change,
    ratio,
    regime_title,
    scenario_values,
    year_or_run,
)


def first_year(result: SimulationResult, *, ax: Where = None) -> Chart:
    """Plot what each policy earned over holding prices in 365 rounds, and in its worst seed.

    A shorter run is shown whole. There is one panel a regime. The figure's `table` has `regime,
    policy, mean, worst`, as shares of the revenue or profit of holding prices.
    """
    objective = result.market.settings.objective
    names = {f"{objective}_vs_hold_365": "mean", f"{objective}_vs_hold_365_worst": "worst"}
    table = result.summary[["regime", "policy", *names]].rename(columns=names)
    title = (
        f"What {year_or_run(result)} of each rule added to {objective}, against holding prices\n"
        f"Bars are means, and ◆ is the worst of {counted(len(result.seeds), 'seed')}"
    )
    notes = table["mean"].map(change) + ", at worst " + table["worst"].map(change)
    chart, panels = _bars_by_regime(
        result, table, title, table["mean"].sort_values(ascending=False), notes, ax
    )
    for axes, rows in panels:
        axes.scatter(rows["worst"], range(len(rows)), marker="D", s=18, color="black", zorder=3)
        axes.use_sticky_edges = False
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return chart


def league(result: SimulationResult, *, ax: Where = None) -> Chart:
    """Plot each policy's regret over that of holding prices, with its 95% interval.

    There is one panel a regime. The figure's `table` has one row a regime and policy.
    """
    columns = ["regime", "policy", "feedback", "origin", "regret_vs_hold", "regret_vs_hold_margin"]
    table = result.summary[columns]
    title = "Regret over that of holding prices (lower is better; above 1, learning did harm)"
    notes = pd.Series(map(ratio, table.regret_vs_hold, table.regret_vs_hold_margin))
    chart, panels = _bars_by_regime(result, table, title, table.regret_vs_hold, notes, ax)
    for axes, rows in panels:
        low = rows.regret_vs_hold - rows.regret_vs_hold_margin
        high = rows.regret_vs_hold + rows.regret_vs_hold_margin
        axes.hlines(range(len(rows)), low, high, color="black", linewidth=1.2)
        axes.axvline(1, color="black", linewidth=0.7)
        axes.set_xlim(left=0)
    return chart


def _bars_by_regime(
    result: SimulationResult,
    table: pd.DataFrame,
    title: str,
    values: pd.Series,
    notes: pd.Series,
    ax: Where,
) -> tuple[Chart, list[tuple[Axes, pd.DataFrame]]]:
    """Draw a bar for each row of `table`, in the order of `values`. Return each panel's rows."""
    regimes = table.regime.unique()
    size = (10, 1.0 + 0.8 * len(regimes) + 0.3 * len(table))
    chart, grid = start_plot(table, _data(result), size, ax, (len(regimes), 1))
    set_heading(chart, title)
    styles = policy_styles(result.summary)
    in_order = table.loc[values.index]
    panels = []
    for axes, regime in zip(grid, regimes, strict=True):
        rows = in_order[in_order.regime == regime]
        labels = [styles[policy]["label"] for policy in rows.policy]
        colours = [styles[policy]["color"] for policy in rows.policy]
        draw_bars(axes, labels, values[rows.index].fillna(0), colours, list(notes[rows.index]))
        axes.set_title(regime_title(regime), size=11, loc="left")
        panels.append((axes, rows))
    return chart, panels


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
    for axes in panels.values():
        axes.set(ylabel=f"{objective} lost so far", ylim=(0, None))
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
    # The first few rounds swing widely, and would flatten the rest.
    settled = chart.table[chart.table["round"] >= last_round / 20]
    for regime, gains in settled.groupby("regime").revenue_vs_hold:
        axes = panels[regime]
        axes.set_ylabel("revenue so far, against holding")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        low = min(gains.min(), 0)
        high = max(gains.max(), 0)
        if high - low > 1e-9:
            padding = 0.15 * (high - low)
            axes.set_ylim(low - padding, high + padding)
    return chart


def _curves(
    result: SimulationResult, last_round: int, value: str, half_width: str, title: str, ax: Where
) -> tuple[Chart, dict[str, Axes]]:
    """Draw one column of `result.curves` with its band, and leave the vertical axes to set."""
    shown = result.curves["round"] <= last_round
    table = result.curves.loc[shown, ["regime", "policy", "round", value, half_width]]
    styles = policy_styles(result.summary)
    chart, panels = chart_by_regime(table, _data(result), title, styles, ax)
    draw_bands(panels, table, value, half_width, styles)
    for regime, axes in panels.items():
        axes.set_xlim(0, last_round)
        _mark_shocks(axes, [shock for shock in _shocks(result, regime) if shock < last_round])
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
    for left, right, ((attribute, level), rows) in zip(grid[::2], grid[1::2], levels, strict=True):
        own_price = f"attribute price ({plot_text(attribute, 22)})"
        sides = [(left, own_price, ""), (right, "its products' mean price", "_mean_price")]
        for axes, subject, ending in sides:
            lines = []
            for policy, path in rows.groupby("policy", sort=False):
                lines += axes.plot(path["round"], path[f"learned{ending}"], **styles[policy])
            # Every policy's rows hold the same optimum. A shock may strike between two logged
            # rounds, and the old optimum lasts until it does.
            optimum = rows.groupby("round")[f"optimal{ending}"].first()
            optimum = optimum.reindex(sorted({*optimum.index, *shock_rounds}), method="ffill")
            lines += axes.step(optimum.index, optimum, color="black", label="optimum")
            axes.set_title(f"{plot_text(level, 38)}\n{subject}", size=9, loc="left")
            axes.set_ymargin(0.15)  # Room for the shocks' names.
            set_rounds_axis(axes, result.horizon)
            _mark_shocks(axes, shock_rounds)
    legend_beside(chart, lines)
    return chart


def _paths_to_show(result: SimulationResult, regime: str) -> pd.DataFrame:
    standings = result.summary[result.summary.regime == regime]
    if standings.empty:
        raise InputError(f"This run has no regime {regime!r}.", "Name one that was run.")
    best_of_each_feedback = standings.drop_duplicates("feedback").policy
    paths = result.price_paths
    shown = paths.policy.isin([*best_of_each_feedback, "adept"])
    return paths[shown & (paths.regime == regime) & (paths.seed == result.seeds[0])]


def ranking(result: SweepResult, *, ax: Where = None) -> Chart:
    """Plot each policy's regret over that of holding prices, scenario by scenario.

    There is one panel a regime. The figure's `table` is `result.summary`.
    """
    styles = policy_styles(result.summary)
    title = "Regret over that of holding prices, by assumption (lower is better; 95% intervals)"
    chart, panels = chart_by_regime(result.summary, _data(result.results[0]), title, styles, ax)
    labels = result.labels
    ticks = [plot_text(values) for values in scenario_values(result)]
    rotation = 0 if len(ticks) < 7 else 90
    swept_names = ", ".join(result.scenarios[0])
    # Each policy stands a little aside, or the intervals would hide one another.
    shifts = {name: 0.025 * (place - (len(styles) - 1) / 2) for place, name in enumerate(styles)}
    for (regime, policy), rows in result.summary.groupby(["regime", "policy"], sort=False):
        positions = [labels.index(label) + shifts[policy] for label in rows.scenario]
        margins = rows.regret_vs_hold_margin.fillna(0)
        style = styles[policy]
        panels[regime].errorbar(positions, rows.regret_vs_hold, margins, marker="o", ms=3, **style)
    for axes in panels.values():
        axes.set_xticks(range(len(ticks)), ticks, rotation=rotation)
        axes.set(xlabel=swept_names, ylabel="regret ÷ holding's", ylim=(0, None))
    return chart


def _data(result: SimulationResult) -> str:
    seeds = counted(len(result.seeds), "seed")
    return f"{result.market.source}. Simulated under assumptions; {seeds}."


def _shocks(result: SimulationResult, regime: str) -> list[int]:
    """Return the rounds of the shocks, in any regime that draws its epochs from them."""
    if REGIMES[regime].epochs is not shocks.REGIME.epochs:
        return []
    return shocks.shock_rounds(result.market, result.horizon)


def _mark_shocks(axes: Axes, shock_rounds: list[int]) -> None:
    for shock in shock_rounds:
        axes.axvline(shock, color="black", linewidth=0.7, linestyle=(0, (6, 3)))
        axes.text(shock, 0.99, " shock", transform=axes.get_xaxis_transform(), va="top", size=8)
