"""The data's own checks: do other ways of reading the same sales tell the same story?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from afd_data.core.groupings import group_means, renumbered
from afd_data.core.statistics import NORMAL_QUANTILE, Estimate
from afd_data.demand.assortment import Assortment
from afd_data.demand.backtest import PlainRows
from afd_data.demand.elasticities import Elasticities
from afd_data.demand.fitting import Solution, take_step
from afd_data.demand.panel import Panel
from afd_data.demand.poisson import Slope, fit_poisson, has_sales
from afd_data.demand.pooling import Evidence, Posterior
from afd_data.demand.regression import blocks_of
from afd_data.demand.regular_prices import PriceReader
from afd_data.demand.response import DEAL, REGULAR

STIFFER, LOOSER, LONG_DEALS, BETWEEN_STORES = "stiffer", "looser", "long_deals", "between_stores"
LONG_DEAL = 26
"""In weeks. The other reading of prices takes a cut for a deal if it is undone by then."""
_LEAST_SPREAD = 1e-3
"""Prices that differ less than this between stores, in logs, differ by rounding."""
_ANOTHER_STORY = 1 / 3
_LEAST_MARGIN = 0.05
"""As a share of an elasticity. Where demand has another shape, the model misses by about this."""


@dataclass(frozen=True)
class Check:
    """The regular elasticity by another method."""

    check: str
    value: float
    gap: float
    """How far it lies from the fit's, beyond what chance explains."""
    agrees: bool


def other_evidence(panel: Panel, solution: Solution, reader: PriceReader) -> dict[str, Evidence]:
    """Return what a part's sales say by each other reading that applies."""
    cells, state = solution.cells, solution.state
    steps = {
        name: take_step(cells, replace(state, variances=state.variances.loosened(factor)))
        for name, factor in ((STIFFER, 0.5), (LOOSER, 2.0))
    }
    if "regular_price" not in panel.history.rows:
        prices = reader.read(LONG_DEAL)
        if not np.array_equal(prices.deal, panel.deal):
            cells = replace(cells, rows=panel.at_prices(prices).fitted_part())
            state = replace(state, unevenness=cells.unevenness(state.response))
            steps[LONG_DEALS] = take_step(cells, state)
    return {name: step.posterior.evidence for name, step in steps.items()}


def run_checks(
    assortment: Assortment,
    posterior: Posterior,
    others: Mapping[str, Evidence],
    stores: Estimate | None,
) -> tuple[Check, ...]:
    """Return each check that applies. There are none if regular prices show nothing."""

    def mean(of: Posterior, kind: int) -> Estimate | None:
        elasticities = Elasticities(assortment, of, added_variance=np.zeros(2 + len(of.common)))
        return elasticities.mean(elasticities.of_products(kind))

    regular = mean(posterior, REGULAR)
    if regular is None:
        return ()

    def judged(name: str, other: Estimate, distance: float, chance: float) -> Check:
        gap = float(np.sqrt(max(0.0, distance**2 - chance**2)))
        return Check(name, other.value, gap, gap <= _ANOTHER_STORY * abs(regular.value))

    checks = []
    for name, evidence in others.items():
        if other := mean(Posterior(posterior.prior, evidence), REGULAR):
            # Long deals leave a part of the same changes of price, so the two variances subtract.
            variance = (name == LONG_DEALS) * abs(_margin(other) ** 2 - _margin(regular) ** 2)
            checks.append(judged(name, other, other.value - regular.value, np.sqrt(variance)))

    if stores is not None:
        # Stores differ in deals too, so any figure between the two elasticities agrees.
        low, high = sorted([regular.value, (mean(posterior, DEAL) or regular).value])
        distance = stores.value - min(max(stores.value, low), high)
        chance = np.hypot(_margin(stores), _margin(regular))
        checks.append(judged(BETWEEN_STORES, stores, distance, chance))
    return tuple(checks)


def added_by_checks(checks: tuple[Check, ...]) -> float:
    """Return the variance that widens the mean's interval to reach the farthest check."""
    return (max((check.gap for check in checks), default=0.0) / NORMAL_QUANTILE) ** 2


def added_for_shape(elasticities: Elasticities, kind: int) -> float:
    """Return the variance that keeps a mean's interval from closing in on the model's own error."""
    mean = elasticities.mean(elasticities.of_products(kind))
    if mean is None:
        return 0.0
    missing = max(0.0, (_LEAST_MARGIN * mean.value) ** 2 - _margin(mean) ** 2)
    return missing / NORMAL_QUANTILE**2


def between_stores(panel: Panel, is_average: np.ndarray) -> Slope | None:
    """Fit one slope with an effect for each product in each period. None if stores never differ."""
    # A mean of what shoppers paid differs between stores by who bought, and not by any label.
    is_wanted = (panel.is_steady & ~is_average)[panel.series]
    if panel.store.max() == 0 or not is_wanted.any():
        return None
    cell = panel.cell[is_wanted]
    price = np.log(panel.history.rows.read("price")[is_wanted])
    if np.std(price - group_means(cell, price, np.ones(len(cell)))[cell]) < _LEAST_SPREAD:
        return None
    rows = PlainRows(panel, is_wanted)
    cell = renumbered(panel.cell[rows.rows])
    kept = has_sales(rows.units, rows.series_year, cell) & (np.bincount(cell)[cell] > 1)
    kept &= np.bincount(rows.series_year, weights=rows.units * kept)[rows.series_year] > 0
    if not kept.any():
        return None
    fit = fit_poisson(rows.units[kept], rows.columns[:, kept], rows.series_year[kept], cell[kept])
    if fit.spread(0) < _LEAST_SPREAD:
        return None
    return fit.slope(blocks_of(rows.period[kept], panel.layout.periods))


def _margin(estimate: Estimate) -> float:
    return estimate.ci_high - estimate.value
