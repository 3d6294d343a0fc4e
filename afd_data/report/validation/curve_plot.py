"""The figure of curves: price against each curved quantity, and price per unit."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from afd_data.additive import PriceFit
from afd_data.additive.log_prices import as_price, as_y
from afd_data.report.chart import GREY, Chart, Where, start_plot
from afd_data.report.lettering import plot_text
from afd_data.report.validation.answers import unit_name
from afd_data.report.validation.style import BLUE, set_title, tick, unit_of

_MOST_DOTS = 3_000
_WIDE_RANGE = 50
"""A quantity whose greatest value is this many times its least gets a logarithmic axis."""


def curves(fit: PriceFit, *, ax: Where = None) -> Chart:
    """Draw each curve over the products, and beside it the price per unit.

    Parameters
    ----------
    fit : PriceFit
        From `validate`, on a catalogue that was loaded with `curve`.
    ax : Axes or sequence of Axes, optional
        One subplot to divide, or an Axes for each panel. Their figure is returned.

    Returns
    -------
    Chart
        A matplotlib figure. Its `table` is `fit.curves`.
    """
    table = fit.curves
    if table.empty:
        chart, (axes,) = start_plot(table, fit.catalog.source, (9, 1), ax)
        axes.text(0.5, 0.5, "This fit has no curves. --curve COLUMN adds one.", ha="center")
        axes.set_axis_off()
        return chart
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
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter(FuncFormatter(tick))
    axes.yaxis.set_major_formatter(FuncFormatter(tick))
