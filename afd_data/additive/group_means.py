"""Improve a held-out model by the shrunken mean of its residuals within groups of products.

    a group's effect = the sum of its n residuals / (n + shrinkage)

A grouping is a (products,) array that numbers the groups from zero: by the levels of one
attribute, of a pair, or of all at once. The shrinkage is chosen within a fold's training products.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from afd_data.additive.effects import weighted
from afd_data.additive.ridge import FoldFit, Split

SHRINKAGES = np.array([0.1, 0.3, 1, 3, 10, 30, 100, 300, 1_000])
"""In products: a group of n keeps n / (n + shrinkage) of its mean residual."""


@dataclass(frozen=True, eq=False)
class GroupingTrial:
    """What one grouping does for the model of each fold."""

    splits: list[Split]
    """(folds,) the outer splits, with the groups' effects added."""
    error_saved: list[float]
    """(folds,) the squared error that they saved within the fold's training products."""


@dataclass(frozen=True)
class _Tuning:
    shrinkage: float
    """Infinite if the grouping does not help."""
    error_saved: float


@dataclass(frozen=True, eq=False)
class _Totals:
    sums: np.ndarray
    """(groups,) of the residuals."""
    counts: np.ndarray
    """(groups,) of the products."""


def try_grouping(fits: list[FoldFit], grouping: np.ndarray) -> GroupingTrial:
    """Add one grouping to each fold's model."""
    splits = []
    error_saved = []
    for fit in fits:
        tuning = _tune(fit, grouping)
        splits.append(_add_effects(fit.outer, grouping, tuning.shrinkage))
        error_saved.append(tuning.error_saved)
    return GroupingTrial(splits, error_saved)


def add_groupings(fit: FoldFit, groupings: Iterable[np.ndarray]) -> FoldFit:
    """Add groupings to one fold's model in turn, each fitted to what those before it left."""
    for grouping in groupings:
        shrinkage = _tune(fit, grouping).shrinkage
        inner = [_add_effects(split, grouping, shrinkage) for split in fit.inner]
        outer = _add_effects(fit.outer, grouping, shrinkage)
        fit = replace(fit, outer=outer, inner=inner)
    return fit


def _tune(fit: FoldFit, grouping: np.ndarray) -> _Tuning:
    """Find the shrinkage that saves most squared error on the fold's inner splits."""
    n_groups = _n_groups(grouping)
    error_saved = np.zeros(len(SHRINKAGES))
    for split in fit.inner:
        train = _totals(grouping[split.train], split.train_residuals, split.train_weights, n_groups)
        test = _totals(grouping[split.test], split.test_residuals, split.test_weights, n_groups)
        in_both = (train.counts > 0) & (test.counts > 0)
        # (shrinkages, groups)
        effects = train.sums[in_both] / (train.counts[in_both] + SHRINKAGES[:, None])
        # Taking an effect c off m residuals e saves Σe² - Σ(e - c)² = 2c Σe - m c².
        error_saved += 2 * effects @ test.sums[in_both] - effects**2 @ test.counts[in_both]
    best = error_saved.argmax()
    if error_saved[best] > 0:
        return _Tuning(float(SHRINKAGES[best]), float(error_saved[best]))
    return _Tuning(shrinkage=np.inf, error_saved=0.0)


def _add_effects(split: Split, grouping: np.ndarray, shrinkage: float) -> Split:
    """Return the split's residuals once each group's shrunken mean is taken off."""
    if shrinkage == np.inf:
        return split
    train_groups = grouping[split.train]
    test_groups = grouping[split.test]
    train = _totals(train_groups, split.train_residuals, split.train_weights, _n_groups(grouping))
    effects = train.sums / (train.counts + shrinkage)
    return replace(
        split,
        train_residuals=split.train_residuals - effects[train_groups],
        test_residuals=split.test_residuals - effects[test_groups],
    )


def _n_groups(grouping: np.ndarray) -> int:
    return int(grouping.max()) + 1


def _totals(
    groups: np.ndarray, residuals: np.ndarray, weights: np.ndarray | None, n_groups: int
) -> _Totals:
    return _Totals(
        sums=np.bincount(groups, weights=weighted(residuals, weights), minlength=n_groups),
        counts=np.bincount(groups, weights=weights, minlength=n_groups),
    )
