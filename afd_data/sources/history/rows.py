"""The numbers in a history's rows."""

from typing import NamedTuple

import numpy as np

from afd_data.files.tables.ledger import Ledger
from afd_data.sources.history import line_prices
from afd_data.sources.history.grid import Grid
from afd_data.sources.history.stock_outs import find_stock_outs


class Rows(NamedTuple):
    """What is left of a grid without its gaps."""

    columns: dict[str, np.ndarray]
    """Each is (rows,): `product, store, period, units, sales, price`, and the measures."""
    gaps: dict[str, int]
    """The rows that were taken out: `store_closed` and `stock_out`."""
    period_price: str
    """`average` or `typical`."""


def fill_rows(
    grid: Grid, measures: list[str], is_open: np.ndarray, period_price: str | None, ledger: Ledger
) -> Rows:
    """Add up the lines. `is_open` is (stores, periods), and marks where anything was sold."""
    columns: dict[str, np.ndarray] = {name: np.zeros(grid.n_rows) for name in ("units", "sales")}
    n_lines = np.zeros(grid.n_rows, dtype=np.int32)
    price_sums = np.zeros(grid.n_rows, dtype=np.float32)
    for row, batch in grid.lines():
        np.add.at(columns["units"], row, batch["units"])
        np.add.at(columns["sales"], row, batch["sales"])
        np.add.at(n_lines, row, np.int32(1))
        np.add.at(price_sums, row, (batch["sales"] / batch["units"]).astype(np.float32))
    columns["price"] = _ratio(columns["sales"], columns["units"])
    if period_price is None:
        gap = line_prices.order_size_gap(price_sums, n_lines, columns["price"])
        period_price = _choose_price(gap, ledger)
    del price_sums
    if period_price == "typical":
        columns["price"] = line_prices.median_prices(grid, n_lines)
    del n_lines

    for name in measures:
        columns[name] = _mean_over_units(grid, name)
    for name in ("price", *measures):
        _carry_forward(columns[name], grid)
    columns["series"] = grid.by_row(np.arange(len(grid.length)))
    columns["store"] = grid.by_row(grid.store)
    columns["period"] = grid.periods()

    gaps = {"store_closed": _drop(columns, ~is_open[columns["store"], columns["period"]])}
    gaps["stock_out"] = _drop(columns, find_stock_outs(columns["units"], columns["series"]))
    columns["product"] = grid.product.astype(np.int32)[columns.pop("series")]
    return Rows(columns, gaps, period_price)


def _choose_price(gap: float, ledger: Ledger) -> str:
    if gap < line_prices.NOTABLE_GAP:
        return "average"
    ledger.note(
        f"Big orders pay less: a line's price is {gap:.0%} above the average unit's. A big order "
        "would look like a price cut that sold well, so a period's price is that of its median "
        "line (--period-price average changes that)."
    )
    return "typical"


def _ratio(totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.divide(totals, weights, out=np.full(len(totals), np.nan), where=weights > 0)


def _mean_over_units(grid: Grid, measure: str) -> np.ndarray:
    totals = np.zeros(grid.n_rows)
    weights = np.zeros(grid.n_rows)
    for row, batch in grid.lines():
        is_known = ~np.isnan(batch[measure])
        units = batch["units"][is_known]
        np.add.at(totals, row[is_known], units * batch[measure][is_known])
        np.add.at(weights, row[is_known], units)
    return _ratio(totals, weights)


def _carry_forward(values: np.ndarray, grid: Grid) -> None:
    """Replace each NaN by the last number of its series."""
    is_missing = np.isnan(values)
    is_missing[grid.start[grid.length > 0]] = False
    source = np.arange(len(values), dtype=np.int32)
    source[is_missing] = 0
    np.maximum.accumulate(source, out=source)
    values[is_missing] = values[source[is_missing]]


def _drop(columns: dict[str, np.ndarray], unwanted: np.ndarray) -> int:
    """Take rows out, a column at a time to spare memory, and return how many."""
    if unwanted.any():
        keep = ~unwanted
        for name in columns:
            columns[name] = columns[name][keep]
    return int(unwanted.sum())
