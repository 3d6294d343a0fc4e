"""ADEPT, the paper's Algorithm 1."""

from typing import ClassVar

import numpy as np

from afd_data.policies.boxed import TINY, BoxedPolicy, sphere


class Adept(BoxedPolicy):
    """The paper's rule: try a random direction, and move along it in proportion to revenue.

    In box coordinates x, with y the revenue over its mean size so far:

        post x + εξ, with ξ uniform on the sphere;   g = −(d y / ε) ξ;   x ← clip(x − ηg)

    g grows as 1/ε, so ε ∝ T^-1/4 needs η ∝ T^-3/4. `radius` is each coordinate's perturbation at
    T = 1, and `step` the distance that a coordinate would wander in T rounds if y held no signal.
    """

    name = "adept"
    defaults: ClassVar = {"radius": 0.5, "step": 0.2}
    search: ClassVar = {"radius": (0.03, 10), "step": (0.003, 3)}
    _stored_names: ClassVar = {
        "dimension": "dimension",
        "epsilon": "epsilon",
        "eta": "eta",
        "xi": "xi",
        "size": "size",
    }

    def start(self) -> None:
        super().start()
        T, self.dimension = self.problem.horizon, self.prepare_directions()
        self.epsilon = self.parameters["radius"] * np.sqrt(self.dimension) / T**0.25
        self.eta = self.parameters["step"] * self.epsilon / np.sqrt(self.dimension * T)
        self.xi = np.zeros_like(self.x)
        self.size = np.zeros(len(self.seeds))

    def prepare_directions(self) -> int:
        """Set up the stream of ξ, and return the dimension of its sphere."""
        self._directions = self.stream(self.x.shape[1], sphere)
        return self.x.shape[1]

    def propose(self) -> np.ndarray:
        self.xi = self._directions[self.round]
        return self.x + self.epsilon * self.xi

    def learn(self, outcome: np.ndarray) -> None:
        g = self.estimate(self.scaled(outcome))
        self.x = self._box.clip(self.x - self.eta * g)

    def estimate(self, y: np.ndarray) -> np.ndarray:
        """Return the one-point estimate of the gradient of −y."""
        return (-self.dimension * y / self.epsilon)[:, None] * self.xi

    def scaled(self, revenue: np.ndarray) -> np.ndarray:
        """Return revenue over the mean of its absolute values so far."""
        self.size += (np.abs(revenue) - self.size) / (self.round + 1)
        return revenue / (self.size + TINY)
