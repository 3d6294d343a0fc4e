"""The figures of a history."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator

from afd_data.core import history_facts
from afd_data.core.catalog import MISSING
from afd_data.core.history import History
from afd_data.report.chart import COLOURS, Chart, Where, start_plot
from afd_data.report.lettering import plot_text
from afd_data.report.validation.style import set_title, tick, unit_of

_BLUE, _RED, _GREEN = COLOURS[:3]
_MOST_PRODUCTS = 6
_MOST_DOTS = 60
_FEW_DATES = 6


def totals(history: History, *, ax: Where = None) -> Chart:
    """Plot each period's sales and, if there are several stores, how many of them sold."""
    table = history_facts.by_period(history)
    has_stores = len(history.table["store"].cat.categories) > 1
    n_rows = 2 if has_stores else 1
    chart, panels = start_plot(table, history.source, (10, 1.6 + 1.2 * n_rows), ax, (n_rows, 1))
    currency = unit_of(history.source.currency)
    _draw(panels[0], table["sales"], _BLUE, f"Sales a {history.period}{currency}")
    if has_stores:
        _draw(panels[1], table["stores"], _GREEN, "Stores that sold")
        panels[1].yaxis.set_major_locator(MaxNLocator(4, integer=True))
    _share_periods(panels, n_columns=1, history=history)
    return chart


def best_sellers(history: History, *, ax: Where = None) -> Chart:
    """Plot the price and the units of the products with the largest sales."""
    paths = history_facts.best_sellers(history, _MOST_PRODUCTS)
    table = pd.concat(paths, names=["product"]).reset_index()
    size = (10, 0.6 + 1.6 * len(paths))
    chart, panels = start_plot(table, history.source, size, ax, (len(paths), 2))
    currency = unit_of(history.source.currency)
    for row, (product, path) in enumerate(paths.items()):
        title = f"{plot_text(_name(history, product), 37)}: price{currency}"
        _draw(panels[2 * row], path["price"], _RED, title)
        _draw(panels[2 * row + 1], path["units"], _BLUE, f"Units a {history.period}")
    _share_periods(panels, n_columns=2, history=history)
    return chart


def _name(history: History, product: str) -> str:
    """Return a product's id, with the level of its most telling attribute."""
    levels = history.attributes.select_dtypes("category")
    if levels.columns.empty:
        return product
    level = levels.loc[product, levels.nunique().idxmax()]
    if history.within is not None:
        level = levels.loc[product, history.within]
    if level == MISSING or level in product:
        return product
    return f"{product}, {level}"


def _draw(axes: Axes, values: pd.Series, colour: str, title: str) -> None:
    # A line alone would hide a value between two gaps.
    is_alone = values.shift(1).isna() & values.shift(-1).isna()
    has_dot = is_alone | (len(values) <= _MOST_DOTS)
    axes.plot(values.index, values, ".-", c=colour, lw=1.1, ms=3.5, markevery=has_dot.tolist())
    axes.set_ylim(0, 1.08 * values.max())
    axes.yaxis.set_major_formatter(FuncFormatter(tick))
    set_title(axes, title)


def _share_periods(panels: list[Axes], n_columns: int, history: History) -> None:
    """Give all the panels one axis of time, which is labelled under the last row."""
    axes = panels[0]
    for other in panels[1:]:
        other.sharex(axes)
    for upper in panels[:-n_columns]:
        upper.tick_params(labelbottom=False)
        upper.xaxis.offsetText.set_visible(False)

    periods = history.periods
    if not isinstance(periods, pd.DatetimeIndex):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:.0f}"))
        for lowest in panels[-n_columns:]:
            lowest.set_xlabel(history.period)
    elif len(periods) <= _FEW_DATES:
        axes.set_xticks(periods, periods.strftime("%Y-%m-%d"))
    else:
        locator = AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
