"""Busy and quiet days: a factor with a mean of one, on all the demand of a round."""

from collections.abc import Sequence

import numpy as np

from afd_data.core.streams import Stream, generator

# Dunnhumby's daily sales, in logs. A market keeps these proportions, at its own spread.
_WEEK = np.array([-0.02, -0.09, -0.15, -0.12, -0.05, 0.19, 0.23])
_WEEKDAY_SPREAD = 0.16
_OTHER_SPREAD = 0.14
_CORRELATION = 0.4


class Traffic:
    """log factor = the weekday's effect + noise that persists from day to day.

    `spread` is the standard deviation of that sum. Each seed starts on a weekday of its own.
    """

    def __init__(self, spread: float, seeds: Sequence[int]) -> None:
        scale = spread / np.hypot(_WEEKDAY_SPREAD, _OTHER_SPREAD)
        self._noise_spread = scale * _OTHER_SPREAD
        week = np.exp(scale * _WEEKDAY_SPREAD * _WEEK / _WEEK.std())
        week /= week.mean() * np.exp(self._noise_spread**2 / 2)
        first_days = [generator(seed, "first weekday").integers(len(week)) for seed in seeds]
        self._weeks = np.column_stack([np.roll(week, -day) for day in first_days])
        self._normals = Stream(seeds, "traffic", 1)
        self._noise = self._normals[0][:, 0]
        self._round = 0

    def next_factors(self) -> np.ndarray:
        """Return the factors of the next round, (seeds,)."""
        weekday = self._weeks[self._round % len(_WEEK)]
        factors = weekday * np.exp(self._noise_spread * self._noise)
        self._round += 1
        news = self._normals[self._round][:, 0]
        self._noise = _CORRELATION * self._noise + (1 - _CORRELATION**2) ** 0.5 * news
        return factors
