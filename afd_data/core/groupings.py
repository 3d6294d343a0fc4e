"""Groupings: whole numbers from zero, which the members of a group share."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.design import is_quantity

BANDS = 10
"""The most groups that a quantity is cut into."""


def equal_bands(values: pd.Series, n_bands: int) -> pd.Series:
    """Number bands of about equal size, from the lowest values up. Ties share a band."""
    n_below = values.rank(method="min") - 1
    return n_below * n_bands // len(values)


def grouping_of(column: pd.Series) -> np.ndarray:
    """Group products by a column. A quantity with many values is cut into bands."""
    if is_quantity(column) and column.nunique() > BANDS:
        column = equal_bands(column, BANDS)
    grouping, _ = pd.factorize(column)
    return grouping


def combine(groupings: Iterable[np.ndarray]) -> np.ndarray:
    """Group the products that are together in every one of `groupings`."""
    combined, *others = groupings
    for other in others:
        combined, _ = pd.factorize(combined * (int(other.max()) + 1) + other)
    return combined


def renumbered(labels: np.ndarray) -> np.ndarray:
    """Number the different labels from zero, in their order."""
    is_dense = labels.dtype.kind == "i" and len(labels) and labels.min() >= 0
    if is_dense and labels.max() < 4 * len(labels):
        return (np.cumsum(np.bincount(labels) > 0) - 1).take(labels)
    return pd.factorize(labels, sort=True)[0]


def summing_matrix(
    group: np.ndarray, weight: np.ndarray, n_groups: int | None = None
) -> sparse.csc_array:
    """Return the (groups, rows) matrix that takes a weighted sum within each group."""
    n_rows = len(group)
    shape = (n_groups or int(group.max()) + 1, n_rows)
    return sparse.csc_array((weight, group, np.arange(n_rows + 1)), shape=shape)


def group_means(
    group: np.ndarray, values: np.ndarray, weight: np.ndarray, n_groups: int = 0
) -> np.ndarray:
    """Return each group's weighted mean. It is zero for a group without weight."""
    totals = np.bincount(group, weights=weight, minlength=n_groups)
    sums = np.bincount(group, weights=weight * values, minlength=n_groups)
    return sums / np.maximum(totals, 1e-300)
