"""Regress demand on prices, and climb the fitted revenue."""

from typing import ClassVar

import numpy as np

from afd_data.policies.boxed import TINY, BoxedPolicy, clip, signs
from afd_data.policies.contract import Listing
from afd_data.policies.exploration import dither, exploration_rate
from afd_data.policies.priors import Sensitivity, level_costs, typical_units
from afd_data.policies.rows import by_level
from afd_data.policies.rules import rule_of

_MEMORY = 4
"""The blocks that the running means of units and noise cover."""


class LeastSquares(BoxedPolicy):
    """Dither the prices, regress units by level on them, and step toward the fitted optimum.

    With Uᵀq ≈ a + Bθ, the gradient of revenue is Uᵀq + Bᵀθ, and B need not be symmetric. Only the
    dither within a block of rounds identifies B, so a shock to `a` does not bias it. The ridge
    pulls B toward a unit elasticity. `explore` and `distance` mean what they do in `adept-centred`;
    data is forgotten over `memory` horizons.
    """

    name = "least-squares"
    feedback = "demand"
    defaults: ClassVar = {"explore": 0.45, "distance": 1.4, "memory": 1.4, "rule": 2}
    search: ClassVar = {"explore": (0.3, 6), "distance": (0.2, 1.5), "memory": (0.05, 5)}
    max_levels = 600
    _listing = Listing("afd", order=100, in_default_run=False)

    def start(self) -> None:
        super().start()
        n_seeds, n_levels = self.x.shape
        n_cells = len(self.problem.count)
        self._Ut = self.problem.U.T.tocsr()
        self._sensitivity = Sensitivity(self._box)
        self._level_costs = level_costs(self.problem)
        self._signs = self.stream(n_levels, signs)
        self._rule = rule_of(self.parameters)
        self._block = min(max(self.problem.horizon // 64, 8), 256)

        self.design_points = np.zeros((n_seeds, self._block, n_levels))  # each round's x
        self.sold = np.zeros((n_seeds, self._block, n_levels))  # each round's Uᵀq
        self.units = np.zeros((n_seeds, n_cells))  # a running mean
        self.block_units = np.zeros((n_seeds, n_cells))  # the sum over this block
        self.gram = np.zeros((n_seeds, n_levels, n_levels))
        self.moment = np.zeros((n_seeds, n_levels, n_levels))
        self.sigma = np.zeros_like(self.x)
        self.last_step = np.zeros_like(self.x)
        self.speed = np.full_like(self.x, 0.1)  # the share of a Newton step to take
        self.noise = np.zeros((n_seeds, 1))  # the variance of a round's revenue
        self.weekdays = self._rule.weekdays(n_seeds)

    def propose(self) -> np.ndarray:
        x = self._box.clip(self.x + self.sigma * self._signs[self.round])
        self.design_points[:, self.round % self._block] = x
        return x

    def learn(self, outcome: np.ndarray) -> None:
        outcome = outcome / self.weekdays.factor(self.round, outcome.sum(axis=1))[:, None]
        self.sold[:, self.round % self._block] = by_level(self._Ut, outcome)
        self.block_units += outcome
        if (self.round + 1) % self._block == 0:
            self._refit()

    def _refit(self) -> None:
        """At the end of a block: update the regression, take a step, and size the next dither."""
        horizon = self.problem.horizon
        n_blocks = min((self.round + 1) // self._block, _MEMORY)
        self.units += (self.block_units / self._block - self.units) / n_blocks
        self.block_units[:] = 0
        units = typical_units(self.units, self.problem.count, self._block * n_blocks)
        curvature = self._sensitivity.curvature(units)

        theta = self._box.theta(self.x) - self._level_costs
        mean_sold = self.sold.mean(axis=1)
        centred_sold = self.sold - mean_sold[:, None]
        centred_revenues = (centred_sold * theta[:, None]).sum(axis=2)
        revenue_variance = centred_revenues.var(axis=1, ddof=1)[:, None]
        least_variance = (1e-5 * self._sensitivity.revenue(units)) ** 2
        self.noise += (revenue_variance + least_variance - self.noise) / n_blocks

        self._add_block(centred_sold)
        tau_squared = self.parameters["distance"] ** 2
        gradient = self._posterior_gradient(theta, mean_sold, curvature, tau_squared)
        self._advance(gradient / (curvature + TINY))
        effort = self.parameters["explore"] * exploration_rate(self.round, horizon)
        relative_noise = self.noise / self._sensitivity.revenue(units) ** 2
        planned = self._rule.shrunk_prior(tau_squared, relative_noise, horizon)
        self.sigma = dither(curvature, self.noise, planned, effort, horizon)

    def _add_block(self, centred_sold: np.ndarray) -> None:
        """Add the block to the normal equations, in which older blocks fade."""
        centred_points = self.design_points - self.design_points.mean(axis=1, keepdims=True)
        decay = np.exp(-self._block / (self.parameters["memory"] * self.problem.horizon))
        for row, points in enumerate(centred_points):
            self.gram[row] = decay * self.gram[row] + points.T @ points
            self.moment[row] = decay * self.moment[row] + points.T @ centred_sold[row]

    def _posterior_gradient(
        self, theta: np.ndarray, mean_sold: np.ndarray, curvature: np.ndarray, tau_squared: float
    ) -> np.ndarray:
        """Return the gradient of revenue in box coordinates, (seeds, levels)."""
        # The prior for Bᵀθ is what makes the gradient vanish at the base prices, and pull back.
        prior_response = -self._box.half_width * mean_sold - curvature * self.x
        gradient = -curvature * self.x
        identity = np.eye(self.x.shape[1])
        for row, h in enumerate(curvature):
            # Solved for the gradient over its prior spread, h τ, where the ridge is the noise.
            unexplained = self.moment[row] @ theta[row] - self.gram[row] @ prior_response[row]
            scaled_gram = tau_squared * h[:, None] * self.gram[row] * h
            scaled_gram += (self.noise[row] + TINY) * identity
            gradient[row] += tau_squared * h * np.linalg.solve(scaled_gram, h * unexplained)
        return gradient

    def _advance(self, newton_step: np.ndarray) -> None:
        # The true curvature is unknown, so a level slows down whenever it turns around.
        has_turned = newton_step * self.last_step < 0
        self.speed = clip(self.speed * np.where(has_turned, 0.7, 1.1), 1e-3, 0.3)
        step = clip(self.speed * newton_step, -0.2, 0.2)
        self.x = self._box.clip(self.x + step)
        self.last_step = newton_step
