"""A row for each series and period, from the series' first line to its last, less the gaps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import betaln

from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.text import encoded
from afd_data.sources import limits
from afd_data.sources.history.periods import Periods
from afd_data.sources.lines.sales import Settled
from afd_data.sources.lines.table import FIRST_AND_LAST, Batch, Groups, Lines

_LINES_AT_ONCE = 4_000_000
_MOST_SLICES = 8
_RANK = 2**32 - 1
_NOTABLE_GAP = 0.05
_CHANCE = 1e-3
_CHANCE_IF_STATED = 1e-6
_DISPERSION = 0.5
"""A period's units are taken to have the variance mean + this × mean²."""
_ENOUGH_SALES = 10


class Grid:
    """The rows of a history before its gaps are taken out, sorted by product, store and period."""

    def __init__(
        self, lines: Lines, products: np.ndarray, stores: np.ndarray, periods: Periods, file: str
    ) -> None:
        """`products` and `stores` have the position in the history of each code in `lines`."""
        self._lines = lines
        self._periods = periods
        groups = Groups(lines, "product", "store")
        coded = groups.table(**FIRST_AND_LAST)
        coded["first"] = periods.of(coded["first"])
        coded["last"] = periods.of(coded["last"])
        by_series = coded.groupby([products[coded["product"]], stores[coded["store"]]])
        spans = by_series.agg(first=("first", "min"), last=("last", "max"), lines=("lines", "sum"))
        self.product, self.store = (spans.index.get_level_values(n).to_numpy() for n in (0, 1))
        self.length = (spans["last"] - spans["first"] + 1).to_numpy()
        self.first_row = np.cumsum(self.length) - self.length
        self.n_rows = int(self.length.sum())
        limits.check_history_size(self.n_rows, file)

        self.start = self.first_row - spans["first"].to_numpy()
        series = by_series.ngroup().to_numpy()
        self.n_lines = int(spans["lines"].sum())
        self._starts = coded[["product", "store"]].assign(series=series, start=self.start[series])
        starts = np.zeros(len(groups.cells), dtype=np.int32)
        starts[coded.index] = self.start[series]
        first_day = int(periods.edges[0])
        period_of = periods.of(np.arange(first_day, periods.edges[-1])).astype(np.int32)
        self._rows = [starts[groups.of(x)] + period_of.take(x["day"] - first_day) for x in lines]

    def __iter__(self) -> Iterator[tuple[np.ndarray, Batch]]:
        """Yield the lines, after their rows."""
        for rows, batch in zip(self._rows, self._lines, strict=True):
            yield rows.astype(np.intp), batch

    def known(self, *columns: str) -> Iterator[list[np.ndarray]]:
        """Yield the rows and these columns of the lines that have a value in the first."""
        for rows, batch in self:
            is_unknown = np.isnan(batch[columns[0]])
            known = ~is_unknown if is_unknown.any() else slice(None)
            yield [rows[known], *(batch[name][known] for name in columns)]

    def rows_of(self, cells: pd.DataFrame) -> np.ndarray:
        """Return the rows of those `product, store, day` that lie within their series."""
        cells = cells.merge(self._starts)
        series = cells["series"].to_numpy()
        rows = cells["start"].to_numpy() + self._periods.of(cells["day"])
        offset = rows - self.first_row[series]
        return rows[(offset >= 0) & (offset < self.length[series])]

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Give each row its series' value, which is a small whole number."""
        return np.repeat(values.astype(np.int32), self.length)


def fill_rows(
    grid: Grid, lines: Lines, settled: Settled, period_price: str | None, ledger: Ledger
) -> tuple[dict[str, np.ndarray], str]:
    """Return the rows' columns, and whether their price is the `average` or the `typical` one."""
    columns = {"units": np.zeros(grid.n_rows), "sales": np.zeros(grid.n_rows)}
    has_line = np.zeros(grid.n_rows, dtype=bool)
    for rows, batch in grid:
        kept = batch["kept"] if "kept" in lines.columns else 1 / (1 + (settled.roles.vat_rate or 0))
        np.add.at(columns["units"], rows, batch["units"])
        np.add.at(columns["sales"], rows, batch["sales"] * kept)
        has_line[rows] = True

    is_one_each = has_line.sum() == grid.n_lines
    for name in lines.columns:
        if name.startswith(("price", "cost", "promotion")):
            columns[name] = _any_one(grid, name) if is_one_each else _mean(grid, name)
    if "regular" in lines.columns:
        columns["regular_price"] = (_any_one if is_one_each else _usual)(grid, "regular")
    if not is_one_each:
        excess, is_blended = _compare_lines(grid, columns["price"])
        period_price = period_price or _choose_price(excess, ledger)
        if period_price == "typical":
            columns["price"] = _median(grid, "price")
        if is_blended and not settled.is_summed:
            columns["usual_price"] = _usual(grid, "price")

    # A period without a sale has the last price. A sale without a regular price has none.
    is_unpriced = np.isnan(columns["price"])
    for name in list(columns)[2:]:
        is_missing = np.isnan(columns[name]) & (is_unpriced | (name != "regular_price"))
        _carry_forward(columns[name], is_missing, grid)

    columns["series"] = grid.by_row(np.arange(len(grid.length)))
    columns["period"] = np.arange(grid.n_rows, dtype=np.int32) - grid.by_row(grid.start)
    columns |= {"store": grid.by_row(grid.store), "has_line": has_line}
    return columns, period_price or "average"


def _any_one(grid: Grid, column: str) -> np.ndarray:
    found = np.full(grid.n_rows, np.nan)
    for rows, values in grid.known(column):
        found[rows] = values
    return found


def _mean(grid: Grid, column: str) -> np.ndarray:
    """Return each row's mean over units, rounded so that a steady price does not seem to move."""
    total = np.zeros(grid.n_rows)
    weight = np.zeros(grid.n_rows)
    for rows, values, units in grid.known(column, "units"):
        # A line of zero units has a weight too small to matter beside any sale.
        units = units + 1e-30
        np.add.at(total, rows, values * units)
        np.add.at(weight, rows, units)
    return (total / np.where(weight > 0, weight, np.nan)).round(12)


def _compare_lines(grid: Grid, price: np.ndarray) -> tuple[float, bool]:
    """Return how far lines' prices lie above their rows' mean, and whether any differs at all."""
    above = np.zeros(grid.n_rows)
    n_lines = np.zeros(grid.n_rows)
    is_blended = False
    for rows, values in grid.known("price"):
        gaps = values / price.take(rows) - 1
        is_blended = is_blended or bool((np.abs(gaps) > 1e-9).any())
        np.add.at(above, rows, gaps)
        np.add.at(n_lines, rows, 1.0)
    n_lines[n_lines == 1] = 0
    # One mistyped price must not decide whether big orders pay less.
    return np.minimum(above, n_lines).sum() / max(n_lines.sum(), 1), is_blended


def _ranked(grid: Grid, column: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield, for some rows at a time, the different values and each line's row × 2³² + rank."""
    n_slices = min(_MOST_SLICES, 1 + grid.n_lines // _LINES_AT_ONCE)
    for start, end in pairwise(np.linspace(0, grid.n_rows, n_slices + 1).astype(int)):
        keys, found = [], []
        for rows, values in grid.known(column):
            inside = np.flatnonzero((rows >= start) & (rows < end)) if n_slices > 1 else slice(None)
            keys.append(rows[inside] << 32)
            found.append(pa.array(values[inside]))
        codes, written = encoded(pa.chunked_array(found))
        different, ranks = np.unique(written.to_numpy().round(9), return_inverse=True)
        in_order = np.concatenate(keys)
        in_order += ranks[codes]
        del keys, found, codes
        in_order.sort()
        yield different, in_order


def _runs(in_order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each run of equal numbers starts, and its length."""
    is_new = np.ones(len(in_order), dtype=bool)
    is_new[1:] = in_order[1:] != in_order[:-1]
    starts = np.flatnonzero(is_new)
    return starts, np.diff(starts, append=len(in_order))


def _usual(grid: Grid, column: str) -> np.ndarray:
    """Return each row's commonest value. Of those that are equally common, it is the higher."""
    found = np.full(grid.n_rows, np.nan)
    for different, keys in _ranked(grid, column):
        starts, n_lines = _runs(keys)
        keys = keys[starts]
        best = np.zeros(grid.n_rows, dtype=np.int64)
        np.maximum.at(best, keys >> 32, (n_lines << 32) + (keys & _RANK))
        rows = np.flatnonzero(best)
        found[rows] = different[best[rows] & _RANK]
    return found


def _median(grid: Grid, column: str) -> np.ndarray:
    found = np.full(grid.n_rows, np.nan)
    for different, keys in _ranked(grid, column):
        starts, n_lines = _runs(keys >> 32)
        middles = keys[[starts + (n_lines - 1) // 2, starts + n_lines // 2]]
        found[middles[0] >> 32] = different[middles & _RANK].mean(axis=0)
    return found


def _choose_price(excess: float, ledger: Ledger) -> str:
    if excess < _NOTABLE_GAP:
        return "average"
    ledger.note(
        f"Big orders pay less: a line's price is {excess:.0%} above the average unit's. A big "
        "order would look like a price cut that sold well, so a period's price is that of its "
        "median line (--period-price average changes that)."
    )
    return "typical"


def _carry_forward(values: np.ndarray, is_missing: np.ndarray, grid: Grid) -> None:
    """Give each missing row the value of the last other row of its series."""
    is_missing[grid.first_row] = False
    if is_missing.any():
        source = np.arange(len(values), dtype=np.int32)
        source[is_missing] = 0
        np.maximum.accumulate(source, out=source)
        values[is_missing] = values[source[is_missing]]


def drop_gaps(
    columns: dict[str, np.ndarray], grid: Grid, settled: Settled, sold: np.ndarray
) -> dict[str, int]:
    """Take out the rows that are no true zeros. `sold` is (stores, periods), of all products."""
    gaps = {}
    if settled.is_summed and settled.unknown is not None and len(settled.unknown):
        is_unknown = np.zeros(grid.n_rows, dtype=bool)
        is_unknown[grid.rows_of(settled.unknown)] = True
        gaps["set_aside"] = _drop(columns, is_unknown & ~columns["has_line"])
    # Where the file states the zeros of a store that sells little, it may well have been open.
    is_busy = sold.sum(axis=1) >= _ENOUGH_SALES * (sold > 0).sum(axis=1)
    is_busy &= grid.product.max() > 0
    is_idle = (sold == 0)[columns["store"], columns["period"]]
    is_closed = is_idle & (is_busy[columns["store"]] | ~columns["has_line"])
    gaps["store_closed"] = _drop(columns, is_closed)
    is_out = _stock_outs(columns["units"], columns["series"], columns.pop("has_line"))
    gaps["stock_out"] = _drop(columns, is_out | np.isnan(columns["price"]))
    return gaps


def _drop(columns: dict[str, np.ndarray], unwanted: np.ndarray) -> int:
    """Take rows out, a column at a time to spare memory, and return how many."""
    if unwanted.any():
        keep = ~unwanted
        for name in columns:
            columns[name] = columns[name][keep]
    return int(unwanted.sum())


def _stock_outs(units: np.ndarray, series: np.ndarray, is_stated: np.ndarray) -> np.ndarray:
    """Mark the runs of rows without a sale that are too long to be chance.

    Each period of a series is empty with one unknown chance. Given its other periods that chance
    has a beta distribution, under which a run of k empty ones has the probability
    B(empty + k, sold) / B(empty, sold). The prior adds one empty period, or less than one where
    the series steadily sells so much that an empty period is not to be expected.
    """
    empty_rows = np.flatnonzero(units == 0)
    starts_run = np.diff(empty_rows, prepend=-2) > 1
    starts_run |= np.diff(series[empty_rows], prepend=-1) > 0
    starts = empty_rows[starts_run]
    lengths = np.diff(np.flatnonzero(starts_run), append=len(empty_rows))
    owner = series[starts]

    n_empty = np.bincount(owner, lengths)[owner]
    n_sold = np.bincount(series)[owner] - n_empty
    mean = np.bincount(series, units)[owner] / np.maximum(n_sold, 1)
    chance_of_none = (1 + _DISPERSION * mean) ** (-1 / _DISPERSION)
    prior = np.where(n_sold >= _ENOUGH_SALES, np.minimum(1, n_sold * chance_of_none), 1)
    empty = n_empty - lengths + prior
    # The first sale and the one that ends the run say nothing; the prior adds one.
    sold = np.maximum(n_sold - 1, 1)
    least = np.log(np.where(is_stated[starts], _CHANCE_IF_STATED, _CHANCE))
    # A lower bound, which is much quicker, clears most runs.
    runs = np.flatnonzero(lengths * np.log(empty / (empty + sold)) < least)
    log_chance = betaln(empty[runs] + lengths[runs], sold[runs]) - betaln(empty[runs], sold[runs])
    is_too_long = n_sold == 0
    is_too_long[runs[log_chance < least[runs]]] = True
    is_too_long &= ~is_stated[starts] | (lengths > 1) | (n_sold == 0)

    is_out = np.zeros(len(units), dtype=bool)
    is_out[empty_rows] = np.repeat(is_too_long, lengths)
    return is_out
