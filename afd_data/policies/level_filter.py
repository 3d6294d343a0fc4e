"""A Kalman filter for one number a level, with the part that traffic blurs kept apart."""

from typing import ClassVar

import numpy as np

from afd_data.policies.boxed import TINY
from afd_data.policies.priors import row_sum
from afd_data.policies.state import Stateful

_NOISE_MEMORY = 100


class LevelFilter(Stateful):
    """Follow `value`, (seeds, levels), in units of each level's base sales.

    A surprise comes in two parts: one common to all levels, and what is left of each. Variances
    have a column for each level, and a last one for the common part.
    """

    _stored_names: ClassVar = {
        "value": "value",
        "variance": "variance",
        "noise": "noise",
        "last_surprise": "last_surprise",
        "n_updates": "n_updates",
    }

    def __init__(self, n_seeds: int, prior: np.ndarray, drift: np.ndarray, noise: np.ndarray):
        """The three variances are (levels + 1,). `noise` is a first guess, at a weight of 1."""
        self._drift = drift
        self.value = np.zeros((n_seeds, len(prior) - 1))
        self.variance = np.tile(prior, (n_seeds, 1))
        self.noise = np.tile(noise, (n_seeds, 1))
        self.last_surprise = np.zeros_like(self.noise)
        self.n_updates = 0

    def update(
        self,
        surprise: np.ndarray,
        shape: np.ndarray,
        shares: np.ndarray,
        weight: np.ndarray | float,
    ) -> None:
        """Take a reading less its forecast, whose variance is `noise` / `weight`.

        Traffic moves a reading along `shape`. `shares`, (levels,), weigh the levels in a total.
        """
        common = row_sum(shares * surprise) / (row_sum(shares * shape) + TINY)
        parts = np.hstack([surprise - common * shape, common])
        scaled = parts * np.sqrt(weight)
        self.n_updates += 1
        if self.n_updates > 1:
            # A difference leaves out what is still to be learned. The first guess counts thrice.
            sample = (scaled - self.last_surprise) ** 2 / 2
            self.noise += (sample - self.noise) / min(self.n_updates + 2, _NOISE_MEMORY)
        self.last_surprise = scaled

        gain = self.variance / (self.variance + self.noise / weight + TINY)
        steps = gain * parts
        self.value += steps[:, :-1] + steps[:, -1:] * shape
        self.variance = (1 - gain) * self.variance + self._drift
