"""The figures of a validation. Each returns a `Chart`, whose `table` holds what it shows."""

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from afd_data.additive import PriceFit
from afd_data.additive.explanation import PriceGap
from afd_data.additive.verdict import THRESHOLDS
from afd_data.report.chart import GREY, Chart, plot_text
from afd_data.report.validation import text
from afd_data.report.validation.bars import coefficients
from afd_data.report.validation.style import (
    AMBER,
    BLUE,
    GREEN,
    MOST_ATTRIBUTES,
    RED,
    effect_axis,
    label_rows,
    ranked,
    set_title,
    tick,
    unit_of,
)
from afd_data.wording import counted, number, percent

__all__ = ["coefficients", "importance", "predicted", "residuals", "shap", "verdict", "waterfall"]

_MOST_DOTS = 4_000
_MODELS = {
    "additive": "Additive model",
    "pairs": "… plus pairs of attributes",
    "cells": "… plus full combinations",
}


def verdict(fit: PriceFit) -> Chart:
    """Held-out R² with and without interactions, and the additive share among its thresholds."""
    found = fit.verdict
    table = pd.DataFrame({"model": _MODELS.keys()})
    table["r2_heldout"] = table["model"].map(found.r2_by_model)
    chart = Chart(table, fit.catalog.source, (9, 2.6))
    left, right = chart.panels(1, 2, width_ratios=(1, 1.25))
    rows = label_rows(left, list(_MODELS.values()))
    bars = left.barh(rows, table["r2_heldout"].clip(lower=0), 0.6, color=[BLUE, GREY, GREY])
    left.bar_label(bars, [text.score(r2) for r2 in table["r2_heldout"]], padding=3, size=9)
    left.set(xlim=(0, 1.18), xticks=[0, 0.25, 0.5, 0.75, 1], xlabel="R² on unseen products")
    set_title(left, "Variation explained")
    set_title(right, "Additive share, with its 95% interval")
    if found.additive_share is None or found.share_interval is None:
        right.text(0.5, 0.5, "Too little is explained to take a share of.", ha="center", size=10)
        right.set_axis_off()
        return chart
    start = max(0, min(0.7, found.share_interval[0] - 0.05))
    edges = [start, THRESHOLDS["mostly-additive"], THRESHOLDS["additive"], 1]
    for i, (name, colour) in enumerate(
        [("not additive", RED), ("mostly additive", AMBER), ("additive", GREEN)]
    ):
        right.axvspan(edges[i], edges[i + 1], color=colour, alpha=0.16, linewidth=0)
        turn = 90 if start < 0.65 and i else 0
        middle = (edges[i] + edges[i + 1]) / 2
        right.text(middle, 0.96, name, ha="center", va="top", size=8.5, rotation=turn)
    right.plot(found.share_interval, [0.15, 0.15], color="black", marker="|", clip_on=False)
    right.plot(found.additive_share, 0.15, "o", color="black", clip_on=False)
    ticks = edges if start > 0.5 else edges[:-1]
    right.set(xlim=(start, 1), ylim=(0, 1), yticks=[])
    right.set_xticks(ticks, [percent(edge) for edge in ticks])
    right.set_xlabel(f"Additive R² ÷ best R² = {percent(found.additive_share, 1)}")
    right.spines["left"].set_visible(False)
    right.grid(visible=False)
    return chart


def importance(fit: PriceFit) -> Chart:
    """How far each attribute moves prices, and what it adds that the others do not."""
    table = ranked(fit).reset_index(drop=True)
    chart = Chart(table, fit.catalog.source, (9, 1.5 + 0.32 * len(table)))
    left, right = chart.panels(1, 2)
    rows = label_rows(left, [plot_text(name, 32) for name in table["attribute"]])
    label_rows(right, [""] * len(table))
    left.barh(rows, table["mean_abs_effect"], 0.6, color=BLUE)
    left.set_xlabel(f"Average size of its effect on {effect_axis(fit)}")
    set_title(left, "How far it moves prices")
    right.barh(rows, table["r2_heldout_added"], 0.6, color=BLUE)
    right.hlines(rows, table["ci_low"], table["ci_high"], color="black", linewidth=1.2)
    right.set_xlabel("Held-out R² lost without it (95% interval)")
    set_title(right, "What it adds to the others")
    return chart


def _sample(fit: PriceFit) -> np.ndarray:
    """Return the rows of up to `_MOST_DOTS` products, in an order that favours none."""
    return np.random.default_rng(0).permutation(len(fit.catalog))[:_MOST_DOTS]


def shap(fit: PriceFit) -> Chart:
    """Each attribute's SHAP values: one dot a product, coloured by its price."""
    rows = _sample(fit)
    table = fit.shap_values[list(ranked(fit)["attribute"][:MOST_ATTRIBUTES])].iloc[rows]
    chart = Chart(table, fit.catalog.source, (9, max(2.8, 1.4 + 0.65 * table.shape[1])))
    (axes,) = chart.panels()
    label_rows(axes, [plot_text(name, 32) for name in table.columns])
    # A few extreme products would squeeze all the others into one blot.
    low = table.quantile(0.005, interpolation="lower").min()
    high = table.quantile(0.995, interpolation="higher").max()
    margin = 0.04 * (high - low) or 1
    low, high = low - margin, high + margin
    rank = fit.catalog.price.rank(pct=True).to_numpy()[rows]
    jitter = np.random.default_rng(0).uniform(-0.42, 0.42, len(table))
    for row, (_, values) in enumerate(table.items()):
        slot = ((values.clip(low, high) - low) / (high - low) * 60).astype(int)
        crowd = np.sqrt(np.bincount(slot)[slot])
        height = row + jitter * crowd / crowd.max()
        size = 6 if len(table) > 500 else 20
        dots = axes.scatter(values, height, size, rank, vmin=0, vmax=1, linewidths=0, alpha=0.8)
    bar = chart.colorbar(dots, ax=axes, aspect=25, pad=0.02)
    bar.set_ticks([0.02, 0.98], labels=["cheapest", "dearest"], size=9)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set(xlim=(low, high), xlabel=f"What the attribute adds to {effect_axis(fit)}")
    beyond = int(((table < low) | (table > high)).to_numpy().sum())
    hidden = f"; {counted(beyond, 'dot')} beyond the axis" if beyond else ""
    set_title(axes, f"SHAP values of {_how_many(len(table), fit)}{hidden}")
    return chart


def _how_many(shown: int, fit: PriceFit) -> str:
    if shown == len(fit.catalog):
        return f"all {shown:,} products"
    return f"{shown:,} products drawn at random"


def predicted(fit: PriceFit) -> Chart:
    """Actual prices against those predicted without the product."""
    table = pd.DataFrame({"predicted": fit.heldout_prices, "price": fit.catalog.price})
    table = table.iloc[_sample(fit)]
    chart = Chart(table, fit.catalog.source, (6.4, 5.6))
    (axes,) = chart.panels()
    low, high = table["price"].min(), table["price"].max()
    scale = ""
    if high > 20 * low:
        limits, scale = (low / 1.3, high * 1.3), ", log scale"
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 3) if high < 2_000 * low else (1,)))
            axis.set_minor_locator(NullLocator())
    else:
        margin = 0.08 * (high - low) or 0.1 * low
        limits = (low - margin, high + margin)
        axes.locator_params(nbins=6)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(tick))
    size, alpha = (8, 0.3) if len(table) > 500 else (20, 0.7)
    axes.scatter(table["predicted"], table["price"], size, BLUE, alpha=alpha, linewidths=0)
    axes.plot(limits, limits, color="black", linewidth=0.9, label="Predicted exactly")
    axes.legend(loc="upper left", frameon=False, fontsize=9)
    unit = unit_of(fit.catalog.source.currency) + scale
    axes.set(
        xlim=limits, ylim=limits, xlabel=f"Predicted price{unit}", ylabel=f"Actual price{unit}"
    )
    beyond = int((~table["predicted"].between(*limits)).sum())
    hidden = f"; {beyond:,} beyond the axis" if beyond else ""
    set_title(axes, f"Held-out predictions of {_how_many(len(table), fit)}{hidden}")
    return chart


def residuals(fit: PriceFit) -> Chart:
    """The size and direction of the misses, from the cheapest products to the dearest."""
    table = fit.diagnostics.bands
    chart = Chart(table, fit.catalog.source, (9, 3.4))
    (axes,) = chart.panels()
    x = np.arange(len(table))
    axes.use_sticky_edges = False
    spread = table["p90"] - table["p10"]
    axes.bar(x, spread, 0.5, bottom=table["p10"], color=BLUE, alpha=0.3, label="Middle 80%")
    axes.plot(x, table["mean"], "o", color=BLUE, label="Mean")
    axes.axhline(0, color="black", linewidth=0.9)
    labels = [number(value) for value in table["fitted"]]
    axes.set_xticks(x, labels, rotation=30 if max(map(len, labels)) > 10 else 0)
    axes.set_xlim(-0.6, len(table) - 0.4)
    axes.grid(axis="x", visible=False)
    axes.yaxis.set_major_formatter(FuncFormatter(tick))
    axes.set_xlabel(
        f"Median fitted price{unit_of(fit.catalog.source.currency)} of each band of products"
    )
    axes.set_ylabel(f"Actual − fitted {effect_axis(fit)}")
    axes.legend(frameon=False, fontsize=9, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98))
    set_title(axes, "Misses by fitted price")
    return chart


def waterfall(gap: PriceGap) -> Chart:
    """The walk from product b's price to product a's, one attribute at a time."""
    money, steps, parts = text.gap_money(gap), gap.steps(), gap.parts
    table = steps.assign(step=[*parts["attribute"], "(unexplained)"])[["step", "start", "end"]]
    chart = Chart(table, gap.source, (9, 1.3 + 0.48 * (len(steps) + 2)))
    (axes,) = chart.panels()
    labels = [
        f"{plot_text(part.attribute)}\n"
        + (
            f"both {plot_text(part.level_a)}"
            if part.level_a == part.level_b
            else f"{plot_text(part.level_b, 26)} → {plot_text(part.level_a, 26)}"
        )
        for part in parts.itertuples()
    ]
    first, last = (f"Price of {plot_text(side.product)}" for side in (gap.b, gap.a))
    rows = label_rows(axes, [first, *labels, "Not explained by the attributes", last])
    start = np.array([0, *steps["start"], 0])
    end = np.array([gap.b.price, *steps["end"], gap.a.price])
    colours = [GREY, *np.where(parts["difference"] < 0, RED, BLUE), AMBER, GREY]
    axes.barh(rows, end - start, 0.6, left=start, color=colours)
    axes.vlines(end[:-1], rows[:-1] - 0.3, rows[1:] + 0.3, color="black", linewidth=0.6)
    for row in rows:
        amount = money(end[row] - start[row], signed=0 < row < rows[-1])
        place = (max(start[row], end[row]), row)
        axes.annotate(
            plot_text(amount), place, (4, 0), textcoords="offset points", va="center", size=9
        )
    low, high = min(0, end.min()), end.max()
    axes.set(xlim=(low, high + 0.18 * (high - low)), xlabel=f"Price{unit_of(gap.source.currency)}")
    chart.suptitle(plot_text(text.gap_headline(gap), 110), x=0.01, ha="left", size=11)
    return chart
