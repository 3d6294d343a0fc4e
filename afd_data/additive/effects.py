"""The effects, and their least-squares fit.

    y = base + (U - centre) θ + residual

y is (products,): the prices, or their logarithms. U is (products, levels) and θ is (levels,). The
base is the mean of y. Every product has the same weight, unless weights are given.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

from afd_data.additive import solver
from afd_data.additive.solver import LEVELS, ScaledDesign, scale
from afd_data.core.design import Design

LARGEST_LOG = 50
"""A cap on a wild difference of log prices, so that its exponential cannot overflow."""


@dataclass(frozen=True, eq=False)
class Effects:
    """A fit of `y`, which is the prices or their logarithms."""

    design: Design
    scaled: ScaledDesign
    exact: solver.ExactSolver | None
    """None where the design is too large, and LSMR stood in."""
    converged: bool
    y: np.ndarray
    """(products,)"""
    base: float
    """The mean of y."""
    theta: np.ndarray
    """(levels,) each level's effect; for a numeric attribute, its slope."""
    weights: np.ndarray | None = None
    """(products,) with a mean of one. None where every product counts the same."""

    @property
    def weight(self) -> np.ndarray:
        """(products,) each product's weight."""
        return np.ones(len(self.y)) if self.weights is None else self.weights

    def unit_noise(self) -> sparse.csr_array:
        """Return the variance that Xᵀy would have if every price had a noise of variance one."""
        return self.scaled.gram(self.design.cell_sums(self.weight**2))

    @cached_property
    def unit_variances(self) -> np.ndarray:
        """(levels,) the variance of each least-squares effect, at that noise."""
        assert self.exact is not None
        return (self.exact.variances(self.unit_noise()) / self.scaled.length**2)[LEVELS]

    def contributions(self) -> np.ndarray:
        """Return what each attribute adds to each product: (products, attributes)."""
        U = self.design.U
        centred = U.data - self.scaled.centre[U.indices]
        by_entry = self.theta[U.indices] * centred
        by_entry = by_entry.reshape(U.shape[0], -1)
        by_cell = np.add.reduceat(by_entry, self.design.first_entries(), axis=1)
        return by_cell[self.design.cell_of]

    def fitted(self) -> np.ndarray:
        """Return the fitted `y` of each product."""
        return self.base + self.contributions().sum(axis=1)

    def residuals(self) -> np.ndarray:
        """Return each product's `y` less its fitted `y`."""
        return self.y - self.fitted()


def fit_effects(design: Design, y: np.ndarray, weights: np.ndarray | None = None) -> Effects:
    """Fit `y` on the design, by least squares over products."""
    scaled = scale(design, weights)
    base = float(np.average(y, weights=weights))
    sums = design.cell_sums(weighted(y - base, weights))

    # A curve's columns are not orthogonal, as levels are, so each stands alone.
    blocks = design.level_blocks()
    blocks += [slice(column, column + 1) for column in np.flatnonzero(design.levels["numeric"])]
    if solver.fits_dense_algebra(blocks):
        exact = solver.ExactSolver(scaled, blocks)
        # Rounding would leave a speck where the convention puts exactly zero.
        phi = np.where(exact.always_zero(), 0, exact.solve(sums))[LEVELS]
        converged = True
    else:
        exact = None
        phi, converged = solver.minimum_norm(scaled.X[:, LEVELS], scaled.count, sums)

    theta = phi / scaled.length[LEVELS]
    return Effects(design, scaled, exact, converged, y, base, theta, weights)


def weighted(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Multiply one value a product by its weight."""
    return values if weights is None else weights * values


def r_squared(y: np.ndarray, predicted: np.ndarray, weights: np.ndarray | None = None) -> float:
    """Return the share of the variance of `y` that `predicted` accounts for."""
    squared_error = np.sum(weighted((y - predicted) ** 2, weights))
    total_variation = np.sum(weighted((y - np.average(y, weights=weights)) ** 2, weights))
    return float(1 - squared_error / total_variation)


def as_y(price: np.ndarray, log: bool) -> np.ndarray:
    """Put prices on the scale of a fit."""
    return np.log(price) if log else price


def as_price(y: np.ndarray, log: bool) -> np.ndarray:
    """Turn values on the scale of a fit into prices."""
    return np.exp(y) if log else y


def as_percent(log_ratio: Any) -> Any:
    """Turn differences of log prices into percentages: one number, an array or a table."""
    return 100 * np.expm1(log_ratio)


def as_money(log_ratios: np.ndarray, start: float) -> np.ndarray:
    """Turn steps in log price, along the last axis, into amounts that add up to the whole change.

    The logarithmic mean of the first and last prices does it, in whatever order the steps come.
    """
    return log_ratios * start * special.exprel(log_ratios.sum(axis=-1, keepdims=True))
