"""ADEPT's estimator in other coordinates, which is what GDG and OPOK come to on a box."""

from typing import ClassVar

import numpy as np
from scipy import sparse

from afd_data.policies.adept import Adept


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
        eigenvalues, Q = np.linalg.eigh(gram)
        moves_prices = eigenvalues > 1e-10 * eigenvalues[-1]
        null_space = Q[:, ~moves_prices]
        Q = Q[:, moves_prices]
        eigenvalues = eigenvalues[moves_prices]

        adept_disturbance = np.mean(gram.diagonal() * half_width**2)
        unscaled_disturbance = np.mean(eigenvalues ** (1 - 2 * self.power))
        scale = np.sqrt(adept_disturbance / unscaled_disturbance)
        to_box = np.divide(scale, half_width, out=np.zeros_like(half_width), where=half_width > 0)
        # ξ = Qᵀn / ‖Qᵀn‖ for a normal n. Then Q enters only as Q(…)Qᵀ, which is the same for any
        # choice of eigenvectors.
        transform = (Q * eigenvalues**-self.power) @ Q.T
        transform *= to_box
        # Single precision halves the time that a large market takes.
        transform = transform.astype(np.float32)

        def directions(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
            normals = rng.standard_normal(shape)
            in_null_space = normals @ null_space
            length = np.sqrt((normals**2).sum(axis=1) - (in_null_space**2).sum(axis=1))
            return (normals.astype(np.float32) @ transform) / length[:, None]

        self._directions = self.stream(len(half_width), directions)
        return len(eigenvalues)
