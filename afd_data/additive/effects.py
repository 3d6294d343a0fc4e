"""The least-squares effects: y = base + one effect an attribute."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive import solver
from afd_data.additive.solver import ExactSolver, Scaled, least_norm, scale
from afd_data.design import Design, encode


@dataclass(frozen=True, eq=False)
class Effects:
    """A fit of `y`, which is the prices or their logarithms."""

    design: Design
    scaled: Scaled
    exact: ExactSolver | None
    """None where the design is too large, and LSMR stood in."""
    converged: bool
    y: np.ndarray
    base: float
    theta: np.ndarray
    """One effect a level; for a numeric attribute, its slope."""

    def contributions(self) -> np.ndarray:
        """Return what each attribute adds to each product: (products, attributes)."""
        U, shape = self.design.U, (len(self.design.count), -1)
        parts = self.theta[U.indices] * (U.data - self.scaled.centre[U.indices])
        return parts.reshape(shape)[self.design.cell_of]

    def fitted(self) -> np.ndarray:
        """Return the fitted `y` of each product."""
        return self.base + self.contributions().sum(axis=1)


def fit_effects(attributes: pd.DataFrame, y: np.ndarray) -> Effects:
    """Fit `y` on the attributes, by unweighted least squares over products."""
    design = encode(attributes)
    scaled = scale(design)
    base = float(y.mean())
    sums = design.cell_sums(y - base)
    sizes = [block.stop - block.start for block in design.blocks.values()]
    if sum(sizes) - max(sizes) > solver.EXACT_LIMIT:
        exact = None
        phi, converged = least_norm(scaled.X[:, :-1], design.count, sums)
    else:
        exact, converged = ExactSolver(scaled, list(design.blocks.values())), True
        phi = np.where(exact.always_zero(), 0, exact.solve(sums))[:-1]
    return Effects(design, scaled, exact, converged, y, base, phi / scaled.length[:-1])


def r_squared(y: np.ndarray, predicted: np.ndarray) -> float:
    """Return the share of the variance of `y` that `predicted` accounts for."""
    return float(1 - np.sum((y - predicted) ** 2) / np.sum((y - y.mean()) ** 2))
