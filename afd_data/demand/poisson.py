"""Poisson regression with series and period effects, by iteratively reweighted least squares.

log E[units] = series effect + period effect + offset + X β
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from afd_data.core.groupings import renumbered, summing_matrix
from afd_data.demand.fixed_effects import FixedEffects

_MOST_STEPS = 50
_TOLERANCE = 1e-8
LARGEST_STEP = 3.0
"""In log units. A longer step of one row can overshoot until the mean overflows."""
_ABSORBED = 1e-7
"""A column is absorbed if the effects leave less than this share of its variation."""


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
