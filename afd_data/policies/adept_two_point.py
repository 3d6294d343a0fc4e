"""ADEPT with the two-point estimator that the paper's proof uses."""

from typing import ClassVar

import numpy as np

from afd_data.policies.adept import Adept
from afd_data.policies.boxed import TINY
from afd_data.policies.contract import Listing


class AdeptTwoPoint(Adept):
    """The paper's supplement: try a random direction both ways, and follow the difference.

    The two points cost two rounds: g = −d (y₊ − y₋) / (2ε) ξ, with η = `step` / √T. `first` holds
    the revenue of the pair's first round, (seeds,).
    """

    name = "adept-2pt"
    defaults: ClassVar = {"radius": 1.0, "step": 22.0}
    search: ClassVar = {"radius": (0.1, 10), "step": (0.03, 30)}
    _listing = Listing("paper", order=60)

    def start(self) -> None:
        super().start()
        self.eta = self.parameters["step"] / np.sqrt(self.problem.horizon)
        self.first = np.zeros(len(self.seeds))

    def propose(self) -> np.ndarray:
        self.xi = self._directions[self.round // 2]
        if self.round % 2 == 0:
            return self.x + self.epsilon * self.xi
        return self.x - self.epsilon * self.xi

    def learn(self, outcome: np.ndarray) -> None:
        if self.round % 2 == 0:
            self.first = outcome.copy()
        else:
            super().learn(outcome)

    def scaled(self, revenue: np.ndarray) -> np.ndarray:
        """Return (y₊ − y₋) / 2, which takes the place of y in ADEPT's estimate."""
        n_pairs = self.round // 2 + 1
        pair_size = (np.abs(self.first) + np.abs(revenue)) / 2
        self.size += (pair_size - self.size) / n_pairs
        return (self.first - revenue) / (2 * self.size + TINY)
