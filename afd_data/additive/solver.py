"""Least squares on a design without full rank, with one fixed choice among the solutions.

Everything here works on X, the columns of U scaled to length one over products, with numeric
columns centred and a constant column last. With φ_j = θ_j × (length of column j), the
convention's Σ n_j θ_j² is simply |φ|².
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import lsmr

from afd_data.design import Design

EXACT_LIMIT = 4_000
"""The most levels outside the largest attribute that the dense algebra takes on."""

# Columns have length one, so a true eigenvalue is of order 1 / products at the least.
_ZERO = 1e-10
_CHUNK_ENTRIES = 4_000_000


@dataclass(frozen=True, eq=False)
class Scaled:
    """X over cells: column j is (u_j - centre_j) / length_j, and the last is the constant."""

    X: sparse.csr_array
    count: np.ndarray
    centre: np.ndarray
    length: np.ndarray

    def gram(self, weights: np.ndarray) -> sparse.csr_array:
        """Return Xᵀ Diag(weights) X, for one weight a cell."""
        return (self.X.T @ (sparse.diags_array(weights, dtype=float) @ self.X)).tocsr()


def scale(design: Design) -> Scaled:
    """Return the design as X."""
    U, count = design.U.copy(), design.count
    values = U.data.reshape(len(count), -1)
    centre = np.zeros(U.shape[1] + 1)
    for position, block in enumerate(design.blocks.values()):
        if design.levels["numeric"].iloc[block.start]:
            x = values[:, position]
            # The mean of equal numbers can round, which would leave a column of noise.
            centre[block.start] = np.average(x, weights=count) if np.ptp(x) else x[0]
            x -= centre[block.start]
    X = sparse.hstack([U, sparse.csr_array(np.ones((len(count), 1)))], format="csr")
    length = np.sqrt(X.power(2).T @ count)
    length[length == 0] = 1
    return Scaled((X @ sparse.diags_array(1 / length)).tocsr(), count, centre, length)


def least_norm(X: sparse.csr_array, count: np.ndarray, sums: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the shortest φ that fits the cells' `sums`, and whether LSMR converged."""
    root = np.sqrt(count)
    weighted = (sparse.diags_array(root) @ X).tocsr()
    phi, stop, *_ = lsmr(weighted, sums / root, atol=1e-13, btol=1e-13, conlim=0, maxiter=20_000)
    return phi, stop != 7


def _chunks(total: int, other_side: int) -> Iterator[slice]:
    step = max(1, _CHUNK_ENTRIES // other_side)
    return (slice(start, start + step) for start in range(0, total, step))


def _split(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (W, V) for a positive semidefinite matrix: WWᵀ inverts it, and V spans its kernel."""
    values, vectors = linalg.eigh(matrix, overwrite_a=True, driver="evd")
    positive = values > _ZERO
    return vectors[:, positive] / np.sqrt(values[positive]), vectors[:, ~positive]


class ExactSolver:
    """The linear map from u = Xᵀy to the effects, and what follows from it.

    The columns A of the largest attribute are orthonormal, so they are absorbed. With R the r
    other columns and B = X_Aᵀ X_R, every solution is φ_A = u_A - B φ_R, where φ_R solves the
    Schur complement X_Rᵀ X_R - BᵀB. The convention then moves along that matrix's kernel:

        φ = (u on A) + J F Zᵀ u,    J = [-B; I],    Z = [J, (B on A)]

    J and Z are sparse, and F is r×2r, so nothing dense grows with the largest attribute.
    """

    def __init__(self, scaled: Scaled, blocks: list[slice]) -> None:
        self._scaled = scaled
        gram = scaled.gram(scaled.count)
        blocks = sorted(blocks, key=lambda block: block.start - block.stop)
        self._absorbed = np.zeros(gram.shape[0], dtype=bool)
        self._absorbed[blocks[0]] = True
        rest = np.flatnonzero(~self._absorbed)
        B = sparse.diags_array(self._absorbed.astype(float)) @ gram[:, rest]
        self._J = (sparse.eye_array(gram.shape[0], format="csr")[:, rest] - B).tocsr()
        self._Z = sparse.hstack([self._J, B], format="csr")
        self._W, self._kernel = _split((gram[rest][:, rest] - B.T @ B).toarray())
        self.rank = int(np.count_nonzero(gram.diagonal()[blocks[0]])) + self._W.shape[1]
        self._F = self._apply_convention(blocks)

    def _apply_convention(self, blocks: list[slice]) -> np.ndarray:
        """Minimise |φ|² over each attribute in turn, within the freedom that is left."""
        r = len(self._W)
        F = np.zeros((r, 2 * r))
        F[:, :r] = self._W @ self._W.T
        free = self._kernel
        for turn, (_, tied) in enumerate(groupby(blocks, lambda block: block.stop - block.start)):
            if not free.shape[1]:
                break
            J = self._J[np.r_[tuple(tied)]]
            pull = (J.T @ J) @ free
            root, still_free = _split(free.T @ pull)
            gradient = (pull @ root).T @ F
            step = free @ root
            if turn == 0:
                gradient[:, r:] -= step.T
            F -= step @ gradient
            free = free @ still_free
        return F

    def solve(self, sums: np.ndarray) -> np.ndarray:
        """Return φ, given the sum of y in each cell."""
        u = self._scaled.X.T @ sums
        return self._absorbed * u + self._J @ (self._F @ (self._Z.T @ u))

    def weights(self, contrast: np.ndarray) -> np.ndarray:
        """Return w, one value a cell, such that contrastᵀφ is the sum of w y over products."""
        back = self._Z @ (self._F.T @ (self._J.T @ contrast))
        return self._scaled.X @ (self._absorbed * contrast + back)

    def is_estimable(self, contrast: np.ndarray) -> bool:
        """Say whether contrastᵀφ is the same for every least-squares solution."""
        drift = self._kernel.T @ (self._J.T @ contrast)
        return bool(np.linalg.norm(drift) <= 1e-7 * np.linalg.norm(contrast))

    def variances(self, cell_variance: np.ndarray) -> np.ndarray:
        """Return the variance of each φ_j, given the variance of each cell's sum."""
        meat = self._scaled.gram(cell_variance)
        variance = self._absorbed * meat.diagonal()
        J = self._J.tocsc()
        for part in _chunks(J.shape[1], J.shape[0]):
            cross = meat @ (self._Z @ self._F[part].T)
            both = J @ (self._F @ (self._Z.T @ cross)) + 2 * self._absorbed[:, None] * cross
            variance += J[:, part].multiply(both).sum(axis=1)
        return np.maximum(variance, 0)

    def leverage(self) -> np.ndarray:
        """Return the leverage of one product of each cell."""
        X = self._scaled.X
        leverage = X.power(2) @ self._absorbed.astype(float)
        for part in _chunks(self._W.shape[1], max(X.shape)):
            basis = X @ (self._J @ self._W[:, part])
            leverage += np.einsum("ij,ij->i", basis, basis)
        return leverage

    def always_zero(self) -> np.ndarray:
        """Mark the effects that the convention makes zero whatever the prices."""
        # The map is linear, so an effect that vanishes on random prices vanishes on all.
        count = self._scaled.count
        draws = np.random.default_rng(0).standard_normal((4, len(count))) * np.sqrt(count)
        return np.max([np.abs(self.solve(sums)) for sums in draws], axis=0) < 1e-7

    def rank_added(self, block: slice) -> int:
        """Return how far the rank falls without these columns."""
        J = self._J[block]
        shared = linalg.eigvalsh(self._kernel.T @ ((J.T @ J) @ self._kernel)) > _ZERO
        filled = np.count_nonzero(abs(self._scaled.X[:, block]).sum(axis=0))
        return max(0, int(filled - shared.sum()))

    def redundant_columns(self) -> np.ndarray:
        """Return columns, never the constant, whose removal leaves X with full rank."""
        null = (self._J @ self._kernel)[:-1]
        pivots = linalg.qr(null.T, mode="r", pivoting=True)[1][: null.shape[1]]
        return np.union1d(pivots, np.flatnonzero(abs(self._scaled.X).sum(axis=0) == 0))
