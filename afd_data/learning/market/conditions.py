"""The conditions under which a market's revenue is concave."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.learning.market.arrays import ROUNDING
from afd_data.learning.market.cells import Cells

_BLOCK = 256
"""Similarities are computed for this many cells at a time, so that no N × N matrix is formed."""


@dataclass(frozen=True)
class _Condition:
    """One row of `Market.conditions`."""

    condition: str
    least: float
    holds: bool
    required: bool


def convexity_conditions(
    cells: Cells, V: np.ndarray, alpha_own: np.ndarray, kappa: float
) -> pd.DataFrame:
    """Measure the paper's assumptions A1 and A2, and its condition for unique best prices."""
    rounding = ROUNDING * np.abs(V).max()
    if V.ndim == 1:
        least_eigenvalue = V.min()
        eigenvalue_rounding = 0.0
    else:
        least_eigenvalue = np.linalg.eigvalsh(V).min()
        eigenvalue_rounding = rounding
    least_factor = min(kappa, cells.w.min())
    least_similarity = _least_similarity(cells.U, V)
    least_own_slope = (alpha_own * cells.self_similarity(V)).min()
    conditions = [
        _required("attribute quantities U must not be negative", cells.U.data.min()),
        _required("own-price sensitivity α_ii must not be negative", alpha_own.min()),
        _required("substitution α_ij = κ w_i w_j must have no negative factor", least_factor),
        _required("V must have no negative eigenvalue", least_eigenvalue, eigenvalue_rounding),
        _required("similarity s_ij must not be negative", least_similarity, rounding),
        _Condition(
            "α_ii s_ii must be positive for the best prices to be unique",
            least_own_slope,
            holds=least_own_slope > 0,
            required=False,
        ),
    ]
    return pd.DataFrame(conditions)


def _required(condition: str, least: float, rounding: float = 0.0) -> _Condition:
    return _Condition(condition, least, holds=least >= -rounding, required=True)


def _least_similarity(U: sparse.csr_array, V: np.ndarray) -> float:
    """Return the least s_ij, or the lower bound 0 where no entry of V is negative."""
    if V.ndim == 1 or V.min() >= 0:
        return 0.0
    UV = U @ V
    least = np.inf
    for start in range(0, len(UV), _BLOCK):
        similarities = U @ UV[start : start + _BLOCK].T
        least = min(least, similarities.min())
    return least
