"""Learning from revenue alone, with as much exploration as the lesson can repay."""

from dataclasses import dataclass

import numpy as np

from afd_data.core.streams import Stream
from afd_data.policies.boxed import TINY, Box, BoxedPolicy, clip, signs
from afd_data.policies.exploration import dither, exploration_rate, kalman_gain
from afd_data.policies.priors import Sensitivity
from afd_data.policies.rows import row_sum
from afd_data.policies.rules import rule_of
from afd_data.policies.state import Stateful, snapshot

_REST = 4
"""One round in this many posts the centre, which shows what exploring costs."""
_MEMORY = 24
"""The rounds that the running mean of revenue covers."""
_WARM_UP = 8
"""The rounds that measure the noise before any exploration."""


@dataclass(frozen=True, eq=False)
class SlopeEstimate:
    """What one block of rounds says about the slope of relative revenue."""

    slope: np.ndarray
    """(seeds, coordinates)"""
    precision: np.ndarray
    """(seeds, coordinates) one over the slope's variance."""


class CentredAscent(Stateful):
    """Perturb each coordinate by ±σ_j, and correlate the signs with revenue less its running mean.

    The coordinates `z` are one a level, if `by_level`, and last a multiplier common to all prices.
    Revenue is relative to its own size. `dither` sizes σ from the noise, the curvature, and the
    distance τ to the best prices. All three are measured as it goes: where nothing is being
    learned, τ falls, and exploration with it. The centre moves once a block of rounds.
    """

    def __init__(self, policy: BoxedPolicy, box: Box, by_level: bool) -> None:
        problem = policy.problem
        n_seeds = len(policy.seeds)
        n_levels = len(box.lower)
        self._n_free_levels = n_levels if by_level else 0
        n_coordinates = self._n_free_levels + 1
        self._box = box
        self._parameters = policy.parameters
        self._rule = rule_of(policy.parameters)
        self._horizon = problem.horizon
        self._block = _block_length(problem.horizon)
        self._signs = Stream(policy.seeds, f"policy {policy.name} signs", n_coordinates, signs)
        self._sensitivity = Sensitivity(box)
        self._common_direction = _common_direction(box)

        by_coordinate = (n_seeds, n_coordinates)
        self.z = np.zeros(by_coordinate)
        self.sigma = np.zeros(by_coordinate)
        self.curvature = np.zeros(by_coordinate)
        self.posterior_variance = np.zeros(by_coordinate)  # of the best z
        self.share_learned = np.zeros(by_coordinate)  # of the way from 0 to the best z
        self.sampling_variance = np.zeros(by_coordinate)  # of z, from noise alone
        by_seed = (n_seeds, 1)
        self.n_rounds = np.zeros(by_seed)  # since the last restart
        self.mean_revenue = np.zeros(by_seed)
        self.revenue_size = np.zeros(by_seed)  # the mean of its absolute values
        self.noise_variance = np.zeros(by_seed)  # of a round's relative revenue
        self.cost_moment = np.zeros(by_seed)
        self.cost_precision = np.zeros(by_seed)
        self.perturbations = np.zeros((n_seeds, self._block, n_coordinates))
        self.revenues = np.zeros((n_seeds, self._block))
        self.centre = np.zeros((n_seeds, n_levels))  # z in box coordinates
        self.restart(np.ones(n_seeds, bool), np.tile(problem.count, by_seed))

    def ends_block(self, round: int) -> bool:
        return (round + 1) % self._block == 0

    def restart(self, which: np.ndarray, units: np.ndarray) -> None:
        """Between blocks, start these seeds afresh, presuming that cells sell about `units`."""
        for array in snapshot(self, "").values():
            array[which] = 0
        self.curvature[which] = self._prior_curvature(units)[which]
        self.posterior_variance[which] = self._parameters["distance"] ** 2

    def start_at(self, which: np.ndarray, x: np.ndarray) -> None:
        """Put the centres of seeds that have just restarted at x, (seeds, levels)."""
        self.centre[which] = self._box.clip(x)[which]
        self.z[which, :-1] = self.centre[which]

    def propose(self, round: int) -> np.ndarray:
        """Return this round's point in box coordinates."""
        if round % _REST == 0:
            return self.centre
        perturbation = self.sigma * self._signs[round]
        self.perturbations[:, round % self._block] = perturbation
        return self.centre + self._in_box_coordinates(perturbation)

    def learn(self, round: int, revenue: np.ndarray) -> None:
        """Take one round's revenue, (seeds,)."""
        self.revenues[:, round % self._block] = revenue
        if not self.ends_block(round):
            return
        residuals = self._centre_revenues()
        curvature = self.curvature * self._measure_curvature_scale(residuals)
        estimate = self.estimate(residuals)
        gain = kalman_gain(self.posterior_variance, curvature, estimate.precision)
        self._move(gain * estimate.slope)

        share = gain * curvature
        tau_squared = self._measure_tau_squared(share)
        # The first few rounds can be quiet by chance.
        cautious_noise = self.noise_variance * (1 + _MEMORY / self.n_rounds)
        tau_squared = self._rule.shrunk_prior(tau_squared, cautious_noise, self._horizon)
        drift = self._parameters["drift"] * tau_squared * self._block / self._horizon
        variance = (1 - share) * self.posterior_variance + drift
        self.posterior_variance = np.minimum(variance, tau_squared)

        effort = self._parameters["explore"] * exploration_rate(round + 1, self._horizon)
        sigma = dither(curvature, self.noise_variance, tau_squared, effort, self._horizon)
        self.sigma = sigma * (self.n_rounds >= _WARM_UP)

    def estimate(self, residuals: np.ndarray) -> SlopeEstimate:
        """Regress the block's `residuals`, (seeds, block), on each coordinate's perturbations."""
        exploring_rounds = self._block * (1 - 1 / _REST)
        sum_of_squares = exploring_rounds * self.sigma**2
        cross_products = (residuals[:, None] @ self.perturbations)[:, 0]
        return SlopeEstimate(
            slope=cross_products / (sum_of_squares + TINY),
            precision=sum_of_squares / self.noise_variance,
        )

    def _in_box_coordinates(self, z: np.ndarray) -> np.ndarray:
        x = z[:, -1:] * self._common_direction
        if self._n_free_levels:
            x += z[:, :-1]
        return x

    def _prior_curvature(self, units: np.ndarray) -> np.ndarray:
        """Return the curvature of relative revenue along each coordinate."""
        sensitivity = self._sensitivity
        of_levels = sensitivity.curvature(units)[:, : self._n_free_levels]
        price_changes = self._box.problem.U @ (self._box.half_width * self._common_direction)
        of_multiplier = 2 * row_sum(units * price_changes**2 / sensitivity.prices)
        return np.hstack([of_levels, of_multiplier]) / sensitivity.revenue(units)

    def _centre_revenues(self) -> np.ndarray:
        """Return the block's relative revenues less their running mean, and update the noise."""
        block = self._block
        self.n_rounds += block
        weight = block / np.minimum(self.n_rounds, max(_MEMORY, block))
        self.revenue_size += weight * (_row_mean(np.abs(self.revenues)) - self.revenue_size)
        self.mean_revenue += weight * (_row_mean(self.revenues) - self.mean_revenue)
        residuals = (self.revenues - self.mean_revenue) / (self.revenue_size + TINY)

        # A shock to the market is no news about the perturbations.
        noise_is_unknown = self.n_rounds <= max(_WARM_UP, block)
        limit = 4 * np.sqrt(self.noise_variance) + noise_is_unknown
        residuals = clip(residuals, -limit, limit)

        weight = block / np.minimum(self.n_rounds, 4 * _MEMORY)
        self.noise_variance += weight * (_row_mean(residuals**2) + 1e-10 - self.noise_variance)
        return residuals

    def _measure_curvature_scale(self, residuals: np.ndarray) -> np.ndarray:
        """Regress what exploring was seen to cost on what it should have, from a prior of 1."""
        at_rest = _row_mean(residuals[:, ::_REST])
        observed_cost = (at_rest - _row_mean(residuals)) * _REST / (_REST - 1)
        expected_cost = row_sum(self.curvature * self.sigma**2) / 2
        precision = self._block * (_REST - 1) / (_REST**2 * self.noise_variance)
        self.cost_moment += precision * expected_cost * observed_cost
        self.cost_precision += precision * expected_cost**2
        scale = (1 + self.cost_moment) / (1 + self.cost_precision)
        return np.maximum(scale, 0.5)

    def _move(self, step: np.ndarray) -> None:
        """Step z, and keep the centre in the box."""
        self.z += clip(step, -0.5, 0.5)
        self.z[:, -1] = clip(self.z[:, -1], -1, 1)
        self.centre = self._box.clip(self._in_box_coordinates(self.z))
        if self._n_free_levels:
            self.z[:, :-1] = self.centre - self.z[:, -1:] * self._common_direction

    def _measure_tau_squared(self, share: np.ndarray) -> np.ndarray:
        """Return τ², (seeds, 1), after a step that went this `share` of the way to the optimum.

        The mean of z² is `share_learned`² τ² + `sampling_variance`.
        """
        remaining = 1 - share
        self.share_learned = 1 - remaining * (1 - self.share_learned)
        self.sampling_variance = remaining * (
            remaining * self.sampling_variance + share * self.posterior_variance
        )
        signal = row_sum(self.z**2 - self.sampling_variance)
        # The prior weighs as much as four levels fully learned.
        prior = self._parameters["distance"] ** 2
        tau_squared = (4 * prior + signal) / (4 + row_sum(self.share_learned**2))
        # A policy that stopped exploring after early bad luck would never find out its mistake.
        return clip(tau_squared, 0.1 * prior, prior)


def _block_length(horizon: int) -> int:
    """Return the longest block that lets the centre move 64 times."""
    for length in (32, 16, 8):
        if horizon >= 64 * length:
            return length
    return _REST


def _common_direction(box: Box) -> np.ndarray:
    """Return the move that raises all prices in proportion, the median level by one half-width."""
    can_move = box.half_width > 0
    direction = box.x(2 * box.problem.theta_base) * can_move
    if not direction.any():
        return direction
    return direction / np.median(np.abs(direction[direction != 0]))


def _row_mean(values: np.ndarray) -> np.ndarray:
    return row_sum(values) / values.shape[1]
