"""The design as the solvers see it: X, whose columns all have length one over the products.

    X_j = (U_j - centre_j) / length_j,    φ_j = θ_j × length_j

Only quantities are centred, so that X stays sparse. A constant column comes last. A level's column
has length √n_j, so the Σ n_j θ_j² that picks one solution among many is simply |φ|².
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from afd_data.design import Design

LEVELS = slice(None, -1)
"""The columns of X that come from U: all but the constant."""


@dataclass(frozen=True, eq=False)
class Scaled:
    """X over cells, and what it takes to turn φ back into θ."""

    X: sparse.csr_array
    """(cells, levels + 1)"""
    count: np.ndarray
    """(cells,) products in each cell."""
    centre: np.ndarray
    """(levels + 1,) the mean of a quantity, and zero for any other column."""
    length: np.ndarray
    """(levels + 1,) each centred column's length over the products, or 1 if it is all zero."""

    def gram(self, weights: np.ndarray) -> sparse.csr_array:
        """Return Xᵀ Diag(weights) X, for one weight a cell."""
        weighted = sparse.diags_array(weights, dtype=float) @ self.X
        return (self.X.T @ weighted).tocsr()


def scale(design: Design) -> Scaled:
    """Return the design as X."""
    U = design.U.copy()
    n_cells, n_levels = U.shape
    entries = U.data.reshape(n_cells, -1)  # A view, so centring it centres U.
    centre = np.zeros(n_levels + 1)
    quantities = design.quantities
    for position, (name, block) in enumerate(design.blocks.items()):
        if name in quantities:
            centre[block.start] = _mean(entries[:, position], design.count)
            entries[:, position] -= centre[block.start]

    constant = sparse.csr_array(np.ones((n_cells, 1)))
    centred = sparse.hstack([U, constant], format="csr")
    length = np.sqrt(centred.power(2).T @ design.count)
    length[length == 0] = 1
    X = (centred @ sparse.diags_array(1 / length)).tocsr()
    return Scaled(X=X, count=design.count, centre=centre, length=length)


def _mean(values: np.ndarray, count: np.ndarray) -> float:
    # The mean of equal numbers can round, which would leave a column of noise.
    if np.ptp(values) == 0:
        return values[0]
    return np.average(values, weights=count)
