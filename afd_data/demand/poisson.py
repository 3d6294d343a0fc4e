"""Poisson regression with series and period effects.

log E[units] = series effect + period effect + offset + X β

Newton's method finds β. After each step, the two sets of effects are fitted in turn until the
fitted units add up to those sold in every series and period.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from afd_data.core.compiling import compiled
from afd_data.core.statistics import Estimate, margin_of_error
from afd_data.demand.regression import N_BLOCKS

_LARGEST_STEP = 3.0
"""In log units. A longer step of one row can overshoot until the mean overflows."""
_MOST_STEPS = 50
_MOST_SWEEPS = 300
_BALANCED = 1e-7
_SETTLED = 1e-7
"""Steps end when they would add less than this to the log likelihood of one unit sold."""
_ABSORBED = 1e-6
"""A column is absorbed if the effects leave less than this share of its variation."""


@dataclass(frozen=True, eq=False)
class Slope:
    """One coefficient, with what it takes to join it to those of other rows."""

    value: float
    information: float
    influence: np.ndarray
    """(blocks,) how far each run of periods moves it."""
    has_rows: np.ndarray
    """(blocks,)"""


def joint_estimate(slopes: Sequence[Slope]) -> Estimate | None:
    """Return their mean by information, with errors clustered by runs of periods."""
    n_clusters = int(np.sum(np.any([slope.has_rows for slope in slopes], axis=0)))
    if n_clusters < 2:
        return None
    weights = [slope.information for slope in slopes]
    value = np.average([slope.value for slope in slopes], weights=weights)
    influence = np.average([slope.influence for slope in slopes], axis=0, weights=weights)
    std_error = np.sqrt(influence @ influence * n_clusters / (n_clusters - 1))
    return Estimate.around(value, float(margin_of_error(std_error, np.array(n_clusters - 1))))


@dataclass(frozen=True, eq=False)
class PoissonFit:
    """The estimates, and what their errors need."""

    coefficients: np.ndarray
    """(columns,) zero for a column that the effects absorb."""
    units: np.ndarray
    mean: np.ndarray
    """(rows,) the fitted units."""
    regressors: np.ndarray
    """(columns, rows) what the effects leave of each column, or zeros if it is absorbed."""
    bread: np.ndarray
    """(columns, columns) the inverse of the information."""

    @property
    def deviance(self) -> float:
        """Twice the log likelihood that the fit loses against a perfect one."""
        return float(2 * special.kl_div(self.units, self.mean).sum())

    def spread(self, column: int) -> float:
        """Return the standard deviation that the effects leave of a column."""
        return float(np.sqrt(np.average(self.regressors[column] ** 2, weights=self.mean)))

    def slope(self, block: np.ndarray, column: int = 0) -> Slope | None:
        """Return a coefficient, unless it is absorbed. `block` has each row's run of periods."""
        if not self.regressors[column].any():
            return None
        influence = self.bread[column] @ self.regressors * (self.units - self.mean)
        return Slope(
            value=float(self.coefficients[column]),
            information=float(1 / self.bread[column, column]),
            influence=np.bincount(block, weights=influence, minlength=N_BLOCKS),
            has_rows=np.bincount(block, minlength=N_BLOCKS) > 0,
        )


def has_sales(units: np.ndarray, series: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Mark the rows whose series and period both sold. The others' effects are minus infinity."""
    series_sold = np.bincount(series, weights=units) > 0
    period_sold = np.bincount(period, weights=units) > 0
    return series_sold[series] & period_sold[period]


def fit_poisson(
    units: np.ndarray,
    columns: np.ndarray,
    series: np.ndarray,
    period: np.ndarray,
    offset: np.ndarray | float = 0.0,
) -> PoissonFit:
    """Fit (rows,) units on (columns, rows). Each row's series and period must have some sales."""
    sold = (np.bincount(series, weights=units), np.bincount(period, weights=units))
    mean = np.exp(offset) * np.ones(len(units))
    _balance(mean, series, period, *sold)
    regressors = np.array(columns, order="C")
    least_variation = _ABSORBED**2 * (regressors**2 @ mean) + 1e-300
    coefficients = np.zeros(len(columns))
    for _ in range(_MOST_STEPS):
        for regressor in regressors:
            _take_out_effects(regressor, mean, series, period, len(sold[0]), len(sold[1]))
        information = regressors * mean @ regressors.T
        is_absorbed = information.diagonal() <= least_variation
        regressors[is_absorbed] = information[is_absorbed] = information[:, is_absorbed] = 0
        coefficients[is_absorbed] = 0
        bread = np.linalg.pinv(information, hermitian=True, rtol=1e-12)
        score = regressors @ (units - mean)
        step = bread @ score
        move = step @ regressors
        if step @ score <= _SETTLED * sold[1].sum():
            return PoissonFit(coefficients + step, units, mean * np.exp(move), regressors, bread)

        # A step is halved until it raises the likelihood.
        share = min(1.0, _LARGEST_STEP / np.abs(move).max())
        while True:
            moved = mean * np.exp(share * move)
            gain = share * (units @ move) + _balance(moved, series, period, *sold)
            if gain >= 0 or share < _ABSORBED:
                break
            share /= 2
        mean = moved
        coefficients += share * step
    return PoissonFit(coefficients, units, mean, regressors, bread)


@compiled
def _balance(
    mean: np.ndarray,
    series: np.ndarray,
    period: np.ndarray,
    series_sold: np.ndarray,
    period_sold: np.ndarray,
) -> float:
    """Scale `mean` to what each series and period sold. Return Σ units × log(its scaling)."""
    of_period = np.ones(len(period_sold))
    for _ in range(_MOST_SWEEPS):
        of_series = (series_sold + 1e-300) / _sums(
            series, mean, period, of_period, len(series_sold)
        )
        previous = of_period
        of_period = (period_sold + 1e-300) / _sums(
            period, mean, series, of_series, len(period_sold)
        )
        if np.abs(of_period / previous - 1).max() < _BALANCED:
            break
    for row in range(len(mean)):
        mean[row] *= of_series[series[row]] * of_period[period[row]]
    return np.sum(series_sold * np.log(of_series)) + np.sum(period_sold * np.log(of_period))


@compiled
def _take_out_effects(
    values: np.ndarray,
    weight: np.ndarray,
    series: np.ndarray,
    period: np.ndarray,
    n_series: int,
    n_periods: int,
) -> None:
    """Subtract from `values` their weighted regression on both sets of effects."""
    by_series, by_period = np.zeros((n_series, 2)), np.zeros((n_periods, 2))
    squares = 0.0
    for row in range(len(values)):
        weighted = weight[row] * values[row]
        by_series[series[row], 0] += weighted
        by_series[series[row], 1] += weight[row]
        by_period[period[row], 0] += weighted
        by_period[period[row], 1] += weight[row]
        squares += weighted * values[row]
    of_period = np.zeros(n_periods)
    for _ in range(_MOST_SWEEPS):
        left = by_series[:, 0] - _sums(series, weight, period, of_period, n_series)
        of_series = left / (by_series[:, 1] + 1e-300)
        previous = of_period
        left = by_period[:, 0] - _sums(period, weight, series, of_series, n_periods)
        of_period = left / (by_period[:, 1] + 1e-300)
        if np.sum(by_period[:, 1] * (of_period - previous) ** 2) <= _BALANCED**2 * squares:
            break
    for row in range(len(values)):
        values[row] -= of_series[series[row]] + of_period[period[row]]


@compiled
def _sums(
    group: np.ndarray, weight: np.ndarray, other: np.ndarray, effect: np.ndarray, n_groups: int
) -> np.ndarray:
    """Return each group's weighted sum of the effects of another grouping. It is never quite 0."""
    sums = np.full(n_groups, 1e-300)
    # A run of rows in one group is summed in a register, which is several times quicker.
    current, total = 0, 0.0
    for row in range(len(group)):
        if group[row] != current:
            sums[current] += total
            current, total = group[row], 0.0
        total += weight[row] * effect[other[row]]
    sums[current] += total
    return sums
