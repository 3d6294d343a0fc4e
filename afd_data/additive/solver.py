"""Least squares on a design without full rank, with one fixed choice among the solutions.

    minimise |y - X φ|² over the products
    X_j = (U_j - centre_j) / length_j,    φ_j = θ_j × length_j

X is (cells, levels + 1), with a constant last, and y comes as its sum in each cell. Each column has
length one over the products, which count by their weights. Only quantities are centred, so that X
stays sparse. A level's column of U has length √n_j, so Σ n_j θ_j² is simply |φ|².

The data fix X φ but not φ, since an amount can move from one attribute to another. `ExactSolver`
settles that by the convention: make |φ|² least over the attribute with most levels, then over the
next, and so on. Where it would be too slow, `minimum_norm` makes |φ|² least over all at once.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import lsmr

from afd_data.core.design import Design, block_size
from afd_data.core.statistics import chunks

LEVELS = slice(None, -1)
"""The columns of X that come from U: all but the constant."""

EXACT_LIMIT = 4_000
"""The most levels outside the largest attribute that the dense algebra takes on."""

# Columns have length one, so a true eigenvalue is of order 1 / products at the least.
_ZERO_EIGENVALUE = 1e-10
_LSMR_OUT_OF_ITERATIONS = 7


@dataclass(frozen=True, eq=False)
class ScaledDesign:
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


def scale(design: Design, weight: np.ndarray | None = None) -> ScaledDesign:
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
    return ScaledDesign(X=X, count=count, centre=centre, length=length)


def _mean(values: np.ndarray, count: np.ndarray) -> float:
    # The mean of equal numbers can round, which would leave a column of noise.
    if np.ptp(values) == 0:
        return values[0]
    return np.average(values, weights=count)


def fits_dense_algebra(blocks: list[slice]) -> bool:
    """Say whether these attributes are within `EXACT_LIMIT`."""
    sizes = [block_size(block) for block in blocks]
    return sum(sizes) - max(sizes) <= EXACT_LIMIT


def minimum_norm(
    X: sparse.csr_array, count: np.ndarray, sums: np.ndarray, tolerance: float = 1e-13
) -> tuple[np.ndarray, bool]:
    """Return φ by LSMR and whether it converged, given each cell's products and sum of y."""
    weights = np.sqrt(count)
    weighted = (sparse.diags_array(weights) @ X).tocsr()
    phi, stop_reason, *_ = lsmr(
        weighted, sums / weights, atol=tolerance, btol=tolerance, conlim=0, maxiter=20_000
    )
    return phi, stop_reason != _LSMR_OUT_OF_ITERATIONS


class ExactSolver:
    """The linear map from u = Xᵀy to the effects, and what follows from it.

    The columns A of the largest attribute are orthonormal, so they are absorbed. With R the r
    other columns and B = X_Aᵀ X_R, every solution is φ_A = u_A - B φ_R, where φ_R solves the
    Schur complement S = X_Rᵀ X_R - BᵀB. The convention then moves along the kernel of S:

        φ = (u on A) + J F Zᵀ u,    J = [-B; I],    Z = [J, (B on A)]

    J is (levels + 1, r) and Z is (levels + 1, 2r), both sparse. F is (r, 2r) and dense, so nothing
    dense grows with the largest attribute.
    """

    def __init__(self, scaled: ScaledDesign, blocks: list[slice]) -> None:
        self._scaled = scaled
        gram = scaled.gram(scaled.count)
        n_columns = gram.shape[0]
        largest_first = sorted(blocks, key=block_size, reverse=True)
        largest = largest_first[0]

        self._absorbed = np.zeros(n_columns, dtype=bool)
        self._absorbed[largest] = True
        rest = np.flatnonzero(~self._absorbed)
        B = sparse.diags_array(self._absorbed.astype(float)) @ gram[:, rest]
        identity = sparse.eye_array(n_columns, format="csr")
        self._J = (identity[:, rest] - B).tocsr()
        self._Z = sparse.hstack([self._J, B], format="csr")
        self._schur = _decompose(gram[rest][:, rest] - B.T @ B)
        self._F = self._apply_convention(largest_first)

        absorbed_rank = int(np.count_nonzero(gram.diagonal()[largest]))
        self.rank = absorbed_rank + self._schur.rank

    def _apply_convention(self, largest_first: list[slice]) -> np.ndarray:
        """Return F, by minimising |φ|² over each attribute in turn within the freedom left."""
        n_rest = self._J.shape[1]
        F = np.zeros((n_rest, 2 * n_rest))
        F[:, :n_rest] = self._schur.inverse_root @ self._schur.inverse_root.T
        kernel = self._schur.kernel

        # Attributes with equally many levels go together, so that their order plays no part.
        for turn, (_, tied_blocks) in enumerate(groupby(largest_first, key=block_size)):
            if kernel.shape[1] == 0:
                break
            # |φ|² over these attributes is quadratic, so one Newton step reaches its minimum.
            J = self._J[np.r_[tuple(tied_blocks)]]
            curvature = (J.T @ J) @ kernel
            hessian = _decompose(kernel.T @ curvature)
            gradient = (curvature @ hessian.inverse_root).T @ F
            step = kernel @ hessian.inverse_root
            if turn == 0:
                # The absorbed effects also hold u_A, which the second half of Z brings in.
                gradient[:, n_rest:] -= step.T
            F -= step @ gradient
            kernel = kernel @ hessian.kernel
        return F

    def solve(self, sums: np.ndarray) -> np.ndarray:
        """Return φ, given the sum of y in each cell."""
        u = self._scaled.X.T @ sums
        phi_rest = self._F @ (self._Z.T @ u)
        return self._absorbed * u + self._J @ phi_rest

    def contrast_variance(self, contrast: np.ndarray, meat: sparse.csr_array) -> float:
        """Return the variance of contrastᵀφ, given the variance of u."""
        through_rest = self._Z @ (self._F.T @ (self._J.T @ contrast))
        on_u = self._absorbed * contrast + through_rest
        return max(0.0, float(on_u @ (meat @ on_u)))

    def is_estimable(self, contrast: np.ndarray) -> bool:
        """Say whether contrastᵀφ is the same for every least-squares solution."""
        along_kernel = self._schur.kernel.T @ (self._J.T @ contrast)
        return bool(np.linalg.norm(along_kernel) <= 1e-7 * np.linalg.norm(contrast))

    def variances(self, meat: sparse.csr_array) -> np.ndarray:
        """Return the variance of each φ_j, given the variance M of u.

        With A the 0/1 diagonal of the absorbed columns, this is the
        diagonal of the sandwich A M A + (J F Zᵀ + 2A) M Z Fᵀ Jᵀ.
        """
        variance = self._absorbed * meat.diagonal()
        J = self._J.tocsc()
        n_columns, n_rest = J.shape
        for chunk in chunks(n_rest, height=n_columns):
            covariance = meat @ (self._Z @ self._F[chunk].T)
            sandwich = J @ (self._F @ (self._Z.T @ covariance))
            sandwich += 2 * self._absorbed[:, None] * covariance
            variance += J[:, chunk].multiply(sandwich).sum(axis=1)
        return np.maximum(variance, 0)

    def leverage(self, X: sparse.csr_array) -> np.ndarray:
        """Return the leverage that a product of weight one has at each of these rows."""
        # It is the squared length of the row, in an orthonormal basis of the design's columns.
        leverage = X.power(2) @ self._absorbed.astype(float)
        for chunk in chunks(self._schur.rank, height=max(X.shape)):
            basis = X @ (self._J @ self._schur.inverse_root[:, chunk])
            leverage += np.einsum("ij,ij->i", basis, basis)
        return leverage

    def always_zero(self) -> np.ndarray:
        """Mark the effects that the convention makes zero whatever the prices."""
        # The map is linear, so an effect that vanishes on random prices vanishes on all.
        count = self._scaled.count
        rng = np.random.default_rng(0)
        random_sums = rng.standard_normal((4, len(count))) * np.sqrt(count)
        solutions = np.array([self.solve(sums) for sums in random_sums])
        return np.abs(solutions).max(axis=0) < 1e-7

    def rank_added(self, block: slice) -> int:
        """Return how far the rank falls without these columns."""
        # Each direction of the kernel that touches them is one that the others make up for.
        J = self._J[block]
        kernel = self._schur.kernel
        eigenvalues = linalg.eigvalsh(kernel.T @ ((J.T @ J) @ kernel))
        n_shared = np.count_nonzero(eigenvalues > _ZERO_EIGENVALUE)
        n_filled = np.count_nonzero(_filled_columns(self._scaled.X[:, block]))
        return max(0, int(n_filled - n_shared))

    def redundant_columns(self) -> np.ndarray:
        """Return columns, never the constant, whose removal leaves X with full rank."""
        null_space = (self._J @ self._schur.kernel)[LEVELS]
        n_dependent = null_space.shape[1]
        _, pivots = linalg.qr(null_space.T, mode="r", pivoting=True)
        empty = np.flatnonzero(~_filled_columns(self._scaled.X))
        return np.union1d(pivots[:n_dependent], empty)


@dataclass(frozen=True, eq=False)
class _Decomposition:
    """A positive semidefinite matrix, split into the part that can be inverted and the rest."""

    inverse_root: np.ndarray
    """(size, rank) W, such that WWᵀ is the pseudo-inverse."""
    kernel: np.ndarray
    """(size, size - rank) an orthonormal basis of the kernel."""

    @property
    def rank(self) -> int:
        return self.inverse_root.shape[1]


def _decompose(matrix: np.ndarray | sparse.sparray) -> _Decomposition:
    """Split a positive semidefinite matrix by its eigenvalues. A dense one may be overwritten."""
    if isinstance(matrix, sparse.sparray):
        matrix = matrix.toarray()
    eigenvalues, eigenvectors = linalg.eigh(matrix, overwrite_a=True, driver="evd")
    positive = eigenvalues > _ZERO_EIGENVALUE
    return _Decomposition(
        inverse_root=eigenvectors[:, positive] / np.sqrt(eigenvalues[positive]),
        kernel=eigenvectors[:, ~positive],
    )


def _filled_columns(X: sparse.csr_array) -> np.ndarray:
    """Mark the columns that are not all zero. A quantity that never varies leaves one that is."""
    return abs(X).sum(axis=0) != 0
