"""Start from a demand fit, and correct it as sales come in."""

from typing import ClassVar

import numpy as np

from afd_data.core.errors import InputError
from afd_data.policies.boxed import TINY, BoxedPolicy, clip, signs
from afd_data.policies.contract import Listing
from afd_data.policies.priors import level_costs
from afd_data.policies.probe_steps import margin_bounds
from afd_data.policies.rows import by_level, row_sum
from afd_data.policies.state import Stateful
from afd_data.policies.traffic import Weekdays

_NOISE_MEMORY = 100
_FIRST_STEPS = 200
_STEPS = 4
"""The steps toward the believed optimum after each pair of rounds."""
_PLAN_EVERY = 4
_SIZES = np.geomspace(0.001, 0.3, 16)
_TRAFFIC_GUESS = 0.2


class LevelFilter(Stateful):
    """A Kalman filter that follows `value`, (seeds, levels), in units of each level's base sales.

    A surprise comes in two parts: one common to all levels, and what is left of each. Variances
    have a column for each level, and a last one for the common part.
    """

    def __init__(self, n_seeds: int, prior: np.ndarray, drift: np.ndarray, noise: np.ndarray):
        """The three variances are (levels + 1,). `noise` is a first guess, at a weight of 1."""
        self._drift = drift
        self.value = np.zeros((n_seeds, len(prior) - 1))
        self.variance = np.tile(prior, (n_seeds, 1))
        self.noise = np.tile(noise, (n_seeds, 1))
        self.last_surprise = np.zeros_like(self.noise)
        self.n_updates = 0

    def update(
        self,
        surprise: np.ndarray,
        shape: np.ndarray,
        shares: np.ndarray,
        weight: np.ndarray | float,
    ) -> None:
        """Take a reading less its forecast, whose variance is `noise` / `weight`.

        Traffic moves a reading along `shape`. `shares`, (levels,), weigh the levels in a total.
        """
        common = row_sum(shares * surprise) / (row_sum(shares * shape) + TINY)
        parts = np.hstack([surprise - common * shape, common])
        scaled = parts * np.sqrt(weight)
        self.n_updates += 1
        if self.n_updates > 1:
            # A difference leaves out what is still to be learned. The first guess counts thrice.
            sample = (scaled - self.last_surprise) ** 2 / 2
            self.noise += (sample - self.noise) / min(self.n_updates + 2, _NOISE_MEMORY)
        self.last_surprise = scaled

        gain = self.variance / (self.variance + self.noise / weight + TINY)
        steps = gain * parts
        self.value += steps[:, :-1] + steps[:, -1:] * shape
        self.variance = (1 - gain) * self.variance + self._drift


class Informed(BoxedPolicy):
    """Post the best prices of the demand fit, and learn where the fit is wrong or out of date.

    The gradient of the objective is Uᵀq − UᵀM(p − c). The fit gives both terms. One filter follows
    the error in the first, which sales show without any experiment. Another follows the error in
    the second, by probes as in `probe`, which are as large as the remaining rounds can repay.

    `explore` multiplies the probes' variance. `drift` is how far a level's sales may wander over
    the horizon, as a share of today's.
    """

    name = "informed"
    feedback = "demand"
    defaults: ClassVar = {"explore": 1.0, "drift": 0.5}
    search: ClassVar = {"explore": (0.1, 6), "drift": (0.05, 2)}
    _listing = Listing("afd", order=110, in_default_run=False, needs_fit=True)

    def start(self) -> None:
        super().start()
        problem = self.problem
        belief = problem.belief
        if belief is None:
            raise InputError(
                f"The policy {self.name!r} starts from a demand fit, and this market has none.",
                "Run afd demand on a sales history, and pass its folder to --from.",
            )
        U = problem.U
        self._Ut = U.T.tocsr()
        self._first_sides = self.stream(1, signs)
        self._level_costs = level_costs(problem)
        self._response = belief.response(U)
        self._base_sales = self._Ut @ belief.units + TINY**0.25
        self._shares = self._base_sales * problem.theta_base
        costs = 0 if problem.costs is None else problem.costs
        slopes = -belief.times_M(U, U @ problem.theta_base - costs)
        self._base_slope = slopes[0]
        # Gershgorin's bound on the curvature, within which no step overshoots.
        half_width = self._box.half_width
        self._stiffness = 2 * half_width * (abs(self._response) @ half_width) + TINY

        self._start_filters((slopes[1:] - slopes[0]) / self._base_sales)
        self.weekdays = Weekdays(len(self.seeds))
        self.first = np.zeros_like(self.x)  # Uᵀq in this pair's first round
        self._climb(_FIRST_STEPS)
        self._plan()

    def _start_filters(self, slope_errors: np.ndarray) -> None:
        """`slope_errors`, (draws, levels), are the draws' slopes less the fit's."""
        n_seeds = len(self.seeds)
        common_errors = slope_errors @ self._shares / self._shares.sum()
        errors = np.column_stack([slope_errors - common_errors[:, None], common_errors])
        wander = np.full(errors.shape[1], self.parameters["drift"] ** 2)
        # The common part is a mean over the levels.
        wander[-1] *= (self._shares**2).sum() / self._shares.sum() ** 2
        drift = wander * 2 / self.problem.horizon
        noise = np.append(1 / self._base_sales + 0.05**2, _TRAFFIC_GUESS**2)
        self.sales = LevelFilter(n_seeds, wander / 25, drift, noise)
        self.slope = LevelFilter(n_seeds, (errors**2).mean(axis=0), drift / 10, noise)

    def propose(self) -> np.ndarray:
        pair, is_second = divmod(self.round, 2)
        side = self._first_sides[pair]
        if is_second:
            side = -side
        return self._box.x(self._level_costs + self._probed_margins() * (1 + side * self.s))

    def learn(self, outcome: np.ndarray) -> None:
        pair, is_second = divmod(self.round, 2)
        level_units = by_level(self._Ut, outcome)
        total = (level_units * self.problem.theta_base).sum(axis=1)
        level_units /= self.weekdays.factor(self.round, total)[:, None]
        if not is_second:
            self.first = level_units
            return
        high_less_low = self._first_sides[pair] * (self.first - level_units)
        self._correct((self.first + level_units) / 2, high_less_low / (2 * self.s))
        self._climb(_STEPS)
        if pair % _PLAN_EVERY == 0:
            self._plan()

    def _probed_margins(self) -> np.ndarray:
        """Return the margins nearest to the centre's at which both probes stay in the box."""
        lowest, highest = margin_bounds(self.problem, self._level_costs, self.s)
        return clip(self._box.theta(self.x) - self._level_costs, lowest, highest)

    def _correct(self, mean: np.ndarray, slope: np.ndarray) -> None:
        """Set a pair's mean sales, and their slope along the margins, against the forecasts."""
        margins = self._probed_margins()
        size = self._base_sales
        lost = by_level(self._response, margins + self._level_costs - self.problem.theta_base)
        expected_mean = 1 - lost / size + self.sales.value
        expected_slope = self.slope.value - by_level(self._response, margins) / size
        shape = np.maximum(expected_mean, 0.05)
        # Whole units stop at zero, so no sales are no surprise where less was forecast.
        surprise = mean / size - np.maximum(expected_mean, 0)
        self.sales.update(surprise, shape, self._shares, weight=2.0)
        self.slope.update(slope / size - expected_slope, shape, self._shares, 2 * self.s**2)

    def _climb(self, n_steps: int) -> None:
        """Move the centre toward the optimum of the corrected fit."""
        half_width = self._box.half_width
        errors = self.sales.value + self.slope.value
        base_gradient = self._base_slope + self._base_sales * (1 + errors)
        for _ in range(n_steps):
            gradient = base_gradient - 2 * by_level(self._response, half_width * self.x)
            self.x = self._box.clip(self.x + half_width * gradient / self._stiffness)

    def _plan(self) -> None:
        """Choose the size s of the probes that loses least over the remaining rounds.

        Probing costs s² times the curvature along the margins. An error e in a slope costs e² over
        four times the curvature in its direction, and probes shrink it.
        """
        margins = self._box.theta(self.x) - self._level_costs
        curvature = np.abs(row_sum(margins * by_level(self._response, margins))) + TINY
        can_move = self._box.half_width > 0
        level_stakes = can_move * self._base_sales**2 / (4 * self._response.diagonal() + TINY**0.25)
        common_stake = row_sum(margins * self._base_sales) ** 2 / (4 * curvature)
        stakes = np.hstack([np.tile(level_stakes, (len(self.seeds), 1)), common_stake])

        horizon = self.problem.horizon
        remaining = max(horizon - self.round, horizon / 10)
        rate = self.slope.variance * remaining / (self.slope.noise + TINY) + 1e-6
        losses = []
        for s in _SIZES:
            information = rate * s**2
            unlearned = stakes * self.slope.variance * np.log1p(information) / information
            losses.append(s**2 * curvature + row_sum(unlearned))
        best = _SIZES[np.argmin(losses, axis=0)]
        self.s = np.minimum(best * np.sqrt(self.parameters["explore"]), _SIZES[-1])
