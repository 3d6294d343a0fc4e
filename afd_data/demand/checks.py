"""The data's own checks: do other ways of reading the same sales tell the same story?"""

from dataclasses import dataclass, replace

import numpy as np

from afd_data.core.groupings import group_means, renumbered
from afd_data.core.statistics import NORMAL_QUANTILE, Estimate
from afd_data.demand.backtest import PlainRows
from afd_data.demand.elasticities import Elasticities
from afd_data.demand.fitting import Solution, take_step
from afd_data.demand.panel import Panel, make_panel
from afd_data.demand.poisson import fit_poisson, has_sales
from afd_data.demand.regression import blocks_of
from afd_data.demand.regular_prices import PriceReading, read_prices
from afd_data.demand.response import DEAL, REGULAR

STIFFER, LOOSER, LONG_DEALS, BETWEEN_STORES = "stiffer", "looser", "long_deals", "between_stores"
LONG_DEAL = 26
"""In weeks. The other reading of prices takes a cut for a deal if it is undone by then."""
_LEAST_SPREAD = 1e-3
"""Prices that differ less than this between stores, in logs, differ by rounding."""
_ANOTHER_STORY = 1 / 3


@dataclass(frozen=True)
class Check:
    """The regular elasticity by another method."""

    check: str
    value: float
    gap: float
    """How far it lies from the fit's, beyond what chance explains."""
    agrees: bool


def run_checks(
    panel: Panel, solution: Solution, prices: PriceReading, stores: Estimate | None
) -> tuple[Check, ...]:
    """Return each check that applies. There are none if regular prices show nothing."""
    cells, state = solution.cells, solution.state
    regular = _mean(panel, solution, REGULAR)
    if regular is None:
        return ()

    def judged(name: str, other: Estimate, distance: float, chance: float) -> Check:
        gap = float(np.sqrt(max(0.0, distance**2 - chance**2)))
        return Check(name, other.value, gap, gap <= _ANOTHER_STORY * abs(regular.value))

    checks = []
    for name, factor in ((STIFFER, 0.5), (LOOSER, 2.0)):
        moved = replace(state, variances=state.variances.loosened(factor))
        if other := _mean(panel, take_step(cells, moved), REGULAR):
            checks.append(judged(name, other, other.value - regular.value, chance=0))

    is_recorded = "regular_price" in panel.history.rows
    other_prices = prices if is_recorded else read_prices(panel.history, LONG_DEAL)
    if not np.array_equal(other_prices.deal, prices.deal):
        other_rows = make_panel(panel.history, panel.within, other_prices).fitted_part()
        if other := _mean(panel, take_step(replace(cells, rows=other_rows), state), REGULAR):
            # It uses a part of the same changes of price, so the two variances subtract.
            chance = np.sqrt(abs(_margin(other) ** 2 - _margin(regular) ** 2))
            checks.append(judged(LONG_DEALS, other, other.value - regular.value, chance))

    if stores is not None:
        # Stores differ in deals too, so any figure between the two elasticities agrees.
        low, high = sorted([regular.value, (_mean(panel, solution, DEAL) or regular).value])
        distance = stores.value - min(max(stores.value, low), high)
        chance = np.hypot(_margin(stores), _margin(regular))
        checks.append(judged(BETWEEN_STORES, stores, distance, chance))
    return tuple(checks)


def added_by_checks(checks: tuple[Check, ...]) -> float:
    """Return the variance that widens the mean's interval to reach the farthest check."""
    return (max((check.gap for check in checks), default=0.0) / NORMAL_QUANTILE) ** 2


def between_stores(panel: Panel, prices: PriceReading) -> Estimate | None:
    """Fit one slope with an effect for each product in each period. None if stores never differ."""
    # A mean of what shoppers paid differs between stores by who bought, and not by any label.
    is_wanted = (panel.is_steady & ~prices.is_average)[panel.series]
    if panel.store.max() == 0 or not is_wanted.any():
        return None
    rows = PlainRows(panel, is_wanted)
    cell = renumbered(rows.product * (rows.period.max() + 1) + rows.period)
    price = np.log(panel.history.table["price"].to_numpy(dtype=float)[rows.rows])
    if np.std(price - group_means(cell, price, np.ones(len(cell)))[cell]) < _LEAST_SPREAD:
        return None
    kept = has_sales(rows.units, rows.series_year, cell) & (np.bincount(cell)[cell] > 1)
    kept &= np.bincount(rows.series_year, weights=rows.units * kept)[rows.series_year] > 0
    fit = fit_poisson(rows.units[kept], rows.columns[kept], rows.series_year[kept], cell[kept])
    if fit.spread[0] < _LEAST_SPREAD:
        return None
    return fit.first_coefficient(blocks_of(rows.period[kept]))


def _mean(panel: Panel, solution: Solution, kind: int) -> Estimate | None:
    no_doubt = np.zeros(solution.regression.columns.shape[1])
    elasticities = Elasticities(panel, solution.posterior, no_doubt)
    return elasticities.mean(elasticities.of_products(kind))


def _margin(estimate: Estimate) -> float:
    return estimate.ci_high - estimate.value
