"""What a shop knows of its demand before it starts, from a fit to its own history."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Belief:
    """Demand q = units − M (p − p_base), with M = Diag(slope) − Diag(units) U V Uᵀ Diag(units).

    Row 0 of `slopes` and of `v` is the fit. The other rows are draws from its uncertainty.
    """

    units: np.ndarray
    """(cells,) a round's, at the base prices."""
    slopes: np.ndarray
    """(1 + draws, cells)"""
    v: np.ndarray
    """(1 + draws, levels) V's diagonal."""

    def times_M(self, U: sparse.csr_array, by_cell: np.ndarray) -> np.ndarray:
        """Return UᵀM times a vector (cells,), for the fit and each draw: (1 + draws, levels)."""
        substitution = (U @ (self.v * (U.T @ (self.units * by_cell))).T).T
        return (self.slopes * by_cell - self.units * substitution) @ U

    def response(self, U: sparse.csr_array) -> sparse.csr_array:
        """Return the fit's UᵀMU, (levels, levels)."""
        own = U.T @ sparse.diags_array(self.slopes[0]) @ U
        shared = U.T @ sparse.diags_array(self.units) @ U
        return sparse.csr_array(own - shared @ sparse.diags_array(self.v[0]) @ shared)
