"""The backtest: how well each model explains the periods that it did not see.

Series and period effects are refitted on the held-out periods, for every model alike. So the score
is for the response to price, and not for a forecast.
"""

from dataclasses import dataclass, replace

import numpy as np

from afd_data.core.groupings import renumbered, summing_matrix
from afd_data.core.history import PERIODS_A_YEAR
from afd_data.core.statistics import Estimate
from afd_data.demand.elasticities import usable
from afd_data.demand.fitting import fit_response
from afd_data.demand.panel import Panel
from afd_data.demand.poisson import FixedEffects, PoissonFit, fit_poisson, has_sales
from afd_data.demand.regression import blocks_of

MOST_HELD_OUT = 26


@dataclass(frozen=True, eq=False)
class Backtest:
    """Each model's score on the last periods."""

    n_periods: int
    explained: dict[str, float]
    """`promotions`, `pooled`, `per_product` and `afd` → the share of deviance explained."""
    calibration: Estimate | None
    """The held-out coefficient on the predicted response to price, so 1 is right. None if no price
    moved then."""
    wrong_sign_share: float
    """The share of products that sell more at a higher price, going by a fit of each alone."""
    converged: bool


class PlainRows:
    """Rows for a plain Poisson regression, with an effect for each period and a series' year."""

    def __init__(self, panel: Panel, is_wanted: np.ndarray) -> None:
        rows = np.flatnonzero(is_wanted)
        if len(rows):
            rows = rows[
                has_sales(panel.units[rows], _series_years(panel, rows), panel.period[rows])
            ]
        self.rows = rows
        """Their positions in the panel."""
        self.series_year = _series_years(panel, rows)
        self.period = renumbered(panel.period[rows])
        self.period_effect = self.period * panel.has_period_effects
        self.product = panel.product[rows]
        self.units = panel.units[rows]
        self.promotions = panel.promotions[rows]
        log_price = panel.regular[rows] + panel.deal[rows] + panel.blip[rows]
        self.columns = np.column_stack([-log_price, self.promotions])
        """Those of a fit with one slope, whose first coefficient is the elasticity."""

    def fit(self, X: np.ndarray | None = None, offset: np.ndarray | float = 0.0) -> PoissonFit:
        if X is None:
            X = np.empty((len(self.units), 0))
        return fit_poisson(self.units, X, self.series_year, self.period_effect, offset)


def first_held_out(panel: Panel) -> int:
    """Return the period that starts the last quarter of those with sales."""
    periods = np.flatnonzero(np.bincount(panel.period))
    return int(periods[-min(MOST_HELD_OUT, len(periods) // 4)])


def run_backtest(panel: Panel) -> Backtest | None:
    """Fit each model on the early periods, and score it on the rest. None if too little sold."""
    is_early = panel.period < first_held_out(panel)
    early = panel.take(is_early)
    trained = fit_response(early)
    if trained is None:
        return None
    is_steady = early.is_steady[panel.series]
    train = PlainRows(panel, is_steady & is_early)
    test = PlainRows(panel, is_steady & ~is_early)
    if len(test.units) == 0:
        return None
    baseline = test.fit().deviance
    if baseline <= 1e-9 * test.units.sum():
        return None

    by_product = _fit_each_product(train, panel.n_products)
    response = usable(trained.state.response)
    predictions = {
        "promotions": test.promotions @ train.fit(train.promotions).coefficients,
        "pooled": test.columns @ train.fit(train.columns).coefficients,
        "per_product": np.sum(test.columns * by_product[test.product], axis=1),
        "afd": response.log_change(panel)[test.rows],
    }
    explained = {
        name: 1 - test.fit(offset=np.clip(predicted, -10, 10)).deviance / baseline
        for name, predicted in predictions.items()
    }
    promoted = replace(
        response, slopes=0 * response.slopes, boosts=0 * response.boosts, blip=0 * response.blip
    )
    of_promotions = promoted.log_change(panel)[test.rows]
    calibration = test.fit((predictions["afd"] - of_promotions)[:, None], of_promotions)
    has_moves = test.fit(test.columns[:, :1]).is_estimated[0]
    return Backtest(
        n_periods=int(test.period.max()) + 1,
        explained=explained,
        calibration=calibration.first_coefficient(blocks_of(test.period)) if has_moves else None,
        wrong_sign_share=float(np.mean(by_product[np.unique(train.product), 0] < 0)),
        converged=trained.converged,
    )


def _series_years(panel: Panel, rows: np.ndarray) -> np.ndarray:
    """Number each series' years, counted back from the last period. A short first one is merged."""
    year_length = max(4, PERIODS_A_YEAR[panel.history.period])
    period = panel.period[rows]
    age = period.max(initial=0) - period
    oldest_year = max(0, (age.max(initial=0) - year_length // 4) // year_length)
    year = np.minimum(age // year_length, oldest_year)
    return renumbered(panel.series[rows] * (oldest_year + 1) + year)


def _fit_each_product(rows: PlainRows, n_products: int) -> np.ndarray:
    """Regress each product's log units on its log price and promotions: (products, columns)."""
    sold = (rows.units > 0).astype(float)
    log_units = np.log(np.where(sold, rows.units, 1))
    effects = FixedEffects(rows.series_year, rows.period, sold)
    within = effects.within_series(np.column_stack([rows.columns, log_units]))
    products = np.stack(
        [
            summing_matrix(rows.product, sold * column, n_products) @ within
            for column in within[:, :-1].T
        ],
        axis=1,
    )
    gram = products[:, :, :-1] + 1e-9 * np.eye(products.shape[1])
    return np.linalg.solve(gram, products[:, :, -1:])[:, :, 0]
