"""What the built-in policies share: coordinates scaled to the box, so no currency enters them."""

from typing import Any, ClassVar

import numpy as np

from afd_data.errors import InputError
from afd_data.policies.contract import Policy, Problem
from afd_data.streams import Draw, Stream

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
        # Broadcasting a row over the seeds would cost more than the arithmetic, in every round.
        one_row_a_seed = (seeds, 1)
        self._half_width = np.tile(self.half_width, one_row_a_seed)
        self._theta_base = np.tile(problem.theta_base, one_row_a_seed)
        self._theta_min = np.tile(problem.theta_min, one_row_a_seed)
        self._theta_max = np.tile(problem.theta_max, one_row_a_seed)
        self._lower = np.tile(self.lower, one_row_a_seed)
        self._upper = np.tile(self.upper, one_row_a_seed)

    def x(self, theta: np.ndarray) -> np.ndarray:
        """Return the box coordinates of these attribute prices."""
        return (theta - self.problem.theta_base) / self._unit

    def theta(self, x: np.ndarray) -> np.ndarray:
        """Return the attribute prices at x, (seeds, levels), clipped to the box."""
        return clip(self._theta_base + self._half_width * x, self._theta_min, self._theta_max)

    def clip(self, x: np.ndarray) -> np.ndarray:
        """Return the point of the box that is nearest to x, (seeds, levels)."""
        return clip(x, self._lower, self._upper)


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
    normals = rng.standard_normal(shape)
    lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals))
    return normals / lengths[:, None]


class BoxedPolicy(Policy):
    """A policy that keeps a centre `x`, proposes a point near it, and learns from the outcome.

    Subclass it, and write `propose` and `learn`. Points are in box coordinates, (seeds, levels).
    `round` counts the outcomes told so far.
    """

    geometry: ClassVar[type[Box]] = Box
    _stored_names: ClassVar = {"x": "x", "round": "round", "asked": "asked"}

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

    @property
    def _expects_traffic(self) -> bool:
        """Tell whether this is rule 2. Rule 1 is kept for the policies and configs that had it."""
        return self.parameters.get("rule", 1) > 1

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
