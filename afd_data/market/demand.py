"""Demand within one epoch, and the prices that earn the most from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from afd_data.market.kernel import REVENUE, demand_kernel
from afd_data.market.lanes import interleaved
from afd_data.numerics import Optimum, maximise

CERTIFIED = 1e-6
"""Every optimum is within this share of the best revenue, by its certificate."""


@dataclass(frozen=True, eq=False)
class Cells:
    """What no regime changes: U, and each cell's products, substitution weight and noise."""

    U: sparse.csr_array
    count: np.ndarray
    w: np.ndarray
    noise_variance: np.ndarray

    @cached_property
    def Ut(self) -> sparse.csr_array:
        return self.U.T.tocsr()

    @cached_property
    def U_squared(self) -> sparse.csr_array:
        return self.U.power(2)

    @cached_property
    def packed(self) -> tuple[tuple, np.ndarray | None]:
        """The kernel's first two arguments. Short rows of U are padded with zeros."""
        lengths = np.diff(self.U.indptr)
        stored = np.arange(lengths.max()) < lengths[:, None]
        columns, values = np.zeros(stored.shape, np.uint32), np.zeros(stored.shape)
        columns[stored], values[stored] = self.U.indices, self.U.data
        by_cell = (np.array(x, dtype=float) for x in (self.w, self.count, self.noise_variance))
        entries = (0,) * stored.shape[1]
        return (columns, *by_cell, entries), None if (values == 1).all() else values

    def self_similarity(self, V: np.ndarray) -> np.ndarray:
        """Return s_ii = u_iᵀ V u_i, where V is a matrix or its diagonal."""
        if V.ndim == 1:
            return self.U_squared @ V
        return self.U.multiply(self.U @ V).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Demand:
    """Mean demand q = baseline − M p at p = Uθ, where

        M = Diag(slope) − Diag(w) U (κV) Uᵀ Diag(w) + A Bᵀ.

    `baseline` and `slope` are (cells,), `kappa_V` is (levels, levels) or its diagonal, and `A` and
    `B` are (cells, rank), with rank 0 in an AFDLD market. M itself is never formed.
    """

    cells: Cells
    baseline: np.ndarray
    slope: np.ndarray
    kappa_V: np.ndarray
    A: np.ndarray
    B: np.ndarray

    @classmethod
    def afdld(
        cls, cells: Cells, z: np.ndarray, V: np.ndarray, alpha_own: np.ndarray, kappa: float
    ) -> "Demand":
        """The paper's Eq. 2, with s_ij = u_iᵀ V u_j and α_ij = κ w_i w_j:

        q_i = u_iᵀz − α_ii s_ii p_i + Σ_j α_ij s_ij (p_j − p_i)
        """
        U, w = cells.U, cells.w
        weights = cells.Ut @ w
        degree = kappa * w * (U @ (V * weights if V.ndim == 1 else V @ weights))
        slope = alpha_own * cells.self_similarity(V) + degree
        nothing = np.empty((len(w), 0))
        return cls(cells, cells.count * (U @ z), slope, kappa * V, nothing, nothing)

    @cached_property
    def _alone(self) -> "DemandBatch":
        return DemandBatch([self])

    def units(self, theta: np.ndarray) -> np.ndarray:
        """Return the mean demand of each cell."""
        self._alone.post(np.array([theta], dtype=float))
        return self._alone.units()[0]

    def revenue(self, theta: np.ndarray) -> float:
        """Return the mean revenue R(θ) = pᵀq."""
        self._alone.post(np.array([theta], dtype=float))
        return float(self._alone.totals[REVENUE, 0])

    def anchored(self, theta: np.ndarray, units: np.ndarray) -> "Demand":
        """Return this demand, shifted so that it sells `units` at `theta`."""
        return replace(self, baseline=self.baseline + units - self.units(theta))

    def quadratic(self) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return b and the product with H, where R(θ) = bᵀθ − ½ θᵀHθ and H = Uᵀ(M + Mᵀ)U."""
        cells, A, B = self.cells, self.A, self.B
        minus_M_and_transpose = Demand(
            cells, np.zeros_like(self.baseline), 2 * self.slope, 2 * self.kappa_V,
            np.hstack([A, B]), np.hstack([B, A]),
        )  # fmt: skip
        return cells.Ut @ self.baseline, lambda x: -(cells.Ut @ minus_M_and_transpose.units(x))

    def optimum(self, box: tuple[np.ndarray, np.ndarray], start: np.ndarray) -> Optimum:
        """Maximise revenue on the box, with a certificate."""
        diagonal = 2 * (self.slope @ self.cells.U_squared)
        return maximise(*self.quadratic(), diagonal, box, start, CERTIFIED)


class DemandBatch:
    """One `Demand` a seed, evaluated together. Each `post` overwrites `totals`, (3, seeds)."""

    def __init__(self, demands: Sequence[Demand]) -> None:
        rows = [(x.baseline, x.slope, x.kappa_V, x.A, x.B) for x in demands]
        self._cells, self._values = demands[0].cells.packed
        self._epoch = tuple(interleaved(part) for part in zip(*rows, strict=True))
        self._q, self._posted = np.empty_like(self._epoch[0]), b""
        self.totals = np.empty((3, len(demands)))

    def post(self, theta: np.ndarray) -> None:
        """Sell at `theta`, a C-ordered float array of the shape (seeds, levels)."""
        # Some policies post the same prices for thousands of rounds.
        if (posted := theta.tobytes()) != self._posted:
            demand_kernel(self._cells, self._values, self._epoch, theta, self._q, self.totals)
            self._posted = posted

    def units(self) -> np.ndarray:
        """Return a new array of the mean demands at the posted prices, (seeds, cells)."""
        seeds = self.totals.shape[1]
        return self._q[:, :, :seeds].transpose(0, 2, 1).copy().reshape(-1, self._q.shape[1])[:seeds]
