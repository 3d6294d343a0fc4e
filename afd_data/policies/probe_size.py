"""How far the probe raises and lowers all prices: the share s of each margin."""

import numpy as np

from afd_data.policies.boxed import TINY, Box
from afd_data.policies.price_level import PriceLevel
from afd_data.policies.priors import row_sum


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
        price_level: PriceLevel | None,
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
            if price_level is not None:
                loss += revenue * price_level.expected_loss(s, horizon)
            losses.append(loss)
        return self._sizes[np.argmin(losses, axis=0)]

    def room(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the bounds on x that keep both probes in the box, so that neither is clipped."""
        box = self._box
        costs = self._level_costs
        least = box.problem.theta_min - costs
        most = box.problem.theta_max - costs
        lowest = costs + np.maximum(least / (1 - s), least / (1 + s))
        highest = costs + np.minimum(most / (1 - s), most / (1 + s))
        return box.clip(box.x(lowest)), box.clip(box.x(highest))


def promise(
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
