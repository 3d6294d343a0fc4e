"""From a history to everything that is measured of it, which is also what is stored."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from afd_data.core.errors import InputError
from afd_data.core.groupings import group_means
from afd_data.core.history import History
from afd_data.core.statistics import Estimate
from afd_data.core.wording import counted
from afd_data.demand.backtest import Backtest, run_backtest
from afd_data.demand.checks import Check, added_by_checks, between_stores, run_checks
from afd_data.demand.elasticities import usable
from afd_data.demand.fitting import Solution, fit_response
from afd_data.demand.panel import STEADY_SHARE, Panel, make_panel
from afd_data.demand.pooling import Evidence, Prior
from afd_data.demand.regression import added_by_clustering
from afd_data.demand.regular_prices import PriceReading, read_prices
from afd_data.demand.response import REGULAR
from afd_data.demand.today import today_table

LEAST_PERIODS = 8


@dataclass(frozen=True)
class Noise:
    """A series' units in a period have the variance a μ + b μ²."""

    a: float
    b: float
    design_effect: float
    """How many times the variance of a regular slope exceeds what the baselines allow for."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """All that takes a pass over the sales. Every answer follows from it by a little algebra."""

    within: str | None
    prices: PriceReading
    prior: Prior
    early: Evidence
    """From the first half of the periods. The two halves' errors are independent."""
    late: Evidence
    added_variance: np.ndarray
    """What clusters and checks add: to the two mean slopes, then to each common coefficient."""
    baseline: np.ndarray
    """(rows,) the units at the series' mean regular price, with no deal in the shop."""
    today: pd.DataFrame
    noise: Noise
    between_stores: Estimate | None
    checks: tuple[Check, ...]
    backtest: Backtest | None
    converged: bool


def measure(history: History, within: str | None) -> Measurement:
    """Read the prices, fit the model, check it and backtest it."""
    periods = np.unique(history.table["period"])
    if len(periods) < LEAST_PERIODS:
        raise InputError(
            f"{history.source} has sales in {counted(len(periods), history.period)}, and measuring "
            f"demand takes {LEAST_PERIODS} periods or more.",
            "Use a longer history, or a shorter --period if prices change that often.",
        )
    prices = read_prices(history)
    panel = make_panel(history, within, prices)
    solution = fit_response(panel)
    if solution is None:
        raise InputError(
            f"Too few products of {history.source} sold in {STEADY_SHARE:.0%} of their "
            f"{history.period}s. A period without sales has no price, so it shows no response.",
            "Choose a longer --period, or leave out --store to add the stores together.",
        )
    stores = between_stores(panel, prices)
    checks = run_checks(panel, solution, prices, stores)
    added_variance = added_by_clustering(solution.regression, solution.posterior)
    added_variance[REGULAR] += added_by_checks(checks)

    regression = solution.regression
    is_early = regression.period < periods[len(periods) // 2]
    response = usable(solution.state.response)
    growth = np.exp(response.log_change(panel))
    baseline = _baseline(panel, solution, growth)
    backtest = run_backtest(panel)
    return Measurement(
        within=within,
        prices=prices,
        prior=solution.posterior.prior,
        early=regression.evidence(is_early),
        late=regression.evidence(~is_early),
        added_variance=added_variance,
        baseline=baseline.astype(np.float32),
        today=today_table(panel, prices, response),
        noise=_noise(solution, (baseline * growth)[panel.is_fitted]),
        between_stores=stores,
        checks=checks,
        backtest=backtest,
        converged=solution.converged and (backtest is None or backtest.converged),
    )


def _baseline(panel: Panel, solution: Solution, growth: np.ndarray) -> np.ndarray:
    """A thin series follows the shop's periods. Each series' fitted units add up to its sales."""
    cells, state = solution.cells, solution.state
    effects = np.zeros(panel.period.max() + 1)
    effects[: len(state.period_effects)] = state.period_effects
    log_baseline = (
        state.log_mean - cells.log_exposure - np.log(cells.means @ growth[panel.is_fitted])
    )
    own = pd.Series(np.nan, range(len(growth)))
    own[panel.is_fitted] = (log_baseline - effects[cells.summed.period])[cells.cell]
    own = own.groupby(panel.series).bfill().fillna(0).to_numpy()
    shape = np.exp(own + effects[panel.period])
    fitted = shape * growth
    return shape * group_means(panel.series, panel.units / fitted, fitted)[panel.series]


def _noise(solution: Solution, mean: np.ndarray) -> Noise:
    """Regress the steady series' squared residuals on μ and μ², weighted by their variance."""
    squares = (solution.cells.rows.units - mean) ** 2
    X = np.column_stack([mean, mean**2])
    coefficients = np.array([1.0, 0.1])
    for _ in range(4):
        variance = X @ coefficients + 1e-12
        better = optimize.nnls(X / variance[:, None], squares / variance)[0]
        coefficients = np.maximum(better, [1e-8 * mean.mean(), 0])
    a, b = coefficients.tolist()
    return Noise(a, b, solution.state.design_effects[REGULAR])
