"""The figures of a demand fit. Each returns a `Chart`, whose `table` holds what it shows."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator

from afd_data.demand import DemandFit
from afd_data.report.amounts import decimal
from afd_data.report.chart import (
    BLUE,
    GREY,
    RED,
    Chart,
    Where,
    label_rows,
    set_title,
    start_plot,
    tick,
    unit_of,
    words_only,
)
from afd_data.report.lettering import plot_text

MODEL_NAMES = {
    "promotions": "Promotions only",
    "pooled": "One slope for all",
    "per_product": "A fit for each product",
    "afd": "afd",
}
_LEVELS_SHOWN = 10
_ATTRIBUTES_SHOWN = 6
_CURVES_SHOWN = 6
_BASELINES_SHOWN = 4
_MARKED_CHANGE = 0.02
_MOST_MARKS = 16


def demand_levels(fit: DemandFit, *, ax: Where = None) -> Chart:
    """Draw the regular elasticity of each attribute's best-selling levels, with 95% intervals.

    Parameters
    ----------
    fit : DemandFit
        From `estimate_demand`.
    ax : Axes or sequence of Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Chart
        A matplotlib figure. Its `table` has the rows of `fit.levels` that are drawn.
    """
    names = fit.levels["attribute"].unique()[:_ATTRIBUTES_SHOWN]
    table = fit.levels[fit.levels["attribute"].isin(names)].groupby("attribute").head(_LEVELS_SHOWN)
    heights = [int((table["attribute"] == name).sum()) for name in names]
    regular = fit.elasticity.regular
    if table.empty or regular is None:
        return words_only(table, fit.history.source, ax, "There are no elasticities by attribute.")
    size = (9, 1 + 0.24 * sum(heights) + 0.55 * len(heights))
    shape = (len(names), 1)
    chart, grid = start_plot(table, fit.history.source, size, ax, shape, height_ratios=heights)
    for axes in grid[1:]:
        axes.sharex(grid[0])
    for axes, name in zip(grid, names, strict=True):
        levels = table[table["attribute"] == name].sort_values("elasticity", ascending=False)
        rows = label_rows(axes, [plot_text(level, 34) for level in levels["level"]])
        axes.hlines(rows, levels["ci_low"], levels["ci_high"], color=BLUE)
        axes.plot(levels["elasticity"], rows, "o", color=BLUE)
        axes.axvline(regular.value, color=GREY, linestyle=":")
        axes.axvline(0, color=GREY, linewidth=0.8)
        set_title(axes, plot_text(name, 60))
    grid[-1].set_xlabel("Units lost (%) when the regular price rises 1%. The mean is dotted.")
    return chart


def demand_curves(fit: DemandFit, *, ax: Where = None) -> Chart:
    """Draw the best sellers' demand curves over their sales in each period.

    Parameters
    ----------
    fit : DemandFit
        From `estimate_demand`.
    ax : Axes or sequence of Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Chart
        A matplotlib figure. Its `table` has `product, price, usual_price, units, on_deal`.
    """
    sales = fit.best_sellers(_CURVES_SHOWN)
    sales["units"] *= sales["response"] / sales["fitted"]
    table = sales[["product", "price", "usual_price", "units", "on_deal"]]
    products = pd.Index(table["product"].unique())
    n_columns = min(3, len(products))
    n_rows = -(-len(products) // n_columns)
    size = (9, 0.6 + 2.6 * n_rows)
    chart, grid = start_plot(table, fit.history.source, size, ax, (n_rows, n_columns))
    for axes, product, name in zip(grid, products, fit.history.names(products), strict=False):
        _draw_curve(axes, table[table["product"] == product], fit.elasticities.loc[product])
        title = plot_text(product, 29)
        if name != product:
            title += f"\n{plot_text(name, 29)}"
        axes.set_title(title, loc="left", size=9)
        axes.set_xlabel(f"Price{unit_of(fit.history.source.currency)}", size=9)
    for axes in grid[len(products) :]:
        axes.set_axis_off()
    for axes in grid[::n_columns]:
        axes.set_ylabel("Units (1 = usual)", size=9)
    grid[0].legend(fontsize=8, frameon=False)
    return chart


def baselines(fit: DemandFit, *, ax: Where = None) -> Chart:
    """Draw the best sellers' units against their baselines, with deals and price changes marked.

    The figure's `table` has `product, period, units, baseline, regular_price, on_deal`.
    """
    sales = fit.best_sellers(_BASELINES_SHOWN)
    table = sales[["product", "period", "units", "baseline", "regular_price", "on_deal"]]
    products = pd.Index(table["product"].unique())
    size = (9, 0.7 + 1.9 * len(products))
    chart, grid = start_plot(table, fit.history.source, size, ax, (len(products), 1))
    for axes, product, name in zip(grid, products, fit.history.names(products), strict=True):
        _draw_baseline(axes, table[table["product"] == product])
        title = product if name == product else f"{name} ({product})"
        axes.set_title(plot_text(title, 70), loc="left", size=9)
        axes.set_ylabel(f"Units a {fit.history.period}", size=9)
    grid[-1].set_xlabel(fit.history.period.capitalize(), size=9)
    grid[0].legend(fontsize=8, frameon=False, ncols=4, loc="lower right", bbox_to_anchor=(1, 1.1))
    return chart


def backtest(fit: DemandFit, *, ax: Where = None) -> Chart:
    """Draw each model's score on the held-out periods.

    Parameters
    ----------
    fit : DemandFit
        From `estimate_demand`.
    ax : Axes or sequence of Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Chart
        A matplotlib figure. Its `table` has `model, explained`.
    """
    explained = {} if fit.backtest is None else fit.backtest.explained
    table = pd.DataFrame({"model": list(explained), "explained": list(explained.values())})
    if table.empty:
        return words_only(table, fit.history.source, ax, "There is no backtest.")
    chart, (axes,) = start_plot(table, fit.history.source, (9, 2.3), ax)
    rows = label_rows(axes, [MODEL_NAMES[model] for model in table["model"]])
    colours = np.where(table["model"] == "afd", BLUE, GREY)
    bars = axes.barh(rows, table["explained"].clip(lower=0), height=0.6, color=colours)
    axes.bar_label(bars, [decimal(score, 3) for score in table["explained"]], padding=3, size=9)
    axes.margins(x=0.1)
    axes.set_xlabel("Share of deviance explained in the held-out periods")
    return chart


def _draw_curve(axes: Axes, points: pd.DataFrame, product: pd.Series) -> None:
    usual_price = points["usual_price"].iloc[0]
    kinds = (
        ("Regular", ~points["on_deal"], product["elasticity"], BLUE),
        ("Deal", points["on_deal"], product["deal_elasticity"], RED),
    )
    for name, is_kind, elasticity, colour in kinds:
        shown = points[is_kind]
        axes.scatter(
            shown["price"], shown["units"], s=10, color=colour, alpha=0.5, linewidths=0, label=name
        )
        if len(shown):
            ends = [*shown["price"], usual_price]
            price = np.linspace(min(ends), max(ends), 30)
            axes.plot(price, (price / usual_price) ** -elasticity, color=colour)
    axes.set_ylim(bottom=0)
    axes.locator_params(nbins=5)
    axes.xaxis.set_major_formatter(FuncFormatter(tick))


def _draw_baseline(axes: Axes, sales: pd.DataFrame) -> None:
    deals = sales[sales["on_deal"]]
    axes.plot(sales["period"], sales["units"], color=GREY, linewidth=0.9, label="Sold")
    axes.plot(sales["period"], sales["baseline"], color=BLUE, label="Baseline")
    axes.plot(deals["period"], deals["units"], "o", color=RED, markersize=3, label="Deal")
    # Stores seldom change a price in the same week, so changes in a row count as one.
    step = np.log(sales["regular_price"]).diff()
    run = (step.abs() < _MARKED_CHANGE / 2).cumsum().where(step.abs() >= _MARKED_CHANGE / 2)
    changes = pd.DataFrame({"when": sales["period"], "step": step}).groupby(run)
    changes = changes.agg({"when": "first", "step": "sum"})
    label = "Regular price changes"
    for when, size in changes[changes["step"].abs() > _MARKED_CHANGE].head(_MOST_MARKS).to_numpy():
        axes.axvline(when, color="black", linestyle=":", linewidth=0.8, label=label)
        text = f"{np.expm1(size):+.0%}".replace("-", "−")
        top = axes.get_xaxis_transform()
        axes.annotate(text, (when, 0.98), xycoords=top, size=7, rotation=90, ha="right", va="top")
        label = ""
    # Deals can sell many times the usual, which would flatten all else.
    if sales["units"].max() > 5 * sales["baseline"].median() and sales["units"].min() > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.minorticks_off()
    axes.margins(y=0.2)
    axes.yaxis.set_major_formatter(FuncFormatter(tick))
