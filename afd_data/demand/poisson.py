"""Poisson regression with series and period effects, by iteratively reweighted least squares.

log E[units] = series effect + period effect + offset + X β

The series effects are absorbed exactly. What is left for the period effects is a small system,
whose matrix is the Gram matrix of the period dummies within series.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import splu

from afd_data.core.groupings import renumbered, summing_matrix
from afd_data.core.statistics import Estimate, margin_of_error

_MOST_STEPS = 50
_TOLERANCE = 1e-8
LARGEST_STEP = 3.0
"""In log units. A longer step of one row can overshoot until the mean overflows."""
_ABSORBED = 1e-7
"""A column is absorbed if the effects leave less than this share of its variation."""
# A constant can move between the two sets, so the periods' matrix is singular without this.
_RIDGE = 1e-10


class FixedEffects:
    """The effects of rows whose series and periods are numbered from zero, at given weights."""

    def __init__(self, series: np.ndarray, period: np.ndarray, weight: np.ndarray) -> None:
        self._series = series
        self._period = period
        self._by_series = summing_matrix(series, weight)
        self._by_period = summing_matrix(period, weight)
        self._weight = weight
        self._series_weight = np.bincount(series, weights=weight)

    def within_series(self, columns: np.ndarray) -> np.ndarray:
        """Subtract each series' weighted mean from (rows, columns)."""
        means = (self._by_series @ columns) / self._series_weight[:, None]
        return columns - means.take(self._series, axis=0)

    def period_sums(self, columns: np.ndarray) -> np.ndarray:
        """Return the weighted sums of (rows, columns) in each period."""
        return self._by_period @ columns

    def period_gram(self) -> np.ndarray | sparse.csr_array:
        """Return (periods, periods). It is dense if most series have most periods."""
        shares = self._weight / np.sqrt(self._series_weight)[self._series]
        table = sparse.coo_array((shares, (self._series, self._period)))
        is_nearly_full = table.shape[0] * table.shape[1] < 8 * len(shares)
        table = table.toarray() if is_nearly_full else table.tocsr()
        period_weight = np.bincount(self._period, weights=self._weight)
        return sparse.diags_array(period_weight * (1 + _RIDGE)) - table.T @ table

    def residuals(self, columns: np.ndarray) -> np.ndarray:
        """Return what both sets of effects leave of (rows, columns)."""
        within = self.within_series(columns)
        gram = self.period_gram()
        sums = self.period_sums(within)
        if isinstance(gram, np.ndarray):
            period_effects = np.linalg.solve(gram, sums)
        else:
            factor = splu(gram.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
            period_effects = factor.solve(sums)
        return within - self.within_series(period_effects.take(self._period, axis=0))


def has_sales(units: np.ndarray, series: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Mark the rows whose series and period both sold. The others' effects are minus infinity."""
    series_sold = np.bincount(series, weights=units) > 0
    period_sold = np.bincount(period, weights=units) > 0
    return series_sold[series] & period_sold[period]


@dataclass(frozen=True, eq=False)
class PoissonFit:
    """The estimates, and what their errors need."""

    coefficients: np.ndarray
    """(columns,) zero for a column that the effects absorb."""
    is_estimated: np.ndarray
    """(columns,)"""
    spread: np.ndarray
    """(columns,) the standard deviation that the effects leave of each."""
    mean: np.ndarray
    """(rows,) the fitted units."""
    deviance: float
    converged: bool
    _influence: np.ndarray
    """(rows, columns) how far each row moves the estimates."""

    def std_errors(self, cluster: np.ndarray) -> np.ndarray:
        """Return clustered errors, with the small-sample correction G / (G - 1)."""
        cluster = renumbered(cluster)
        n_clusters = int(cluster.max()) + 1
        by_cluster = summing_matrix(cluster, np.ones(len(cluster))) @ self._influence
        variance = (by_cluster**2).sum(axis=0) * n_clusters / max(1, n_clusters - 1)
        return np.where(self.is_estimated & (n_clusters > 1), np.sqrt(variance), np.nan)

    def first_coefficient(self, cluster: np.ndarray) -> Estimate | None:
        """Return the first coefficient with its clustered interval, if it has one."""
        std_error = self.std_errors(cluster)[0]
        if not np.isfinite(std_error):
            return None
        margin = margin_of_error(std_error, np.array(len(np.unique(cluster)) - 1))
        return Estimate.around(self.coefficients[0], float(margin))


def fit_poisson(
    units: np.ndarray,
    X: np.ndarray,
    series: np.ndarray,
    period: np.ndarray,
    offset: np.ndarray | float = 0.0,
) -> PoissonFit:
    """Fit (rows,) units on (rows, columns) X. Each series and period must have some sales."""
    series = renumbered(series)
    period = renumbered(period)
    log_mean = starting_log_mean(units, series)
    previous_deviance = np.inf
    converged = False
    for _ in range(_MOST_STEPS):
        mean = np.exp(log_mean)
        working = log_mean + units / mean - 1
        effects = FixedEffects(series, period, mean)
        residuals = effects.residuals(np.column_stack([working - offset, X]))
        is_estimated = mean @ residuals[:, 1:] ** 2 > _ABSORBED**2 * (mean @ X**2) + 1e-300
        regressors = residuals[:, 1:] * is_estimated
        bread = np.linalg.pinv(regressors.T * mean @ regressors, hermitian=True, rtol=1e-12)
        coefficients = bread @ (regressors.T @ (mean * residuals[:, 0]))
        fitted = working - (residuals[:, 0] - regressors @ coefficients)
        log_mean += np.clip(fitted - log_mean, -LARGEST_STEP, LARGEST_STEP)

        deviance = poisson_deviance(units, np.exp(log_mean))
        converged = abs(deviance - previous_deviance) <= _TOLERANCE * (deviance + 0.1)
        if converged:
            break
        previous_deviance = deviance

    mean = np.exp(log_mean)
    influence = (regressors * (units - mean)[:, None]) @ bread
    spread = np.sqrt(mean @ regressors**2 / mean.sum())
    return PoissonFit(coefficients, is_estimated, spread, mean, deviance, converged, influence)


def starting_log_mean(units: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Start halfway between each row's units and its series' mean."""
    series_mean = np.bincount(series, weights=units) / np.bincount(series)
    return np.log((units + series_mean[series]) / 2)


def poisson_deviance(units: np.ndarray, mean: np.ndarray) -> float:
    """Return twice the log likelihood that the fit loses against a perfect one."""
    return float(2 * special.kl_div(units, mean).sum())
