"""The least-squares effects.

    y = base + (U - centre) θ + residual

y is (products,): the prices, or their logarithms. U is (products, levels) and θ is (levels,). The
base is the mean of y, and every product has the same weight.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive import solver
from afd_data.additive.scaling import LEVELS, Scaled, scale
from afd_data.design import Design, block_size, encode


@dataclass(frozen=True, eq=False)
class Effects:
    """A fit of `y`, which is the prices or their logarithms."""

    design: Design
    scaled: Scaled
    exact: solver.ExactSolver | None
    """None where the design is too large, and LSMR stood in."""
    converged: bool
    y: np.ndarray
    """(products,)"""
    base: float
    """The mean of y."""
    theta: np.ndarray
    """(levels,) each level's effect; for a numeric attribute, its slope."""

    def contributions(self) -> np.ndarray:
        """Return what each attribute adds to each product: (products, attributes)."""
        U = self.design.U
        centred = U.data - self.scaled.centre[U.indices]
        by_entry = self.theta[U.indices] * centred
        by_cell = by_entry.reshape(U.shape[0], -1)
        return by_cell[self.design.cell_of]

    def fitted(self) -> np.ndarray:
        """Return the fitted `y` of each product."""
        return self.base + self.contributions().sum(axis=1)

    def residuals(self) -> np.ndarray:
        """Return each product's `y` less its fitted `y`."""
        return self.y - self.fitted()


def fit_effects(attributes: pd.DataFrame, y: np.ndarray) -> Effects:
    """Fit `y` on the attributes, by unweighted least squares over products."""
    design = encode(attributes)
    scaled = scale(design)
    base = float(y.mean())
    sums = design.cell_sums(y - base)

    blocks = list(design.blocks.values())
    sizes = [block_size(block) for block in blocks]
    if sum(sizes) - max(sizes) <= solver.EXACT_LIMIT:
        exact = solver.ExactSolver(scaled, blocks)
        # Rounding would leave a speck where the convention puts exactly zero.
        phi = np.where(exact.always_zero(), 0, exact.solve(sums))[LEVELS]
        converged = True
    else:
        exact = None
        solution = solver.least_norm(scaled.X[:, LEVELS], design.count, sums)
        phi = solution.phi
        converged = solution.converged

    theta = phi / scaled.length[LEVELS]
    return Effects(design, scaled, exact, converged, y, base, theta)


def r_squared(y: np.ndarray, predicted: np.ndarray) -> float:
    """Return the share of the variance of `y` that `predicted` accounts for."""
    squared_error = np.sum((y - predicted) ** 2)
    total_variation = np.sum((y - y.mean()) ** 2)
    return float(1 - squared_error / total_variation)
