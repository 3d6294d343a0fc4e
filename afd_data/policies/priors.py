"""What our policies presume before they have data, and how they weigh it against a noisy slope."""

from typing import Any

import numpy as np
from scipy import sparse

from afd_data.policies.boxed import TINY, Box


class Sensitivity:
    """Curvature and noise of each level's revenue slope, from the units that its cells sell.

    It presumes a unit elasticity, at which today's prices are right on average. That sets only how
    far to step and where to look; where a policy settles is decided by what it observes.
    """

    def __init__(self, box: Box) -> None:
        problem = box.problem
        prices = np.abs(problem.U @ problem.theta_base)
        reach = problem.U @ box.half_width
        # A price near zero would look infinitely sensitive.
        self.prices = np.maximum(prices, reach) + TINY
        self._squares = problem.U.power(2).T.tocsr()
        self._h_squared = box.half_width**2

    def curvature(self, units: np.ndarray) -> np.ndarray:
        """Return −∂²R/∂x_j², (seeds, levels), for `units` (seeds, cells)."""
        return 2 * self.variance(units / self.prices)

    def variance(self, by_cell: np.ndarray) -> np.ndarray:
        """Return the variance of half_width ∘ Uᵀq, for independent cells with this variance."""
        return self._h_squared * by_level(self._squares, by_cell)

    def revenue(self, units: np.ndarray) -> np.ndarray:
        """Return the revenue of `units` at base prices, (seeds, 1)."""
        return (units * self.prices).sum(axis=1, keepdims=True) + TINY


def by_level(Ut: sparse.csr_array, by_cell: np.ndarray) -> np.ndarray:
    """Return Uᵀ times each seed's row."""
    return np.ascontiguousarray((Ut @ by_cell.T).T)


def typical_units(mean: np.ndarray, count: np.ndarray, rounds: int) -> np.ndarray:
    """Return each cell's size from its noisy mean sales, with one round of an equal share added."""
    size = np.abs(mean)
    return size + count * (size.sum(axis=1, keepdims=True) / (count.sum() * rounds))


def pace(round: int, horizon: int) -> float:
    """Return the share of the planned exploration to spend now: early lessons pay for longest."""
    done = min(round / horizon, 1)
    return min(max(4 * (1 - done), 0.25), 1) / (2 * done + 0.1) ** 0.5


def kalman(
    doubt: np.ndarray, curvature: np.ndarray, precision: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the step per unit of slope, and the share of the way to the optimum that it goes.

    The slope is curvature × (best − x), seen with this `precision`; `doubt` is best's variance.
    """
    gain = doubt * curvature * precision
    gain /= 1 + gain * curvature
    return gain, gain * curvature


def dither(
    curvature: np.ndarray, noise: np.ndarray, tau2: Any, explore: float, round: int, horizon: int
) -> np.ndarray:
    """Return how far to perturb each coordinate, when slopes are read from revenue.

    With a noise variance N² a round, curvature h_j, and best prices about τ from the base, the
    exploration that earns most over T rounds is h_j σ_j² = (N / √T) (1 − N / (h_j τ² √T))₊.
    So a level that could never repay it is left alone.
    """
    budget = np.sqrt(noise / horizon)
    worth = np.maximum(curvature - budget / tau2, 0) / (curvature**2 + TINY)
    return np.minimum(np.sqrt(explore * pace(round, horizon) * budget * worth), 0.5)
