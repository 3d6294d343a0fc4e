"""The probe's test of its own premise: that shoppers switch from A to B as readily as back."""

from typing import ClassVar

import numpy as np

from afd_data.policies.state import Stateful

_MEMORY = 64


class SymmetryTest(Stateful):
    """Compare pᵀMu with uᵀMp, where u is the move that the probe has made from the base prices.

    They are equal for a symmetric M. Their difference is how much the probe misjudges its move, so
    it counts when it is both beyond noise and large beside that move's presumed gain, uᵀMu.
    An asymmetry that leaves that move's worth intact goes unseen: it costs, but does no harm.
    Every vector here is by level: Uᵀq for demand, and θ for prices.
    """

    _stored_names: ClassVar = {
        "move": "move",
        "response": "response",
        "theta": "theta",
        "slope": "slope",
        "error": "error",
        "square": "square",
        "gain": "gain",
        "probes": "probes",
        "checks": "checks",
    }

    def __init__(self, shape: tuple[int, int]) -> None:
        self.move, self.response, self.theta, self.slope = (np.zeros(shape) for _ in range(4))
        self.error, self.square, self.gain = (np.zeros(shape[0]) for _ in range(3))
        self.probes = self.checks = 0

    def add_probe(self, theta: np.ndarray, slope: np.ndarray) -> None:
        """Take the slope −UᵀMp that a probe found at `theta`."""
        self.theta += theta
        self.slope += slope
        self.probes += 1

    def add_check(self, move: np.ndarray, response: np.ndarray) -> None:
        """Take the response −UᵀMu to a `move`, and score the last one against the probes since."""
        if self.probes:
            error = (self.move * self.slope - self.theta * self.response).sum(axis=1) / self.probes
            self.checks += 1
            weight = 1 / min(self.checks, _MEMORY)
            self.error += weight * (error - self.error)
            self.square += weight * (error**2 - self.square)
            self.gain += weight * (-(self.move * self.response).sum(axis=1) - self.gain)
        self.move, self.response, self.probes = move, response, 0
        self.theta[:] = self.slope[:] = 0

    def failed(self) -> np.ndarray:
        """Return which seeds have shown an asymmetry that does harm."""
        n = min(self.checks, _MEMORY)
        spread = np.sqrt(np.maximum(self.square - self.error**2, 0) / max(n - 1, 1))
        # The threshold follows Student's t, whose tails are heavy after few checks.
        margin = (3.5 + 20 / max(n, 1)) * spread
        return (n >= 6) & (np.abs(self.error) - margin > 0.15 * np.abs(self.gain))
