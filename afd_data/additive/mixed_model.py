"""The mixed model behind pooled effects, with its variances estimated by REML.

    y = X φ + noise,    noise ~ N(0, σ²),    θ_j ~ N(0, γ_a σ²) for each level j of attribute a

X and φ are as in `solver`. Quantities and the constant have no prior. Given the ratios γ, the
posterior mean solves Henderson's equations, C φ = Xᵀy with C = XᵀX + P, where P is the diagonal
of prior precisions. The posterior covariance is σ² C⁻¹.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from afd_data.core.design import block_size
from afd_data.core.statistics import invert, row_products

_LEAST_RATIO = 1e-9
_GREATEST_RATIO = 1e6
# Quantities that repeat one another, or never vary, would leave C singular.
_FLAT_PRIOR = 1e-10
_MOST_STEPS = 500
_TOLERANCE = 1e-3
"""REML stops when no φ moves by more than this many σ, which is about its own error."""


class MixedEquations:
    """C, factorised. The largest attribute's part of it is diagonal, so that part is absorbed:

        C⁻¹ = A + J S⁻¹ Jᵀ

    A is the inverse of that diagonal and zero elsewhere. J is (columns, r) and sparse, where r
    counts the other columns. Only the Schur complement S = Jᵀ C J, which is (r, r), is dense.
    """

    def __init__(self, gram: sparse.csr_array, precision: np.ndarray, absorbed: slice) -> None:
        self.precision = precision
        C = (gram + sparse.diags_array(precision)).tocsr()
        self._A = np.zeros(len(precision))
        self._A[absorbed] = 1 / C.diagonal()[absorbed]
        rest = np.flatnonzero(self._A == 0)
        identity = sparse.eye_array(len(precision), format="csr")
        self._J = (identity[:, rest] - sparse.diags_array(self._A) @ C[:, rest]).tocsr()
        schur = (C[rest] @ self._J).toarray()
        self._schur_inverse = invert(schur)

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        """Return C⁻¹ times a vector."""
        return self._A * right_side + self._J @ (self._schur_inverse @ (self._J.T @ right_side))

    def trace(self, block: slice, weights: np.ndarray) -> float:
        """Return the weighted sum of the diagonal of C⁻¹ over some columns."""
        J = self._J[block]
        products = (J.T @ (sparse.diags_array(weights) @ J)).tocoo()
        through_rest = products.data @ self._schur_inverse[products.row, products.col]
        return float(weights @ self._A[block] + through_rest)

    def quadratic_forms(self, rows: sparse.csr_array) -> np.ndarray:
        """Return x C⁻¹ xᵀ for each row x."""
        reduced = (rows @ self._J).tocsr()
        return rows.power(2) @ self._A + row_products(reduced, self._schur_inverse, reduced)

    @cached_property
    def inverse_diagonal(self) -> np.ndarray:
        """The diagonal of C⁻¹."""
        return self._A + row_products(self._J, self._schur_inverse, self._J)

    def sandwich_diagonal(self, meat: sparse.csr_array) -> np.ndarray:
        """Return the diagonal of C⁻¹ M C⁻¹."""
        J = self._J
        inverse = self._schur_inverse
        MJ = (meat @ J).tocsr()
        absorbed = self._A**2 * meat.diagonal()
        crossed = 2 * self._A * row_products(MJ, inverse, J)
        return absorbed + crossed + row_products(J, inverse @ ((J.T @ MJ) @ inverse), J)


@dataclass(frozen=True, eq=False)
class MixedModel:
    """A design, with a prior on some of its attributes."""

    gram: sparse.csr_array
    """(columns, columns) XᵀX."""
    length: np.ndarray
    """(columns,) φ / θ."""
    blocks: list[slice]
    """The columns of each attribute that has a prior."""
    _latest: dict[bytes, MixedEquations] = field(default_factory=dict)

    def equations(self, ratios: np.ndarray) -> MixedEquations:
        """Factorise C, given one ratio γ for each block. The latest result is kept."""
        key = ratios.tobytes()
        if key not in self._latest:
            self._latest.clear()
            self._latest[key] = self._factorise(ratios)
        return self._latest[key]

    def _factorise(self, ratios: np.ndarray) -> MixedEquations:
        precision = np.full(len(self.length), _FLAT_PRIOR)
        for block, ratio in zip(self.blocks, ratios, strict=True):
            precision[block] = 1 / (ratio * self.length[block] ** 2)
        return MixedEquations(self.gram, precision, max(self.blocks, key=block_size))


@dataclass(frozen=True, eq=False)
class VarianceComponents:
    """What REML makes of the noise, and of how far each attribute's levels differ."""

    noise: float
    """σ²"""
    ratios: np.ndarray
    """(blocks,) γ"""
    converged: bool


def estimate_variances(
    model: MixedModel, right_side: np.ndarray, total_variation: float, n_products: int
) -> VarianceComponents:
    """Maximise the restricted likelihood, given Xᵀy and |y|² for a centred y.

    At the maximum, γ_a σ² is |θ_a|² over the attribute's effective number of parameters. This is
    iterated as a fixed point, as Fellner and Schall do.
    """
    n_fixed = len(model.length) - sum(map(block_size, model.blocks))
    ratios = np.ones(len(model.blocks))
    previous_phi = np.full(len(right_side), np.inf)
    previous_step = np.zeros(len(ratios))
    stretch = np.ones(len(ratios))
    for _ in range(_MOST_STEPS):
        equations = model.equations(ratios)
        phi = equations.solve(right_side)
        unexplained = max(total_variation - phi @ right_side, 1e-12 * total_variation)
        noise = unexplained / max(1, n_products - n_fixed)
        if np.abs(phi - previous_phi).max() <= _TOLERANCE * np.sqrt(noise):
            return VarianceComponents(noise, ratios, converged=True)
        previous_phi = phi

        step = np.log(_next_ratios(model, equations, phi, noise) / ratios)
        # The steps crawl where the likelihood is flat, so those that keep their way are stretched.
        is_crawling = step * previous_step > previous_step**2 / 2
        stretch = np.where(is_crawling, 2 * stretch, np.maximum(stretch / 4, 1))
        stretch = np.minimum(stretch, 1 + 1 / (np.abs(step) + 1e-3))
        ratios = np.clip(ratios * np.exp(stretch * step), _LEAST_RATIO, _GREATEST_RATIO)
        previous_step = step
    return VarianceComponents(noise, ratios, converged=False)


def _next_ratios(
    model: MixedModel, equations: MixedEquations, phi: np.ndarray, noise: float
) -> np.ndarray:
    theta = phi / model.length
    ratios = []
    for block in model.blocks:
        n_effective = block_size(block) - equations.trace(block, equations.precision[block])
        ratios.append(np.sum(theta[block] ** 2) / noise / max(n_effective, 1e-12))
    return np.clip(ratios, _LEAST_RATIO, _GREATEST_RATIO)


def plausible_ratios(model: MixedModel, ratios: np.ndarray) -> np.ndarray:
    """Raise each γ to its own standard error, if it is less.

    REML often puts a small variance at zero. Errors from that γ would claim to know that every
    effect of the attribute is exactly zero.
    """
    equations = model.equations(ratios)
    share_known = 1 - equations.precision * equations.inverse_diagonal
    raised = ratios.copy()
    for position, block in enumerate(model.blocks):
        information = np.sum((share_known[block] / ratios[position]) ** 2) / 2
        std_error = 1 / np.sqrt(max(information, _GREATEST_RATIO**-2))
        raised[position] = max(ratios[position], std_error)
    return raised
