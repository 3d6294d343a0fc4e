"""The probe's test of its own premise: that shoppers switch from A to B as readily as back."""

from typing import ClassVar

import numpy as np

from afd_data.policies.state import Stateful

_MEMORY = 64
"""The checks that the running means cover."""
_HARMFUL = 3.0
"""The β that `HarmTest` sets against 0."""
_LOG_ODDS = 5.0
"""A symmetric market fails that test less than once in e⁵ ≈ 150 runs."""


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

    def last_error(self) -> np.ndarray:
        """Return pᵀMu − uᵀMp for the last check, (seeds,). There must have been probes since."""
        difference = self.move * self.slope_sum - self.theta_sum * self.response
        return difference.sum(axis=1) / self.n_probes

    def _score_last_check(self) -> None:
        error = self.last_error()
        gain = -(self.move * self.response).sum(axis=1)
        self.n_checks += 1
        weight = 1 / min(self.n_checks, _MEMORY)
        self.mean_error += weight * (error - self.mean_error)
        self.mean_squared_error += weight * (error**2 - self.mean_squared_error)
        self.mean_gain += weight * (gain - self.mean_gain)


class HarmTest(Stateful):
    """A sequential test for the worst case: that the probe's move loses what it should gain.

    A check's error is β times the move's presumed gain, plus noise of a known variance. β is 0 for
    a symmetric M, and the move does harm if it is above 1. Every array is (seeds,).
    """

    _stored_names: ClassVar = {
        "gain": "gain",
        "variance": "variance",
        "moment": "moment",
        "precision": "precision",
    }

    def __init__(self, n_seeds: int) -> None:
        # Of the last check.
        self.gain = np.zeros(n_seeds)
        self.variance = np.ones(n_seeds)
        # Of the regression of all errors on their gains.
        self.moment = np.zeros(n_seeds)
        self.precision = np.zeros(n_seeds)

    def score(self, error: np.ndarray) -> None:
        """Take the error of the check that `gain` and `variance` describe."""
        # A shock to the market is one bad check, and no proof.
        limit = 3 * np.sqrt(self.variance)
        self.moment += self.gain * np.clip(error, -limit, limit) / self.variance
        self.precision += self.gain**2 / self.variance

    def failed(self) -> np.ndarray:
        """Return the seeds in which harm is far likelier than symmetry."""
        log_odds = _HARMFUL * self.moment - _HARMFUL**2 * self.precision / 2
        return log_odds > _LOG_ODDS

    def has_power(self) -> np.ndarray:
        """Return the seeds whose checks could have shown an asymmetry at all."""
        return self.precision > 1

    def best_share(self) -> np.ndarray:
        """Return the multiple of the move that earns most, 1 − β/2, within cautious limits."""
        beta = self.moment / (self.precision + 1e-12)
        return np.clip(1 - beta / 2, -0.5, 0.5)
