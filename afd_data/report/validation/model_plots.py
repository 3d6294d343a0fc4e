"""The figures that score the model: against its rivals, and without each attribute."""

from itertools import pairwise

import pandas as pd
from matplotlib.axes import Axes

from afd_data.additive import PriceFit
from afd_data.additive.verdict import THRESHOLDS, Verdict
from afd_data.core.wording import percent
from afd_data.report.chart import GREY, Chart, Where, start_plot
from afd_data.report.lettering import plot_text
from afd_data.report.validation.amounts import score
from afd_data.report.validation.style import (
    AMBER,
    BLUE,
    GREEN,
    RED,
    effect_axis,
    label_rows,
    ranked_importance,
    set_title,
)

_MODELS = {
    "additive": "Additive model",
    "pairs": "… plus pairs of attributes",
    "cells": "… plus full combinations",
}
_ZONE_COLOURS = {"not additive": RED, "mostly additive": AMBER, "additive": GREEN}


def verdict(fit: PriceFit, *, ax: Where = None) -> Chart:
    """Draw held-out R² with and without interactions, and the additive share.

    Parameters
    ----------
    fit : PriceFit
        From `validate`.
    ax : Axes or sequence of Axes, optional
        One subplot to divide, or an Axes for each panel. Their figure is returned.

    Returns
    -------
    Chart
        A matplotlib figure. Its `table` has `model, r2_heldout`.
    """
    table = pd.DataFrame({"model": list(_MODELS)})
    table["r2_heldout"] = table["model"].map(fit.verdict.r2_by_model)
    chart, (left, right) = start_plot(
        table, fit.catalog.source, (9, 2.6), ax, (1, 2), width_ratios=(1, 1.25)
    )
    _draw_scores(left, table["r2_heldout"])
    _draw_share(right, fit.verdict)
    return chart


def importance(fit: PriceFit, *, ax: Where = None) -> Chart:
    """Draw how far each attribute moves prices, and what it adds that the others do not.

    Parameters
    ----------
    fit : PriceFit
        From `validate`.
    ax : Axes or sequence of Axes, optional
        One subplot to divide, or an Axes for each panel. Their figure is returned.

    Returns
    -------
    Chart
        A matplotlib figure. Its `table` is `fit.importance`, the largest effects first.
    """
    table = ranked_importance(fit)
    height = 1.5 + 0.32 * len(table)
    chart, (left, right) = start_plot(table, fit.catalog.source, (9, height), ax, (1, 2))

    rows = label_rows(left, [plot_text(name, 32) for name in table["attribute"]])
    left.barh(rows, table["mean_abs_effect"], height=0.6, color=BLUE)
    left.set_xlabel(f"Average size of its effect on {effect_axis(fit)}")
    set_title(left, "How far it moves prices")

    label_rows(right, [""] * len(table))
    right.barh(rows, table["r2_heldout_added"], height=0.6, color=BLUE)
    right.hlines(rows, table["ci_low"], table["ci_high"], color="black", linewidth=1.2)
    right.set_xlabel("Held-out R² lost without it (95% interval)")
    set_title(right, "What it adds to the others")
    return chart


def _draw_scores(axes: Axes, r2_heldout: pd.Series) -> None:
    rows = label_rows(axes, list(_MODELS.values()))
    bars = axes.barh(rows, r2_heldout.clip(lower=0), height=0.6, color=[BLUE, GREY, GREY])
    axes.bar_label(bars, [score(r2) for r2 in r2_heldout], padding=3, size=9)
    axes.set(xlim=(0, 1.18), xticks=[0, 0.25, 0.5, 0.75, 1], xlabel="R² on unseen products")
    set_title(axes, "Variation explained")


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
