"""The figures that only the reproduction has."""

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullFormatter

from afd_data.catalog import Source
from afd_data.report.chart import COLOURS, GREY, Chart
from afd_data.report.simulation.plots import GROUPED, by_regime, colour, draw_band

_MADE_UP = "synthetic (made up: the paper's block design). Simulated under assumptions."


def static_regret(curves: pd.DataFrame, source: Source, title: str) -> Chart:
    """Plot regret against the best fixed prices. Rules in the ball are dashed."""
    styles = {
        name: {
            "color": colour(name.split()[0]),
            "linestyle": "--" if "ball" in name else "-",
            "label": name if "ball" in name else f"{name} in the box",
        }
        for name in curves.policy.unique()
    }
    chart, panels = by_regime(curves, f"{source}. Simulated; bands are ± 1 s.d.", title, styles)
    for _, rows, axes in panels:
        for policy, line in rows.groupby("policy", sort=False):
            draw_band(axes, line, "static_regret", "static_regret_sd", styles[policy])
        axes.set(xlabel="round", ylabel="revenue lost so far", xlim=(0, rows["round"].max()))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(GROUPED)
        axes.locator_params("x", nbins=5)
    return chart


def rates(slopes: pd.DataFrame, by_T: pd.DataFrame, by_d: pd.DataFrame, printed: float) -> Chart:
    """Plot the tail slopes, and regret against the horizon and the number of attributes."""
    table = pd.concat({"tail": slopes, "T": by_T, "d": by_d}, names=["experiment"]).reset_index(
        level=0
    )
    chart = Chart(table, _MADE_UP, (11, 3.9))
    first, *rest = chart.panels(1, 3)
    first.plot(slopes.market, slopes.tail_slope, "o", color=COLOURS[1], label="ours")
    first.axhline(printed, color="black", linestyle="--", linewidth=1, label="the paper's")
    first.set(xlabel="market draw", ylabel="tail slope", xticks=slopes.market)
    first.set_title("ADEPT's tail slope", loc="left", size=11)
    first.legend(loc="lower right", fontsize=9)
    panels = [(by_T, "T", 0.75, "rounds"), (by_d, "d", 0.5, "attributes")]
    for axes, (rows, along, power, meaning) in zip(rest, panels, strict=True):
        for _, line in rows.groupby("market"):
            axes.plot(line[along], line.rounds_lost, color=GREY, alpha=0.35, linewidth=0.8)
        mean = np.exp(np.log(rows.rounds_lost).groupby(rows[along]).mean())
        axes.plot(mean.index, mean, "o-", color=COLOURS[1], label="geometric mean of markets")
        bound = mean.iloc[0] * (mean.index / mean.index[0]) ** power
        axes.plot(mean.index, bound, "--", color="black", linewidth=1, label=f"power {power:g}")
        axes.set(xscale="log", yscale="log", xlabel=f"{meaning}, {along}", xticks=mean.index)
        axes.set_ylabel("regret, in rounds of the best revenue")
        axes.set_title(f"Final regret as {along} grows", loc="left", size=11)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_formatter=GROUPED, minor_formatter=NullFormatter())
        axes.legend(frameon=False, fontsize=9)
    return chart
