"""The backtest: how well each model explains the periods that it did not see.

Series and period effects are refitted on the held-out periods, for every model alike. So the score
is for the response to price, and not for a forecast. Each part of a history is tested on its own,
and their deviances add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from afd_data.core.groupings import group_means, renumbered
from afd_data.core.history import PERIODS_A_YEAR
from afd_data.core.statistics import Estimate
from afd_data.demand.fitting import fit_response
from afd_data.demand.panel import Panel
from afd_data.demand.poisson import PoissonFit, Slope, fit_poisson, has_sales, joint_estimate
from afd_data.demand.regression import blocks_of
from afd_data.demand.response import usable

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


@dataclass(frozen=True, eq=False)
class Scores:
    """The backtest of one part."""

    n_periods: int
    deviance: float
    """With the effects alone."""
    deviances: dict[str, float]
    calibration: Slope | None
    has_wrong_sign: np.ndarray
    converged: bool


def joint_backtest(parts: Sequence[Scores]) -> Backtest | None:
    """Add up the parts' scores. None if none has any."""
    if not parts:
        return None
    deviance = sum(part.deviance for part in parts)
    return Backtest(
        n_periods=max(part.n_periods for part in parts),
        explained={
            name: 1 - sum(part.deviances[name] for part in parts) / deviance
            for name in parts[0].deviances
        },
        calibration=joint_estimate([part.calibration for part in parts if part.calibration]),
        wrong_sign_share=float(np.concatenate([part.has_wrong_sign for part in parts]).mean()),
        converged=all(part.converged for part in parts),
    )


class PlainRows:
    """Rows for a plain Poisson regression, with an effect for each period and a series' year."""

    def __init__(self, panel: Panel, is_wanted: np.ndarray) -> None:
        rows = np.flatnonzero(is_wanted)
        series_year = _series_years(panel, rows)
        has_sold = has_sales(panel.units[rows], series_year, panel.period[rows])
        self.rows = rows = rows[has_sold]
        """Their positions in the panel."""
        self.series_year = series_year[has_sold]
        self.period = panel.period[rows]
        self.period_effect = self.period * panel.has_period_effects
        self.product = panel.product[rows]
        self.units = panel.units[rows]
        log_price = panel.regular + panel.deal + panel.blip
        self.columns = np.vstack([-log_price[rows], panel.promotions.take(rows, axis=0).T])
        """(columns, rows) those of a fit with one slope, which is the first: the elasticity."""
        self.promotions = self.columns[1:]

    def fit(self, columns: np.ndarray | None = None, offset: np.ndarray | float = 0) -> PoissonFit:
        if columns is None:
            columns = self.columns[:0]
        return fit_poisson(self.units, columns, self.series_year, self.period_effect, offset)


def held_out(panel: Panel) -> np.ndarray:
    """Return the last quarter of the shop's periods."""
    periods = panel.layout.periods
    return periods[-min(MOST_HELD_OUT, len(periods) // 4) :]


def run_backtest(panel: Panel) -> Scores | None:
    """Fit each model on the early periods, and score it on the rest. None if too little sold."""
    periods = held_out(panel)
    is_early = panel.period < periods[0]
    if is_early.all() or not is_early.any():
        return None
    early = panel.among_rivals(is_early)
    trained = fit_response(early)
    if trained is None:
        return None
    late = panel.since(periods[0])
    train = PlainRows(early, early.is_steady[early.series])
    test = PlainRows(late, early.is_steady[late.series])
    if len(test.units) == 0:
        return None
    plain = test.fit(test.columns[:1])
    deviance = test.fit().deviance
    if deviance <= 1e-9 * test.units.sum():
        return None

    by_product = _fit_each_product(train, panel.n_products)
    response = usable(trained.state.response)
    predictions = {
        "promotions": train.fit(train.promotions).coefficients @ test.promotions,
        "pooled": train.fit(train.columns).coefficients @ test.columns,
        "per_product": np.einsum("cr,rc->r", test.columns, by_product[test.product]),
        "afd": response.log_change(late)[test.rows],
    }
    promoted = replace(
        response, slopes=0 * response.slopes, boosts=0 * response.boosts, blip=0 * response.blip
    )
    of_promotions = promoted.log_change(late)[test.rows]
    calibration = test.fit((predictions["afd"] - of_promotions)[None], of_promotions)
    return Scores(
        n_periods=len(pd.unique(test.period)),
        deviance=deviance,
        deviances={
            name: test.fit(offset=np.clip(predicted, -10, 10)).deviance
            for name, predicted in predictions.items()
        },
        calibration=calibration.slope(blocks_of(test.period, periods)) if plain.spread(0) else None,
        has_wrong_sign=by_product[np.bincount(train.product, minlength=len(by_product)) > 0, 0] < 0,
        converged=trained.converged,
    )


def _series_years(panel: Panel, rows: np.ndarray) -> np.ndarray:
    """Number each series' years, counted back from the last period. A short first one is merged."""
    year_length = max(4, PERIODS_A_YEAR[panel.history.period])
    period = panel.period[rows]
    last = period.max(initial=0)
    oldest_year = max(0, (last - period.min(initial=last) - year_length // 4) // year_length)
    year = np.minimum((last - np.arange(last + 1)) // year_length, oldest_year)
    return renumbered(panel.series[rows] * (oldest_year + 1) + year[period])


def _fit_each_product(rows: PlainRows, n_products: int) -> np.ndarray:
    """Regress each product's log units on its log price and promotions: (products, columns)."""
    sold = (rows.units > 0).astype(float)
    log_units = np.log(np.where(sold, rows.units, 1))
    series = rows.series_year
    within = [x - group_means(series, x, sold)[series] for x in (*rows.columns, log_units)]
    products = np.array(
        [[np.bincount(rows.product, sold * x * y, n_products) for x in within[:-1]] for y in within]
    ).T
    gram = products[:, :, :-1] + 1e-9 * np.eye(products.shape[1])
    return np.linalg.solve(gram, products[:, :, -1:])[:, :, 0]
