"""The design as the solvers see it: X, whose columns all have length one over the products.

    X_j = (U_j - centre_j) / length_j,    φ_j = θ_j × length_j

Only quantities are centred, so that X stays sparse. A constant column comes last. A level's column
has length √n_j, so the Σ n_j θ_j² that picks one solution among many is simply |φ|².
Where products have weights, each counts as many times as its weight.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from afd_data.core.design import Design

LEVELS = slice(None, -1)
"""The columns of X that come from U: all but the constant."""


@dataclass(frozen=True, eq=False)
class Scaled:
    """X over cells, and what it takes to turn φ back into θ."""

    X: sparse.csr_array
    """(cells, levels + 1)"""
    count: np.ndarray
    """(cells,) the weight of the products in each cell."""
    centre: np.ndarray
    """(levels + 1,) the mean of a quantity, and zero for any other column."""
    length: np.ndarray
    """(levels + 1,) each centred column's length over the products, or 1 if it is all zero."""

    def gram(self, weights: np.ndarray) -> sparse.csr_array:
        """Return Xᵀ Diag(weights) X, for one weight a cell."""
        weighted = sparse.diags_array(weights, dtype=float) @ self.X
        return (self.X.T @ weighted).tocsr()


def scale(design: Design, weight: np.ndarray | None = None) -> Scaled:
    """Return the design as X, given one weight a product or none."""
    count = design.count if weight is None else design.cell_sums(weight)
    U = design.U.copy()
    n_cells, n_levels = U.shape
    entries = U.data.reshape(n_cells, -1)  # A view, so centring it centres U.
    centre = np.zeros(n_levels + 1)
    numeric = design.levels["numeric"].to_numpy()
    for position, column in enumerate(U.indices[: entries.shape[1]]):
        if numeric[column]:
            centre[column] = _mean(entries[:, position], count)
            entries[:, position] -= centre[column]

    constant = sparse.csr_array(np.ones((n_cells, 1)))
    centred = sparse.hstack([U, constant], format="csr")
    length = np.sqrt(centred.power(2).T @ count)
    length[length == 0] = 1
    X = (centred @ sparse.diags_array(1 / length)).tocsr()
    return Scaled(X=X, count=count, centre=centre, length=length)


def _mean(values: np.ndarray, count: np.ndarray) -> float:
    # The mean of equal numbers can round, which would leave a column of noise.
    if np.ptp(values) == 0:
        return values[0]
    return np.average(values, weights=count)
