"""A row for each series and period, from the series' first line to its last, less the gaps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaln

from afd_data.files.tables.ledger import Ledger
from afd_data.sources import limits
from afd_data.sources.history.periods import Periods
from afd_data.sources.lines.sales import Settled
from afd_data.sources.lines.table import Lines

_LINES_AT_ONCE = 500_000
_NOTABLE_GAP = 0.05
_CHANCE = 1e-3
_CHANCE_IF_STATED = 1e-6
_DISPERSION = 0.5
"""A period's units are taken to have the variance mean + this × mean²."""
_ENOUGH_SALES = 10

_BY_ROW = """
    SELECT start + period AS row, {columns}
    FROM lines JOIN starts USING (product, store) JOIN calendar USING (day) {grouping}
"""
# A line of zero units has a weight too small to matter beside any sale.
_MEAN = "sum({0} * (units + 1e-30)) / sum(units + 1e-30 + 0 * {0})"
# Of prices that are equally common, the higher is the usual one.
_USUAL = "mode(round({0}, 6) ORDER BY round({0}, 6) DESC)"
_PRICE_FACTS = {
    "lines": "count(price)",
    "prices": "sum(price)",
    "is_blended": "coalesce(max(price) > min(price) * (1 + 1e-9), false)",
}


class Rows(NamedTuple):
    """What is left of a grid without its gaps."""

    columns: dict[str, np.ndarray]
    """Each is (rows,): `product, store, period, units, sales, price`, and any others."""
    gaps: dict[str, int]
    period_price: str
    """`average` or `typical`."""


class Grid:
    """The rows of a history before its gaps are taken out, sorted by product, store and period."""

    def __init__(
        self, lines: Lines, products: np.ndarray, stores: np.ndarray, periods: Periods, file: str
    ) -> None:
        """`products` and `stores` have the position in the history of each code in `lines`."""
        self._lines = lines
        self._periods = periods
        coded = lines.query(f"SELECT product, store, first, last, lines FROM {lines.series}")
        coded["first"] = periods.of(coded["first"])
        coded["last"] = periods.of(coded["last"])
        by_series = coded.groupby([products[coded["product"]], stores[coded["store"]]])
        spans = by_series.agg(first=("first", "min"), last=("last", "max"), lines=("lines", "sum"))
        self.product, self.store = (spans.index.get_level_values(n).to_numpy() for n in (0, 1))
        self.length = (spans["last"] - spans["first"] + 1).to_numpy()
        self.first_row = np.cumsum(self.length) - self.length
        self.n_rows = int(self.length.sum())
        limits.check_history_size(self.n_rows, file)

        self._start = self.first_row - spans["first"].to_numpy()
        series = by_series.ngroup().to_numpy()
        self.n_lines = int(spans["lines"].sum())
        slices = (spans["lines"].cumsum().to_numpy() // _LINES_AT_ONCE)[series]
        keys = coded[["product", "store"]]
        self._starts = keys.assign(series=series, start=self._start[series], slice=slices)

    def select(
        self, columns: dict[str, str], grouping: str = "GROUP BY row"
    ) -> Iterator[pd.DataFrame]:
        """Yield each `row` that has lines, with these columns of SQL."""
        return self._select(columns, grouping, self._starts)

    def in_slices(self, aggregate: str) -> Iterator[pd.DataFrame]:
        """Yield a `value` that DuckDB must work out in memory, for some series at a time."""
        for _, starts in self._starts.groupby("slice"):
            yield from self._select({"value": aggregate}, "GROUP BY row", starts)

    def _select(
        self, columns: dict[str, str], grouping: str, starts: pd.DataFrame
    ) -> Iterator[pd.DataFrame]:
        days = np.arange(self._periods.edges[0], self._periods.edges[-1], dtype=np.int32)
        calendar = {"day": days, "period": self._periods.of(days)}
        query = _BY_ROW.format(columns=", ".join(columns.values()), grouping=grouping)
        for found in self._lines.stream(query, starts=starts, calendar=calendar):
            yield found.set_axis(["row", *columns], axis=1)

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

    def periods(self) -> np.ndarray:
        """Return each row's period."""
        return np.arange(self.n_rows, dtype=np.int32) - self.by_row(self._start)


def fill_rows(
    grid: Grid,
    lines: Lines,
    settled: Settled,
    sold: np.ndarray,
    period_price: str | None,
    ledger: Ledger,
) -> Rows:
    """Add up the lines. `sold` is (stores, periods), and has the units of all products."""
    kept = "kept" if "kept" in lines.columns else 1 / (1 + (settled.roles.vat_rate or 0))
    amounts = {"units": "units", "sales": f"coalesce(units * price * {kept}, 0)"}
    means = sorted(name for name in lines.columns if name.startswith(("price", "cost", "promo")))
    regular = {"regular_price": "regular"} if "regular" in lines.columns else {}
    columns = {name: np.zeros(grid.n_rows) for name in amounts}
    columns |= {name: np.full(grid.n_rows, np.nan) for name in (*means, *regular)}
    has_line = np.zeros(grid.n_rows, dtype=bool)

    def enter(found: pd.DataFrame) -> None:
        rows = found["row"].to_numpy()
        has_line[rows] = True
        for name in found.columns.intersection(columns):
            columns[name][rows] = found[name].to_numpy()

    # Lines that are sums already need only be put in their rows.
    if settled.is_summed and grid.n_lines <= grid.n_rows:
        for found in grid.select(amounts | {name: name for name in means} | regular, grouping=""):
            enter(found)
    if has_line.sum() < grid.n_lines:
        sums = {name: f"sum({sql})" for name, sql in amounts.items()}
        sums |= {name: _MEAN.format(name) for name in means}
        excess = n_compared = 0.0
        is_blended = False
        for found in grid.select(sums | _PRICE_FACTS):
            is_blended |= found["is_blended"].any()
            enter(found.assign(**found[means].round(12)))
            # One mistyped price must not decide whether big orders pay less.
            several = found[found["lines"] > 1]
            above = several["prices"] / several["price"] - several["lines"]
            excess += np.minimum(above, several["lines"]).sum()
            n_compared += several["lines"].sum()
        period_price = period_price or _choose_price(excess / max(n_compared, 1), ledger)
        for found in grid.in_slices("median(price)") if period_price == "typical" else ():
            enter(found.rename(columns={"value": "price"}))
        usual = dict(regular)
        if is_blended and not settled.is_summed:
            usual["usual_price"] = "price"
            columns["usual_price"] = np.full(grid.n_rows, np.nan)
        for name, price in usual.items():
            for found in grid.in_slices(_USUAL.format(price)):
                enter(found.rename(columns={"value": name}))

    # A period without a sale has the last price. A sale without a regular price has none.
    is_unpriced = np.isnan(columns["price"])
    for name in list(columns)[2:]:
        is_missing = np.isnan(columns[name]) & (is_unpriced | (name != "regular_price"))
        _carry_forward(columns[name], is_missing, grid)

    columns |= {"series": grid.by_row(np.arange(len(grid.length))), "period": grid.periods()}
    columns |= {"store": grid.by_row(grid.store), "has_line": has_line}
    gaps = _drop_gaps(columns, grid, settled, sold)
    columns["product"] = grid.product.astype(np.int32)[columns.pop("series")]
    return Rows(columns, gaps, period_price or "average")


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


def _drop_gaps(
    columns: dict[str, np.ndarray], grid: Grid, settled: Settled, sold: np.ndarray
) -> dict[str, int]:
    """Take out the rows that are not known to be zero sales, and count them by cause."""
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
