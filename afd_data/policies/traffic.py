"""Busy and quiet days: the weekly pattern that can be foreseen, and the price level they hide."""

import numpy as np
from scipy.special import expit

from afd_data.policies.boxed import TINY, clip
from afd_data.policies.rows import row_sum
from afd_data.policies.state import Stateful

_DAYS = 7
_LEAST_F = 3
"""A pattern counts once its variance is this many times what chance would give."""
_LEAST_SPREAD = 0.05
"""A fainter pattern may be the policy's own doing, as its prices move through each week."""
_NOISE_MEMORY = 200
"""The pairs of rounds that the estimate of the noise covers."""
_QUIET = 0.055
"""The noise N at which a reading and the average count alike."""
_FAR = 6
"""Some shops are this many times further from their best level than the prior says."""
_ODDS_OF_FAR = 0.02


class Weekdays(Stateful):
    """Each weekday's sales over those of its week. Without a clear pattern, every factor is 1."""

    def __init__(self, n_seeds: int) -> None:
        self.week = np.zeros((n_seeds, _DAYS))  # this week's totals
        self.sums = np.zeros((n_seeds, _DAYS))  # of each day's relative deviation from its week
        self.sum_of_squares = np.zeros((n_seeds, 1))
        self.factors = np.ones((n_seeds, _DAYS))

    def factor(self, round: int, total: np.ndarray) -> np.ndarray:
        """Take a round's total sales, (seeds,), and return the factor that earlier weeks expect."""
        n_past_weeks, day = divmod(round, _DAYS)
        factor = self.factors[:, day]
        self.week[:, day] = total
        if day == _DAYS - 1:
            self._end_week(n_past_weeks + 1)
        return factor

    def _end_week(self, n_weeks: int) -> None:
        size = row_sum(np.abs(self.week)) / _DAYS + TINY
        deviations = (self.week - row_sum(self.week) / _DAYS) / size
        self.sums += deviations
        self.sum_of_squares += row_sum(deviations**2)
        if n_weeks < 3:
            return
        between = row_sum(self.sums**2) / n_weeks
        within = np.maximum(self.sum_of_squares - between, 0) / (n_weeks - 1)
        is_clear = (between > _LEAST_F * within) & (between > _DAYS * n_weeks * _LEAST_SPREAD**2)
        trust = is_clear * (1 - within / np.maximum(between, within + TINY))
        self.factors = clip(1 + trust * self.sums / n_weeks, 0.2, 5)


class PriceLevel(Stateful):
    """Follow g, the relative gain from raising all margins in proportion. It is 0 at their best.

    A pair of probes of the size s reads g with the variance N² / 2s², where N is the noise in a
    round's total. Traffic makes N large, and g is then an average over many pairs, shrunk toward
    0. Without traffic it follows the latest ones. Every array is (seeds, 1).
    """

    def __init__(self, n_seeds: int, prior_variance: float, drift_variance: float) -> None:
        self._prior_variance = prior_variance
        self._drift_variance = drift_variance
        self.noise_variance = np.zeros((n_seeds, 1))  # N²
        self.mean = np.zeros((n_seeds, 1))  # of the readings, less `shift`
        self.weight = np.zeros((n_seeds, 1))  # N² over the variance of `mean`
        self.shift = np.zeros((n_seeds, 1))  # what the moves so far should have done to g
        self.last_reading = np.zeros((n_seeds, 1))
        self.last_weight = np.ones((n_seeds, 1))
        self.estimate = np.zeros((n_seeds, 1))
        self.n_readings = 0

    def filtered(self, reading: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Take one pair's reading of g, and return the best estimate."""
        reading = reading - self.shift
        weight = 2 * s**2
        if self.n_readings:
            sample = (reading - self.last_reading) ** 2 / (1 / weight + 1 / self.last_weight)
            n_samples = min(self.n_readings, _NOISE_MEMORY)
            self.noise_variance += (sample + 1e-12 - self.noise_variance) / n_samples
        self.last_reading = reading
        self.last_weight = weight
        self.n_readings += 1

        self.weight += weight
        self.mean += (reading - self.mean) * weight / self.weight
        if self.n_readings == 1:
            return self.shift
        cautious_noise = self.cautious_noise()
        average = self._trust(cautious_noise / self.weight) * self.mean
        # An average lags. In little noise the reading is better, and the probe's steps smooth it.
        noise = (cautious_noise + _QUIET**2 / self.n_readings) / _QUIET**2
        self.estimate = self.shift + average + (reading - average) / (1 + noise**4)
        return self.estimate

    def traffic_ratio(self, total: np.ndarray, last_total: np.ndarray) -> np.ndarray | float:
        """Return how much busier this pair of rounds was than the last."""
        return np.divide(total, last_total, out=np.ones_like(total), where=last_total > 0)

    def cautious_noise(self) -> np.ndarray:
        """Return a generous N², since a few readings can agree by chance."""
        return self.noise_variance * (1 + 4 / self.n_readings)

    def _trust(self, error_variance: np.ndarray) -> np.ndarray:
        """Return the share of `mean` to believe. Most shops are near their best level; some far."""
        near = self._prior_variance + error_variance
        far = _FAR**2 * self._prior_variance + error_variance
        log_odds = (
            np.log(_ODDS_OF_FAR * np.sqrt(near / far)) + self.mean**2 * (1 / near - 1 / far) / 2
        )
        chance_of_far = expit(log_odds)
        return 1 - error_variance * (chance_of_far / far + (1 - chance_of_far) / near)

    def moved(self, rise: np.ndarray) -> None:
        """Note that margins rose by this share, on average. Older readings then count for less."""
        # On a straight demand curve, the elasticity e = 1 − g grows by e (1 + e) times the rise.
        elasticity = np.clip(1 - self.estimate, 0.1, 3)
        change = -elasticity * (1 + elasticity) * rise
        self.shift = self.shift + change
        if self.n_readings > 1:
            new_variance = self._drift_variance + change**2
            self.weight /= 1 + self.weight * new_variance / self.noise_variance

    def unlearned(self) -> np.ndarray:
        """Return the share of g's prior variance that is left."""
        return self.noise_variance / (self.noise_variance + self.weight * self._prior_variance)

    def expected_loss(self, s: float, horizon: int) -> np.ndarray:
        """Return the share of earnings that not knowing g costs over the horizon, at this s."""
        information = self._prior_variance * horizon * s**2 / (self.noise_variance + 1e-12)
        return self._prior_variance / 4 * np.log1p(information) / information
