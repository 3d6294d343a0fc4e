"""The figures of the products: SHAP values, predictions, residuals, and the gap between two."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from afd_data.additive import PriceFit
from afd_data.additive.explanation import PriceGap
from afd_data.core.wording import counted, number
from afd_data.report.chart import (
    AMBER,
    BLUE,
    GREY,
    Chart,
    Where,
    label_rows,
    set_title,
    start_plot,
    tick,
    unit_of,
)
from afd_data.report.lettering import plot_text
from afd_data.report.validation.plots import effect_axis, leading_attributes, sign_colours
from afd_data.report.validation.text import gap_headline, gap_money

_MOST_DOTS = 4_000
_MANY_DOTS = 500
_SWARM_BINS = 60


class _Limits(NamedTuple):
    """The ends of an axis."""

    low: float
    high: float


def shap(fit: PriceFit, *, ax: Where = None) -> Chart:
    """Draw each attribute's SHAP values, with a dot for each product, coloured by its price.

    At most 4,000 products and twelve attributes are drawn. The figure's `table` is the part of
    `fit.shap_values` that is drawn.
    """
    sample = _sample(fit)
    attributes = leading_attributes(fit)
    table = fit.shap_values[attributes].iloc[sample]
    height = max(2.8, 1.4 + 0.65 * len(attributes))
    chart, (axes,) = start_plot(table, fit.catalog.source, (9, height), ax)
    label_rows(axes, [plot_text(name, 32) for name in attributes])

    limits = _shap_limits(table)
    price_rank = fit.catalog.price.rank(pct=True).to_numpy()[sample]
    offsets = np.random.default_rng(0).uniform(-0.42, 0.42, len(table))
    size = 6 if len(table) > _MANY_DOTS else 20
    for row, attribute in enumerate(attributes):
        values = table[attribute]
        heights = row + _swarm(offsets, values, limits)
        dots = axes.scatter(
            values, heights, s=size, c=price_rank, vmin=0, vmax=1, linewidths=0, alpha=0.8
        )
    colour_bar = axes.figure.colorbar(dots, ax=axes, aspect=25, pad=0.02)
    colour_bar.set_ticks([0.02, 0.98], labels=["cheapest", "dearest"], size=9)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set(xlim=limits, xlabel=f"What the attribute adds to {effect_axis(fit)}")

    title = f"SHAP values of {_how_many(len(table), fit)}"
    n_hidden = int(np.count_nonzero((table < limits.low) | (table > limits.high)))
    if n_hidden:
        title += f"; {counted(n_hidden, 'dot')} beyond the axis"
    set_title(axes, title)
    return chart


def predicted(fit: PriceFit, *, ax: Where = None) -> Chart:
    """Draw actual prices against those predicted without the product.

    At most 4,000 products are drawn. The figure's `table` has `predicted, price` by product.
    """
    table = pd.DataFrame({"predicted": fit.heldout_prices, "price": fit.catalog.price})
    table = table.iloc[_sample(fit)]
    chart, (axes,) = start_plot(table, fit.catalog.source, (6.4, 5.6), ax)
    limits = _scale_to_prices(axes, table["price"])

    crowded = len(table) > _MANY_DOTS
    size = 8 if crowded else 20
    alpha = 0.3 if crowded else 0.7
    axes.scatter(table["predicted"], table["price"], s=size, c=BLUE, alpha=alpha, linewidths=0)
    axes.plot(limits, limits, color="black", linewidth=0.9, label="Predicted exactly")
    axes.legend(loc="upper left", frameon=False, fontsize=9)

    unit = unit_of(fit.catalog.source.currency)
    if axes.get_xscale() == "log":
        unit += ", log scale"
    axes.set(xlim=limits, xlabel=f"Predicted price{unit}")
    axes.set(ylim=limits, ylabel=f"Actual price{unit}")

    title = f"Held-out predictions of {_how_many(len(table), fit)}"
    n_hidden = np.count_nonzero(~table["predicted"].between(limits.low, limits.high))
    if n_hidden:
        title += f"; {n_hidden:,} beyond the axis"
    set_title(axes, title)
    return chart


def residuals(fit: PriceFit, *, ax: Where = None) -> Chart:
    """Draw the size and direction of the misses, from the cheapest products to the dearest.

    The figure's `table` is `fit.diagnostics.bands`.
    """
    table = fit.diagnostics.bands
    chart, (axes,) = start_plot(table, fit.catalog.source, (9, 3.4), ax)
    axes.use_sticky_edges = False

    bands = np.arange(len(table))
    spread = table["p90"] - table["p10"]
    axes.bar(bands, spread, 0.5, bottom=table["p10"], color=BLUE, alpha=0.3, label="Middle 80%")
    axes.plot(bands, table["mean"], "o", color=BLUE, label="Mean")
    axes.axhline(0, color="black", linewidth=0.9)

    labels = [number(value) for value in table["fitted"]]
    rotation = 30 if max(map(len, labels)) > 10 else 0
    axes.set_xticks(bands, labels, rotation=rotation)
    axes.set_xlim(-0.6, len(table) - 0.4)
    axes.grid(axis="x", visible=False)
    axes.yaxis.set_major_formatter(FuncFormatter(tick))
    unit = unit_of(fit.catalog.source.currency)
    axes.set_xlabel(f"Median fitted price{unit} of each band of products")
    axes.set_ylabel(f"Actual − fitted {effect_axis(fit)}")
    axes.legend(frameon=False, fontsize=9, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98))
    set_title(axes, "Misses by fitted price")
    return chart


def _sample(fit: PriceFit) -> np.ndarray:
    """Return the rows of up to `_MOST_DOTS` products, in an order that favours none."""
    return np.random.default_rng(0).permutation(len(fit.catalog))[:_MOST_DOTS]


def _how_many(n_shown: int, fit: PriceFit) -> str:
    if n_shown == len(fit.catalog):
        return f"all {n_shown:,} products"
    return f"{n_shown:,} products drawn at random"


def _shap_limits(values: pd.DataFrame) -> _Limits:
    # A few extreme products would squeeze all the others into one blot.
    low = values.quantile(0.005, interpolation="lower").min()
    high = values.quantile(0.995, interpolation="higher").max()
    margin = 0.04 * (high - low) or 1
    return _Limits(low - margin, high + margin)


def _swarm(offsets: np.ndarray, values: pd.Series, limits: _Limits) -> np.ndarray:
    """Scale the dots' offsets from their row, so that the row is thickest where they crowd."""
    along_axis = (values.clip(limits.low, limits.high) - limits.low) / (limits.high - limits.low)
    bins = (along_axis * _SWARM_BINS).astype(int)
    thickness = np.sqrt(np.bincount(bins)[bins])
    return offsets * thickness / thickness.max()


def _scale_to_prices(axes: Axes, price: pd.Series) -> _Limits:
    """Give both axes the scale and ticks that suit these prices, and return their limits."""
    low = price.min()
    high = price.max()
    if high > 20 * low:
        limits = _Limits(low / 1.3, high * 1.3)
        axes.set(xscale="log", yscale="log")
        ticks_in_a_decade = (1, 3) if high < 2_000 * low else (1,)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=ticks_in_a_decade))
            axis.set_minor_locator(NullLocator())
    else:
        margin = 0.08 * (high - low) or 0.1 * low
        limits = _Limits(low - margin, high + margin)
        axes.locator_params(nbins=6)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(tick))
    return limits


def waterfall(gap: PriceGap, *, ax: Where = None) -> Chart:
    """Draw the walk from product b's price to product a's, one attribute at a time.

    `gap` comes from `fit.explain(a, b)`. The figure's `table` has `step, start, end`.
    """
    table = gap.steps()
    table.insert(0, "step", [*gap.parts["attribute"], "(unexplained)"])
    labels = _row_labels(gap)
    chart, (axes,) = start_plot(table, gap.source, (9, 1.3 + 0.48 * len(labels)), ax)
    rows = label_rows(axes, labels)

    # The first and the last bar are whole prices, and those between them are the steps.
    starts = np.array([0, *table["start"], 0])
    ends = np.array([gap.b.price, *table["end"], gap.a.price])
    colours = [GREY, *sign_colours(gap.parts["difference"]), AMBER, GREY]
    axes.barh(rows, ends - starts, height=0.6, left=starts, color=colours)
    axes.vlines(ends[:-1], rows[:-1] - 0.3, rows[1:] + 0.3, color="black", linewidth=0.6)

    money = gap_money(gap)
    for row, start, end in zip(rows, starts, ends, strict=True):
        is_step = 0 < row < len(rows) - 1
        axes.annotate(
            plot_text(money(end - start, signed=is_step)),
            xy=(max(start, end), row),
            xytext=(4, 0),
            textcoords="offset points",
            va="center",
            size=9,
        )

    low = min(0, ends.min())
    high = ends.max()
    room_for_amounts = 0.18 * (high - low)
    axes.set(xlim=(low, high + room_for_amounts), xlabel=f"Price{unit_of(gap.source.currency)}")
    headline = gap_headline(gap, show=lambda text: plot_text(text, 22))
    if ax is None:
        chart.suptitle(headline, x=0.01, ha="left", size=11)
    else:
        set_title(axes, headline)
    return chart


def _row_labels(gap: PriceGap) -> list[str]:
    labels = [f"Price of {plot_text(gap.b.product)}"]
    for part in gap.parts.itertuples():
        if part.level_a == part.level_b:
            change = f"both {plot_text(part.level_a)}"
        else:
            change = f"{plot_text(part.level_b, 26)} → {plot_text(part.level_a, 26)}"
        labels.append(f"{plot_text(part.attribute)}\n{change}")
    labels.append("Not explained by the attributes")
    labels.append(f"Price of {plot_text(gap.a.product)}")
    return labels
