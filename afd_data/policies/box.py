"""Coordinates scaled to the box of allowed prices, so that no currency enters a policy."""

import numpy as np

from afd_data.core.compiling import compiled
from afd_data.policies.contract import Problem


class Box:
    """θ = θ_base + half_width ∘ x, with x between `lower` and `upper`. All three are (levels,)."""

    def __init__(self, problem: Problem, seeds: int) -> None:
        self.problem = problem
        self.half_width = (problem.theta_max - problem.theta_min) / 2
        self._unit = np.where(self.half_width > 0, self.half_width, 1.0)
        self.lower = self.x(problem.theta_min)
        self.upper = self.x(problem.theta_max)
        self._shape = (seeds, len(self.half_width))
        self._prices = np.array([problem.theta_base, problem.theta_min, problem.theta_max], float)

    def x(self, theta: np.ndarray) -> np.ndarray:
        """Return the box coordinates of these attribute prices."""
        return (theta - self.problem.theta_base) / self._unit

    def theta(self, x: np.ndarray) -> np.ndarray:
        """Return the attribute prices at x, (seeds, levels), clipped to the box."""
        return _prices_at(self._by_seed(x), self.half_width, self._prices)

    def clip(self, x: np.ndarray) -> np.ndarray:
        """Return the point of the box that is nearest to x, (seeds, levels)."""
        return _nearest(self._by_seed(x), self.lower, self.upper)

    def _by_seed(self, x: np.ndarray) -> np.ndarray:
        # The compiled loops do not check shapes.
        if isinstance(x, np.ndarray) and x.shape == self._shape:
            return x
        return x + np.zeros(self._shape)


@compiled
def clamp(value: float, least: float, most: float) -> float:
    """Clip one number, in a way that compiles to SIMD instructions. NaN stays NaN."""
    raised = least if value < least else value
    return most if raised > most else raised


@compiled
def _prices_at(x: np.ndarray, half_width: np.ndarray, prices: np.ndarray) -> np.ndarray:
    base = prices[0]
    least = prices[1]
    most = prices[2]
    theta = np.empty((len(x), len(base)))
    for seed in range(len(x)):
        for j in range(len(base)):
            theta[seed, j] = clamp(base[j] + half_width[j] * x[seed, j], least[j], most[j])
    return theta


@compiled
def _nearest(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    nearest = np.empty((len(x), len(lower)))
    for seed in range(len(x)):
        for j in range(len(lower)):
            nearest[seed, j] = clamp(x[seed, j], lower[j], upper[j])
    return nearest
