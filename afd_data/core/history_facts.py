"""What a history comes to: its totals, its best sellers, and how much its prices moved."""

from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.history import History

MOVED = 0.02
"""A price that differs by less than this share from the one before has not changed."""
_BIN = 2e-5
_N_BINS = 500_000
"""The median change is found by counting changes of the log price in bins of this width."""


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
    n_steps = 0
    all_sales = moving_sales = 0.0
    n_changes = np.zeros(_N_BINS, dtype=np.int64)
    largest = np.zeros(_N_BINS)
    for rows in history.rows.scan("product", "store", "units", "price", "sales"):
        has_sale = rows.pop("units") > 0
        product, store, price, sales = (values[has_sale] for values in rows.values())
        continues = (product[1:] == product[:-1]) & (store[1:] == store[:-1])
        steps = np.abs(np.diff(np.log(price)))
        is_change = continues & (steps >= np.log1p(MOVED))
        bins = np.minimum(steps[is_change] / _BIN, _N_BINS - 1).astype(np.intp)
        np.add.at(n_changes, bins, 1)
        np.maximum.at(largest, bins, steps[is_change])

        series = np.cumsum(np.append(False, ~continues))[: len(sales)]
        sales = np.bincount(series, sales)
        n_steps += continues.sum()
        all_sales += sales.sum()
        moving_sales += sales[pd.unique(series[1:][is_change])].sum()

    total = n_changes.sum()
    if not total:
        return Movement(0.0, np.nan, 0.0)
    middle = np.searchsorted(np.cumsum(n_changes), [(total - 1) // 2, total // 2], side="right")
    return Movement(
        change_rate=float(total / n_steps),
        typical_change=float(np.expm1(largest[middle].mean())),
        sales_share=float(moving_sales / all_sales),
    )


def by_product(history: History, *factors: str) -> np.ndarray:
    """Return each product's sum of a column, or of several that are multiplied."""
    sums = np.zeros(len(history.attributes))
    for rows in history.rows.scan("product", *factors):
        sums += np.bincount(rows.pop("product"), reduce(np.multiply, rows.values()), len(sums))
    return sums


def by_period(history: History) -> pd.DataFrame:
    """Return each period's `sales` and number of `stores` that sold, with NaN for a gap."""
    n_periods = len(history.periods)
    is_open = np.zeros((n_periods, len(history.stores)), dtype=bool)
    sales = np.zeros(n_periods)
    for rows in history.rows.scan("store", "period", "sales"):
        is_open.ravel()[rows["period"].astype(np.intp) * len(history.stores) + rows["store"]] = True
        np.add.at(sales, rows["period"], rows["sales"])
    totals = pd.DataFrame({"sales": sales, "stores": is_open.sum(axis=1)}, history.periods)
    return totals.where(totals["stores"] > 0)


def best_sellers(history: History, most: int) -> dict[str, pd.DataFrame]:
    """Return the `price` and `units` by period, over all stores, of the largest in sales."""
    found = {}
    for code in np.argsort(-by_product(history, "sales"), kind="stable")[:most]:
        rows = history.part(np.array([code])).table
        paths = rows.groupby("period").agg(price=("price", "mean"), units=("units", "sum"))
        paths = paths.reindex(range(len(history.periods))).set_axis(history.periods)
        found[history.attributes.index[code]] = paths
    return found
