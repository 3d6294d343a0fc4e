"""Learning from revenue alone, with as much exploration as the lesson can repay."""

from typing import ClassVar

import numpy as np

from afd_data.policies.boxed import TINY, Box, clip, signs
from afd_data.policies.contract import Policy
from afd_data.policies.priors import Sensitivity, dither, kalman
from afd_data.policies.state import Stateful, snapshot
from afd_data.streams import Stream

_REST = 4
"""One round in this many posts the centre, which shows what exploring costs."""
_MEMORY = 24
_WARM_UP = 8


class CentredAscent(Stateful):
    """Perturb each coordinate by ±σ_j, and correlate the signs with revenue less its running mean.

    The coordinates `z` are one a level, if `by_level`, and last a multiplier common to all prices.
    Revenue is relative to its own size. `dither` sizes σ from the noise, the curvature, and the
    distance τ to the best prices. All three are measured as it goes: where nothing is being
    learned, τ falls, and exploration with it. The centre moves once a `block` of rounds.
    """

    _stored_names: ClassVar = {
        "z": "z",
        "sigma": "sigma",
        "curvature": "curvature",
        "doubt": "doubt",
        "learned": "learned",
        "wander": "wander",
        "seen": "seen",
        "mean": "mean",
        "size": "size",
        "noise": "noise",
        "cost_fit": "cost_fit",
        "cost_weight": "cost_weight",
        "tried": "tried",
        "earned": "earned",
        "centre": "centre",
    }

    def __init__(self, policy: Policy, box: Box, tuning: dict[str, float], by_level: bool) -> None:
        problem, S, d = policy.problem, len(policy.seeds), len(box.lower)
        self._box, self._tuning, self._horizon = box, tuning, problem.horizon
        self._levels = d if by_level else 0
        self._block = next((n for n in (32, 16, 8) if problem.horizon >= 64 * n), _REST)
        self._signs = Stream(policy.seeds, f"policy {policy.name} signs", self._levels + 1, signs)
        self._sensitivity = Sensitivity(box)
        common = box.x(2 * problem.theta_base) * (box.half_width > 0)
        self._common = common / (np.median(np.abs(common[common != 0])) if common.any() else 1)
        shape = (S, self._levels + 1)
        self.z, self.sigma, self.curvature = (np.zeros(shape) for _ in range(3))
        self.doubt, self.learned, self.wander = (np.zeros(shape) for _ in range(3))
        self.seen, self.mean, self.size, self.noise = (np.zeros((S, 1)) for _ in range(4))
        self.cost_fit, self.cost_weight = np.zeros((S, 1)), np.zeros((S, 1))
        self.tried = np.zeros((S, self._block, self._levels + 1))
        self.earned, self.centre = np.zeros((S, self._block)), np.zeros((S, d))
        self.restart(np.ones(S, bool), np.tile(problem.count, (S, 1)))

    def ends_block(self, round: int) -> bool:
        return (round + 1) % self._block == 0

    def restart(self, which: np.ndarray, units: np.ndarray) -> None:
        """Between blocks, start these seeds afresh, presuming that cells sell about `units`."""
        for array in snapshot(self, "").values():
            array[which] = 0
        sensitivity, box = self._sensitivity, self._box
        shift = box.problem.U @ (box.half_width * self._common)
        common = 2 * (units * shift**2 / sensitivity.prices).sum(axis=1, keepdims=True)
        curvature = np.hstack([sensitivity.curvature(units)[:, : self._levels], common])
        self.curvature[which] = (curvature / sensitivity.revenue(units))[which]
        self.doubt[which] = self._tuning["distance"] ** 2

    def propose(self, round: int) -> np.ndarray:
        """Return this round's point in box coordinates."""
        if round % _REST == 0:
            return self.centre
        self.tried[:, round % self._block] = tried = self.sigma * self._signs[round]
        return self.centre + self._spread(tried)

    def learn(self, round: int, revenue: np.ndarray) -> None:
        """Take one round's revenue."""
        self.earned[:, round % self._block] = revenue
        if self.ends_block(round):
            surprise = self._surprise()
            h = self.curvature * self._curvature_scale(surprise)
            share = self._move(h, *self.estimate(surprise))
            tau2 = self._distance_squared(share)
            given, T = self._tuning, self._horizon
            drifted = (1 - share) * self.doubt + given["drift"] * tau2 * self._block / T
            self.doubt = np.minimum(drifted, tau2)
            sigma = dither(h, self.noise, tau2, given["explore"], round + 1, T)
            self.sigma = sigma * (self.seen >= _WARM_UP)

    def estimate(self, surprise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the block's estimate of the slope of relative revenue, and its precision."""
        information = self._block * (1 - 1 / _REST) * self.sigma**2
        slope = (surprise[:, None] @ self.tried)[:, 0] / (information + TINY)
        return slope, information / self.noise

    def _spread(self, z: np.ndarray) -> np.ndarray:
        x = z[:, -1:] * self._common
        return x + z[:, :-1] if self._levels else x

    def _surprise(self) -> np.ndarray:
        """Return the block's revenues less their running mean, and update the noise."""
        n = self._block
        self.seen += n
        weight = n / np.minimum(self.seen, max(_MEMORY, n))
        self.size += weight * (_row_mean(np.abs(self.earned)) - self.size)
        self.mean += weight * (_row_mean(self.earned) - self.mean)
        # A shock to the market is no news about the perturbations.
        limit = 4 * np.sqrt(self.noise) + (self.seen <= max(_WARM_UP, n))
        surprise = clip((self.earned - self.mean) / (self.size + TINY), -limit, limit)
        weight = n / np.minimum(self.seen, 4 * _MEMORY)
        self.noise += weight * (_row_mean(surprise**2) + 1e-10 - self.noise)
        return surprise

    def _curvature_scale(self, surprise: np.ndarray) -> np.ndarray:
        """Regress what exploring was seen to cost on what it should have, from a prior of 1."""
        cost = (_row_mean(surprise[:, ::_REST]) - _row_mean(surprise)) * _REST / (_REST - 1)
        expected = (self.curvature * self.sigma**2).sum(axis=1, keepdims=True) / 2
        precision = self._block * (_REST - 1) / (_REST**2 * self.noise)
        self.cost_fit += precision * expected * cost
        self.cost_weight += precision * expected**2
        return np.maximum((1 + self.cost_fit) / (1 + self.cost_weight), 0.5)

    def _move(self, h: np.ndarray, slope: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """Step the centre, and return the share of the way to the optimum that this should be."""
        gain, share = kalman(self.doubt, h, precision)
        self.z += clip(gain * slope, -0.5, 0.5)
        self.z[:, -1] = clip(self.z[:, -1], -1, 1)
        self.centre = self._box.clip(self._spread(self.z))
        if self._levels:
            self.z[:, :-1] = self.centre - self.z[:, -1:] * self._common
        return share

    def _distance_squared(self, share: np.ndarray) -> np.ndarray:
        """Measure τ²: z² should be `learned`² τ², plus the wander that noise alone causes."""
        keep, prior = 1 - share, self._tuning["distance"] ** 2
        self.learned = 1 - keep * (1 - self.learned)
        self.wander = keep * (keep * self.wander + share * self.doubt)
        found = (self.z**2 - self.wander).sum(axis=1, keepdims=True)
        # The prior weighs as much as four levels fully learned, and there is a floor: a policy
        # that stopped exploring after early bad luck would never find out its mistake.
        tau2 = (4 * prior + found) / (4 + (self.learned**2).sum(axis=1, keepdims=True))
        return clip(tau2, 0.1 * prior, prior)


def _row_mean(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=1, keepdims=True) / values.shape[1]
