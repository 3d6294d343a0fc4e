"""The figures of the products: SHAP values, predictions, residuals, and the gap between two."""

import numpy as np
import pandas as pd

from afd_data.additive import PriceFit
from afd_data.additive.explanation import PriceGap
from afd_data.core.wording import counted, number
from afd_data.report.chart import (
    AMBER,
    BLUE,
    GREY,
    Chart,
    Where,
    draw_agreement,
    draw_bars,
    label_rows,
    set_title,
    start_plot,
    tick,
    unit_of,
)
from afd_data.report.lettering import plot_text
from afd_data.report.validation.plots import effect_axis, leading_attributes, sign_colours
from afd_data.report.validation.text import gap_amounts, gap_headline, level_change

_MOST_DOTS = 4_000
_MANY_DOTS = 500
_SWARM_BINS = 60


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

    # A few extreme products would squeeze all the others into one blot.
    low = table.quantile(0.005, interpolation="lower").min()
    high = table.quantile(0.995, interpolation="higher").max()
    margin = 0.04 * (high - low) or 1
    edges = np.linspace(low - margin, high + margin, _SWARM_BINS + 1)
    price_rank = fit.catalog.price.rank(pct=True).to_numpy()[sample]
    offsets = np.random.default_rng(0).uniform(-0.42, 0.42, len(table))
    size = 6 if len(table) > _MANY_DOTS else 20
    for row, attribute in enumerate(attributes):
        values = table[attribute]
        # A row is thickest where its dots crowd.
        bins = np.searchsorted(edges, values)
        thickness = np.sqrt(np.bincount(bins)[bins])
        heights = row + offsets * thickness / thickness.max()
        dots = axes.scatter(
            values, heights, s=size, c=price_rank, vmin=0, vmax=1, linewidths=0, alpha=0.8
        )
    colour_bar = axes.figure.colorbar(dots, ax=axes, aspect=25, pad=0.02)
    colour_bar.set_ticks([0.02, 0.98], labels=["cheapest", "dearest"], size=9)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set(xlim=edges[[0, -1]], xlabel=f"What the attribute adds to {effect_axis(fit)}")
    n_hidden = np.count_nonzero((table < edges[0]) | (table > edges[-1]))
    set_title(axes, f"SHAP values of {_which_dots(fit, int(n_hidden))}")
    return chart


def predicted(fit: PriceFit, *, ax: Where = None) -> Chart:
    """Draw actual prices against those predicted without the product.

    At most 4,000 products are drawn. The figure's `table` has `predicted, price` by product.
    """
    table = pd.DataFrame({"predicted": fit.heldout_prices, "price": fit.catalog.price})
    table = table.iloc[_sample(fit)]
    chart, (axes,) = start_plot(table, fit.catalog.source, (6.4, 5.6), ax)
    n_hidden = draw_agreement(axes, table["price"], table["predicted"], table["price"])
    unit = unit_of(fit.catalog.source.currency)
    if axes.get_xscale() == "log":
        unit += ", log scale"
    axes.set(xlabel=f"Predicted price{unit}", ylabel=f"Actual price{unit}")
    set_title(axes, f"Held-out predictions of {_which_dots(fit, n_hidden)}")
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
    axes.yaxis.set_major_formatter(tick)
    unit = unit_of(fit.catalog.source.currency)
    axes.set_xlabel(f"Median fitted price{unit} of each band of products")
    axes.set_ylabel(f"Actual − fitted {effect_axis(fit)}")
    axes.legend(frameon=False, fontsize=9, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98))
    set_title(axes, "Misses by fitted price")
    return chart


def _sample(fit: PriceFit) -> np.ndarray:
    """Return the rows of up to `_MOST_DOTS` products, in an order that favours none."""
    return np.random.default_rng(0).permutation(len(fit.catalog))[:_MOST_DOTS]


def _which_dots(fit: PriceFit, n_hidden: int) -> str:
    which = f"all {len(fit.catalog):,} products"
    if len(fit.catalog) > _MOST_DOTS:
        which = f"{_MOST_DOTS:,} products drawn at random"
    return f"{which}; {counted(n_hidden, 'dot')} beyond the axis" if n_hidden else which


def waterfall(gap: PriceGap, *, ax: Where = None) -> Chart:
    """Draw the walk from product b's price to product a's, one attribute at a time.

    `gap` comes from `fit.explain(a, b)`. The figure's `table` has `step, start, end`.
    """
    table = gap.steps()
    table.insert(0, "step", [*gap.parts["attribute"], "(unexplained)"])
    labels = [f"Price of {plot_text(gap.b.product)}"]
    for part in gap.parts.itertuples():
        change = level_change(plot_text(part.level_b, 26), plot_text(part.level_a, 26))
        labels.append(f"{plot_text(part.attribute)}\n{change}")
    labels += ["Not explained by the attributes", f"Price of {plot_text(gap.a.product)}"]
    chart, (axes,) = start_plot(table, gap.source, (9, 1.3 + 0.48 * len(labels)), ax)

    # The first and the last bar are whole prices, and those between them are the steps.
    starts = np.array([0, *table["start"], 0])
    ends = np.array([gap.b.price, *table["end"], gap.a.price])
    colours = [GREY, *sign_colours(gap.parts["difference"]), AMBER, GREY]
    amounts = [plot_text(amount) for amount in gap_amounts(gap)]
    rows = draw_bars(axes, labels, ends - starts, colours, amounts, starts)
    axes.vlines(ends[:-1], rows[:-1] - 0.3, rows[1:] + 0.3, color="black", linewidth=0.6)
    axes.set_xlabel(f"Price{unit_of(gap.source.currency)}")
    headline = gap_headline(gap, show=lambda text: plot_text(text, 22))
    if ax is None:
        chart.suptitle(headline, x=0.01, ha="left", size=11)
    else:
        set_title(axes, headline)
    return chart
