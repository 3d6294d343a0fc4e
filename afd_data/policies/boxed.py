"""What the built-in policies share: a centre in box coordinates, and random moves from it."""

from typing import Any, ClassVar

import numpy as np

from afd_data.core.errors import InputError
from afd_data.core.streams import Draw, Stream, normals
from afd_data.policies.box import Box as Box
from afd_data.policies.contract import Policy

TINY = 1e-300
"""Added to a divisor that may be zero."""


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
