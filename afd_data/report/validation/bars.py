"""The figure of effects: one panel an attribute, and one bar a level."""

import warnings

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from afd_data.additive import PriceFit
from afd_data.report.chart import GREY, Chart, plot_text
from afd_data.report.validation import text
from afd_data.report.validation.style import (
    BLUE,
    MOST_ATTRIBUTES,
    RED,
    effect_axis,
    label_rows,
    ranked,
    set_title,
)
from afd_data.wording import counted

# In inches.
_WIDTH, _ROW, _GAP, _TOP, _BOTTOM = 9, 0.2, 0.85, 0.5, 0.95


def _well_supported(levels: pd.DataFrame, top: int) -> tuple[pd.DataFrame, str]:
    """Pick the highest and lowest effects among levels with enough products to be believed."""
    size = levels["n_products"]
    wanted = max(1, min(4, (size >= 5).sum()))
    least = next((n for n in (30, 10, 5) if (size >= n).sum() >= wanted), 1)
    separable = levels["identified"].fillna(True)
    kept = levels[(size >= least) & (separable | ~separable[size >= least].any())]
    kept = kept.sort_values("effect", ascending=False)
    about = counted(len(kept), "level")
    if len(kept) < len(levels):
        about = f"{len(kept):,} of {len(levels):,} levels, each with {least}+ products"
    if len(kept) > 2 * top:
        kept = pd.concat([kept.head(top), kept.tail(top)])
        about = f"top and bottom {top} among {about}"
    return kept, about


def _remark(axes: Axes, words: str, at: tuple[float, float], shift: tuple[int, int]) -> Text:
    """Write small grey text. `at` is a share of the panel's width, and a row."""
    where = axes.get_yaxis_transform()
    return axes.annotate(
        words, at, shift, where, "offset points", size=8.5, color=GREY, annotation_clip=False
    )


def _inches(label: Text) -> float:
    # A dollar sign's backslash is measured too, which errs on the safe side.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        size = text_to_path.get_text_width_height_descent(
            label.get_text(), label.get_fontproperties(), ismath=False
        )
    return size[0] / 72


def coefficients(fit: PriceFit, top: int | None = None) -> Chart:
    """Each attribute's `top` highest and lowest effects, with 95% intervals.

    Levels with few products are left out, since chance gives them the largest effects.
    """
    names = list(ranked(fit)["attribute"][:MOST_ATTRIBUTES])
    top = max(1, top or (7 if len(names) <= 4 else 4))
    levels = fit.coefficients
    parts = [_well_supported(levels[levels["attribute"] == name], top) for name in names]
    heights = [len(part) + 0.2 for part, _ in parts]
    table = pd.concat([part for part, _ in parts], ignore_index=True)
    height = _ROW * sum(heights) + _GAP * (len(parts) - 1) + _TOP + _BOTTOM
    chart = Chart(table, fit.catalog.source, (_WIDTH, height))
    # Automatic layout measures each of the many labels six times, which doubles the drawing time.
    chart.set_layout_engine(None)
    quantities = set(fit.catalog.attributes.select_dtypes("number"))
    money = text.Money.of(fit.catalog)
    panels = chart.panels(len(parts), height_ratios=heights)
    beside: list[Text] = []
    for axes, name, (part, about) in zip(panels, names, parts, strict=True):
        labels = [plot_text(level, 34) for level in part["level"]]
        rows, ends = label_rows(axes, labels), part[["effect", "ci_low", "ci_high"]]
        if fit.log:
            ends = 100 * np.expm1(ends.clip(upper=50))
        strength = np.where(part["note"] == "", 1, 0.35)
        colours = list(zip(np.where(ends["effect"] < 0, RED, BLUE).tolist(), strength, strict=True))
        axes.barh(rows, ends["effect"], 0.7, color=colours)
        if name not in quantities:
            facts = [f"{r.n_products:,} at {money(r.mean_price)}" for r in part.itertuples()]
            beside.append(_remark(axes, "products, mean price", (1, -0.6), (8, 5)))
            beside += [_remark(axes, plot_text(facts[row]), (1, row), (8, -3)) for row in rows]
        axes.hlines(rows, ends["ci_low"], ends["ci_high"], color="black", linewidth=1.2)
        axes.axvline(0, color=GREY, linewidth=0.8)
        about = "the effect of one more unit" if name in quantities else about
        set_title(axes, f"{plot_text(name, 60)}\n")
        _remark(axes, about, (0, -0.6), (0, 5))
    unit = "price (%)" if fit.log else effect_axis(fit)
    if (table["note"] != "").any():
        unit += "\nA pale bar rests on a few products, and another attribute may offset it."
    panels[-1].set_xlabel(f"Effect on {unit}", size=9.5)
    left = max(_inches(label) for axes in panels for label in axes.get_yticklabels())
    right = max((_inches(cell) for cell in beside), default=0)
    chart.subplots_adjust(
        left=(left + 0.2) / _WIDTH,
        right=1 - (right + 0.3) / _WIDTH,
        top=1 - _TOP / height,
        bottom=_BOTTOM / height,
        hspace=_GAP / (_ROW * np.mean(heights)),
    )
    return chart
