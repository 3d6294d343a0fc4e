"""The elasticity that shows between stores in the same period, as a check on the main one."""

import numpy as np

from afd_data.core.groupings import renumbered
from afd_data.core.statistics import Estimate
from afd_data.demand.backtest import first_coefficient, price_and_promotions
from afd_data.demand.fixed_effects import has_sales
from afd_data.demand.panel import Rows
from afd_data.demand.poisson import fit_poisson

_LEAST_SPREAD = 1e-3
"""Prices that differ less than this between stores, in logs, differ by rounding."""


def between_stores(rows: Rows) -> Estimate | None:
    """Fit one slope with an effect for each product in each period. None if stores never differ."""
    cell = renumbered(rows.product * (rows.period.max() + 1) + rows.period)
    kept = has_sales(rows.units, rows.series_year, cell) & (np.bincount(cell)[cell] > 1)
    kept &= np.bincount(rows.series_year, weights=rows.units * kept)[rows.series_year] > 0
    if not kept.any():
        return None
    X = price_and_promotions(rows)[kept]
    fit = fit_poisson(rows.units[kept], X, rows.series_year[kept], cell[kept])
    if fit.spread[0] < _LEAST_SPREAD:
        return None
    return first_coefficient(fit, rows.block[kept])
