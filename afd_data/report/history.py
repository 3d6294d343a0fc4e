"""The report of a sales history, and its figures."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator

from afd_data.core import history_facts
from afd_data.core.history import History
from afd_data.core.history_facts import MOVED, by_product, price_movement
from afd_data.core.wording import counted, label, listed, number, percent
from afd_data.files.store.formats import summary_header
from afd_data.files.store.history_file import FILE_NAME, write_history
from afd_data.report.chart import (
    BLUE,
    GREEN,
    RED,
    Chart,
    Where,
    set_title,
    start_plot,
    tick,
    unit_of,
)
from afd_data.report.content import (
    FOLDER,
    Bullets,
    Figure,
    NextStep,
    Report,
    Section,
    dropped_lines,
)
from afd_data.report.lettering import plot_text

_FEW_PERIODS = 12
_MOST_PRODUCTS = 6
_MOST_DOTS = 60
_FEW_DATES = 6


def history_report(history: History) -> Report:
    """Return the report, with the history as later commands read it."""
    history = history.as_edited()
    summary = _summary(history)
    alt = f"Sales in each {history.period}"
    next_steps = []
    if summary["price_movement"]["change_rate"]:
        next_steps.append(NextStep("To measure how shoppers respond to price", ["demand", FOLDER]))
    return Report(
        title=f"The sales history of {label(history.source.name, 60)}",
        source=history.source,
        headline=_what_was_sold(summary),
        details=[_how_prices_moved(summary)],
        sections=[
            Section("", [Bullets(_contents(summary))]),
            Section("All sales", [Figure("totals", partial(totals, history), alt)]),
            Section("The best sellers", [_best_sellers_figure(history, summary["n_stores"])]),
            Section("What was dropped", [dropped_lines(history.dropped)]),
        ],
        next_steps=next_steps,
        warnings=history.warnings,
        notes=history.notes,
        summary=summary,
        files={FILE_NAME: partial(write_history, history), "dropped_rows.csv": history.rejected},
    )


def _summary(history: History) -> dict[str, Any]:
    """Scripts depend on these keys, so each is spelt out here."""
    rows = history.rows
    first, last = history.periods[[0, -1]].tolist()
    if isinstance(first, pd.Timestamp):
        first = first.date().isoformat()
        last = last.date().isoformat()
    return summary_header("history", history.source, history.settings) | {
        "n_products": len(history.attributes),
        "n_stores": len(history.stores),
        "n_periods": len(history.periods),
        "period": history.period,
        "first_period": first,
        "last_period": last,
        "units": by_product(history, "units").sum(),
        "sales": by_product(history, "sales").sum(),
        "currency": history.source.currency or None,
        "n_rows": len(rows),
        "n_rows_without_sales": sum((some["units"] == 0).sum() for some in rows.scan("units")),
        "gaps": history.gaps,
        "price_movement": price_movement(history)._asdict(),
        "attributes": list(history.attributes),
        "promotions": history.promotion_names,
        "has_cost": "cost" in rows,
        "has_regular_price": "regular_price" in rows,
        "dropped": history.dropped,
        "left_out": history.left_out,
        "notes": history.notes,
        "warnings": history.warnings,
    }


def _what_was_sold(summary: dict[str, Any]) -> str:
    period = summary["period"]
    is_dated = isinstance(summary["first_period"], str)
    span = f"from {summary['first_period']}"
    if not is_dated:
        span = f"numbered {summary['first_period']} to {summary['last_period']}"
    currency = f" ({summary['currency']})" if summary["currency"] else ""
    return (
        f"{counted(summary['n_products'], 'product')} in {counted(summary['n_stores'], 'store')} "
        f"over {counted(summary['n_periods'], period)} {span}: {summary['units']:,.0f} units, "
        f"and sales of {number(summary['sales'])}{currency}."
    )


def _how_prices_moved(summary: dict[str, Any]) -> str:
    period = summary["period"]
    movement = summary["price_movement"]
    if not movement["change_rate"]:
        moved = f"No price moved by {percent(MOVED)} or more from one {period} to the next."
        return f"{moved} These sales cannot show how shoppers respond to price."
    return (
        f"A product's price moved by {percent(MOVED)} or more in "
        f"{percent(movement['change_rate'])} of its {period}s with a sale, typically by "
        f"{percent(movement['typical_change'])}. Products whose price ever moved make "
        f"{percent(movement['sales_share'])} of sales."
    )


def _contents(summary: dict[str, Any]) -> list[str]:
    """Say what the history holds, and what it lacks."""
    period = summary["period"]
    gaps = summary["gaps"]
    lines = [
        f"It has {counted(summary['n_rows'], 'row')}, one for each product, store and {period}. "
        f"{percent(summary['n_rows_without_sales'] / summary['n_rows'])} of them have no sale."
    ]
    if any(gaps.values()):
        lines.append(
            f"Gaps, which have no row: {gaps['store_closed']:,} where a whole store sold nothing, "
            f"and {gaps['stock_out']:,} where a product seems to have been out of stock."
        )
    if gaps.get("set_aside"):
        lines.append(f"Rows that are unknown because of an absurd cell: {gaps['set_aside']:,}.")
    if "vat" in summary["settings"]:
        lines.append("Prices include tax, and sales are without it.")
    if summary["n_periods"] < _FEW_PERIODS:
        lines.append(f"So few {period}s say little about demand. Export a longer time if you can.")
    lines.append(f"Attributes: {listed(summary['attributes']) or 'none'}.")
    if summary["promotions"]:
        lines.append(f"Promotions: {listed(summary['promotions'])}.")
    else:
        lines.append("Promotions are unknown, so their effect would be put down to the price.")
    if summary["has_cost"]:
        lines.append("It has each product's cost.")
    if summary["has_regular_price"]:
        lines.append("It has each product's regular price.")
    return lines


def _best_sellers_figure(history: History, n_stores: int) -> Figure:
    alt = f"The price and the units of the best sellers in each {history.period}"
    caption = (
        "Where shoppers respond to price, units jump when the price dips. A break in a line is a "
        "gap."
    )
    if n_stores > 1:
        caption += " The price is the mean over stores, and the units are their sum."
    return Figure("best_sellers", partial(best_sellers, history), alt, caption)


def totals(history: History, *, ax: Where = None) -> Chart:
    """Plot each period's sales and, if there are several stores, how many of them sold."""
    table = history_facts.by_period(history)
    has_stores = len(history.stores) > 1
    n_rows = 2 if has_stores else 1
    chart, panels = start_plot(table, history.source, (10, 1.6 + 1.2 * n_rows), ax, (n_rows, 1))
    currency = unit_of(history.source.currency)
    _draw(panels[0], table["sales"], BLUE, f"Sales a {history.period}{currency}")
    if has_stores:
        _draw(panels[1], table["stores"], GREEN, "Stores that sold")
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
        _draw(panels[2 * row], path["price"], RED, title)
        _draw(panels[2 * row + 1], path["units"], BLUE, f"Units a {history.period}")
    _share_periods(panels, n_columns=2, history=history)
    return chart


def _name(history: History, product: str) -> str:
    """Return a product's id, with its name unless that says nothing more."""
    (name,) = history.names([product])
    return product if name in product else f"{product}, {name}"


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
