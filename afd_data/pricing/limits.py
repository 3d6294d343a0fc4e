"""Each rule as numbers about series: bounds on a price, pairs of prices, families and totals."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.wording import counted
from afd_data.pricing.rules import Rule
from afd_data.pricing.shelf import Shelf
from afd_data.sources.levels import level_text

MOST_PAIRS = 2_000_000
_NUMBER_AND_UNIT = r"^\s*(\d*\.?\d+)\s*([^\W\d]*(?: [^\W\d]+)?)\s*$"


@dataclass(frozen=True, eq=False)
class Pairs:
    """log price[first] - log price[second] <= bound. Each is (pairs,)."""

    first: np.ndarray
    second: np.ndarray
    bound: np.ndarray

    def excess(self, price: np.ndarray) -> np.ndarray:
        """Return how far each pair is beyond its bound, at (series,) prices."""
        return np.log(price[self.first] / price[self.second]) - self.bound


@dataclass(frozen=True, eq=False)
class Limit:
    """One rule. Its arrays are (series,)."""

    name: str
    picked: np.ndarray
    low: np.ndarray
    """The least price, or zero."""
    high: np.ndarray
    """The greatest price, or infinity."""
    locked: np.ndarray
    family: np.ndarray
    """A number that a family's members share, or -1."""
    pairs: Pairs
    most_changes: int | None
    least_revenue: float | None
    notes: list[str] = field(default_factory=list)

    def excess(self, price: np.ndarray) -> np.ndarray:
        """Return how far prices (…, series) lie outside their bounds, as a share."""
        return np.maximum(np.maximum(self.low / price - 1, 1 - self.high / price), 0)


def limit_of(rule: Rule, shelf: Shelf, strict: bool) -> Limit:
    """Work out what a rule asks of each series. Unless `strict`, it may name absent products."""
    picked = shelf.picked(rule.where, rule.name, strict)
    low = np.full(len(picked), rule.floor or 0.0)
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

    alike = shelf.sharing(rule.within, rule.name) * (shelf.store.max() + 1) + shelf.store
    no_series = np.empty(0, dtype=np.int64)
    parts = [Pairs(no_series, no_series, np.empty(0))]
    if rule.gap is not None:
        cheaper = picked & shelf.picked(rule.cheaper, rule.name, strict)
        dearer = picked & shelf.picked(rule.dearer, rule.name, strict)
        parts.append(_gap_pairs(rule, rule.gap, shelf, cheaper, dearer, alike))
    if rule.pack_size is not None:
        parts.append(_pack_pairs(rule, rule.pack_size, shelf, picked, alike, notes))
    pairs = Pairs(
        first=np.concatenate([part.first for part in parts]),
        second=np.concatenate([part.second for part in parts]),
        bound=np.concatenate([part.bound for part in parts]),
    )
    if len(parts) > 1 and len(pairs.bound) == 0:
        notes.append(f"{rule.name} finds no two products to compare.")
    return Limit(
        name=rule.name,
        picked=picked,
        low=np.where(picked, low, 0),
        high=np.where(picked, rule.ceiling or np.inf, np.inf),
        locked=picked & rule.locked,
        family=np.where(picked, family, -1),
        pairs=pairs,
        most_changes=rule.most_changes,
        least_revenue=rule.least_revenue if picked.any() else None,
        notes=notes,
    )


def _families(columns: list[str], name: str, shelf: Shelf) -> np.ndarray:
    """Number the families. A product with a blank in one of the columns is in none."""
    family = shelf.sharing(columns, name)
    for column in columns:
        is_blank = shelf.column(column, name).map(level_text).isin(["", MISSING]).to_numpy()
        family = np.where(is_blank[shelf.product], -1, family)
    return family


def _gap_pairs(
    rule: Rule, gap: float, shelf: Shelf, cheaper: np.ndarray, dearer: np.ndarray, alike: np.ndarray
) -> Pairs:
    if (cheaper & dearer).any():
        product = shelf.columns.index[shelf.product[cheaper & dearer][0]]
        raise InputError(
            f"{rule.name} conflicts with itself: {product} is both cheaper and dearer.",
            "Pick products that do not overlap.",
        )
    first, second = _all_pairs(cheaper, dearer, alike, rule.name)
    return Pairs(first, second, np.full(len(first), np.log1p(-gap)))


def _pack_pairs(
    rule: Rule, column: str, shelf: Shelf, picked: np.ndarray, alike: np.ndarray, notes: list[str]
) -> Pairs:
    text = shelf.column(column, rule.name).map(level_text).astype(TEXT)
    parts = text.str.casefold().str.extract(_NUMBER_AND_UNIT)
    size = parts[0].astype(float).to_numpy()[shelf.product]
    unit, labels = pd.factorize(parts[1], use_na_sentinel=False)
    has_size = picked & (size > 0)
    n_unread = len(np.unique(shelf.product[picked & ~has_size]))
    if n_unread:
        notes.append(f"{rule.name} skips {counted(n_unread, 'product')} with no readable size.")
    same_unit = alike * len(labels) + unit[shelf.product]
    bigger, smaller = _all_pairs(has_size, has_size, same_unit, rule.name)
    kept = size[bigger] > size[smaller]
    return Pairs(bigger[kept], smaller[kept], np.log(size[bigger] / size[smaller])[kept])


def _all_pairs(
    left: np.ndarray, right: np.ndarray, alike: np.ndarray, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each marked series on the left with each one on the right that is alike."""
    firsts = pd.DataFrame({"first": np.flatnonzero(left), "key": alike[left]})
    seconds = pd.DataFrame({"second": np.flatnonzero(right), "key": alike[right]})
    n_pairs = int((firsts["key"].value_counts() * seconds["key"].value_counts()).sum())
    if n_pairs > MOST_PAIRS:
        raise InputError(
            f"{name} compares {n_pairs:,} pairs of prices, and the limit is {MOST_PAIRS:,}.",
            "Name the columns that two products must share in `within`.",
        )
    pairs = firsts.merge(seconds, on="key")
    return pairs["first"].to_numpy(), pairs["second"].to_numpy()
