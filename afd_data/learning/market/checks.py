"""What a market's numbers must meet: shapes that fit together, and concave revenue."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.errors import InputError
from afd_data.core.statistics import chunks
from afd_data.learning.market.demand import Cells

BY_CELL = ("count", "alpha_own", "w", "noise_variance")
OPTIONAL_BY_CELL = ("costs", "popularity")
BY_LEVEL = ("z", "theta_base", "theta_min", "theta_max")
_ROUNDING = 1e-10
"""The share of V's largest entry that is put down to rounding."""


def checked_arrays(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a market's numbers, by name, as float arrays of their full shapes."""
    U = _checked_U(given["U"])
    n_cells, n_levels = U.shape
    arrays = {}
    for name in BY_CELL:
        arrays[name] = _broadcast(name, given[name], (n_cells,))
    for name in OPTIONAL_BY_CELL:
        if given[name] is not None:
            arrays[name] = _broadcast(name, given[name], (n_cells,))
    for name in BY_LEVEL:
        arrays[name] = _broadcast(name, given[name], (n_levels,))
    v_shape = (n_levels, n_levels) if np.ndim(given["v"]) == 2 else (n_levels,)
    arrays["v"] = _broadcast("v", given["v"], v_shape)
    arrays["kappa"] = _broadcast("kappa", given["kappa"], ())
    _check_values(arrays | {"U": U.data})
    return arrays | {"U": U, "kappa": float(arrays["kappa"])}


def _checked_U(given: Any) -> sparse.csr_array:
    try:
        U = sparse.csr_array(given, dtype=float, copy=True)
        U.check_format()
        _n_cells, _n_levels = U.shape  # A vector fails here.
    except (TypeError, ValueError) as error:
        raise _invalid(f"U is not a matrix ({error})") from None
    if not U.data.any():
        raise _invalid("U is empty")
    return U


def _broadcast(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        return np.broadcast_to(np.asarray(given, dtype=float), shape).copy()
    except (TypeError, ValueError):
        raise _invalid(f"{name} must be numbers of the shape {shape}") from None


def _check_values(arrays: Mapping[str, np.ndarray]) -> None:
    for name, values in arrays.items():
        if not np.isfinite(values).all():
            raise _invalid(f"{name} holds a value that is not finite")
    if (arrays["count"] <= 0).any() or (arrays["noise_variance"] < 0).any():
        raise _invalid("count must be positive, and noise_variance not negative")
    theta_base = arrays["theta_base"]
    if (theta_base < arrays["theta_min"]).any() or (theta_base > arrays["theta_max"]).any():
        raise _invalid("theta_base must lie between theta_min and theta_max")
    V = arrays["v"]
    if np.abs(V - V.T).max() > _ROUNDING * np.abs(V).max():
        raise _invalid("V must be symmetric")


def _invalid(cause: str) -> InputError:
    return InputError(f"The market is not valid: {cause}.", "Correct it, or build it again.")


def convexity_conditions(
    cells: Cells, V: np.ndarray, alpha_own: np.ndarray, kappa: float
) -> pd.DataFrame:
    """Measure the paper's assumptions A1 and A2, and its condition for unique best prices."""
    rounding = _ROUNDING * np.abs(V).max()
    least_eigenvalue = V.min() if V.ndim == 1 else np.linalg.eigvalsh(V).min()
    least_factor = min(kappa, cells.w.min())
    # Each condition, with its least value and how far below zero rounding may put that.
    required = [
        ("attribute quantities U must not be negative", cells.U.data.min(), 0),
        ("own-price sensitivity α_ii must not be negative", alpha_own.min(), 0),
        ("substitution α_ij = κ w_i w_j must have no negative factor", least_factor, 0),
        ("V must have no negative eigenvalue", least_eigenvalue, rounding if V.ndim == 2 else 0),
        ("similarity s_ij must not be negative", _least_similarity(cells.U, V), rounding),
    ]
    rows = [(condition, least, least >= -slack, True) for condition, least, slack in required]
    least_own_slope = (alpha_own * cells.self_similarity(V)).min()
    uniqueness = "α_ii s_ii must be positive for the best prices to be unique"
    rows.append((uniqueness, least_own_slope, least_own_slope > 0, False))
    return pd.DataFrame(rows, columns=["condition", "least", "holds", "required"])


def _least_similarity(U: sparse.csr_array, V: np.ndarray) -> float:
    """Return the least s_ij, or the lower bound 0 where no entry of V is negative."""
    if V.ndim == 1 or V.min() >= 0:
        return 0.0
    UV = U @ V
    # A few cells at a time, so that no N × N matrix is formed.
    blocks = chunks(len(UV), height=len(UV))
    return min((U @ UV[block].T).min() for block in blocks)
