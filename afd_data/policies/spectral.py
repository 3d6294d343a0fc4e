"""ADEPT's estimator in other coordinates, which is what GDG and OPOK come to on a box."""

from typing import ClassVar

import numpy as np
from scipy import sparse

from afd_data.policies.adept import Adept


class SpectralAdept(Adept):
    """With UᵀU = QΛQᵀ over products, move θ along QΛ^-power ξ, for ξ on the sphere of rank(U).

    Clipping stands in for the exact projections, which would each be a quadratic programme. The
    directions are scaled so that one `radius` disturbs product prices as much as it does in ADEPT.
    """

    power: ClassVar[float]
    max_levels = 5000

    def prepare_directions(self) -> int:
        U, h = self.problem.U, self._box.half_width
        gram = (U.T @ sparse.diags_array(self.problem.count) @ U).toarray()
        eigenvalues, Q = np.linalg.eigh(gram)
        kept = eigenvalues > 1e-10 * eigenvalues[-1]
        null, Q, eigenvalues = Q[:, ~kept], Q[:, kept], eigenvalues[kept]
        scale = np.sqrt(
            np.mean(gram.diagonal() * h**2) / np.mean(eigenvalues ** (1 - 2 * self.power))
        )
        to_x = np.divide(scale, h, out=np.zeros_like(h), where=h > 0)
        # ξ = Qᵀn / ‖Qᵀn‖ for a normal n. Then Q enters only as Q(…)Qᵀ, which is the same for any
        # choice of eigenvectors. Single precision halves the time that a large market takes.
        root = (((Q * eigenvalues**-self.power) @ Q.T) * to_x).astype(np.float32)

        def directions(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
            n = rng.standard_normal(shape)
            length = np.sqrt((n**2).sum(axis=1) - ((n @ null) ** 2).sum(axis=1))
            return (n.astype(np.float32) @ root) / length[:, None]

        self._directions = self.stream(len(h), directions)
        return len(eigenvalues)
