"""The figures of a trial. Each returns a `Chart`, whose `table` holds what it shows."""

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap

from afd_data.pricing import TrialPlan, TrialResult
from afd_data.pricing.trial_dates import period_name
from afd_data.report.amounts import Money
from afd_data.report.chart import (
    AMBER,
    BLUE,
    GREY,
    Chart,
    Where,
    label_rows,
    set_title,
    start_plot,
    words_only,
)
from afd_data.report.lettering import plot_text

_PRODUCTS_SHOWN = 16
_BLOCKS_SHOWN = 8
_LEVELS_SHOWN = 10
_ATTRIBUTES_SHOWN = 6


def calendar(plan: TrialPlan, decimals: int) -> Chart:
    """Draw the best sellers' prices in each block, each in the store where it sells most."""
    design, history = plan.design, plan.history
    series = design.series[design.moves]
    by_sales = series.loc[(series["price"] * series["units"]).sort_values(ascending=False).index]
    shown = by_sales.drop_duplicates("product").head(_PRODUCTS_SHOWN)
    prices = design.by_arm("price")[shown.index, :_BLOCKS_SHOWN]
    starts = design.edges[: prices.shape[1]]
    ids = history.attributes.index[shown["product"]]
    table = pd.DataFrame(prices, ids, [period_name(history, start) for start in starts])

    chart, (axes,) = start_plot(table, history.source, (9, 1 + 0.28 * len(table)), None)
    change = np.log(prices / shown[["price"]].to_numpy())
    colours = LinearSegmentedColormap.from_list("change", [BLUE, "white", AMBER])
    reach = 2 * np.abs(change).max()
    edges = (np.arange(n + 1) - 0.5 for n in change.shape[::-1])
    axes.pcolormesh(*edges, change, cmap=colours, vmin=-reach, vmax=reach, edgecolor="white")
    money = Money("", decimals)
    for (row, column), price in np.ndenumerate(prices):
        axes.text(column, row, money(price), ha="center", va="center", size=9)
    names = [name or product for product, name in zip(ids, history.names(ids), strict=True)]
    label_rows(axes, [plot_text(name, 34) for name in names])
    axes.set_xticks(range(len(starts)), table.columns)
    axes.xaxis.tick_top()
    axes.grid(visible=False)
    axes.spines[:].set_visible(False)
    return chart


def trial_levels(result: TrialResult, *, ax: Where = None) -> Chart:
    """Draw each level's elasticity before a trial and after it, with 95% intervals.

    Parameters
    ----------
    result : TrialResult
        From `read_trial`.
    ax : Axes or sequence of Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Chart
        A matplotlib figure. Its `table` has the rows of `result.levels` that are drawn.
    """
    levels, source = result.levels, result.sales.source
    names = levels["attribute"].unique()[:_ATTRIBUTES_SHOWN]
    table = levels[levels["attribute"].isin(names)].groupby("attribute").head(_LEVELS_SHOWN)
    if table.empty:
        return words_only(table, source, ax, "There are no elasticities by attribute.")
    heights = [int((table["attribute"] == name).sum()) for name in names]
    size = (9, 1.1 + 0.32 * sum(heights) + 0.45 * len(heights))
    chart, grid = start_plot(table, source, size, ax, (len(names), 1), height_ratios=heights)
    for axes in grid[1:]:
        axes.sharex(grid[0])
    is_known = table["before"].notna().any()
    for axes, name in zip(grid, names, strict=True):
        part = table[table["attribute"] == name].sort_values("elasticity", ascending=False)
        rows = label_rows(axes, [plot_text(level, 34) for level in part["level"]])
        before, after = rows - 0.16 * is_known, rows + 0.16 * is_known
        axes.hlines(before, part["before_low"], part["before_high"], color=GREY)
        label = "Before the trial" if is_known else "Before the trial: not known"
        axes.plot(part["before"], before, "o", color=GREY, markerfacecolor="white", label=label)
        axes.hlines(after, part["ci_low"], part["ci_high"], color=BLUE)
        axes.plot(part["elasticity"], after, "o", color=BLUE, label="After it")
        axes.axvline(0, color=GREY, linewidth=0.8)
        set_title(axes, plot_text(name, 60))
    grid[0].legend(fontsize=9, frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    grid[-1].set_xlabel("Units lost (%) when the regular price rises 1%")
    return chart
