"""Robust errors, intervals and false-discovery control.

An effect is a weighted sum of prices, Σ w_i y_i, so its variance is Σ w_i² σ_i². HC3 estimates
each product's noise from its own residual e_i and leverage h_i:

    σ_i² = e_i² / (1 - h_i)²

Variants of one model share their noise, so their errors are clustered: each group's residuals are
summed before they are squared, and HC3's correction goes to the group's mean residual.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

from afd_data.additive.effects import Effects
from afd_data.additive.solver import ExactSolver

FALSE_DISCOVERY_RATE = 0.05
LEVERAGE_ONE = 1 - 1e-8
"""Above this leverage, the fit passes through a product whatever its price."""


@dataclass(frozen=True, eq=False)
class Noise:
    """What the residuals say about the noise in each price. A perfect fit leaves no variances."""

    leverage: np.ndarray
    """(products,)"""
    degrees_of_freedom: int
    """Products less the rank."""
    cell_variance: np.ndarray | None = None
    """(cells,) HC3."""
    meat: sparse.csr_array | None = None
    """The variance of Xᵀy, the middle of every sandwich. It is clustered where there are groups."""


def estimate_noise(effects: Effects, group: np.ndarray | None) -> Noise | None:
    """Return the robust variances, or None where the design was too large for leverages."""
    if effects.exact is None:
        return None
    weight = effects.weight
    leverage = weight * effects.exact.leverage(effects.scaled.X)[effects.design.cell_of]
    squared_residuals = effects.residuals() ** 2
    n_products = len(effects.y)
    degrees_of_freedom = n_products - effects.exact.rank
    if degrees_of_freedom == 0 or squared_residuals.mean() <= 1e-20 * effects.y.var():
        return Noise(leverage, degrees_of_freedom)

    # The residual of a product of leverage one says nothing, so it keeps the pooled variance.
    pooled_variance = squared_residuals.sum() / degrees_of_freedom
    variance = np.full(n_products, pooled_variance)
    np.divide(squared_residuals, (1 - leverage) ** 2, out=variance, where=leverage <= LEVERAGE_ONE)
    cell_variance = effects.design.cell_sums(weight**2 * variance)
    if group is None:
        meat = effects.scaled.gram(cell_variance)
    else:
        scores = _group_scores(effects, effects.exact, group) @ effects.scaled.X
        meat = (scores.T @ scores).tocsr()
    return Noise(leverage, degrees_of_freedom, cell_variance, meat)


def _group_scores(effects: Effects, exact: ExactSolver, group: np.ndarray) -> sparse.csr_array:
    """Return each group's corrected and weighted residuals, summed by cell: (groups, cells)."""
    weight = effects.weight
    residuals = effects.residuals()
    places = (group, effects.design.cell_of)
    group_weight = np.bincount(group, weights=weight)
    mean_residual = np.bincount(group, weights=weight * residuals) / group_weight
    summed_rows = sparse.csr_array((weight, places)) @ effects.scaled.X
    leverage = exact.leverage(summed_rows) / group_weight

    # A group that the fit passes through keeps the typical mean residual of the others.
    informative = leverage <= LEVERAGE_ONE
    typical = np.sqrt(np.sum(mean_residual**2) / max(1, np.sum(1 - leverage)))
    corrected_mean = np.full(len(leverage), typical)
    np.divide(mean_residual, 1 - leverage, out=corrected_mean, where=informative)
    corrected = residuals + (corrected_mean - mean_residual)[group]
    return sparse.csr_array((weight * corrected, places))


def p_values(
    estimate: np.ndarray, std_error: np.ndarray, degrees_of_freedom: np.ndarray
) -> np.ndarray:
    """Test each estimate against zero, on both sides."""
    with np.errstate(divide="ignore", invalid="ignore"):
        t_statistic = estimate / std_error
        return 2 * special.stdtr(degrees_of_freedom, -np.abs(t_statistic))


def q_values(p_value: np.ndarray) -> np.ndarray:
    """Adjust by Benjamini–Yekutieli, which holds though overlapping effects offset one another.

    A p-value of NaN is no test, and gets NaN.
    """
    # scipy.stats and statsmodels have this, but importing either costs a fifth of a whole run.
    n_tests = np.count_nonzero(np.isfinite(p_value))
    smallest_first = np.argsort(p_value)[:n_tests]
    rank = np.arange(1, n_tests + 1)
    harmonic_sum = np.sum(1 / rank)
    adjusted = p_value[smallest_first] * n_tests / rank * harmonic_sum
    # No q-value may exceed that of a larger p-value.
    adjusted = np.minimum.accumulate(adjusted[::-1])[::-1]
    q_value = np.full(len(p_value), np.nan)
    q_value[smallest_first] = np.minimum(adjusted, 1)
    return q_value


def count_discoveries(coefficients: pd.DataFrame) -> tuple[int, int]:
    """Count a table's effects that were tested, and those of them that differ from zero."""
    q_value = coefficients["q_value"].dropna()
    return len(q_value), int((q_value <= FALSE_DISCOVERY_RATE).sum())
