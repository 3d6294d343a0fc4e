"""Pack sizes that the fit leaves out. A single roll is no bargain for costing less than twelve.

Where an unused column of sizes explains the fit's misses, a product's fair price is scaled by the
median miss of the others of its kind and size. A product without such others cannot be judged.
"""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING
from afd_data.core.groupings import combine
from afd_data.files.tables.values.measures import conversion, read_quantity

LEAST_PEERS = 3
_NAME = re.compile(r"(?i)size|weight|volume|pack")
_BAND = 1.25
"""Sizes are cut into bands whose ends have this ratio."""
_SAMPLE = 100
_MOST_ERROR_LEFT = 0.9
"""A column counts if it leaves at most this share of the mean miss."""


@dataclass(frozen=True, eq=False)
class PackSizes:
    """What one unused column says about fair prices."""

    column: str
    grouping: np.ndarray
    """(products,) those of one kind and size share a number."""
    factor: np.ndarray
    """(products,) on the fair price. NaN without a size, or with too few peers of that size."""


def find_pack_sizes(
    extras: pd.DataFrame, price_ratio: np.ndarray, groupings: list[np.ndarray], model: np.ndarray
) -> PackSizes | None:
    """Return the column of sizes that best explains each price over its prediction, if any does.

    `groupings` has one for each attribute, the main one first. `model` groups variants.
    """
    kind, *other_attributes = groupings
    miss = np.log(price_ratio)
    miss_within_kind = miss - _median_of_others(miss, kind)
    best = None
    least_error = _MOST_ERROR_LEFT
    for name in sorted(extras):
        cells = extras[name].dropna()
        if not _holds_sizes(name, cells[cells != MISSING]):
            continue
        bands = {cell: _band(cell) for cell in cells.unique() if cell != MISSING}
        size, _ = pd.factorize(extras[name].astype(object).map(bands))
        grouping = combine([kind, size + 1])
        is_judged = (size >= 0) & _has_peers(grouping, model)
        error = np.abs(miss - _median_of_others(miss, grouping))[is_judged].sum()
        error_without = np.abs(miss_within_kind)[is_judged].sum()
        # A column that judges only a few products would empty the list.
        if is_judged.mean() >= 0.5 and error < least_error * error_without:
            expected_miss = _miss_of_peers(miss, grouping, other_attributes, model)
            best = PackSizes(name, grouping, np.where(is_judged, np.exp(expected_miss), np.nan))
            least_error = error / error_without
    return best


def _miss_of_peers(
    miss: np.ndarray, alike: np.ndarray, attributes: list[np.ndarray], model: np.ndarray
) -> np.ndarray:
    """Narrow the groups by each attribute that leaves enough, and take the others' median."""
    expected = _median_of_others(miss, alike)
    for attribute in attributes:
        closer = combine([alike, attribute])
        has_peers = _has_peers(closer, model)
        expected = np.where(has_peers, _median_of_others(miss, closer), expected)
        alike = combine([alike, np.where(has_peers, attribute + 1, 0)])
    return expected


def _has_peers(grouping: np.ndarray, model: np.ndarray) -> np.ndarray:
    return pd.Series(model).groupby(grouping).transform("nunique").to_numpy() > LEAST_PEERS


def _holds_sizes(name: str, cells: pd.Series) -> bool:
    """Go by the column's name, or by the units of measure in its commonest cells."""
    units = [read_quantity(cell).form.unit for cell in cells.value_counts().index[:_SAMPLE]]
    n_measured = sum(conversion(unit, unit) is not None for unit in units)
    return bool(_NAME.search(name)) or n_measured > len(units) / 2


def _band(cell: str) -> str:
    """Name a size so that near ones agree. One that is no number, such as `XL`, is its own."""
    quantity = read_quantity(cell)
    amount = quantity.dot if math.isfinite(quantity.dot) else quantity.comma
    if not 0 < amount < math.inf:
        return cell.strip().casefold()
    return f"{round(math.log(amount, _BAND))} {quantity.form.unit}"


def _median_of_others(values: np.ndarray, grouping: np.ndarray) -> np.ndarray:
    """Return the median of each value's group without it. A lone value gets itself."""
    order = np.lexsort((values, grouping))
    position = np.argsort(order)
    sizes = np.bincount(grouping)
    start = (np.cumsum(sizes) - sizes)[grouping]
    n_others = sizes[grouping] - 1
    middle = start + np.array([(n_others - 1) // 2, n_others // 2])
    # From a value's own place on, the others stand one further.
    middle += middle >= position
    return values[order][np.where(n_others > 0, middle, position)].mean(axis=0)
