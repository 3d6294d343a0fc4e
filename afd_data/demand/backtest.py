"""The backtest: how well each model explains the periods that it did not see.

Series and period effects are refitted on the held-out periods, for every model alike. So the score
is for the response to price, and not for a forecast.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from afd_data.core.groupings import summing_matrix
from afd_data.core.statistics import CONFIDENCE, Estimate
from afd_data.demand.fixed_effects import FixedEffects
from afd_data.demand.measurement import measure
from afd_data.demand.panel import Panel, Rows, rows_to_fit
from afd_data.demand.poisson import PoissonFit, fit_poisson

MOST_HELD_OUT = 26


@dataclass(frozen=True, eq=False)
class Backtest:
    """Each model's score on the last periods."""

    n_periods: int
    explained: dict[str, float]
    """`promotions`, `pooled`, `per_product` and `afd` → the share of deviance explained."""
    calibration: Estimate | None
    """The held-out coefficient on the predicted response to price. 1 is right."""
    wrong_sign_share: float
    """The share of products that sell more at a higher price, going by a fit of each alone."""
    converged: bool


def training_periods(panel: Panel) -> np.ndarray:
    """Mark all periods but the last quarter of those with sales."""
    periods = np.unique(panel.period)
    n_held_out = min(MOST_HELD_OUT, len(periods) // 4)
    return np.arange(periods[-1] + 1) < periods[-n_held_out]


def run_backtest(panel: Panel) -> Backtest | None:
    """Fit each model on the early periods, and score it on the rest. None if too little sold."""
    is_training = training_periods(panel)
    trained = measure(panel, is_training)
    if trained is None:
        return None
    train = trained.held.rows
    test = rows_to_fit(panel, trained.is_steady, ~is_training, trained.revenue)
    if len(test.units) == 0:
        return None
    baseline = _refit(test, 0.0).deviance
    if baseline <= 1e-9 * test.units.sum():
        return None

    lifts = _refit(train, 0.0, train.promotions).coefficients
    one_slope = _refit(train, 0.0, price_and_promotions(train)).coefficients
    by_product = _fit_each_product(train, panel.n_products)
    response = trained.response()
    predictions = {
        "promotions": test.promotions @ lifts,
        "pooled": price_and_promotions(test) @ one_slope,
        "per_product": np.sum(price_and_promotions(test) * by_product[test.product], axis=1),
        "afd": response.to_prices(test) + response.to_promotions(test),
    }
    explained = {
        name: 1 - _refit(test, np.clip(predicted, -10, 10)).deviance / baseline
        for name, predicted in predictions.items()
    }
    calibration = _refit(test, response.to_promotions(test), response.to_prices(test)[:, None])
    slopes = by_product[np.unique(train.product), 0]
    return Backtest(
        n_periods=int(test.period.max()) + 1,
        explained=explained,
        calibration=first_coefficient(calibration, test.block),
        wrong_sign_share=float(np.mean(slopes < 0)),
        converged=trained.held.converged,
    )


def price_and_promotions(rows: Rows) -> np.ndarray:
    """Return the columns of a fit with one slope. Its first coefficient is the elasticity."""
    return np.column_stack([-(rows.deal + rows.regular), rows.promotions])


def first_coefficient(fit: PoissonFit, cluster: np.ndarray) -> Estimate | None:
    """Return a fit's first coefficient with its clustered interval, if it has one."""
    std_error = fit.std_errors(cluster)[0]
    if not np.isfinite(std_error):
        return None
    quantile = special.stdtrit(len(np.unique(cluster)) - 1, (1 + CONFIDENCE) / 2)
    return Estimate.around(fit.coefficients[0], quantile * std_error)


def _refit(rows: Rows, offset: np.ndarray | float, X: np.ndarray | None = None) -> PoissonFit:
    if X is None:
        X = np.empty((len(rows.units), 0))
    return fit_poisson(rows.units, X, rows.series_year, rows.period, offset)


def _fit_each_product(rows: Rows, n_products: int) -> np.ndarray:
    """Regress each product's log units on its log price and promotions: (products, columns)."""
    sold = (rows.units > 0).astype(float)
    log_units = np.log(np.where(sold, rows.units, 1))
    effects = FixedEffects(rows.series_year, rows.period, sold)
    within = effects.within_series(np.column_stack([price_and_promotions(rows), log_units]))
    products = np.stack(
        [
            summing_matrix(rows.product, sold * column, n_products) @ within
            for column in within[:, :-1].T
        ],
        axis=1,
    )
    gram = products[:, :, :-1] + 1e-9 * np.eye(products.shape[1])
    return np.linalg.solve(gram, products[:, :, -1:])[:, :, 0]
