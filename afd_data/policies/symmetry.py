"""The probe's test of its own premise: that shoppers switch from A to B as readily as back."""

from typing import ClassVar

import numpy as np

from afd_data.policies.state import Stateful

_MEMORY = 64
"""The checks that the running means cover."""


class SymmetryTest(Stateful):
    """Compare pᵀMu with uᵀMp, where u is the move that the probe has made from the base prices.

    They are equal for a symmetric M. Their difference is how much the probe misjudges its move, so
    it counts when it is both beyond noise and large beside that move's presumed gain, uᵀMu.
    An asymmetry that leaves that move's worth intact goes unseen: it costs, but does no harm.
    Every vector here is by level, (seeds, levels): Uᵀq for demand, and θ for prices.
    """

    _stored_names: ClassVar = {
        "move": "move",
        "response": "response",
        "theta_sum": "theta",
        "slope_sum": "slope",
        "mean_error": "error",
        "mean_squared_error": "square",
        "mean_gain": "gain",
        "n_probes": "probes",
        "n_checks": "checks",
    }

    def __init__(self, n_seeds: int, n_levels: int) -> None:
        # The last check, and the probes since.
        self.move = np.zeros((n_seeds, n_levels))
        self.response = np.zeros((n_seeds, n_levels))
        self.theta_sum = np.zeros((n_seeds, n_levels))
        self.slope_sum = np.zeros((n_seeds, n_levels))
        # Running means over the checks.
        self.mean_error = np.zeros(n_seeds)
        self.mean_squared_error = np.zeros(n_seeds)
        self.mean_gain = np.zeros(n_seeds)
        self.n_probes = 0
        self.n_checks = 0

    def add_probe(self, theta: np.ndarray, slope: np.ndarray) -> None:
        """Take the slope −UᵀMp that a probe found at `theta`."""
        self.theta_sum += theta
        self.slope_sum += slope
        self.n_probes += 1

    def add_check(self, move: np.ndarray, response: np.ndarray) -> None:
        """Take the response −UᵀMu to a `move`, and score the last one against the probes since."""
        if self.n_probes:
            self._score_last_check()
        self.move = move
        self.response = response
        self.theta_sum[:] = 0
        self.slope_sum[:] = 0
        self.n_probes = 0

    def failed(self) -> np.ndarray:
        """Return which seeds have shown an asymmetry that does harm."""
        n_checks = min(self.n_checks, _MEMORY)
        variance = np.maximum(self.mean_squared_error - self.mean_error**2, 0)
        standard_error = np.sqrt(variance / max(n_checks - 1, 1))
        # The threshold follows Student's t, whose tails are heavy after few checks.
        critical_value = 3.5 + 20 / max(n_checks, 1)
        least_error = np.abs(self.mean_error) - critical_value * standard_error
        return (n_checks >= 6) & (least_error > 0.15 * np.abs(self.mean_gain))

    def _score_last_check(self) -> None:
        difference = self.move * self.slope_sum - self.theta_sum * self.response
        error = difference.sum(axis=1) / self.n_probes
        gain = -(self.move * self.response).sum(axis=1)
        self.n_checks += 1
        weight = 1 / min(self.n_checks, _MEMORY)
        self.mean_error += weight * (error - self.mean_error)
        self.mean_squared_error += weight * (error**2 - self.mean_squared_error)
        self.mean_gain += weight * (gain - self.mean_gain)
