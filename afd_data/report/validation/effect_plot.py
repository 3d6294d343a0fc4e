"""The figure of effects: a panel for each attribute, and a bar for each level."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from afd_data.additive import PriceFit
from afd_data.additive.findings import supported_levels
from afd_data.additive.log_prices import LARGEST_LOG, as_percent
from afd_data.core.wording import counted
from afd_data.report.chart import GREY, Chart, Where, start_plot
from afd_data.report.lettering import POINTS_PER_INCH, plot_text
from afd_data.report.validation.amounts import Money
from afd_data.report.validation.style import (
    effect_axis,
    label_rows,
    leading_attributes,
    set_title,
    sign_colours,
)

# In inches.
_WIDTH = 9
_ROW_HEIGHT = 0.2
_PANEL_GAP = 0.85
_TOP_MARGIN = 0.5
_BOTTOM_MARGIN = 0.95

_TOP_EDGE = -0.6
"""The top of a panel, in rows."""


@dataclass(frozen=True, eq=False)
class _Panel:
    """What is shown of one attribute."""

    attribute: str
    is_quantity: bool
    levels: pd.DataFrame
    """Rows of the coefficient table, the highest effect first."""
    subtitle: str


def coefficients(fit: PriceFit, top: int | None = None, *, ax: Where = None) -> Chart:
    """Draw each attribute's highest and lowest effects, with 95% intervals.

    Levels with few products are left out, since chance gives them the largest effects.

    Parameters
    ----------
    fit : PriceFit
        From `validate`. The twelve attributes that move prices most are drawn.
    top : int, optional
        How many levels to show at each end. The default is 7, or 4 with over four attributes.
    ax : Axes or sequence of Axes, optional
        One subplot to divide, or an Axes for each panel. Their figure is returned.

    Returns
    -------
    Chart
        A matplotlib figure. Its `table` has the rows of `fit.coefficients` that are drawn.
    """
    attributes = leading_attributes(fit)
    if not top:
        top = 7 if len(attributes) <= 4 else 4
    panels = [_choose_levels(fit, attribute, max(1, top)) for attribute in attributes]
    table = pd.concat([panel.levels for panel in panels], ignore_index=True)

    heights_in_rows = [len(panel.levels) + 0.2 for panel in panels]
    panels_height = _ROW_HEIGHT * sum(heights_in_rows) + _PANEL_GAP * (len(panels) - 1)
    height = panels_height + _TOP_MARGIN + _BOTTOM_MARGIN
    shape = (len(panels), 1)
    chart, grid = start_plot(
        table, fit.catalog.source, (_WIDTH, height), ax, shape, height_ratios=heights_in_rows
    )

    money = Money.of(fit.catalog)
    left_labels = []
    right_labels = []
    for axes, panel in zip(grid, panels, strict=True):
        _draw_bars(axes, panel.levels, _is_doubtful(fit, panel.levels), fit.log)
        left_labels += axes.get_yticklabels()
        if not panel.is_quantity:
            right_labels += _write_level_facts(axes, panel.levels, money)
        set_title(axes, f"{plot_text(panel.attribute, 44)}\n")
        _remark(axes, panel.subtitle, at=(0, _TOP_EDGE), offset=(0, 5))
    grid[-1].set_xlabel(_axis_label(fit, table), size=9.5)
    if ax is not None:
        return chart

    # Automatic layout measures each of the many labels six times, which doubles the drawing time.
    chart.set_layout_engine(None)
    chart.subplots_adjust(
        left=(_widest(left_labels) + 0.2) / _WIDTH,
        right=1 - (_widest(right_labels) + 0.3) / _WIDTH,
        top=1 - _TOP_MARGIN / height,
        bottom=_BOTTOM_MARGIN / height,
        hspace=_PANEL_GAP / (_ROW_HEIGHT * np.mean(heights_in_rows)),
    )
    return chart


def _choose_levels(fit: PriceFit, attribute: str, top: int) -> _Panel:
    levels = fit.coefficients[fit.coefficients["attribute"] == attribute]
    supported = supported_levels(levels)
    shown = supported.table
    subtitle = counted(len(shown), "level")
    if len(shown) < len(levels):
        subtitle = (
            f"{len(shown):,} of {len(levels):,} levels, "
            f"each with {supported.least_products}+ products"
        )
    if len(shown) > 2 * top:
        shown = pd.concat([shown.head(top), shown.tail(top)])
        subtitle = f"top and bottom {top} among {subtitle}"
    is_quantity = attribute in fit.catalog.attributes.select_dtypes("number")
    if is_quantity:
        subtitle = "the effect of one more unit"
    if attribute in fit.catalog.curves:
        subtitle += ", at the median"
    return _Panel(attribute, is_quantity, shown, subtitle)


def _is_doubtful(fit: PriceFit, levels: pd.DataFrame) -> pd.Series:
    """Mark the levels whose interval does not tell the whole doubt. A pooled one does."""
    return (levels["note"] != "") & (fit.effects == "exact")


def _draw_bars(axes: Axes, levels: pd.DataFrame, is_pale: pd.Series, log: bool) -> None:
    rows = label_rows(axes, [plot_text(level, 34) for level in levels["level"]])
    bars = levels[["effect", "ci_low", "ci_high"]]
    if log:
        bars = as_percent(bars.clip(upper=LARGEST_LOG))
    opacity = np.where(is_pale, 0.35, 1)
    colours = list(zip(sign_colours(bars["effect"]), opacity, strict=True))
    axes.barh(rows, bars["effect"], height=0.7, color=colours)
    axes.hlines(rows, bars["ci_low"], bars["ci_high"], color="black", linewidth=1.2)
    axes.axvline(0, color=GREY, linewidth=0.8)


def _write_level_facts(axes: Axes, levels: pd.DataFrame, money: Money) -> list[Text]:
    """Write each level's products and mean price to the right of its bar."""
    labels = [_remark(axes, "products, mean price", at=(1, _TOP_EDGE), offset=(8, 5))]
    for row, level in enumerate(levels.itertuples()):
        facts = plot_text(f"{level.n_products:,} at {money(level.mean_price)}")
        labels.append(_remark(axes, facts, at=(1, row), offset=(8, -3)))
    return labels


def _axis_label(fit: PriceFit, shown: pd.DataFrame) -> str:
    unit = "price (%)" if fit.log else effect_axis(fit)
    label = f"Effect on {unit}"
    if _is_doubtful(fit, shown).any():
        label += (
            "\nThe data say little of a pale bar by itself, and another attribute may offset it."
        )
    return label


def _remark(axes: Axes, words: str, at: tuple[float, float], offset: tuple[int, int]) -> Text:
    """Write small grey text. `at` is a share of the panel's width and a row; `offset` in points."""
    return axes.annotate(
        words,
        xy=at,
        xycoords=axes.get_yaxis_transform(),
        xytext=offset,
        textcoords="offset points",
        size=8.5,
        color=GREY,
        annotation_clip=False,
    )


def _widest(labels: list[Text]) -> float:
    """Return the width of the widest label, in inches."""
    widest = 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for label in labels:
            # A dollar sign's backslash is measured too, which errs on the safe side.
            width, _, _ = text_to_path.get_text_width_height_descent(
                label.get_text(), label.get_fontproperties(), ismath=False
            )
            widest = max(widest, width)
    return widest / POINTS_PER_INCH
