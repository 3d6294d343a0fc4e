"""The probe's two tests of its premise, that shoppers switch from A to B as readily as back.

`SymmetryTest` is the cheaper. Traffic hides what it looks for, so `Audit` tests the move itself.
"""

import numpy as np

from afd_data.policies.boxed import TINY, Box
from afd_data.policies.rows import row_sum
from afd_data.policies.state import Stateful

_MEMORY = 64
"""The checks that the running means cover."""
_REACH = 2
"""The audit posts this multiple of the move, as far as the box allows."""
_HARMFUL = -1.5
"""The ρ that the audit sets against 1."""
_PASS = -4.0
_FAIL = 5.0
"""The log odds of harm that end an audit."""
_ENOUGH_PRECISION = 5
"""An audit that knows ρ this well ends with whichever verdict is likelier."""
_LEAST_EVIDENCE = 0.15
_LEAST_EARLY_EVIDENCE = 1.0
"""The log odds that a pair should bring. Early on it pays to wait, as the move is still growing."""
_EARLY = 0.1
"""The share of the horizon that counts as early."""
_MOST_EVIDENCE = 1000
"""Where sales are this clear, the cheaper test of symmetry is enough."""
_BUDGET = 0.25
"""An audit may cost this share of what the move should still gain."""


class SymmetryTest(Stateful):
    """Compare pᵀMu with uᵀMp, where u is the move that the probe has made from the base prices.

    They are equal for a symmetric M. Their difference is how much the probe misjudges its move, so
    it counts when it is both beyond noise and large beside that move's presumed gain, uᵀMu.
    An asymmetry that leaves that move's worth intact goes unseen: it costs, but does no harm.
    Every vector here is by level, (seeds, levels): Uᵀq for demand, and θ for prices.
    """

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


class Audit(Stateful):
    """Post the move and its opposite in turns, until the totals show which of them earns more.

    Their difference is ρ times what the probe presumes. ρ is near 1 for a symmetric M, and it is
    the multiple of the move that earns most. Wald's sequential test ends the audit. Each seed has
    at most one. Figures are relative to revenue, and of the shape (seeds, 1).
    """

    def __init__(self, n_seeds: int, box: Box) -> None:
        self._room = np.maximum(np.minimum(-box.lower, box.upper), 0)
        self._horizon = box.problem.horizon
        self.running = np.zeros((n_seeds, 1), bool)
        self.point = np.zeros((n_seeds, len(box.lower)))
        self.presumed = np.zeros((n_seeds, 1))  # what `point` should earn over its opposite
        # Of the regression of the differences on `presumed`.
        self.moment = np.zeros((n_seeds, 1))
        self.precision = np.zeros((n_seeds, 1))

    def consider(
        self, round: int, x: np.ndarray, curvature: np.ndarray, noise_variance: np.ndarray
    ) -> None:
        """Start on the seeds whose move x has grown large enough to test at a fair cost."""
        point = np.clip(_REACH * x, -self._room, self._room)
        presumed = 2 * row_sum(curvature * x * point)
        evidence_a_pair = ((1 - _HARMFUL) * presumed) ** 2 / (4 * noise_variance)
        gain_a_round = row_sum(curvature * x**2) / 2
        cost_a_pair = 2 * gain_a_round + row_sum(curvature * point**2)
        cost = cost_a_pair * -_PASS / (evidence_a_pair + TINY**0.5)

        is_early = round < _EARLY * self._horizon
        starts = (self.precision == 0) & ~self.running
        starts &= evidence_a_pair > (_LEAST_EARLY_EVIDENCE if is_early else _LEAST_EVIDENCE)
        starts &= evidence_a_pair < _MOST_EVIDENCE
        starts &= cost < _BUDGET * gain_a_round * (self._horizon - round)
        self.point = np.where(starts, point, self.point)
        self.presumed = np.where(starts, presumed, self.presumed)
        self.running = self.running | starts

    def score(self, difference: np.ndarray, noise_variance: np.ndarray) -> None:
        """Take what `point` earned over its opposite in one pair."""
        undecided = self.running & ~self.failed()
        weight = undecided * self.presumed / (2 * noise_variance + TINY**0.5)
        self.moment += weight * difference
        self.precision += weight * self.presumed
        self.running = self.running & (self._log_odds() > self._threshold(_PASS))

    def failed(self) -> np.ndarray:
        """Return the seeds whose move does harm. Their audit runs until `stop` is called."""
        return self.running & (self._log_odds() > self._threshold(_FAIL))

    def stop(self, which: np.ndarray) -> None:
        self.running = self.running & ~which

    def best_multiple(self) -> np.ndarray:
        """Return ρ of a failed audit, within cautious limits."""
        return np.clip(self.moment / (self.precision + TINY), -1, 0)

    def _threshold(self, log_odds: float) -> np.ndarray:
        return np.where(self.precision < _ENOUGH_PRECISION, log_odds, 0)

    def _log_odds(self) -> np.ndarray:
        return (_HARMFUL - 1) * self.moment - (_HARMFUL**2 - 1) * self.precision / 2
