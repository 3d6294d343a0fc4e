"""The probe: the whole gradient of revenue from two rounds of demand, whatever d is."""

from typing import ClassVar

import numpy as np

from afd_data.policies.ascent import CentredAscent
from afd_data.policies.boxed import TINY, Box, BoxedPolicy, clip, signs
from afd_data.policies.costs import level_costs
from afd_data.policies.exploration import kalman_gain, pace
from afd_data.policies.listing import Listing
from afd_data.policies.price_level import PriceLevel
from afd_data.policies.priors import Sensitivity, by_level, row_sum, typical_units
from afd_data.policies.symmetry import HarmTest, SymmetryTest
from afd_data.policies.weekdays import Weekdays

_UNDO = 0.4
"""A test of symmetry takes back this share of the move so far, for one round."""
_NOISE_FOR_WHOLE_UNDO = (0.015, 0.07)
"""In this relative noise, early tests take all back. In less there is no need; in more, no use."""
_EARLY_PAIRS = 96
_LARGEST_SHARE = 0.04
"""The largest share of a Newton step. Levels overlap, so whole steps would overshoot."""
_LEVEL_DISTANCE = 0.15
"""How far the best common price level may be, in half-widths."""
_UNITS_MEMORY = 32
"""The samples that the running mean of each cell's units covers."""


class Probe(BoxedPolicy):
    """Raise all prices a little, then lower them, and read each level's slope from units sold.

    The gradient of revenue is Uᵀ(q − Mᵀp). Post p(1 + s) and p(1 − s): the mean demand is q, and
    the difference over 2s is −Mp. So for a symmetric M, two rounds give the gradient. Each level
    steps as far as its own sales make that slope trustworthy. If M proves not to be symmetric, the
    probe starts again as `adept-centred`, which needs no symmetry, knowing what each level sells.

    Traffic scales all of a round's sales alike, so it leaves their shares alone. Rule 2 takes from
    each pair only how the shares moved, and leaves the total to `PriceLevel`. With costs, margins
    take the place of prices throughout.

    The parameters mean what they do in `adept-centred`.
    """

    name = "probe"
    feedback = "demand"
    defaults: ClassVar = {"explore": 1.3, "distance": 0.55, "drift": 1.7, "rule": 2}
    search: ClassVar = {"explore": (0.3, 6), "distance": (0.2, 1.5), "drift": (0.1, 30)}
    _listing = Listing("afd", order=90)
    _stored_names: ClassVar = {
        "s": "s",
        "best_s": "best_s",
        "units": "units",
        "demand_variance": "jitter",
        "first": "first",
        "last_mean": "last_mean",
        "posted": "posted",
        "curvature": "curvature",
        "precision": "precision",
        "posterior_variance": "doubt",
        "symmetry": "symmetry",
        "asymmetric": "asymmetric",
        "fallback": "fallback",
        "n_asymmetric": "fallen",
        "lower": "lower",
        "upper": "upper",
        "weekdays": "weekdays",
        "price_level": "price_level",
        "harm": "harm",
        "undo": "undo",
    }

    def start(self) -> None:
        super().start()
        n_seeds, n_levels = self.x.shape
        self._Ut = self.problem.U.T.tocsr()
        self._sensitivity = Sensitivity(self._box)
        # A random order keeps a trend in demand from passing for a response to price.
        self._first_sides = self.stream(1, signs)
        self._level_costs = level_costs(self.problem)
        self._x_at_zero_margins = self._box.x(self._level_costs)
        self._reach = _relative_width(self._box, self._level_costs)
        self._sizes = self._reach * np.geomspace(0.003, 0.4, 24)

        self.s = np.full((n_seeds, 1), self._sizes[len(self._sizes) // 2])
        self.best_s = self.s.copy()
        self.units = np.zeros((n_seeds, len(self.problem.count)))  # a running mean
        self.demand_variance = np.zeros((n_seeds, 1))  # of half_width ∘ Uᵀq, summed over levels
        self.first = np.zeros_like(self.x)  # Uᵀq in this pair's first round
        self.last_mean = np.zeros_like(self.x)  # the mean of Uᵀq over the last pair
        self.posted = np.zeros_like(self.x)
        self.curvature = np.zeros_like(self.x)
        self.precision = np.zeros_like(self.x)  # of one pair's gradient
        self.posterior_variance = np.full_like(self.x, self.parameters["distance"] ** 2)
        self.symmetry = SymmetryTest(n_seeds, n_levels)
        self.asymmetric = np.zeros((n_seeds, 1), bool)
        self.fallback = CentredAscent(self, self._box, self.parameters, by_level=True)
        self.n_asymmetric = 0
        self._make_room()
        if self._expects_traffic:
            self.weekdays = Weekdays(n_seeds)
            prior_variance = (2 * self._reach * _LEVEL_DISTANCE) ** 2
            # Levels drift independently, so their average drifts far less.
            drift_variance = self.parameters["drift"] * prior_variance / (2 * self.problem.horizon)
            self.price_level = PriceLevel(n_seeds, prior_variance, drift_variance)
            self.harm = HarmTest(n_seeds)
            self.undo = np.full((n_seeds, 1), _UNDO)

    def propose(self) -> np.ndarray:
        pair, is_second = divmod(self.round, 2)
        side = self._first_sides[pair]
        if is_second:
            side = -side
        if _tests_symmetry(pair):
            x = self.x * (1 - self._undo() * (side < 0))
        else:
            x = self.x + side * self.s * (self.x - self._x_at_zero_margins)
        if self.n_asymmetric:
            x = np.where(self.asymmetric, self.fallback.propose(self.round), x)
            self.posted = x
        return x

    def learn(self, outcome: np.ndarray) -> None:
        pair, is_second = divmod(self.round, 2)
        level_units = by_level(self._Ut, outcome)
        if self._expects_traffic:
            total = (level_units * self.problem.theta_base).sum(axis=1)
            level_units /= self.weekdays.factor(self.round, total)[:, None]
        if self.n_asymmetric:
            revenue = (level_units * self._margins(self.posted)).sum(axis=1)
            self.fallback.learn(self.round, revenue)
        if not is_second:
            self.first = level_units
        elif self.n_asymmetric < len(self.seeds):
            self._finish_pair(pair, level_units, outcome)
        if self.n_asymmetric:
            self.x = np.where(self.asymmetric, self.fallback.centre, self.x)

    def _margins(self, x: np.ndarray) -> np.ndarray:
        return self._box.theta(x) - self._level_costs

    def _undo(self) -> np.ndarray | float:
        return self.undo if self._expects_traffic else _UNDO

    def _finish_pair(self, pair: int, level_units: np.ndarray, cell_units: np.ndarray) -> None:
        """Learn from both rounds of a pair, given what the second one sold."""
        high_less_low = self._first_sides[pair] * (self.first - level_units)
        is_test = _tests_symmetry(pair)
        if is_test:
            self._test_symmetry(pair, high_less_low / self._undo())
        else:
            mean = (self.first + level_units) / 2
            slope = high_less_low / (2 * self.s)
            if self._expects_traffic:
                self._step_in_traffic(pair, mean, slope)
            else:
                self._step(pair, mean, slope)
        if pair < 16 or is_test:
            self._plan(pair, cell_units)
        self.x = clip(self.x, self.lower, self.upper)

    def _step_in_traffic(self, pair: int, mean: np.ndarray, slope: np.ndarray) -> None:
        """Step, having averaged the slope's part along `mean`, which is where traffic falls."""
        margins = self._margins(self.x)
        total = row_sum(margins * mean)
        # Nothing is known of the shares of a pair that sold nothing, or sold at a loss.
        per_total = np.divide(1, total, out=np.zeros_like(total), where=total > 0)
        reading = (total + row_sum(margins * slope)) * per_total
        correction = self.price_level.filtered(reading, self.s) - reading
        # The noise is measured from one pair to the next, and must not count traffic either.
        last_total = row_sum(margins * self.last_mean)
        self.last_mean *= np.divide(
            total, last_total, out=np.ones_like(total), where=last_total > 0
        )

        self._step(pair, mean, slope + correction * mean)
        step = self._margins(clip(self.x, self.lower, self.upper)) - margins
        self.price_level.moved(row_sum(step * mean) * per_total)

    def _step(self, pair: int, mean: np.ndarray, slope: np.ndarray) -> None:
        """Step along the gradient `mean + slope`, which is Uᵀq − UᵀMp."""
        half_width = self._box.half_width
        self.symmetry.add_probe(self._margins(self.x), slope)
        if pair > 0:
            squared_change = row_sum((half_width * (mean - self.last_mean)) ** 2)
            self.demand_variance += (squared_change - self.demand_variance) / min(pair, 200)
        self.last_mean = mean

        gain = kalman_gain(self.posterior_variance, self.curvature, self.precision)
        share = gain * self.curvature
        damping = _LARGEST_SHARE / np.maximum(share, _LARGEST_SHARE)
        step = damping * gain * half_width * (mean + slope)
        self.x = self.x + clip(step, -0.1, 0.1)

        prior_variance = self.parameters["distance"] ** 2
        drift = self.parameters["drift"] * prior_variance * 2 / self.problem.horizon
        variance = self.posterior_variance * (1 - damping * share) + drift
        self.posterior_variance = np.minimum(variance, prior_variance)

    def _plan(self, pair: int, cell_units: np.ndarray) -> None:
        """Refresh each level's curvature and noise, and choose the size s of the probes."""
        n_samples = min(pair + 1, _UNITS_MEMORY)
        self.units += (cell_units - self.units) / n_samples
        if pair == 0:
            return
        units = typical_units(self.units, self.problem.count, n_samples)
        self.curvature = self._sensitivity.curvature(units)
        # Noise is taken to be proportional to units; how much so is measured.
        poisson_variance = self._sensitivity.variance(units)
        dispersion = self.demand_variance / (row_sum(poisson_variance) + TINY)
        noise_variance = np.maximum(dispersion, 1e-6) * poisson_variance + TINY**0.5

        data_has_doubled = (pair + 1).bit_count() == 1
        if data_has_doubled:
            self.best_s = self._cheapest_size(units, noise_variance)
        effort = self.parameters["explore"] * pace(self.round, self.problem.horizon)
        promise: np.ndarray | float = 1
        if self._expects_traffic and self.round > self.problem.horizon / 5:
            promise = self._promise()
        self.s = np.minimum(self.best_s * np.sqrt(effort * promise), self._sizes[-1])
        self.precision = 2 * self.s**2 / noise_variance
        self._make_room()

    def _promise(self) -> np.ndarray:
        """Return the share of the planned exploration that the moves so far justify, (seeds, 1).

        If the best prices are τ away and a share ℓ is learned, the mean of x² is ℓ²τ² plus noise.
        Exploration shrinks once that τ is under a fifth of `distance`, and the level is known.
        """
        prior_variance = self.parameters["distance"] ** 2
        learned = 1 - self.posterior_variance / prior_variance
        sampling_variance = learned * self.posterior_variance
        signal = row_sum(self.curvature * (self.x**2 - sampling_variance)) / prior_variance
        evidence = row_sum(self.curvature * learned**2)
        prior_weight = 0.005 * row_sum(self.curvature) + TINY
        promise = 25 * (signal + prior_weight) / (evidence + prior_weight)
        return clip(promise, np.maximum(self.price_level.unlearned(), 0.04), 1)

    def _cheapest_size(self, units: np.ndarray, noise_variance: np.ndarray) -> np.ndarray:
        """Return the s that loses least over the horizon, (seeds, 1).

        Probing costs s² of revenue. A level loses ½ curvature × its mean posterior variance.
        """
        prior_variance = self.parameters["distance"] ** 2
        revenue = self._sensitivity.revenue(units)[:, 0]
        loss_without_learning = prior_variance / 2 * self.curvature
        information_rate = (
            prior_variance * self.problem.horizon * self.curvature**2 / noise_variance + 1e-12
        )
        losses = []
        for s in self._sizes:
            information = information_rate * s**2
            level_losses = loss_without_learning * np.log1p(information) / information
            loss = s**2 * revenue + level_losses.sum(axis=1)
            if self._expects_traffic:
                loss += revenue * self.price_level.expected_loss(s, self.problem.horizon)[:, 0]
            losses.append(loss)
        cheapest = np.argmin(losses, axis=0)
        return self._sizes[cheapest][:, None]

    def _make_room(self) -> None:
        """Narrow the box to where both probes stay inside it, so that neither is clipped."""
        costs = self._level_costs
        least = self.problem.theta_min - costs
        most = self.problem.theta_max - costs
        lowest = costs + np.maximum(least / (1 - self.s), least / (1 + self.s))
        highest = costs + np.minimum(most / (1 - self.s), most / (1 + self.s))
        self.lower = self._box.clip(self._box.x(lowest))
        self.upper = self._box.clip(self._box.x(highest))

    def _test_symmetry(self, pair: int, response: np.ndarray) -> None:
        """Take demand's response to the move so far, and hand failing seeds to the fallback."""
        if self._expects_traffic:
            self._test_for_harm(pair)
        self.symmetry.add_check(self._box.half_width * self.x, response)
        failed = self.symmetry.failed()
        if self._expects_traffic:
            failed = (failed & self.harm.has_power()) | self.harm.failed()
        newly_failed = failed & ~self.asymmetric[:, 0]
        if newly_failed.any() and self.fallback.ends_block(self.round):
            units = typical_units(self.units, self.problem.count, min(pair, _UNITS_MEMORY))
            self.fallback.restart(newly_failed, units)
            if self._expects_traffic:
                self.fallback.start_at(newly_failed, self.harm.best_share()[:, None] * self.x)
            self.asymmetric[newly_failed] = True
            self.n_asymmetric += int(newly_failed.sum())

    def _test_for_harm(self, pair: int) -> None:
        """Score the last check, describe this one, and choose how much the next takes back."""
        self.harm.score(self.symmetry.last_error())
        gain = row_sum(self.curvature * self.x**2) / 2
        total_variance = (
            self.price_level.noise_variance * self._sensitivity.revenue(self.units) ** 2
        )
        slope_variance = row_sum(self.x**2 / (self.precision + TINY))
        self.harm.gain = gain[:, 0]
        self.harm.variance = (2 * total_variance / self.undo**2 + slope_variance + TINY)[:, 0]
        noise = np.sqrt(self.price_level.noise_variance)
        low, high = _NOISE_FOR_WHOLE_UNDO
        takes_all_back = (low < noise) & (noise < high) & (pair < _EARLY_PAIRS)
        self.undo = np.where(takes_all_back, 1, _UNDO)


def _tests_symmetry(pair: int) -> bool:
    """Test often while the first big move is made, then seldom."""
    interval = 4 if pair < _EARLY_PAIRS else 16
    return pair > 8 and (pair + 1) % interval == 0


def _relative_width(box: Box, level_costs: np.ndarray) -> float:
    """Return how far the median level may move, as a share of its margin; at most 1."""
    can_move = box.half_width > 0
    if not can_move.any():
        return 1.0
    relative_width = box.half_width / (np.abs(box.problem.theta_base - level_costs) + TINY)
    return min(np.median(relative_width[can_move]), 1)
