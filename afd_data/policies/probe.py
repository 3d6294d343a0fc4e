"""The probe: the whole gradient of revenue from two rounds of demand, whatever d is."""

from typing import ClassVar

import numpy as np

from afd_data.policies.ascent import CentredAscent
from afd_data.policies.boxed import TINY, BoxedPolicy, clip, signs
from afd_data.policies.priors import Sensitivity, by_level, kalman, pace, typical_units
from afd_data.policies.symmetry import SymmetryTest

_UNDO = 0.4
"""A test of symmetry takes back this share of the move so far, for one round."""
_FASTEST = 0.04
"""The largest share of a Newton step. Levels overlap, so whole steps would overshoot."""


def _is_test(pair: int) -> bool:
    """Test often while the first big move is made, then seldom."""
    return (pair + 1) % (16 if pair >= 96 else 4) == 0 and pair > 8


class Probe(BoxedPolicy):
    """Raise all prices a little, then lower them, and read each level's slope from units sold.

    The gradient of revenue is Uᵀ(q − Mᵀp). Post p(1 + s) and p(1 − s): the mean demand is q, and
    the difference over 2s is −Mp. So for a symmetric M, two rounds give the gradient. Each level
    steps as far as its own sales make that slope trustworthy. If M proves not to be symmetric, the
    probe starts again as `adept-centred`, which needs no symmetry, knowing what each level sells.

    The parameters mean what they do in `adept-centred`.
    """

    name = "probe"
    feedback = "demand"
    defaults: ClassVar = {"explore": 1.3, "distance": 0.55, "drift": 1.7}
    search: ClassVar = {"explore": (0.3, 6), "distance": (0.2, 1.5), "drift": (0.1, 30)}
    _stored_names: ClassVar = {
        "s": "s",
        "best_s": "best_s",
        "units": "units",
        "jitter": "jitter",
        "first": "first",
        "last_mean": "last_mean",
        "posted": "posted",
        "curvature": "curvature",
        "precision": "precision",
        "doubt": "doubt",
        "symmetry": "symmetry",
        "asymmetric": "asymmetric",
        "fallback": "fallback",
        "fallen": "fallen",
        "lower": "lower",
        "upper": "upper",
    }

    def start(self) -> None:
        super().start()
        problem, box, (S, d) = self.problem, self._box, self.x.shape
        self._Ut, self._sensitivity = problem.U.T.tocsr(), Sensitivity(box)
        self._order, self._origin = self.stream(1, signs), box.x(np.zeros(d))
        room = (box.half_width / (np.abs(problem.theta_base) + TINY))[box.half_width > 0]
        self._sizes = min(np.median(room) if len(room) else 1, 1) * np.geomspace(0.003, 0.4, 24)
        self.s = self.best_s = np.full((S, 1), self._sizes[12])
        self.units, self.jitter = np.zeros((S, len(problem.count))), np.zeros((S, 1))
        self.first, self.last_mean, self.posted = (np.zeros((S, d)) for _ in range(3))
        self.curvature, self.precision = np.zeros((S, d)), np.zeros((S, d))
        self.doubt = np.full((S, d), self.parameters["distance"] ** 2)
        self.symmetry, self.asymmetric = SymmetryTest((S, d)), np.zeros((S, 1), bool)
        self.fallback = CentredAscent(self, box, self.parameters, by_level=True)
        self.fallen = 0
        self._make_room()

    def propose(self) -> np.ndarray:
        pair, second = divmod(self.round, 2)
        # A random order keeps a trend in demand from passing for a response to price.
        side = -self._order[pair] if second else self._order[pair]
        if _is_test(pair):
            x = self.x * (1 - _UNDO * (side < 0))
        else:
            x = self.x + side * self.s * (self.x - self._origin)
        if self.fallen:
            self.posted = x = np.where(self.asymmetric, self.fallback.propose(self.round), x)
        return x

    def learn(self, outcome: np.ndarray) -> None:
        pair, second = divmod(self.round, 2)
        sold = by_level(self._Ut, outcome)
        if self.fallen:
            self.fallback.learn(self.round, (sold * self._box.theta(self.posted)).sum(axis=1))
        if not second:
            self.first = sold
        elif self.fallen < len(self.seeds):
            rise = self._order[pair] * (self.first - sold)
            if _is_test(pair):
                self._test_symmetry(pair, rise)
            else:
                self._step(pair, (self.first + sold) / 2, rise / (2 * self.s))
            if pair < 16 or _is_test(pair):
                self._plan(pair, outcome)
            self.x = clip(self.x, self.lower, self.upper)
        if self.fallen:
            self.x = np.where(self.asymmetric, self.fallback.centre, self.x)

    def _step(self, pair: int, mean: np.ndarray, slope: np.ndarray) -> None:
        """Step along the gradient `mean + slope`, which is Uᵀq − UᵀMp."""
        box, given = self._box, self.parameters
        self.symmetry.add_probe(box.theta(self.x), slope)
        if pair:
            change = ((box.half_width * (mean - self.last_mean)) ** 2).sum(axis=1, keepdims=True)
            self.jitter += (change - self.jitter) / min(pair, 200)
        self.last_mean = mean
        gain, share = kalman(self.doubt, self.curvature, self.precision)
        damping = _FASTEST / np.maximum(share, _FASTEST)
        self.x = self.x + clip(damping * gain * box.half_width * (mean + slope), -0.1, 0.1)
        prior = given["distance"] ** 2
        drift = given["drift"] * prior * 2 / self.problem.horizon
        self.doubt = np.minimum(self.doubt * (1 - damping * share) + drift, prior)

    def _plan(self, pair: int, sold: np.ndarray) -> None:
        """Refresh each level's curvature and noise, and choose the size s of the probes."""
        samples = min(pair + 1, 32)
        self.units += (sold - self.units) / samples
        if not pair:
            return
        units, T = typical_units(self.units, self.problem.count, samples), self.problem.horizon
        self.curvature, shape = (
            self._sensitivity.curvature(units),
            self._sensitivity.variance(units),
        )
        # Noise is taken to be proportional to units; how much so is measured.
        dispersion = self.jitter / (shape.sum(axis=1, keepdims=True) + TINY)
        variance = np.maximum(dispersion, 1e-6) * shape + TINY**0.5
        if pair & (pair + 1) == 0:
            # Probing costs s² of revenue. A level loses ½ curvature × its mean doubt over T rounds.
            prior = self.parameters["distance"] ** 2
            rate = prior * T * self.curvature**2 / variance + 1e-12
            losses = [
                s**2 * self._sensitivity.revenue(units)[:, 0]
                + (prior / 2 * self.curvature * np.log1p(rate * s**2) / (rate * s**2)).sum(axis=1)
                for s in self._sizes
            ]
            self.best_s = self._sizes[np.argmin(losses, axis=0)][:, None]
        effort = self.parameters["explore"] * pace(self.round, T)
        self.s = np.minimum(self.best_s * np.sqrt(effort), self._sizes[-1])
        self.precision = 2 * self.s**2 / variance
        self._make_room()

    def _make_room(self) -> None:
        """Narrow the box to where both probes stay inside it, so that neither is clipped."""
        low, high, box = self.problem.theta_min, self.problem.theta_max, self._box
        self.lower = box.clip(box.x(np.maximum(low / (1 - self.s), low / (1 + self.s))))
        self.upper = box.clip(box.x(np.minimum(high / (1 - self.s), high / (1 + self.s))))

    def _test_symmetry(self, pair: int, rise: np.ndarray) -> None:
        self.symmetry.add_check(self._box.half_width * self.x, rise / _UNDO)
        caught = self.symmetry.failed() & ~self.asymmetric[:, 0]
        if caught.any() and self.fallback.ends_block(self.round):
            units = typical_units(self.units, self.problem.count, min(pair, 32))
            self.fallback.restart(caught, units)
            self.asymmetric[caught] = True
            self.fallen += int(caught.sum())
