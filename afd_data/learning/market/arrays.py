"""Turn the numbers given for a market into arrays that fit together, or say why they do not."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from afd_data.core.errors import InputError

BY_CELL = ("count", "alpha_own", "w", "noise_variance")
OPTIONAL_BY_CELL = ("costs", "popularity")
BY_LEVEL = ("z", "theta_base", "theta_min", "theta_max")
ROUNDING = 1e-10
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
    if np.abs(V - V.T).max() > ROUNDING * np.abs(V).max():
        raise _invalid("V must be symmetric")


def _invalid(cause: str) -> InputError:
    return InputError(f"The market is not valid: {cause}.", "Correct it, or build it again.")
