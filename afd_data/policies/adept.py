"""ADEPT, the paper's Algorithm 1."""

from typing import ClassVar

import numpy as np

from afd_data.policies.boxed import TINY, BoxedPolicy, sphere
from afd_data.policies.contract import Listing


class Adept(BoxedPolicy):
    """The paper's rule: try a random direction, and move along it in proportion to revenue.

    In box coordinates x, with y the revenue over its mean size so far:

        post x + εξ, with ξ uniform on the sphere;   g = −(d y / ε) ξ;   x ← clip(x − ηg)

    x, ξ and g are (seeds, levels), and y is (seeds,). g grows as 1/ε, so ε ∝ T^-1/4 needs
    η ∝ T^-3/4. `radius` is each coordinate's perturbation at T = 1, and `step` the distance that a
    coordinate's random walk would cover in T rounds if y held no signal.
    """

    name = "adept"
    defaults: ClassVar = {"radius": 0.5, "step": 0.2}
    search: ClassVar = {"radius": (0.03, 10), "step": (0.003, 3)}
    _listing = Listing("paper", order=20)

    def start(self) -> None:
        super().start()
        horizon = self.problem.horizon
        self.dimension = self.prepare_directions()
        self.epsilon = self.parameters["radius"] * np.sqrt(self.dimension) / horizon**0.25
        self.eta = self.parameters["step"] * self.epsilon / np.sqrt(self.dimension * horizon)
        self.xi = np.zeros_like(self.x)
        self.size = np.zeros(len(self.seeds))

    def prepare_directions(self) -> int:
        """Set up the stream of ξ, and return the dimension of its sphere."""
        n_levels = self.x.shape[1]
        self._directions = self.stream(n_levels, sphere)
        return n_levels

    def propose(self) -> np.ndarray:
        self.xi = self._directions[self.round]
        return self.x + self.epsilon * self.xi

    def learn(self, outcome: np.ndarray) -> None:
        relative_revenue = self.scaled(outcome)
        gradient = self.estimate(relative_revenue)
        self.x = self._box.clip(self.x - self.eta * gradient)

    def estimate(self, y: np.ndarray) -> np.ndarray:
        """Return the one-point estimate of the gradient of −y."""
        length = -self.dimension * y / self.epsilon
        return length[:, None] * self.xi

    def scaled(self, revenue: np.ndarray) -> np.ndarray:
        """Return revenue over `size`, the mean of its absolute values so far."""
        self.size += (np.abs(revenue) - self.size) / (self.round + 1)
        return revenue / (self.size + TINY)
