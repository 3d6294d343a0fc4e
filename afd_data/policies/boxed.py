"""What the built-in policies share: a centre in box coordinates, and random moves from it.

Those coordinates are scaled to the box of allowed prices, so that no currency enters a policy.
"""

from typing import Any, ClassVar

import numpy as np

from afd_data.core.compiling import compiled
from afd_data.core.errors import InputError
from afd_data.core.streams import Draw, Stream, normals
from afd_data.policies.contract import Policy, Problem

TINY = 1e-300
"""Added to a divisor that may be zero."""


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


def clip(values: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
    """`np.clip`, without the overhead that would be paid in every round."""
    raised = np.maximum(values, lower)
    return np.minimum(raised, upper, out=raised)


def signs(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Draw ±1, one bit each."""
    size = shape[0] * shape[1]
    random_bytes = np.frombuffer(rng.bytes(size // 8 + 1), np.uint8)
    bits = np.unpackbits(random_bytes, count=size).view(np.int8)
    return (2 * bits - 1).reshape(shape)


def sphere(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Draw rows uniformly on the unit sphere."""
    rows = normals(rng, shape)
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    rows *= 1 / lengths[:, None]
    return rows


class BoxedPolicy(Policy):
    """A policy that keeps a centre `x`, proposes a point near it, and learns from the outcome.

    Subclass it, and write `propose` and `learn`. Points are in box coordinates, (seeds, levels).
    `round` counts the outcomes told so far.
    """

    geometry: ClassVar[type[Box]] = Box

    def start(self) -> None:
        n_seeds = len(self.seeds)
        self._box = self.geometry(self.problem, n_seeds)
        self._outcome_shape: tuple[int, ...] = (n_seeds,)
        if self.feedback == "demand":
            self._outcome_shape = (n_seeds, len(self.problem.count))
        self.x = np.zeros((n_seeds, len(self._box.lower)))
        self.round = 0
        self.asked = False

    def propose(self) -> np.ndarray:
        """Return this round's point. Asking twice must give the same one."""
        return self.x

    def learn(self, outcome: np.ndarray) -> None:
        """Update the state; `round` is still the round that gave this outcome."""

    def stream(self, size: int, draw: Draw) -> Stream:
        """Return this policy's own random rows."""
        return Stream(self.seeds, f"policy {self.name}", size, draw)

    def ask(self) -> np.ndarray:
        self.asked = True
        return self._box.theta(self.propose())

    def tell(self, outcome: Any) -> None:
        if not self.asked:
            raise InputError(
                f"{self.name} was told an outcome before it was asked for prices.",
                "Call ask, post those prices, then call tell once.",
            )
        if self.feedback != "none":
            self.learn(self._checked(outcome))
        self.round += 1
        self.asked = False

    def recommend(self) -> np.ndarray:
        return self._box.theta(self.x)

    def _checked(self, outcome: Any) -> np.ndarray:
        values = np.asarray(outcome, dtype=float)
        shape = self._outcome_shape
        # With one seed, the caller may leave out the seeds' axis.
        if values.shape == shape[1:] and shape[0] == 1:
            values = values[None]
        if values.shape != shape or np.count_nonzero(np.isfinite(values)) < values.size:
            what = "the revenue" if self.feedback == "revenue" else "the units sold in each cell"
            raise InputError(
                f"{self.name} was told an outcome of the shape {values.shape}, or one not finite.",
                f"Tell it {what}: finite numbers of the shape {shape}.",
            )
        return values
