"""What a history comes to: its totals, its best sellers, and how much its prices moved."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.history import History

MOVED = 0.02
"""A price that differs by less than this share from the one before has not changed."""


class Movement(NamedTuple):
    """How much prices moved, counting only the periods with a sale."""

    change_rate: float
    """The share of steps from one such period to the next at which the price changed."""
    typical_change: float
    """The median size of those changes, as a share of the lower price. NaN if there are none."""
    sales_share: float
    """The share of all sales in series whose price changed at least once."""


def price_movement(history: History) -> Movement:
    """Compare each price with the one before it in its series."""
    table = history.table
    has_sale = table["units"].to_numpy() > 0
    product = table["product"].cat.codes.to_numpy()[has_sale]
    store = table["store"].cat.codes.to_numpy()[has_sale]
    continues = (product[1:] == product[:-1]) & (store[1:] == store[:-1])
    steps = np.abs(np.diff(np.log(table["price"].to_numpy()[has_sale])))
    is_change = continues & (steps >= np.log1p(MOVED))
    if not is_change.any():
        return Movement(0.0, np.nan, 0.0)

    series = np.cumsum(np.append(False, ~continues))
    sales = np.bincount(series, table["sales"].to_numpy()[has_sale])
    return Movement(
        change_rate=float(is_change.sum() / continues.sum()),
        typical_change=float(np.expm1(np.median(steps[is_change]))),
        sales_share=float(sales[np.unique(series[1:][is_change])].sum() / sales.sum()),
    )


def by_period(history: History) -> pd.DataFrame:
    """Return each period's `sales` and number of `stores` that sold, with NaN for a gap."""
    table = history.table
    n_periods = len(history.periods)
    is_open = np.zeros((len(table["store"].cat.categories), n_periods), dtype=bool)
    is_open[table["store"].cat.codes, table["period"]] = True
    sales = np.bincount(table["period"], table["sales"], n_periods)
    totals = pd.DataFrame({"sales": sales, "stores": is_open.sum(axis=0)}, history.periods)
    return totals.where(totals["stores"] > 0)


def best_sellers(history: History, most: int) -> dict[str, pd.DataFrame]:
    """Return the `price` and `units` by period, over all stores, of the largest in sales."""
    table = history.table
    codes = table["product"].cat.codes.to_numpy()
    sales = np.bincount(codes, table["sales"])
    found = {}
    for code in np.argsort(-sales, kind="stable")[:most]:
        rows = table[codes == code]
        paths = rows.groupby("period").agg(price=("price", "mean"), units=("units", "sum"))
        paths = paths.reindex(range(len(history.periods))).set_axis(history.periods)
        found[history.attributes.index[code]] = paths
    return found
