"""ADEPT's estimator in other coordinates, which is what GDG and OPOK come to on a box."""

from typing import ClassVar

import numpy as np
from scipy import sparse

from afd_data.core.streams import normals
from afd_data.policies.adept import Adept
from afd_data.policies.sparse_power import SparsePower

_FEW_LEVELS = 600
"""Up to here, a dense product takes no longer than drawing its normals."""
_SPARSE_COST = 8
"""An entry of a sparse factor takes about as long as this many of a dense matrix."""
_WORST_CONDITION = 1e7
"""Beyond this ratio of eigenvalues, a sparse solve would be too rough."""


def product_gram(U: sparse.csr_array, count: np.ndarray) -> np.ndarray:
    """Return UᵀU over products, (levels, levels), from U over cells."""
    return (U.T @ sparse.diags_array(count) @ U).toarray()


class SpectralAdept(Adept):
    """With UᵀU = QΛQᵀ over products, move θ along QΛ^-power ξ, for ξ on the sphere of rank(U).

    Clipping stands in for the exact projections, which would each be a quadratic programme. The
    directions are scaled so that one `radius` disturbs product prices as much as it does in ADEPT.
    """

    power: ClassVar[float]
    max_levels = 5000

    def prepare_directions(self) -> int:
        half_width = self._box.half_width
        gram = product_gram(self.problem.U, self.problem.count)
        if self.problem.belief is not None:
            # A measured market's sets of rivals are levels without a price.
            gram *= np.outer(half_width > 0, half_width > 0)
        eigenvalues = np.linalg.eigvalsh(gram)
        eigenvalues = eigenvalues[eigenvalues > 1e-10 * eigenvalues[-1]]

        adept_disturbance = np.mean(gram.diagonal() * half_width**2)
        unscaled_disturbance = np.mean(eigenvalues ** (1 - 2 * self.power))
        scale = np.sqrt(adept_disturbance / unscaled_disturbance)
        to_box = np.divide(scale, half_width, out=np.zeros_like(half_width), where=half_width > 0)
        # ξ = Qᵀn / ‖Qᵀn‖ for a normal n. Then Q enters only as Q(…)Qᵀ, which is the same for any
        # choice of eigenvectors.
        power = _fastest_power(gram, eigenvalues, self.power)

        def directions(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
            moves = power.of_unit_rows(normals(rng, shape))
            moves *= to_box.astype(moves.dtype)
            return moves.astype(float, copy=False)

        self._directions = self.stream(len(half_width), directions)
        return len(eigenvalues)


class DensePower:
    """Multiplies by QΛ^-power Qᵀ, as `SparsePower` does."""

    def __init__(self, gram: np.ndarray, rank: int, power: float) -> None:
        eigenvalues, vectors = np.linalg.eigh(gram)
        self._null_space = vectors[:, :-rank].copy()
        Q = vectors[:, -rank:]
        matrix = (Q * eigenvalues[-rank:] ** -power) @ Q.T
        # Single precision halves the time that a large market takes.
        self._matrix = matrix.astype(np.float32)

    def of_unit_rows(self, rows: np.ndarray) -> np.ndarray:
        """Take each row's part outside the null space, at a length of 1, times the power."""
        in_null_space = rows @ self._null_space
        lengths = np.sqrt((rows**2).sum(axis=1) - (in_null_space**2).sum(axis=1))
        return (rows.astype(np.float32) @ self._matrix) / lengths[:, None]


def _fastest_power(
    gram: np.ndarray, eigenvalues: np.ndarray, power: float
) -> SparsePower | DensePower:
    is_well_conditioned = eigenvalues[-1] < _WORST_CONDITION * eigenvalues[0]
    if len(gram) > _FEW_LEVELS and power in (0.5, 1) and is_well_conditioned:
        sparse_power = SparsePower(gram, eigenvalues, power)
        if sparse_power.n_entries * _SPARSE_COST < gram.size:
            return sparse_power
    return DensePower(gram, len(eigenvalues), power)
