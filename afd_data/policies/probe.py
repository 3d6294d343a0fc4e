"""The probe: the whole gradient of revenue from two rounds of demand, whatever d is."""

from typing import ClassVar

import numpy as np

from afd_data.policies.ascent import CentredAscent
from afd_data.policies.boxed import TINY, BoxedPolicy, clip, signs
from afd_data.policies.contract import Listing
from afd_data.policies.exploration import exploration_rate
from afd_data.policies.priors import Sensitivity, level_costs, typical_units
from afd_data.policies.probe_steps import ProbeSizes, kalman_step, signal_ratio
from afd_data.policies.rows import by_level, row_dot, row_sum
from afd_data.policies.rules import rule_of
from afd_data.policies.state import unchanged
from afd_data.policies.symmetry import SymmetryTest

_UNDO = 0.4
"""A test of symmetry takes back this share of the move so far, for one round."""
_MOST_NOISE_FOR_SYMMETRY = 0.07
"""In more relative noise than this, that test fails only by chance, and the audit decides."""
_FIRST_AUDIT = 24
"""The pairs that measure the noise before an audit relies on it."""
_LEAST_SIGNAL_TO_AUDIT = 10
"""A move that is mostly noise earns nothing, and would fail in a symmetric market too."""
_EARLY_PAIRS = 96
_LEVEL_DISTANCE = 0.15
"""How far the best common price level may be, in half-widths."""
_UNITS_MEMORY = 32
"""The samples that the running mean of each cell's units covers."""
_LEARNED = (
    "x",
    "s",
    "best_s",
    "units",
    "demand_variance",
    "last_mean",
    "curvature",
    "precision",
    "posterior_variance",
    "prior_variance",
    "symmetry",
    "lower",
    "upper",
    "price_level",
)
"""What a pair of probes changes, and a pair of an audit must not."""


class Probe(BoxedPolicy):
    """Raise all prices a little, then lower them, and read each level's slope from units sold.

    The gradient of revenue is Uᵀ(q − Mᵀp). Post p(1 + s) and p(1 − s): the mean demand is q, and
    the difference over 2s is −Mp. So for a symmetric M, two rounds give the gradient. Each level
    steps as far as its own sales make that slope trustworthy. If M proves not to be symmetric, the
    probe starts again as `adept-centred`, which needs no symmetry, knowing what each level sells.

    Traffic scales all of a round's sales alike, so it leaves their shares alone. The probe takes
    from each pair only how the shares moved, and leaves the total to `PriceLevel`. Traffic also
    hides an asymmetry, so an `Audit` tests the move itself. With costs, margins take the place of
    prices.

    The parameters mean what they do in `adept-centred`.
    """

    name = "probe"
    feedback = "demand"
    defaults: ClassVar = {"explore": 1.3, "distance": 0.55, "drift": 1.7, "rule": 2}
    search: ClassVar = {"explore": (0.3, 6), "distance": (0.2, 1.5), "drift": (0.1, 30)}
    _listing = Listing("afd", order=90)

    def start(self) -> None:
        super().start()
        n_seeds, n_levels = self.x.shape
        self._Ut = self.problem.U.T.tocsr()
        self._sensitivity = Sensitivity(self._box)
        # A random order keeps a trend in demand from passing for a response to price.
        self._first_sides = self.stream(1, signs)
        self._level_costs = level_costs(self.problem)
        self._x_at_zero_margins = self._box.x(self._level_costs)
        self._sizes = ProbeSizes(self._box, self._level_costs)
        self._rule = rule_of(self.parameters)

        self.s = np.full((n_seeds, 1), self._sizes.middle)
        self.best_s = self.s.copy()
        self.units = np.zeros((n_seeds, len(self.problem.count)))  # a running mean
        self.demand_variance = np.zeros((n_seeds, 1))  # of half_width ∘ Uᵀq, summed over levels
        self.first = np.zeros_like(self.x)  # Uᵀq in this pair's first round
        self.last_mean = np.zeros_like(self.x)  # the mean of Uᵀq over the last pair
        self.posted = np.zeros_like(self.x)
        self.curvature = np.zeros_like(self.x)
        self.precision = np.zeros_like(self.x)  # of one pair's gradient
        self.posterior_variance = np.full_like(self.x, self.parameters["distance"] ** 2)
        self.prior_variance = np.full_like(self.s, self.parameters["distance"] ** 2)
        self.symmetry = SymmetryTest(n_seeds, n_levels)
        self.asymmetric = np.zeros((n_seeds, 1), bool)
        self.fallback = CentredAscent(self, self._box, by_level=True)
        self.n_asymmetric = 0
        self.lower, self.upper = self._sizes.bounds(self.s)
        self.weekdays = self._rule.weekdays(n_seeds)
        level_variance = (2 * self._sizes.reach * _LEVEL_DISTANCE) ** 2
        # Levels drift independently, so their average drifts far less.
        drift_variance = self.parameters["drift"] * level_variance / (2 * self.problem.horizon)
        self.price_level = self._rule.price_level(n_seeds, level_variance, drift_variance)
        self.audit = self._rule.audit(n_seeds, self._box)

    def propose(self) -> np.ndarray:
        pair, is_second = divmod(self.round, 2)
        side = self._first_side(pair)
        if is_second:
            side = -side
        if _tests_symmetry(pair):
            x = self.x * (1 - _UNDO * (side < 0))
        else:
            x = self.x + side * self.s * (self.x - self._x_at_zero_margins)
        if self.audit.running.any():
            x = np.where(self.audit.running, side * self.audit.point, x)
        if self.n_asymmetric:
            x = np.where(self.asymmetric, self.fallback.propose(self.round), x)
            self.posted = x
        return x

    def learn(self, outcome: np.ndarray) -> None:
        pair, is_second = divmod(self.round, 2)
        level_units = by_level(self._Ut, outcome)
        total = row_dot(level_units, self.problem.theta_base)[:, 0]
        factor = self.weekdays.factor(self.round, total)
        if (factor != 1).any():
            level_units *= 1 / factor[:, None]
        if self.n_asymmetric:
            revenue = (level_units * self._margins(self.posted)).sum(axis=1)
            self.fallback.learn(self.round, revenue)
        if is_second:
            self._finish_pair_or_audit(pair, level_units, outcome)
        else:
            self.first = level_units
        if self.n_asymmetric:
            self.x = np.where(self.asymmetric, self.fallback.centre, self.x)

    def _first_side(self, pair: int) -> np.ndarray:
        """Return ±1, (seeds, 1): whether this pair starts with the higher or the lower prices."""
        return self._first_sides[pair // self._rule.pairs_in_one_order]

    def _margins(self, x: np.ndarray) -> np.ndarray:
        theta = self._box.theta(x)
        return theta if self.problem.costs is None else theta - self._level_costs

    def _finish_pair(self, pair: int, level_units: np.ndarray, cell_units: np.ndarray) -> None:
        """Learn from both rounds of a pair, given what the second one sold."""
        if self.asymmetric.all():
            return
        side = self._first_side(pair)
        is_test = _tests_symmetry(pair)
        if is_test:
            self._test_symmetry(pair, side * (self.first - level_units) / _UNDO)
        else:
            mean = (self.first + level_units) / 2
            slope = (self.first - level_units) * (side / (2 * self.s))
            self._step_in_traffic(pair, mean, slope)
        if pair < 16 or is_test:
            self._plan(pair, cell_units)
        self.x = clip(self.x, self.lower, self.upper)

    def _finish_pair_or_audit(
        self, pair: int, level_units: np.ndarray, cell_units: np.ndarray
    ) -> None:
        audit = self.audit
        if audit.running.any():
            with unchanged(self, _LEARNED, audit.running[:, 0]):
                self._finish_pair(pair, level_units, cell_units)
            self._score_audit(pair, level_units)
        else:
            self._finish_pair(pair, level_units, cell_units)
        if _tests_symmetry(pair) and pair >= _FIRST_AUDIT:
            move = self.x * (self._signal_ratio() > _LEAST_SIGNAL_TO_AUDIT)
            curvature = self.curvature / self._sensitivity.revenue(self.units)
            audit.consider(self.round, move, curvature, self.price_level.noise_variance)
        audit.stop(self.asymmetric)

    def _score_audit(self, pair: int, level_units: np.ndarray) -> None:
        audit = self.audit
        side = self._first_side(pair)
        first = row_dot(self._margins(side * audit.point), self.first)
        second = row_dot(self._margins(-side * audit.point), level_units)
        mean_size = (np.abs(first) + np.abs(second)) / 2 + TINY
        audit.score(side * (first - second) / mean_size, self.price_level.noise_variance)
        self._fall_back(pair, audit.failed()[:, 0], audit.best_multiple())

    def _step_in_traffic(self, pair: int, mean: np.ndarray, slope: np.ndarray) -> None:
        """Step, having averaged the slope's part along `mean`, which is where traffic falls."""
        margins = self._margins(self.x)
        total = row_dot(margins, mean)
        # Nothing is known of the shares of a pair that sold nothing, or sold at a loss.
        per_total = np.divide(1, total, out=np.zeros_like(total), where=total > 0)
        reading = (total + row_dot(margins, slope)) * per_total
        correction = self.price_level.filtered(reading, self.s) - reading
        # The noise is measured from one pair to the next, and must not count traffic either.
        self.last_mean *= self.price_level.traffic_ratio(total, row_dot(margins, self.last_mean))

        self._step(pair, mean, slope + correction * mean)
        step = self._margins(clip(self.x, self.lower, self.upper)) - margins
        self.price_level.moved(row_dot(step, mean) * per_total)

    def _step(self, pair: int, mean: np.ndarray, slope: np.ndarray) -> None:
        """Step along the gradient `mean + slope`, which is Uᵀq − UᵀMp."""
        half_width = self._box.half_width
        self.symmetry.add_probe(self._margins(self.x), slope)
        if pair > 0:
            change = mean - self.last_mean
            change *= half_width
            squared_change = row_dot(change, change)
            self.demand_variance += (squared_change - self.demand_variance) / min(pair, 200)
        self.last_mean = mean

        gradient = mean + slope
        gradient *= half_width
        self.x, self.posterior_variance = kalman_step(
            self.x,
            self.posterior_variance,
            gradient,
            self.curvature,
            self.precision,
            self.prior_variance,
            drift=self.parameters["drift"] * 2 / self.problem.horizon,
        )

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
        self._revise_prior()

        data_has_doubled = (pair + 1).bit_count() == 1
        if data_has_doubled:
            self.best_s = self._sizes.cheapest(
                self._sensitivity.revenue(units),
                self.curvature,
                noise_variance,
                self.prior_variance,
                self.price_level,
            )
        self.s = np.minimum(self.best_s * np.sqrt(self._effort()), self._sizes.largest)
        self.precision = 2 * self.s**2 / noise_variance
        self.lower, self.upper = self._sizes.bounds(self.s)

    def _revise_prior(self) -> None:
        """Choose the τ² to plan with, and keep the share of it that has been learned."""
        prior_variance = self._rule.shrunk_prior_of_few(
            self.parameters["distance"] ** 2,
            self.curvature / self._sensitivity.revenue(self.units),
            self.price_level.cautious_noise(),
            self.problem.horizon,
        )
        self.posterior_variance *= prior_variance / self.prior_variance
        self.prior_variance[:] = prior_variance

    def _effort(self) -> np.ndarray | float:
        """Return the multiple of `best_s`² to spend now, which falls if nothing is found."""
        horizon = self.problem.horizon
        effort = self.parameters["explore"] * exploration_rate(self.round, horizon)
        if self.round <= horizon / 5:
            return effort
        least_share = np.maximum(self.price_level.unlearned(), 0.04)
        return effort * clip(self._signal_ratio(), least_share, 1)

    def _signal_ratio(self) -> np.ndarray:
        return signal_ratio(self.x, self.curvature, self.posterior_variance, self.prior_variance)

    def _test_symmetry(self, pair: int, response: np.ndarray) -> None:
        """Take demand's response to the move so far."""
        self.symmetry.add_check(self._box.half_width * self.x, response)
        failed = self.symmetry.failed()
        failed &= self.price_level.noise_variance[:, 0] < _MOST_NOISE_FOR_SYMMETRY**2
        failed &= ~self.audit.running[:, 0]
        self._fall_back(pair, failed, 0)

    def _fall_back(self, pair: int, failed: np.ndarray, multiple: np.ndarray | float) -> None:
        """Hand these seeds to the fallback, which starts from this multiple of their move."""
        newly_failed = failed & ~self.asymmetric[:, 0]
        if not (newly_failed.any() and self.fallback.ends_block(self.round)):
            return
        units = typical_units(self.units, self.problem.count, min(pair, _UNITS_MEMORY))
        self.fallback.restart(newly_failed, units)
        self.fallback.start_at(newly_failed, multiple * self.x)
        self.asymmetric[newly_failed] = True
        self.n_asymmetric += int(newly_failed.sum())


def _tests_symmetry(pair: int) -> bool:
    """Test often while the first big move is made, then seldom."""
    interval = 4 if pair < _EARLY_PAIRS else 16
    return pair > 8 and (pair + 1) % interval == 0
