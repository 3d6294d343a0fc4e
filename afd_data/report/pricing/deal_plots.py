"""The calendar of deals."""

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.patches import Patch
from matplotlib.ticker import ScalarFormatter

from afd_data.core.history import PERIODS_A_YEAR
from afd_data.pricing import DealReview
from afd_data.report.chart import BLUE, GREY, RED, Chart, Where, label_rows, start_plot, words_only
from afd_data.report.lettering import plot_text

PRODUCTS_SHOWN = 20
_PALE_BLUE, _PALE_RED = "#a9cfe5", "#f1c8a9"
_FULL_DEPTH = 0.5


def deal_calendar(review: DealReview, *, ax: Where = None) -> Chart:
    """Draw the deals of the products that gave most away, coloured by what each added.

    Parameters
    ----------
    review : DealReview
        From `review_deals`.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Chart
        A matplotlib figure. Its `table` has the rows of `review.deals` that are drawn.
    """
    history, deals = review.demand.history, review.deals
    if deals.empty:
        return words_only(deals, history.source, ax, "There were no deals.")
    products = deals.groupby("product")["discount"].sum().nlargest(PRODUCTS_SHOWN).index
    table = deals[deals["product"].isin(products)]
    chart, (axes,) = start_plot(table, history.source, (8, 1.4 + 0.32 * len(products)), ax)
    names = table.groupby("product")["name"].first()[products]
    # What all the names start with, such as their category, would leave no room for the rest.
    parts = names.str.partition(", ")
    if len(names) > 1 and parts[0].nunique() == 1 and (parts[2] != "").all():
        names = parts[2]
    label_rows(axes, [_row_label(product, name) for product, name in names.items()])

    first, last = table["first_period"], table["last_period"]
    if isinstance(history.periods, pd.DatetimeIndex):
        first, last = date2num(first), date2num(last)
        step = PERIODS_A_YEAR["day"] / PERIODS_A_YEAR[history.period]
        locator = AutoDateLocator(maxticks=8)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        step = history.periods[1] - history.periods[0]
        axes.xaxis.set_major_formatter(ScalarFormatter(useOffset=False))
        axes.set_xlabel(history.period.capitalize())

    gain, low, high = ("profit", "ci_low", "ci_high")
    if review.profit is None:
        gain, low, high = ("revenue", "revenue_low", "revenue_high")
    axes.barh(
        products.get_indexer(table["product"]),
        last - first + 0.9 * step,
        left=first,
        height=0.15 + 0.75 * np.minimum(table["depth"] / _FULL_DEPTH, 1),
        color=np.select(
            [table[low] > 0, table[gain] > 0, table[high] < 0, table[gain] <= 0],
            [BLUE, _PALE_BLUE, RED, _PALE_RED],
            GREY,
        ),
    )
    key = {
        f"Added {gain}": BLUE,
        "Perhaps added": _PALE_BLUE,
        "Perhaps lost": _PALE_RED,
        f"Lost {gain}": RED,
    }
    handles = [Patch(color=colour, label=words) for words, colour in key.items()]
    axes.legend(
        handles=handles,
        frameon=False,
        fontsize=9,
        ncols=4,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        columnspacing=1,
        handlelength=1,
    )
    return chart


def _row_label(product: str, name: str) -> str:
    if name == product:
        return plot_text(product, 30)
    return f"{plot_text(name, 26)} ({plot_text(product, 10)})"
