"""The rivals of the additive model: its residuals, averaged by cell or by pair and shrunk."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.additive.ridge import FoldFit, Split

SHRINKAGES = np.array([0.1, 0.3, 1, 3, 10, 30, 100, 300, 1_000])
"""In products: a group of n keeps n / (n + shrinkage) of its mean residual."""
BANDS = 10


def equal_bands(values: pd.Series, n: int) -> pd.Series:
    """Number `n` bands of about equal size, from the lowest values up. Ties share a band."""
    return (values.rank(method="min") - 1) * n // len(values)


def codes(column: pd.Series) -> np.ndarray:
    """Number a column's levels. A quantity with many values is cut into bands of equal size."""
    if not isinstance(column.dtype, pd.CategoricalDtype) and column.nunique() > BANDS:
        column = equal_bands(column, BANDS)
    return pd.factorize(column)[0]


def combine(columns: Iterable[np.ndarray]) -> np.ndarray:
    """Number the combinations of several numbered columns."""
    key, *others = columns
    for other in others:
        key = pd.factorize(key * (other.max() + 1) + other)[0]
    return key


def _totals(key: np.ndarray, residual: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    return np.bincount(key, residual, size), np.bincount(key, minlength=size)


def tune(fit: FoldFit, key: np.ndarray) -> tuple[float, float]:
    """Return the best shrinkage within the training products, and the squared error it saves."""
    size, saved = int(key.max()) + 1, np.zeros(len(SHRINKAGES))
    for split in fit.inner:
        sums, n = _totals(key[split.train], split.train_residual, size)
        test_sums, m = _totals(key[split.test], split.test_residual, size)
        both = (n > 0) & (m > 0)
        effect = sums[both] / (n[both] + SHRINKAGES[:, None])
        saved += 2 * effect @ test_sums[both] - effect**2 @ m[both]
    best = saved.argmax()
    return (float(SHRINKAGES[best]), float(saved[best])) if saved[best] > 0 else (np.inf, 0.0)


def add_effects(split: Split, key: np.ndarray, shrinkage: float) -> Split:
    """Return the split's residuals once each group's shrunken mean is taken off."""
    if shrinkage == np.inf:
        return split
    train = key[split.train]
    sums, n = _totals(train, split.train_residual, int(key.max()) + 1)
    effect = sums / (n + shrinkage)
    return replace(
        split,
        train_residual=split.train_residual - effect[train],
        test_residual=split.test_residual - effect[key[split.test]],
    )


def with_groups(fits: list[FoldFit], key: np.ndarray) -> tuple[list[Split], list[float]]:
    """Add one grouping to each fold's model. Also returns what it saved within each."""
    tuned = [tune(fit, key) for fit in fits]
    splits = [add_effects(fit.outer, key, s) for fit, (s, _) in zip(fits, tuned, strict=True)]
    return splits, [saved for _, saved in tuned]


def with_each(fit: FoldFit, keys: Iterable[np.ndarray]) -> FoldFit:
    """Add groupings one after another, each fitted to what those before it left."""
    for key in keys:
        shrinkage, _ = tune(fit, key)
        inner = [add_effects(split, key, shrinkage) for split in fit.inner]
        fit = replace(fit, outer=add_effects(fit.outer, key, shrinkage), inner=inner)
    return fit
