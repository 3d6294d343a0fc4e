"""The part of traffic that can be foreseen: the same weekdays are busy, week after week."""

from typing import ClassVar

import numpy as np

from afd_data.policies.boxed import TINY, clip
from afd_data.policies.priors import row_sum
from afd_data.policies.state import Stateful

_DAYS = 7
_LEAST_F = 3
"""A pattern counts once its variance is this many times what chance would give."""
_LEAST_SPREAD = 0.05
"""A fainter pattern may be the policy's own doing, as its prices move through each week."""


class Weekdays(Stateful):
    """Each weekday's sales over those of its week. Without a clear pattern, every factor is 1."""

    _stored_names: ClassVar = {
        "week": "week",
        "sums": "sums",
        "sum_of_squares": "sum_of_squares",
        "factors": "factors",
    }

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
