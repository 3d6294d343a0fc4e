"""What the built-in policies share: coordinates scaled to the box, so no currency enters them."""

from typing import Any, ClassVar

import numpy as np

from afd_data.errors import InputError
from afd_data.policies.contract import Policy, Problem
from afd_data.streams import Draw, Stream

TINY = 1e-300


class Box:
    """θ = θ_base + half_width ∘ x, with x between `lower` and `upper`."""

    def __init__(self, problem: Problem, seeds: int) -> None:
        self.problem = problem
        self.half_width = (problem.theta_max - problem.theta_min) / 2
        self._unit = np.where(self.half_width > 0, self.half_width, 1.0)
        self.lower, self.upper = self.x(problem.theta_min), self.x(problem.theta_max)
        # Broadcasting a row over the seeds would cost more than the arithmetic, in every round.
        rows = (self.half_width, problem.theta_base, problem.theta_min, problem.theta_max)
        self._width, self._base, *self._limits = (np.tile(row, (seeds, 1)) for row in rows)
        self._bounds = [np.tile(row, (seeds, 1)) for row in (self.lower, self.upper)]

    def x(self, theta: np.ndarray) -> np.ndarray:
        return (theta - self.problem.theta_base) / self._unit

    def theta(self, x: np.ndarray) -> np.ndarray:
        """Return the attribute prices at x, (seeds, levels), clipped to the box."""
        return clip(self._base + self._width * x, *self._limits)

    def clip(self, x: np.ndarray) -> np.ndarray:
        return clip(x, *self._bounds)


def clip(values: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
    """`np.clip`, without the overhead that would be paid in every round."""
    raised = np.maximum(values, lower)
    return np.minimum(raised, upper, out=raised)


def signs(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Draw ±1, one bit each."""
    size = shape[0] * shape[1]
    bits = np.unpackbits(np.frombuffer(rng.bytes(size // 8 + 1), np.uint8), count=size)
    return (2 * bits.view(np.int8) - 1).reshape(shape)


def sphere(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Draw rows uniformly on the unit sphere."""
    n = rng.standard_normal(shape)
    return n / np.sqrt(np.einsum("ij,ij->i", n, n))[:, None]


class BoxedPolicy(Policy):
    """A policy that keeps a centre `x`, proposes a point near it, and learns from the outcome."""

    geometry: ClassVar[type[Box]] = Box
    _stored_names: ClassVar = {"x": "x", "round": "round", "asked": "asked"}

    def start(self) -> None:
        self._box = self.geometry(self.problem, len(self.seeds))
        self.x = np.zeros((len(self.seeds), len(self._box.lower)))
        self.round = 0
        self.asked = False
        cells = (len(self.problem.count),) if self.feedback == "demand" else ()
        self._outcome_shape = (len(self.seeds), *cells)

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
        values, shape = np.asarray(outcome, dtype=float), self._outcome_shape
        if values.shape == shape[1:] and shape[0] == 1:
            values = values[None]
        if values.shape != shape or np.count_nonzero(np.isfinite(values)) < values.size:
            what = "the revenue" if self.feedback == "revenue" else "the units sold in each cell"
            raise InputError(
                f"{self.name} was told an outcome of the shape {values.shape}, or one not finite.",
                f"Tell it {what}: finite numbers of the shape {shape}.",
            )
        return values
