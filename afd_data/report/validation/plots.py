"""The figures of a fit's attributes. Each returns a `Chart`, whose `table` holds what it shows."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from afd_data.additive import PriceFit
from afd_data.additive.effects import LARGEST_LOG, as_percent, as_price, as_y
from afd_data.additive.verdict import THRESHOLDS, Verdict
from afd_data.core.wording import counted, percent
from afd_data.report.amounts import Money, score
from afd_data.report.chart import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    RED,
    Chart,
    Where,
    draw_bars,
    set_title,
    start_plot,
    unit_of,
    words_only,
    write_ticks_in_full,
)
from afd_data.report.lettering import plot_text
from afd_data.report.validation.text import unit_name

MOST_ATTRIBUTES = 12
_MODELS = {
    "additive": "Additive model",
    "pairs": "… plus pairs of attributes",
    "cells": "… plus full combinations",
}
_ZONE_COLOURS = {"not additive": RED, "mostly additive": AMBER, "additive": GREEN}
_MOST_DOTS = 3_000
_WIDE_RANGE = 50
"""A quantity whose greatest value is this many times its least gets a logarithmic axis."""

_LEAST_PRODUCTS = (30, 10, 5)
"""The sizes to ask of a level, the strictest first."""
_LEVELS_WANTED = 4

# The figure of effects, in inches.
_ROW_HEIGHT = 0.2
_PANEL_GAP = 0.85
_TOP_MARGIN = 0.5
_BOTTOM_MARGIN = 0.95


def verdict(fit: PriceFit, *, ax: Where = None) -> Chart:
    """Draw held-out R² with and without interactions, and the additive share.

    The figure's `table` has `model, r2_heldout`.
    """
    table = pd.DataFrame({"model": list(_MODELS)})
    table["r2_heldout"] = table["model"].map(fit.verdict.r2_by_model)
    chart, (left, right) = start_plot(
        table, fit.catalog.source, (9, 2.6), ax, (1, 2), width_ratios=(1, 1.25)
    )
    r2 = table["r2_heldout"]
    draw_bars(left, list(_MODELS.values()), r2.clip(lower=0), [BLUE, GREY, GREY], [*map(score, r2)])
    left.set(xlim=(0, 1), xlabel="R² on unseen products")
    set_title(left, "Variation explained")
    _draw_share(right, fit.verdict)
    return chart


def importance(fit: PriceFit, *, ax: Where = None) -> Chart:
    """Draw how far each attribute moves prices, and what it adds that the others do not.

    The figure's `table` is `fit.importance`, the largest effects first.
    """
    table = ranked_importance(fit)
    height = 1.5 + 0.32 * len(table)
    chart, (left, right) = start_plot(table, fit.catalog.source, (9, height), ax, (1, 2))

    draw_bars(left, [plot_text(name, 32) for name in table["attribute"]], table["mean_abs_effect"])
    left.set_xlabel(f"Average size of its effect on {effect_axis(fit)}")
    set_title(left, "How far it moves prices")

    rows = draw_bars(right, [""] * len(table), table["r2_heldout_added"])
    right.hlines(rows, table["ci_low"], table["ci_high"], color="black", linewidth=1.2)
    right.set_xlabel("Held-out R² lost without it (95% interval)")
    set_title(right, "What it adds to the others")
    return chart


def _draw_share(axes: Axes, result: Verdict) -> None:
    """Mark the additive share and its interval, on the zones of the three labels."""
    set_title(axes, "Additive share, with its 95% interval")
    if result.additive_share is None or result.share_interval is None:
        reason = "Too little is explained to take a share of."
        if result.too_few:
            reason = "There are too few products to tell."
        axes.text(0.5, 0.5, reason, ha="center", size=10)
        axes.set_axis_off()
        return

    lowest_share, _ = result.share_interval
    start = max(0, min(0.7, lowest_share - 0.05))
    edges = [start, THRESHOLDS["mostly-additive"], THRESHOLDS["additive"], 1]
    for name, (low, high) in zip(_ZONE_COLOURS, pairwise(edges), strict=True):
        axes.axvspan(low, high, color=_ZONE_COLOURS[name], alpha=0.16, linewidth=0)
        # A long axis leaves the upper zones too narrow for their names.
        is_narrow = start < 0.65 and low > start
        rotation = 90 if is_narrow else 0
        axes.text((low + high) / 2, 0.96, name, ha="center", va="top", size=8.5, rotation=rotation)
    axes.plot(result.share_interval, [0.15, 0.15], color="black", marker="|", clip_on=False)
    axes.plot(result.additive_share, 0.15, "o", color="black", clip_on=False)

    # On a long axis, 100% would run into 95%.
    ticks = edges if start > 0.5 else edges[:-1]
    axes.set(xlim=(start, 1), ylim=(0, 1), yticks=[])
    axes.set_xticks(ticks, [percent(edge) for edge in ticks])
    axes.set_xlabel(f"Additive R² ÷ best R² = {percent(result.additive_share, 1)}")
    axes.spines["left"].set_visible(False)
    axes.grid(visible=False)


def coefficients(fit: PriceFit, top: int | None = None, *, ax: Where = None) -> Chart:
    """Draw each attribute's highest and lowest effects, with 95% intervals.

    Levels with few products are left out, since chance gives them the largest effects.

    The twelve attributes that move prices most are drawn. `top` levels are shown at each end: by
    default 7, or 4 with over four attributes. The figure's `table` has the rows of
    `fit.coefficients` that are drawn.
    """
    attributes = leading_attributes(fit)
    if not top:
        top = 7 if len(attributes) <= 4 else 4
    panels = [_ends_of(fit, attribute, max(1, top)) for attribute in attributes]
    table = pd.concat([levels for levels, _ in panels], ignore_index=True)

    heights_in_rows = [len(levels) + 0.2 for levels, _ in panels]
    panels_height = _ROW_HEIGHT * sum(heights_in_rows) + _PANEL_GAP * (len(panels) - 1)
    height = panels_height + _TOP_MARGIN + _BOTTOM_MARGIN
    shape = (len(panels), 1)
    chart, grid = start_plot(
        table, fit.catalog.source, (9, height), ax, shape, height_ratios=heights_in_rows
    )
    for axes, attribute, (levels, subtitle) in zip(grid, attributes, panels, strict=True):
        _draw_effects(axes, fit, levels)
        set_title(axes, f"{plot_text(attribute, 44)}\n{subtitle}")
    label = f"Effect on {'price (%)' if fit.log else effect_axis(fit)}"
    if _is_doubtful(fit, table).any():
        label += "\nThe data say little of a pale bar, and another attribute may offset it."
    grid[-1].set_xlabel(label, size=9.5)

    if ax is None:
        # Automatic layout measures each label six times, which doubles the drawing time.
        chart.set_layout_engine(None)
        chart.subplots_adjust(
            left=0.32,
            right=0.78,
            top=1 - _TOP_MARGIN / height,
            bottom=_BOTTOM_MARGIN / height,
            hspace=_PANEL_GAP / (_ROW_HEIGHT * np.mean(heights_in_rows)),
        )
    return chart


def supported_levels(levels: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Return an attribute's larger levels, the highest effect first, and the size asked of them."""
    n_products = levels["n_products"]
    n_eligible = (n_products >= min(_LEAST_PRODUCTS)).sum()
    n_wanted = np.clip(n_eligible, 2, _LEVELS_WANTED)
    least = next((size for size in _LEAST_PRODUCTS if (n_products >= size).sum() >= n_wanted), 1)
    kept = levels[n_products >= least]
    # An effect that the convention sets to zero says nothing, unless nothing else is left.
    says_something = kept["identified"].fillna(True) | (kept["effect"] != 0)
    if says_something.any():
        kept = kept[says_something]
    return kept.sort_values("effect", ascending=False), least


def _ends_of(fit: PriceFit, attribute: str, top: int) -> tuple[pd.DataFrame, str]:
    """Return an attribute's levels to draw, and words that say which they are."""
    levels = fit.coefficients[fit.coefficients["attribute"] == attribute]
    if attribute in fit.catalog.attributes.select_dtypes("number"):
        where = ", at the median" if attribute in fit.catalog.curves else ""
        return levels, f"the effect of one more unit{where}"
    shown, least_products = supported_levels(levels)
    which = counted(len(shown), "level")
    if len(shown) < len(levels):
        which = f"{len(shown):,} of {len(levels):,} levels, each with {least_products}+ products"
    if len(shown) <= 2 * top:
        return shown, which
    return pd.concat([shown.head(top), shown.tail(top)]), f"top and bottom {top} among {which}"


def _is_doubtful(fit: PriceFit, levels: pd.DataFrame) -> pd.Series:
    """Mark the levels whose interval does not tell the whole doubt. A pooled one does."""
    return (levels["note"] != "") & (fit.effects == "exact")


def _draw_effects(axes: Axes, fit: PriceFit, levels: pd.DataFrame) -> None:
    bars = levels[["effect", "ci_low", "ci_high"]]
    if fit.log:
        bars = as_percent(bars.clip(upper=LARGEST_LOG))
    opacity = np.where(_is_doubtful(fit, levels), 0.35, 1)
    colours = list(zip(sign_colours(bars["effect"]), opacity, strict=True))
    money = Money.of(fit.catalog)
    # A quantity has no mean price.
    facts = []
    for row in levels.dropna(subset="mean_price").itertuples():
        facts.append(plot_text(f"{counted(row.n_products, 'product')} at {money(row.mean_price)}"))
    labels = [plot_text(level, 34) for level in levels["level"]]
    rows = draw_bars(axes, labels, bars["effect"], colours, facts)
    axes.hlines(rows, bars["ci_low"], bars["ci_high"], color="black", linewidth=1.2)


def curves(fit: PriceFit, *, ax: Where = None) -> Chart:
    """Draw each curve over the products, and beside it the price per unit.

    The catalogue must have been loaded with `curve`. The figure's `table` is `fit.curves`.
    """
    table = fit.curves
    if table.empty:
        words = "This fit has no curves. --curve COLUMN adds one."
        return words_only(table, fit.catalog.source, ax, words)
    by_attribute = table.groupby("attribute", sort=False)
    size = (9, 0.3 + 3.2 * len(by_attribute))
    chart, grid = start_plot(table, fit.catalog.source, size, ax, (len(by_attribute), 2))
    currency = unit_of(fit.catalog.source.currency)
    for (attribute, points), left, right in zip(by_attribute, grid[::2], grid[1::2], strict=True):
        unit = plot_text(unit_name(fit, attribute), 24)
        _draw_prices(left, fit, attribute, points)
        set_title(left, f"Price{currency}, with the other attributes at their average")
        right.plot(points["value"], points["price_per_unit"], color=BLUE)
        right.set_ylim(bottom=0)
        set_title(right, f"Price per {unit}{currency}")
        for axes in (left, right):
            _label_axes(axes, attribute, points)
    return chart


def _draw_prices(axes: Axes, fit: PriceFit, attribute: str, points: pd.DataFrame) -> None:
    other_effects = fit.shap_values.drop(columns=attribute).sum(axis=1).to_numpy()
    adjusted = as_price(as_y(fit.catalog.price.to_numpy(), fit.log) - other_effects, fit.log)
    every = 1 + len(adjusted) // _MOST_DOTS
    values = fit.catalog.attributes[attribute].to_numpy()
    axes.scatter(values[::every], adjusted[::every], s=8, color=GREY, alpha=0.3, linewidths=0)

    low = as_price(fit.base_value + points["ci_low"].to_numpy(), fit.log)
    high = as_price(fit.base_value + points["ci_high"].to_numpy(), fit.log)
    axes.fill_between(points["value"], low, high, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(points["value"], points["price"], color=BLUE)


def _label_axes(axes: Axes, attribute: str, points: pd.DataFrame) -> None:
    unit = points["unit"].iloc[0]
    axes.set_xlabel(plot_text(f"{attribute} ({unit})" if unit else attribute, 42))
    least = points["value"].min()
    if least > 0 and points["value"].max() > _WIDE_RANGE * least:
        axes.set_xscale("log")
    write_ticks_in_full(axes)


def ranked_importance(fit: PriceFit) -> pd.DataFrame:
    """Return `fit.importance`, with the attributes that move prices most first."""
    return fit.importance.sort_values(
        "mean_abs_effect", ascending=False, kind="stable", ignore_index=True
    )


def leading_attributes(fit: PriceFit) -> list[str]:
    """Name the attributes that move prices most, as many as a figure has room for."""
    return ranked_importance(fit)["attribute"].head(MOST_ATTRIBUTES).tolist()


def effect_axis(fit: PriceFit) -> str:
    """Name the scale that effects are on."""
    if fit.log:
        return "log price"
    return f"price{unit_of(fit.catalog.source.currency)}"


def sign_colours(amounts: pd.Series) -> list[str]:
    """Colour what lowers a price red, and the rest blue."""
    return np.where(amounts < 0, RED, BLUE).tolist()
