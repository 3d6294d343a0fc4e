"""Figures of a simulation. Each returns a `Chart`, whose `table` holds what it shows."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from afd_data.errors import InputError
from afd_data.experiments.sweeps import SweepResult
from afd_data.market.regimes import shock_rounds
from afd_data.policies.registry import BUILT_IN
from afd_data.report.chart import COLOURS, GREY, Chart, plot_text
from afd_data.report.simulation.text import ORIGINS, SEES, regime_title
from afd_data.simulation.logbook import FIRST_YEAR
from afd_data.simulation.result import SimulationResult

_COLOUR_ORDER = ("probe", "adept", "adept-centred", "gdg", "flat", "opok", "explore-exploit")
GROUPED = FuncFormatter(lambda value, _: f"{value:,.10g}")


def colour(policy: str, others: Iterable[str] = ()) -> str:
    """Give a built-in policy the same colour in every figure, and the `others` those left."""
    names = [name for name in dict.fromkeys([*_COLOUR_ORDER, *BUILT_IN, *others]) if name != "hold"]
    return GREY if policy == "hold" else COLOURS[names.index(policy) % len(COLOURS)]


def _styles(summary: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Return each policy's line and label. The paper's are dashed."""
    rows = {row.policy: row for row in summary.itertuples()}
    return {
        name: {
            "color": colour(name, sorted(rows)),
            "linestyle": {"paper": "--", "baseline": ":"}.get(row.origin, "-"),
            "label": f"{plot_text(name)} ({ORIGINS[row.origin]}, sees {SEES[row.feedback]})",
        }
        for name in dict.fromkeys([*BUILT_IN, *rows])
        if (row := rows.get(name))
    }


def draw_band(axes: Axes, line: pd.DataFrame, value: str, band: str, style: dict[str, Any]) -> None:
    """Draw `value` by round, shaded ± `band`."""
    y = line[value]
    axes.plot(line["round"], y, linewidth=1.5, **style)
    low, high = y - line[band], y + line[band]
    axes.fill_between(line["round"], low, high, color=style["color"], alpha=0.12, linewidth=0)


def _data(result: SimulationResult) -> str:
    return f"{result.market.source}. Simulated under assumptions; {len(result.seeds)} seeds."


def by_regime(
    table: pd.DataFrame, data: str, title: str, styles: dict[str, dict[str, Any]] | None
) -> tuple[Chart, Iterator[tuple[str, pd.DataFrame, Axes]]]:
    """Lay out one panel a regime, and the policies' legend in a spare panel or beside them."""
    groups = list(table.groupby("regime", sort=False))
    columns = min(len(groups), 2)
    rows = -(-len(groups) // columns)
    spare = rows * columns > len(groups)
    beside = bool(styles) and not spare and columns == 2
    chart = Chart(table, data, (12 if beside else 10, 1.1 + 3.3 * rows))
    chart.suptitle(title, size=12, x=0.01, ha="left")
    panels = chart.panels(rows, columns)
    if spare:
        panels[-1].axis("off")
    if styles:
        handles = [Line2D([], [], **style) for style in styles.values()]
        owner: Any
        owner, place = (panels[-1], "center") if spare else (chart, "outside right center")
        labels = [style["label"] for style in styles.values()]
        owner.legend(handles, labels, loc=place, frameon=False, fontsize=9)
    for (regime, _), axes in zip(groups, panels, strict=False):
        axes.set_title(regime_title(str(regime)), size=11, loc="left")
    return chart, ((str(r), rows, axes) for (r, rows), axes in zip(groups, panels, strict=False))


def _rounds_axis(
    axes: Axes, result: SimulationResult, regime: str, last: int, named: bool = True
) -> None:
    axes.set(xlabel="round", xlim=(0, last))
    axes.xaxis.set(major_formatter=GROUPED, major_locator=MaxNLocator(5, integer=True))
    for shock in shock_rounds(result.market, result.horizon) if regime == "S2" else ():
        if shock < last:
            axes.axvline(shock, color="black", linewidth=0.7, linestyle=(0, (6, 3)))
            place: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "va": "top",
                "size": 8,
            }
            axes.text(shock, 0.99, " shock" if named else "", **place)


def _curves(
    result: SimulationResult,
    last: int,
    value: str,
    band: str,
    title: str,
    finish: Callable[[Axes, pd.DataFrame], None],
) -> Chart:
    table = result.curves.loc[
        result.curves["round"] <= last, ["regime", "policy", "round", value, band]
    ]
    styles = _styles(result.summary)
    chart, panels = by_regime(table, _data(result), title, styles)
    for regime, rows, axes in panels:
        for policy, line in rows.groupby("policy", sort=False):
            draw_band(axes, line, value, band, styles[str(policy)])
        _rounds_axis(axes, result, regime, last)
        finish(axes, rows)
    return chart


def regret(result: SimulationResult) -> Chart:
    """Plot each policy's cumulative dynamic regret, with one standard deviation over seeds."""

    def finish(axes: Axes, _: pd.DataFrame) -> None:
        axes.set(ylabel="revenue lost so far", ylim=(0, None))
        axes.yaxis.set_major_formatter(GROUPED)

    title = "Regret: revenue lost against the best prices (lower is better; bands are ± 1 s.d.)"
    return _curves(result, result.horizon, "dynamic_regret", "dynamic_regret_sd", title, finish)


def revenue(result: SimulationResult, rounds: int | None = None) -> Chart:
    """Plot revenue so far against holding prices, over the horizon or its first `rounds`."""
    last = min(rounds or result.horizon, result.horizon)

    def finish(axes: Axes, rows: pd.DataFrame) -> None:
        axes.set_ylabel("revenue so far, against holding")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        # The first few rounds swing widely, and would flatten the rest.
        settled = rows.revenue_vs_hold[rows["round"] >= last / 20].dropna()
        low, high = min(settled.min(), 0), max(settled.max(), 0)
        if high - low > 1e-9:
            axes.set_ylim(low - 0.15 * (high - low), high + 0.15 * (high - low))

    span = f"first {last:,} rounds" if last <= FIRST_YEAR or rounds else f"all {last:,} rounds"
    title = f"Revenue against holding prices, {span} (higher is better; 95% intervals)"
    return _curves(result, last, "revenue_vs_hold", "revenue_vs_hold_margin", title, finish)


def league(result: SimulationResult) -> Chart:
    """Plot each policy's regret over that of holding prices, with its 95% interval."""
    columns = ["regime", "policy", "feedback", "origin", "regret_vs_hold", "regret_vs_hold_margin"]
    table, styles = result.summary[columns], _styles(result.summary)
    title = "Regret over that of holding prices (lower is better; above 1, learning did harm)"
    chart, panels = by_regime(table, _data(result), title, None)
    for _, rows, axes in panels:
        shown = [styles[name] for name in rows.policy]
        bars = axes.barh(
            np.arange(len(rows)),
            rows.regret_vs_hold.fillna(0),
            xerr=rows.regret_vs_hold_margin.fillna(0),
            color=[style["color"] for style in shown],
            tick_label=[style["label"] for style in shown],
            error_kw={"linewidth": 1},
        )
        axes.bar_label(
            bars,
            [f"{value:.2f}" for value in rows.regret_vs_hold],
            padding=3,
            size=8,
            bbox={"color": "white", "pad": 0.5},
        )
        axes.axvline(1, color="black", linewidth=0.7, zorder=1)
        axes.margins(x=0.18)
        axes.set_xlim(left=0)
        axes.invert_yaxis()
        axes.grid(False, axis="y")
    return chart


def price_paths(result: SimulationResult, regime: str | None = None) -> Chart:
    """Plot the main levels' prices over time beside the optimum, for the first seed.

    It shows the best policy of each feedback kind, and the paper's ADEPT.
    """
    summary, paths = result.summary, result.price_paths
    regime = regime or summary.regime.iloc[0]
    ranked = summary[(summary.regime == regime)]
    if ranked.empty:
        raise InputError(f"This run has no regime {regime!r}.", "Name one that was run.")
    shown = ranked[~ranked.feedback.duplicated() | (ranked.policy == "adept")]
    table = paths[
        (paths.regime == regime) & (paths.seed == result.seeds[0]) & paths.policy.isin(shown.policy)
    ]
    styles = {name: style for name, style in _styles(summary).items() if name in set(shown.policy)}
    levels = list(table.groupby(["attribute", "level"], sort=False))
    chart = Chart(
        table,
        f"{result.market.source}. Simulated under assumptions; seed {result.seeds[0]}.",
        (11, 1.2 + 2.1 * len(levels)),
    )
    chart.suptitle(
        f"Prices over time beside the optimum, in {regime_title(regime)}",
        size=12,
        x=0.01,
        ha="left",
    )
    panels = iter(chart.panels(len(levels), 2))
    for (attribute, level), rows in levels:
        for suffix, meaning in (
            ("", "attribute price"),
            ("_mean_price", "its products' mean price"),
        ):
            axes = next(panels)
            for policy, line in rows.groupby("policy", sort=False):
                axes.plot(
                    line["round"], line[f"learned{suffix}"], linewidth=1.2, **styles[str(policy)]
                )
            axes.step(
                line["round"],
                line[f"optimal{suffix}"],
                color="black",
                linewidth=1.2,
                label="optimum",
            )
            axes.set_title(
                f"{plot_text(attribute, 20)} = {plot_text(level, 30)}\n{meaning}",
                size=9,
                loc="left",
            )
            _rounds_axis(axes, result, regime, result.horizon, axes in chart.axes[:2])
            axes.yaxis.set_major_formatter(GROUPED)
    for axes in chart.axes[:-2]:
        axes.set_xlabel("")
    lines = [line for line in chart.axes[0].lines if not str(line.get_label()).startswith("_child")]
    chart.legend(
        lines,
        [str(line.get_label()) for line in lines],
        loc="outside right center",
        frameon=False,
        fontsize=9,
    )
    return chart


def ranking(result: SweepResult) -> Chart:
    """Plot each policy's regret over that of holding prices, scenario by scenario."""
    table, styles = result.summary, _styles(result.summary)
    title = "Regret over that of holding prices, by assumption (lower is better; 95% intervals)"
    chart, panels = by_regime(table, _data(result.results[0]), title, styles)
    ticks = [", ".join(map(str, values.values())) for values in result.scenarios]
    for _, rows, axes in panels:
        for policy, line in rows.groupby("policy", sort=False):
            x = [result.labels.index(label) for label in line.scenario]
            error = line.regret_vs_hold_margin.fillna(0)
            axes.errorbar(x, line.regret_vs_hold, error, marker="o", ms=3, **styles[str(policy)])
        axes.set_xticks(
            range(len(ticks)), map(plot_text, ticks), rotation=0 if len(ticks) < 7 else 90
        )
        axes.set(xlabel=", ".join(result.scenarios[0]), ylabel="regret ÷ holding's", ylim=(0, None))
    return chart
