"""The probe's arithmetic: the share s by which it raises and lowers all margins, and its steps.

Arrays are (seeds, levels).
"""

import numpy as np

from afd_data.core.compiling import compiled
from afd_data.policies.boxed import TINY, Box, clamp
from afd_data.policies.contract import Problem
from afd_data.policies.exploration import kalman_gain
from afd_data.policies.rows import row_sum
from afd_data.policies.traffic import PriceLevel

_LARGEST_SHARE = 0.04
"""The largest share of a Newton step. Levels overlap, so whole steps would overshoot."""
_LARGEST_STEP = 0.1
"""In half-widths."""


class ProbeSizes:
    """The sizes that a box allows, and what each would cost and teach."""

    def __init__(self, box: Box, level_costs: np.ndarray) -> None:
        self._box = box
        self._level_costs = level_costs
        self.reach = _relative_width(box, level_costs)
        self._sizes = self.reach * np.geomspace(0.003, 0.4, 24)
        self.middle = self._sizes[len(self._sizes) // 2]
        self.largest = self._sizes[-1]

    def cheapest(
        self,
        revenue: np.ndarray,
        curvature: np.ndarray,
        noise_variance: np.ndarray,
        prior_variance: np.ndarray,
        price_level: PriceLevel,
    ) -> np.ndarray:
        """Return the s that loses least over the horizon, (seeds, 1).

        Probing costs s² of revenue. A level loses ½ curvature × its mean posterior variance.
        """
        horizon = self._box.problem.horizon
        loss_without_learning = prior_variance / 2 * curvature
        information_rate = prior_variance * horizon * curvature**2 / noise_variance + 1e-12
        losses = []
        for s in self._sizes:
            information = information_rate * s**2
            level_losses = loss_without_learning * np.log1p(information) / information
            loss = s**2 * revenue + row_sum(level_losses)
            losses.append(loss + revenue * price_level.expected_loss(s, horizon))
        return self._sizes[np.argmin(losses, axis=0)]

    def bounds(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the bounds on x that keep both probes in the box, so that neither is clipped."""
        box = self._box
        costs = self._level_costs
        lowest, highest = margin_bounds(box.problem, costs, s)
        return box.clip(box.x(costs + lowest)), box.clip(box.x(costs + highest))


def margin_bounds(
    problem: Problem, level_costs: np.ndarray, s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the largest margins that can rise and fall by s within the box."""
    least = problem.theta_min - level_costs
    most = problem.theta_max - level_costs
    return np.maximum(least / (1 - s), least / (1 + s)), np.minimum(most / (1 - s), most / (1 + s))


def signal_ratio(
    x: np.ndarray, curvature: np.ndarray, posterior_variance: np.ndarray, prior_variance: np.ndarray
) -> np.ndarray:
    """Return the share of the planned exploration that the move x justifies, (seeds, 1).

    If the best prices are τ away and a share ℓ is learned, the mean of x² is ℓ²τ² plus noise.
    The share falls below 1 once that τ is under a fifth of the prior's.
    """
    learned = 1 - posterior_variance / prior_variance
    sampling_variance = learned * posterior_variance
    signal = row_sum(curvature * (x**2 - sampling_variance)) / prior_variance
    evidence = row_sum(curvature * learned**2)
    prior_weight = 0.005 * row_sum(curvature) + TINY
    return 25 * (signal + prior_weight) / (evidence + prior_weight)


def _relative_width(box: Box, level_costs: np.ndarray) -> float:
    """Return how far the median level may move, as a share of its margin; at most 1."""
    can_move = box.half_width > 0
    if not can_move.any():
        return 1.0
    relative_width = box.half_width / (np.abs(box.problem.theta_base - level_costs) + TINY)
    return min(np.median(relative_width[can_move]), 1)


@compiled
def kalman_step(
    x: np.ndarray,
    variance: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    precision: np.ndarray,
    prior_variance: np.ndarray,
    drift: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return x and its posterior variance after one damped step along the gradient.

    The variance regains the share `drift` of `prior_variance`, (seeds, 1), and never passes it.
    """
    new_x = np.empty(x.shape)
    new_variance = np.empty(x.shape)
    for seed in range(len(x)):
        prior = prior_variance[seed, 0]
        for j in range(x.shape[1]):
            gain = kalman_gain(variance[seed, j], curvature[seed, j], precision[seed, j])
            share = gain * curvature[seed, j]
            damping = _LARGEST_SHARE / max(share, _LARGEST_SHARE)
            step = clamp(damping * gain * gradient[seed, j], -_LARGEST_STEP, _LARGEST_STEP)
            new_x[seed, j] = x[seed, j] + step
            remaining = variance[seed, j] * (1 - damping * share)
            new_variance[seed, j] = min(remaining + drift * prior, prior)
    return new_x, new_variance
