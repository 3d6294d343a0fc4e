"""A row for each series and period, from the series' first line to its last, less the gaps.

The rows are made a slice of the series at a time. What holds for the whole shop is decided first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import betaln

from afd_data.core.rows import PROMOTION, slices_of
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.text import encoded
from afd_data.sources import limits
from afd_data.sources.history.periods import Periods
from afd_data.sources.lines.sales import Settled
from afd_data.sources.lines.table import FIRST_AND_LAST, Batch, Groups, Lines, Slices

_AMOUNTS = ("units", "price", "regular", "cost", "kept", "promotion")
_RANK = 2**32 - 1
_NOTABLE_GAP = 0.05
_CHANCE = 1e-3
_CHANCE_IF_STATED = 1e-6
_DISPERSION = 0.5
"""A period's units are taken to have the variance mean + this × mean²."""
_ENOUGH_SALES = 10


class Grid:
    """A slice's rows before the gaps are taken out, sorted by product, store and period."""

    def __init__(self, series: pd.DataFrame, lines: Batch, unknown: np.ndarray) -> None:
        self.series = series
        """`product, store, length, first_row`, and the `start` at which period 0 would be."""
        self.n_rows = int(series["length"].sum())
        self.lines = lines
        self.rows = lines["row"].astype(np.intp)
        """Each line's row."""
        self.unknown = unknown
        """The rows that lost a line to an absurd cell."""
        self.has_line = np.zeros(self.n_rows, dtype=bool)
        self.has_line[self.rows] = True

    def known(self, *columns: str) -> list[np.ndarray]:
        """Return the rows and these columns of the lines that have a value in the first."""
        is_unknown = np.isnan(self.lines[columns[0]])
        known = ~is_unknown if is_unknown.any() else slice(None)
        return [self.rows[known], *(self.lines[name][known] for name in columns)]

    def sums(self, rows: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """Add up the values, or else count them, by row."""
        return np.bincount(rows, values, self.n_rows)

    def by_row(self, values: pd.Series | np.ndarray) -> np.ndarray:
        """Give each row its series' value, which is a small whole number."""
        return np.repeat(np.asarray(values, np.int32), self.series["length"].to_numpy())


class Grids:
    """The lines, dealt out to the grids of all slices. It can be gone through many times."""

    def __init__(
        self,
        lines: Lines,
        products: np.ndarray,
        stores: np.ndarray,
        periods: Periods,
        settled: Settled,
        file: str,
    ) -> None:
        """`products` and `stores` have the position in the history of each code in `lines`."""
        groups = Groups(lines, "product", "store")
        coded = groups.table(**FIRST_AND_LAST).astype(np.int32)
        # Several pairs of codes may be one series.
        keys = products[coded["product"]] * len(stores) + stores[coded["store"]]
        keys, coded["series"] = np.unique(keys, return_inverse=True)
        first, last = np.full((2, len(keys)), [[len(periods.labels)], [0]])
        np.minimum.at(first, coded["series"], periods.of(coded.pop("first")))
        np.maximum.at(last, coded["series"], periods.of(coded.pop("last")))
        length = last - first + 1
        limits.check_history_size(int(length.sum()), file)

        n_lines = np.bincount(coded["series"], coded.pop("lines")).astype(np.int64)
        self._slices = slices_of(np.maximum(length, n_lines))
        names = ["product", "store", "length", "slice", "first_row", "start"]
        series = {name: np.empty(len(keys), dtype=np.int32) for name in names}
        for number, some in enumerate(self._slices):
            series["product"][some], series["store"][some] = np.divmod(keys[some], len(stores))
            series["length"][some] = length[some]
            series["slice"][some] = number
            series["first_row"][some] = np.cumsum(length[some]) - length[some]
            series["start"][some] = series["first_row"][some] - first[some]
        self._series = pd.DataFrame(series, copy=False)
        self.has_several_products = bool(series["product"][-1] > 0)
        self._unknown = self._places(coded, settled.unknown, periods)
        self._lines = Slices(self._placed(lines, groups, coded["series"], periods))

    def _placed(
        self, lines: Lines, groups: Groups, series: pd.Series, periods: Periods
    ) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
        """Yield each line's slice, and its `row` there beside its amounts. `series` is by group."""
        slices, starts = np.zeros((2, len(groups.cells)), dtype=np.int32)
        slices[series.index] = self._series["slice"].to_numpy()[series]
        starts[series.index] = self._series["start"].to_numpy()[series]
        first_day = int(periods.edges[0])
        period_of = periods.of(np.arange(first_day, periods.edges[-1])).astype(np.int32)
        for chunk in lines.chunks(len(self._slices)):
            group = groups.of(chunk)
            columns = {name: chunk[name] for name in lines.columns if name.startswith(_AMOUNTS)}
            columns["row"] = starts.take(group) + period_of.take(chunk["day"] - first_day)
            yield slices.take(group), columns

    def _places(self, coded: pd.DataFrame, cells: pd.DataFrame, periods: Periods) -> pd.DataFrame:
        """Return the `slice` and `row` of those `product, store, day` that lie in their series."""
        coded = coded[coded["product"].isin(cells["product"])]
        cells = cells.astype(np.int64).merge(coded)
        found = self._series.iloc[cells["series"]].reset_index(drop=True)
        found["row"] = found["start"] + periods.of(cells["day"])
        return found[(found["row"] - found["first_row"]).between(0, found["length"] - 1)]

    def __iter__(self) -> Iterator[Grid]:
        for number, (some, lines) in enumerate(zip(self._slices, self._lines, strict=True)):
            unknown = self._unknown["row"][self._unknown["slice"] == number]
            yield Grid(self._series.iloc[some], lines, unknown.to_numpy())


class Pricing(NamedTuple):
    """How a row's prices come from its lines. It is the same for the whole shop."""

    is_one_each: bool
    """Whether no row has several lines."""
    period_price: str
    """`average` or `typical`."""
    has_usual_price: bool


def choose_pricing(
    grids: Grids, settled: Settled, period_price: str | None, ledger: Ledger
) -> Pricing:
    """Look at all lines, and decide what the user's `period_price` leaves open."""
    if all(grid.has_line.sum() == len(grid.rows) for grid in grids):
        return Pricing(True, period_price or "average", False)
    above, n_lines, n_blended = np.sum([_compare_lines(grid) for grid in grids], axis=0)
    period_price = period_price or _choose_price(above / max(n_lines, 1), ledger)
    return Pricing(False, period_price, bool(n_blended) and not settled.is_summed)


def fill_rows(grid: Grid, pricing: Pricing, settled: Settled) -> dict[str, np.ndarray]:
    """Return the rows' columns under a history's names, with their `series` and `has_line`."""
    lines = grid.lines
    mean, usual = (_any_one, _any_one) if pricing.is_one_each else (_mean, _usual)
    is_median = pricing.period_price == "typical" and not pricing.is_one_each
    carried = {"price": (_median if is_median else mean)(grid, "price")}
    if "regular" in lines.types:
        carried["regular_price"] = usual(grid, "regular")
    if "cost" in lines.types:
        carried["cost"] = mean(grid, "cost")
    if pricing.has_usual_price:
        carried["usual_price"] = usual(grid, "price")
    for number, name in enumerate(settled.roles.promotions):
        carried[PROMOTION + name] = mean(grid, f"promotion_{number}")

    # A period without a sale has the last price. A sale without a regular price has none.
    is_unpriced = np.isnan(carried["price"])
    for name, values in carried.items():
        _carry_forward(values, np.isnan(values) & (is_unpriced | (name != "regular_price")), grid)

    kept = lines["kept"] if "kept" in lines.types else 1 / (1 + (settled.roles.vat_rate or 0))
    return {
        "product": grid.by_row(grid.series["product"]),
        "store": grid.by_row(grid.series["store"]),
        "period": np.arange(grid.n_rows, dtype=np.int32) - grid.by_row(grid.series["start"]),
        "units": grid.sums(grid.rows, lines["units"]),
        "sales": grid.sums(grid.rows, lines["sales"] * kept),
        **carried,
        "series": grid.by_row(np.arange(len(grid.series))),
        "has_line": grid.has_line,
    }


def _any_one(grid: Grid, column: str) -> np.ndarray:
    found = np.full(grid.n_rows, np.nan)
    rows, values = grid.known(column)
    found[rows] = values
    return found


def _mean(grid: Grid, column: str) -> np.ndarray:
    """Return each row's mean over units, rounded so that a steady price does not seem to move."""
    rows, values, units = grid.known(column, "units")
    # A line of zero units has a weight too small to matter beside any sale.
    units = units + 1e-30
    weight = grid.sums(rows, units)
    return (grid.sums(rows, values * units) / np.where(weight > 0, weight, np.nan)).round(12)


def _compare_lines(grid: Grid) -> tuple[float, int, int]:
    """Compare each line's price with its row's mean, in the rows that have several.

    Return how far they lie above it in all, how many they are, and how many differ from it.
    """
    rows, values = grid.known("price")
    gaps = values / _mean(grid, "price").take(rows) - 1
    n_lines = grid.sums(rows)
    n_lines[n_lines == 1] = 0
    # One mistyped price must not decide whether big orders pay less.
    above = np.minimum(grid.sums(rows, gaps), n_lines).sum()
    return above, n_lines.sum(), (np.abs(gaps) > 1e-9).sum()


def _ranked(grid: Grid, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the different values and, in order, each line's row × 2³² + rank."""
    rows, values = grid.known(column)
    codes, written = encoded(pa.array(values))
    different, ranks = np.unique(written.to_numpy().round(9), return_inverse=True)
    return different, np.sort((rows << 32) + ranks[codes])


def _runs(in_order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each run of equal numbers starts, and its length."""
    is_new = np.ones(len(in_order), dtype=bool)
    is_new[1:] = in_order[1:] != in_order[:-1]
    starts = np.flatnonzero(is_new)
    return starts, np.diff(starts, append=len(in_order))


def _usual(grid: Grid, column: str) -> np.ndarray:
    """Return each row's commonest value. Of those that are equally common, it is the higher."""
    found = np.full(grid.n_rows, np.nan)
    different, keys = _ranked(grid, column)
    starts, n_lines = _runs(keys)
    keys = keys[starts]
    best = np.zeros(grid.n_rows, dtype=np.int64)
    np.maximum.at(best, keys >> 32, (n_lines << 32) + (keys & _RANK))
    rows = np.flatnonzero(best)
    found[rows] = different[best[rows] & _RANK]
    return found


def _median(grid: Grid, column: str) -> np.ndarray:
    found = np.full(grid.n_rows, np.nan)
    different, keys = _ranked(grid, column)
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
    is_missing[grid.series["first_row"]] = False
    if is_missing.any():
        source = np.arange(len(values), dtype=np.int32)
        source[is_missing] = 0
        np.maximum.accumulate(source, out=source)
        values[is_missing] = values[source[is_missing]]


class Gaps:
    """Takes out the rows that are no true zeros, and counts them."""

    def __init__(self, grids: Grids, settled: Settled, sold: np.ndarray) -> None:
        """`sold` is (stores, periods), of all products."""
        self.counts = {"store_closed": 0, "stock_out": 0}
        if settled.is_summed and len(settled.unknown):
            self.counts = {"set_aside": 0, **self.counts}
        self._is_idle = sold == 0
        # Where the file states the zeros of a store that sells little, it may well have been open.
        self._is_busy = sold.sum(axis=1) >= _ENOUGH_SALES * (sold > 0).sum(axis=1)
        self._is_busy &= grids.has_several_products

    def drop(self, columns: dict[str, np.ndarray], grid: Grid) -> dict[str, np.ndarray]:
        """Return what `fill_rows` gave, as a history has it."""
        if "set_aside" in self.counts:
            is_unknown = np.zeros(grid.n_rows, dtype=bool)
            is_unknown[grid.unknown] = True
            self._drop(columns, is_unknown & ~columns["has_line"], "set_aside")
        if self._is_idle.any():
            is_idle = self._is_idle[columns["store"], columns["period"]]
            is_closed = is_idle & (self._is_busy[columns["store"]] | ~columns["has_line"])
            self._drop(columns, is_closed, "store_closed")
        is_out = _stock_outs(columns["units"], columns.pop("series"), columns.pop("has_line"))
        self._drop(columns, is_out | np.isnan(columns["price"]), "stock_out")
        return columns

    def _drop(self, columns: dict[str, np.ndarray], unwanted: np.ndarray, reason: str) -> None:
        self.counts[reason] += int(unwanted.sum())
        if unwanted.any():
            keep = ~unwanted
            for name in columns:
                columns[name] = columns[name][keep]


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
