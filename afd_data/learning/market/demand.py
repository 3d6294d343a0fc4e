"""Demand within one epoch, and the prices that earn the most from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from afd_data.core.lanes import interleaved, overwrite, separated
from afd_data.core.numerics import Optimum, maximise, projected_gradient
from afd_data.learning.market.kernel import (
    COST,
    N_TOTALS,
    REVENUE,
    PackedCells,
    PackedDemands,
    demand_kernel,
)

CERTIFIED = 1e-6
"""Every optimum is within this share of the best revenue, by its certificate."""


@dataclass(frozen=True, eq=False)
class Cells:
    """The part of a market that no regime changes: its groups of products with equal attributes.

    Those share a price, so sums run over cells.
    """

    U: sparse.csr_array
    """(cells, levels)"""
    count: np.ndarray
    """(cells,) the products in each."""
    w: np.ndarray
    """(cells,) the weights in substitution, α_ij = κ w_i w_j."""
    noise_variance: np.ndarray
    """(cells,) of the units sold in a round."""
    costs: np.ndarray | float = 0.0
    """(cells,) of one unit, as the objective counts them: zero for revenue."""
    popularity: np.ndarray | float = 1.0
    """(cells,) a factor on the baseline demand."""

    @cached_property
    def Ut(self) -> sparse.csr_array:
        return self.U.T.tocsr()

    @cached_property
    def U_squared(self) -> sparse.csr_array:
        return self.U.power(2)

    @cached_property
    def packed(self) -> PackedCells:
        """These cells as the kernel takes them."""
        columns = self._padded(self.U.indices, np.uint32)
        return PackedCells(
            columns=columns,
            entries=(0,) * columns.shape[1],
            w=np.array(self.w, dtype=float),
            n_products=np.array(self.count, dtype=float),
            noise_variance=np.array(self.noise_variance, dtype=float),
            costs=np.full(len(self.count), self.costs, dtype=float),
        )

    @cached_property
    def packed_values(self) -> np.ndarray | None:
        """U's entries, in the places of `packed.columns`; None if all are 1."""
        values = self._padded(self.U.data, float)
        return None if (values == 1).all() else values

    def self_similarity(self, V: np.ndarray) -> np.ndarray:
        """Return s_ii = u_iᵀ V u_i, where V is a matrix or its diagonal."""
        if V.ndim == 1:
            return self.U_squared @ V
        return self.U.multiply(self.U @ V).sum(axis=1)

    def _padded(self, by_entry: np.ndarray, dtype: type) -> np.ndarray:
        """Lay out one number a stored entry of U by rows, filling short rows with zeros."""
        row_lengths = np.diff(self.U.indptr)
        is_stored = np.arange(row_lengths.max()) < row_lengths[:, None]
        padded: np.ndarray = np.zeros(is_stored.shape, dtype)
        padded[is_stored] = by_entry
        return padded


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
        own_slope = alpha_own * cells.self_similarity(V)
        # Σ_j α_ij s_ij: the units lost to substitutes when p_i alone rises.
        Ut_w = cells.Ut @ cells.w
        V_Ut_w = V * Ut_w if V.ndim == 1 else V @ Ut_w
        substitution_slope = kappa * cells.w * (cells.U @ V_Ut_w)
        no_factors = np.empty((len(cells.w), 0))
        return cls(
            cells=cells,
            baseline=cells.popularity * cells.count * (cells.U @ z),
            slope=own_slope + substitution_slope,
            kappa_V=kappa * V,
            A=no_factors,
            B=no_factors,
        )

    def units(self, theta: np.ndarray) -> np.ndarray:
        """Return the mean demand of each cell."""
        return self._posted(theta).units()[0]

    def revenue(self, theta: np.ndarray) -> float:
        """Return the mean revenue R(θ) = pᵀq."""
        return float(self._posted(theta).totals[REVENUE, 0])

    def cost(self, theta: np.ndarray) -> float:
        """Return cᵀq, which the objective takes off revenue."""
        return float(self._posted(theta).totals[COST, 0])

    def anchored(self, theta: np.ndarray, units: np.ndarray) -> "Demand":
        """Return this demand, shifted so that it sells `units` at `theta`."""
        return replace(self, baseline=self.baseline + units - self.units(theta))

    def quadratic(self) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray], float]:
        """Return b, the product with H, and the constant in (p − c)ᵀq = constant + bᵀθ − ½ θᵀHθ.

        b = Uᵀ(baseline + Mᵀc), and H = Uᵀ(M + Mᵀ)U is never formed.
        """
        # M + Mᵀ has the form of M. The kernel could multiply by it, but would idle most lanes.
        symmetrised = Demand(
            cells=self.cells,
            baseline=np.zeros_like(self.baseline),
            slope=2 * self.slope,
            kappa_V=2 * self.kappa_V,
            A=np.hstack([self.A, self.B]),
            B=np.hstack([self.B, self.A]),
        )

        def times_H(theta: np.ndarray) -> np.ndarray:
            return self.cells.Ut @ symmetrised._times_Mt(self.cells.U @ theta)

        costs = self.cells.packed.costs
        b = self.cells.Ut @ (self.baseline + self._times_Mt(costs))
        return b, times_H, -float(costs @ self.baseline)

    def _times_Mt(self, by_cell: np.ndarray) -> np.ndarray:
        """Return Mᵀ times a vector that need not be Uθ, which the kernel cannot take."""
        cells = self.cells
        by_level = cells.Ut @ (cells.w * by_cell)
        weighted = self.kappa_V * by_level if self.kappa_V.ndim == 1 else self.kappa_V @ by_level
        substitution = cells.w * (cells.U @ weighted)
        return self.slope * by_cell - substitution + self.B @ (self.A.T @ by_cell)

    def optimum(self, box: tuple[np.ndarray, np.ndarray], start: np.ndarray) -> Optimum:
        """Maximise the objective on the box, with a certificate."""
        b, times_H, constant = self.quadratic()
        rough_diagonal = 2 * (self.slope @ self.cells.U_squared)
        near = projected_gradient(b, times_H, rough_diagonal, box, start, CERTIFIED, constant)
        return maximise(b, times_H, rough_diagonal, box, near, CERTIFIED, constant)

    @cached_property
    def _batch(self) -> "DemandBatch":
        return DemandBatch([self])

    def _posted(self, theta: np.ndarray) -> "DemandBatch":
        self._batch.post(np.array([theta], dtype=float))
        return self._batch


class DemandBatch:
    """One `Demand` a seed, evaluated together. Each `post` overwrites `totals`, (4, seeds)."""

    def __init__(self, demands: Sequence[Demand]) -> None:
        cells = demands[0].cells
        packed = PackedDemands(
            baseline=interleaved([demand.baseline for demand in demands]),
            slope=interleaved([demand.slope for demand in demands]),
            kappa_V=interleaved([demand.kappa_V for demand in demands]),
            A=interleaved([demand.A for demand in demands]),
            B=interleaved([demand.B for demand in demands]),
        )
        self._cells = tuple(cells.packed)
        self._values = cells.packed_values
        self._demands = tuple(packed)
        self._n_seeds = len(demands)
        self._n_cells, n_levels = cells.U.shape
        self._theta = interleaved([np.full(n_levels, np.nan)] * self._n_seeds)
        # Storing each cell's units takes time, so that starts only once they are asked for.
        self._units = interleaved([np.zeros(0)] * self._n_seeds)
        self.totals = np.empty((N_TOTALS, self._n_seeds))

    def post(self, theta: np.ndarray) -> None:
        """Sell at `theta`, a C-ordered float array of the shape (seeds, levels)."""
        # Some policies post the same prices for thousands of rounds.
        if overwrite(self._theta, theta):
            self._sell()

    def theta(self) -> np.ndarray:
        """Return a new array of the posted prices, (seeds, levels)."""
        return separated(self._theta, self._n_seeds)

    def units(self) -> np.ndarray:
        """Return a new array of the mean demands at the posted prices, (seeds, cells)."""
        if not self._units.size:
            self._units = interleaved([np.zeros(self._n_cells)] * self._n_seeds)
            self._sell()
        return separated(self._units, self._n_seeds)

    def _sell(self) -> None:
        demand_kernel(
            self._cells, self._values, self._demands, self._theta, self._units, self.totals
        )
