"""The figures of a history."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator

from afd_data import history_facts
from afd_data.catalog import MISSING
from afd_data.history import History
from afd_data.report.chart import COLOURS, Chart, plot_text
from afd_data.report.validation.style import set_title, tick, unit_of

_BLUE, _RED, _GREEN = COLOURS[:3]
_MOST_PRODUCTS = 6
_MOST_DOTS = 60
_FEW_DATES = 6


def totals(history: History) -> Chart:
    """Plot each period's sales and, if there are several stores, how many of them sold."""
    table = history_facts.by_period(history)
    has_stores = len(history.table["store"].cat.categories) > 1
    chart = Chart(table, history.source, (10, 4 if has_stores else 2.8))
    panels = chart.panels(2 if has_stores else 1, sharex=True)
    currency = unit_of(history.source.currency)
    _draw(panels[0], table["sales"], _BLUE, f"Sales a {history.period}{currency}", history)
    if has_stores:
        _draw(panels[1], table["stores"], _GREEN, "Stores that sold", history)
        panels[1].yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return chart


def best_sellers(history: History) -> Chart:
    """Plot the price and the units of the products with the largest sales."""
    paths = history_facts.best_sellers(history, _MOST_PRODUCTS)
    table = pd.concat(paths, names=["product"]).reset_index()
    chart = Chart(table, history.source, (10, 0.6 + 1.6 * len(paths)))
    panels = chart.panels(len(paths), 2, sharex=True)
    currency = unit_of(history.source.currency)
    for row, (product, path) in enumerate(paths.items()):
        title = f"{plot_text(_name(history, product), 42)}: price{currency}"
        _draw(panels[2 * row], path["price"], _RED, title, history)
        _draw(panels[2 * row + 1], path["units"], _BLUE, f"Units a {history.period}", history)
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


def _draw(axes: Axes, values: pd.Series, colour: str, title: str, history: History) -> None:
    # A line alone would hide a value between two gaps.
    is_alone = values.shift(1).isna() & values.shift(-1).isna()
    has_dot = is_alone | (len(values) <= _MOST_DOTS)
    axes.plot(values.index, values, ".-", c=colour, lw=1.1, ms=3.5, markevery=has_dot.tolist())
    axes.set_ylim(0, 1.08 * values.max())
    axes.yaxis.set_major_formatter(FuncFormatter(tick))
    set_title(axes, title)
    if not isinstance(values.index, pd.DatetimeIndex):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:.0f}"))
        if axes.get_subplotspec().is_last_row():  # type: ignore[union-attr]
            axes.set_xlabel(history.period)
    elif len(values) <= _FEW_DATES:
        axes.set_xticks(values.index, values.index.strftime("%Y-%m-%d"))
    else:
        locator = AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
