"""Two sets of fixed effects, one for series and one for periods, taken out by weighted means.

The series effects are absorbed exactly. What is left for the period effects is a small system,
whose matrix is the Gram matrix of the period dummies within series.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from afd_data.core.groupings import summing_matrix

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
