"""Each rule as numbers about series: bounds on a price, pairs of prices, families and totals."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.catalog import MISSING
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.groupings import combine, renumbered
from afd_data.core.wording import counted
from afd_data.pricing.rules import Rule
from afd_data.pricing.shelf import Shelf, SomeSeries
from afd_data.sources.levels import level_text

MOST_PAIRS = 2_000_000
"""Stores in which two products have the same two prices make one pair."""
_MOST_LISTED = 10 * MOST_PAIRS
_NUMBER_AND_UNIT = r"^\s*(\d*\.?\d+)\s*([^\W\d]*(?: [^\W\d]+)?)\s*$"


@dataclass(frozen=True, eq=False)
class Pairs:
    """log price[first] - log price[second] <= bound. Each is (pairs,)."""

    first: np.ndarray
    second: np.ndarray
    bound: np.ndarray
    n_stores: np.ndarray
    """How many stores have this pair. Its two series stand for all with the same prices."""

    def excess(self, price: np.ndarray) -> np.ndarray:
        """Return how far each pair is beyond its bound, at (series,) prices."""
        return np.log(price[self.first] / price[self.second]) - self.bound


@dataclass(frozen=True, eq=False)
class _Comparison:
    """Each series marked `left` against each marked `right` that is `alike`. Each is (series,)."""

    left: np.ndarray
    right: np.ndarray
    alike: np.ndarray
    gap: float = 0.0
    size: np.ndarray | None = None
    """If given, a bigger pack is compared with a smaller one, by the unit."""


@dataclass(frozen=True, eq=False)
class Limit:
    """One rule. Its arrays are (series,)."""

    name: str
    picked: np.ndarray
    low: np.ndarray | float
    """The least price of the picked series, or zero."""
    high: float
    """Their greatest price, or infinity."""
    locked: np.ndarray
    family: np.ndarray
    """A number that a family's members share, or -1."""
    comparisons: list[_Comparison]
    most_changes: int | None
    least_revenue: float | None
    notes: list[str] = field(default_factory=list)

    @property
    def bounded(self) -> np.ndarray:
        """Mark the series that have a least or a greatest price."""
        return self.picked & ((self.low > 0) | (self.high < np.inf))

    def excess(self, price: np.ndarray, rows: SomeSeries = slice(None)) -> np.ndarray:
        """Return how far prices (…, rows) lie outside their bounds, as a share."""
        low = np.broadcast_to(self.low, self.picked.shape)[rows]
        return np.maximum(np.maximum(low / price - 1, 1 - self.high / price), 0) * self.picked[rows]

    def pairs(self, shelf: Shelf, *new_prices: np.ndarray) -> Pairs:
        """Return each pair once for all the stores that agree today, and in these new prices."""
        no_series = np.empty(0, dtype=np.int64)
        parts = [(no_series, no_series, np.empty(0), no_series)]
        for comparison in self.comparisons:
            label = combine([shelf.label, *map(renumbered, new_prices)])
            parts.append(_pairs(comparison, label, shelf.store, self.name))
        return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def limit_of(rule: Rule, shelf: Shelf, strict: bool) -> Limit:
    """Work out what a rule asks of each series. Unless `strict`, it may name absent products."""
    picked = shelf.picked(rule.where, rule.name, strict)
    low: np.ndarray | float = rule.floor or 0.0
    notes: list[str] = []
    if rule.least_margin is not None:
        low = np.fmax(low, shelf.cost / shelf.kept / (1 - rule.least_margin))
        if picked.any() and np.isnan(shelf.cost[picked]).all():
            raise InputError(
                f"{rule.name} sets a least margin, but its products have no cost.",
                "Give costs with --cost, --costs or --margin.",
            )
    family = np.full(len(picked), -1)
    if rule.family:
        family = _families([] if rule.family is True else rule.family, rule.name, shelf)

    alike = shelf.sharing(rule.within, rule.name)
    comparisons = []
    if rule.gap is not None:
        cheaper = picked & shelf.picked(rule.cheaper, rule.name, strict)
        dearer = picked & shelf.picked(rule.dearer, rule.name, strict)
        if (cheaper & dearer).any():
            product = shelf.columns.index[shelf.product[cheaper & dearer][0]]
            raise InputError(
                f"{rule.name} conflicts with itself: {product} is both cheaper and dearer.",
                "Pick products that do not overlap.",
            )
        comparisons.append(_Comparison(cheaper, dearer, alike, rule.gap))
    if rule.pack_size is not None:
        comparisons.append(_packs(rule, rule.pack_size, shelf, picked, alike, notes))
    limit = Limit(
        name=rule.name,
        picked=picked,
        low=low,
        high=rule.ceiling or np.inf,
        locked=picked & rule.locked,
        family=np.where(picked, family, -1).astype(np.int32),
        comparisons=comparisons,
        most_changes=rule.most_changes,
        least_revenue=rule.least_revenue if picked.any() else None,
        notes=notes,
    )
    if comparisons and len(limit.pairs(shelf).bound) == 0:
        notes.append(f"{rule.name} finds no two products to compare.")
    return limit


def _families(columns: list[str], name: str, shelf: Shelf) -> np.ndarray:
    """Number the families. A product with a blank in one of the columns is in none."""
    family = shelf.sharing(columns, name)
    for column in columns:
        is_blank = shelf.column(column, name).map(level_text).isin(["", MISSING]).to_numpy()
        family = np.where(is_blank[shelf.product], -1, family)
    return family


def _packs(
    rule: Rule, column: str, shelf: Shelf, picked: np.ndarray, alike: np.ndarray, notes: list[str]
) -> _Comparison:
    text = shelf.column(column, rule.name).map(level_text).astype(TEXT)
    parts = text.str.casefold().str.extract(_NUMBER_AND_UNIT)
    size = parts[0].astype(float).to_numpy()[shelf.product]
    unit, labels = pd.factorize(parts[1], use_na_sentinel=False)
    has_size = picked & (size > 0)
    n_unread = len(np.unique(shelf.product[picked & ~has_size]))
    if n_unread:
        notes.append(f"{rule.name} skips {counted(n_unread, 'product')} with no readable size.")
    same_unit = alike * len(labels) + unit[shelf.product]
    return _Comparison(has_size, has_size, renumbered(same_unit), size=size)


def _pairs(
    comparison: _Comparison, label: np.ndarray, store: np.ndarray, name: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the fields of `Pairs`, for the labels that meet in a store."""
    series = np.unique(label, return_index=True)[1]
    place = combine([comparison.alike, store])
    shape = (len(series), place.max() + 1)
    left, right = (
        sparse.csr_array((np.ones(side.sum(), np.int32), (label[side], place[side])), shape)
        for side in (comparison.left, comparison.right)
    )
    # There are no more pairs than the stores have one by one, or than all the labels could make.
    by_store = left.sum(axis=0) @ right.sum(axis=0)
    alike = comparison.alike[series]
    n_left, n_right = (np.bincount(alike, side.sum(axis=1) > 0) for side in (left, right))
    _refuse_over(_MOST_LISTED, int(min(by_store, n_left @ n_right)), name)
    meetings = (left @ right.T).sorted_indices().tocoo()
    _refuse_over(MOST_PAIRS, meetings.nnz, name)

    first, second = series[meetings.row], series[meetings.col]
    if comparison.size is None:
        return first, second, np.full(len(first), np.log1p(-comparison.gap)), meetings.data
    ratio = comparison.size[first] / comparison.size[second]
    kept = ratio > 1
    return first[kept], second[kept], np.log(ratio[kept]), meetings.data[kept]


def _refuse_over(most: int, n_pairs: int, name: str) -> None:
    if n_pairs > most:
        raise InputError(
            f"{name} compares up to {n_pairs:,} pairs of prices, and the limit is {MOST_PAIRS:,}.",
            "Name the columns that two products must share in `within`.",
        )
