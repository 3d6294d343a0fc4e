"""The checks on a market: that its arrays fit together, and that its revenue is concave."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.errors import InputError
from afd_data.market.demand import Cells

_ROUNDING = 1e-10


def check_shapes(
    given: Mapping[str, Any], by_cell: tuple[str, ...], by_level: tuple[str, ...]
) -> dict[str, Any]:
    """Return a market's numbers as float arrays of their full shapes."""

    def refuse(cause: str) -> InputError:
        return InputError(f"The market is not valid: {cause}.", "Correct it, or build it again.")

    try:
        U = sparse.csr_array(given["U"], dtype=float, copy=True)
        U.check_format()
        cells, d = U.shape
    except (TypeError, ValueError) as error:
        raise refuse(f"U is not a matrix ({error})") from None
    if not U.data.any():
        raise refuse("U is empty")
    shapes = dict.fromkeys(by_cell, (cells,)) | dict.fromkeys(by_level, (d,))
    arrays = {}
    for name, shape in (
        shapes | {"v": (d, d) if np.ndim(given["v"]) == 2 else (d,), "kappa": ()}
    ).items():
        try:
            arrays[name] = np.broadcast_to(np.asarray(given[name], dtype=float), shape).copy()
        except (TypeError, ValueError):
            raise refuse(f"{name} must be numbers of the shape {shape}") from None
    for name, values in (arrays | {"U": U.data}).items():
        if not np.isfinite(values).all():
            raise refuse(f"{name} holds a value that is not finite")
    if (arrays["count"] <= 0).any() or (arrays["noise_variance"] < 0).any():
        raise refuse("count must be positive, and noise_variance not negative")
    lower, base, upper = arrays["theta_min"], arrays["theta_base"], arrays["theta_max"]
    if (lower > base).any() or (base > upper).any():
        raise refuse("theta_base must lie between theta_min and theta_max")
    if np.abs(arrays["v"] - arrays["v"].T).max() > _ROUNDING * np.abs(arrays["v"]).max():
        raise refuse("V must be symmetric")
    return arrays | {"U": U, "kappa": float(arrays["kappa"])}


def convexity_conditions(
    cells: Cells, V: np.ndarray, alpha_own: np.ndarray, kappa: float
) -> pd.DataFrame:
    """Measure the paper's assumptions A1 and A2, and its condition for unique best prices."""
    U, slack = cells.U, _ROUNDING * np.abs(V).max()
    required = [
        ("attribute quantities U must not be negative", U.data.min(), 0.0),
        ("own-price sensitivity α_ii must not be negative", alpha_own.min(), 0.0),
        (
            "substitution α_ij = κ w_i w_j must have no negative factor",
            min(kappa, cells.w.min()),
            0.0,
        ),
        (
            "V must have no negative eigenvalue",
            (V if V.ndim == 1 else np.linalg.eigvalsh(V)).min(),
            slack * (V.ndim - 1),
        ),
        ("similarity s_ij must not be negative", _least_similarity(U, V), slack),
    ]
    rows = [(text, least, least >= -allowed, True) for text, least, allowed in required]
    own = (alpha_own * cells.self_similarity(V)).min()
    rows.append(
        ("α_ii s_ii must be positive for the best prices to be unique", own, own > 0, False)
    )
    return pd.DataFrame(rows, columns=["condition", "least", "holds", "required"])


def _least_similarity(U: sparse.csr_array, V: np.ndarray) -> float:
    """Return the least s_ij, or the lower bound 0 where no entry of V is negative."""
    if V.ndim == 1 or V.min() >= 0:
        return 0.0
    UV = U @ V
    return min((U @ UV[start : start + 256].T).min() for start in range(0, len(UV), 256))
