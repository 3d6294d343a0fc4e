"""`summary.json` of a history, and the sentences that say the same."""

from typing import Any

import pandas as pd

from afd_data.core.history import History
from afd_data.core.history_facts import MOVED, price_movement
from afd_data.core.wording import counted, listed, number, percent
from afd_data.files.store.formats import summary_header

_FEW_PERIODS = 12


def history_summary(history: History) -> dict[str, Any]:
    """Return what goes into `summary.json`."""
    table = history.table
    first, last = history.periods[[0, -1]].tolist()
    if isinstance(first, pd.Timestamp):
        first = first.date().isoformat()
        last = last.date().isoformat()
    return summary_header("history", history.source, history.settings) | {
        "n_products": len(history.attributes),
        "n_stores": len(table["store"].cat.categories),
        "n_periods": len(history.periods),
        "period": history.period,
        "first_period": first,
        "last_period": last,
        "units": table["units"].sum(),
        "sales": table["sales"].sum(),
        "currency": history.source.currency or None,
        "n_rows": len(table),
        "n_rows_without_sales": (table["units"] == 0).sum(),
        "gaps": history.gaps,
        "price_movement": price_movement(history)._asdict(),
        "attributes": list(history.attributes),
        "promotions": list(history.promotions),
        "has_cost": "cost" in table,
        "has_regular_price": "regular_price" in table,
        "dropped": history.dropped,
        "left_out": history.left_out,
        "notes": history.notes,
        "warnings": history.warnings,
    }


def headline(summary: dict[str, Any]) -> list[str]:
    """Say what was sold, and whether prices moved."""
    period = summary["period"]
    is_dated = isinstance(summary["first_period"], str)
    span = f"from {summary['first_period']}"
    if not is_dated:
        span = f"numbered {summary['first_period']} to {summary['last_period']}"
    currency = f" ({summary['currency']})" if summary["currency"] else ""
    sold = (
        f"{counted(summary['n_products'], 'product')} in {counted(summary['n_stores'], 'store')} "
        f"over {counted(summary['n_periods'], period)} {span}: {summary['units']:,.0f} units, "
        f"and sales of {number(summary['sales'])}{currency}."
    )
    movement = summary["price_movement"]
    if not movement["change_rate"]:
        moved = f"No price moved by {percent(MOVED)} or more from one {period} to the next."
        return [sold, f"{moved} These sales cannot show how shoppers respond to price."]
    return [
        sold,
        f"A product's price moved by {percent(MOVED)} or more in "
        f"{percent(movement['change_rate'])} of its {period}s with a sale, typically by "
        f"{percent(movement['typical_change'])}. Products whose price ever moved make "
        f"{percent(movement['sales_share'])} of sales.",
    ]


def details(summary: dict[str, Any]) -> list[str]:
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
