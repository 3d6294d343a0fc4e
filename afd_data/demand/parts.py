"""One part of a history, fitted as a shop of its own. What it finds is small, and adds up."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import linalg, optimize

from afd_data.core.groupings import group_means
from afd_data.core.history import History
from afd_data.core.workers import Task, Workers
from afd_data.demand.assortment import Totals, totals_of
from afd_data.demand.backtest import Scores, run_backtest
from afd_data.demand.checks import between_stores, other_evidence
from afd_data.demand.fitting import Solution, fit_response
from afd_data.demand.layout import Layout
from afd_data.demand.panel import Panel, make_panel
from afd_data.demand.poisson import Slope
from afd_data.demand.pooling import Evidence, Prior
from afd_data.demand.readings import Reading
from afd_data.demand.regression import N_BLOCKS, blocks_of
from afd_data.demand.regular_prices import PriceReader, PriceReading
from afd_data.demand.response import usable
from afd_data.demand.trials import Trial, without_trials


@dataclass(frozen=True, eq=False)
class Findings:
    """What a part's steady series say."""

    prior: Prior
    early: Evidence
    late: Evidence
    by_block: tuple[Evidence, ...]
    """From each run of periods, without the design effects."""
    others: dict[str, Evidence]
    """By each check."""
    design_effects: np.ndarray
    noise: np.ndarray
    """a and b: a series' units in a period have the variance a μ + b μ²."""
    n_rows: int
    between_stores: Slope | None
    converged: bool


@dataclass(frozen=True, eq=False)
class PartFit:
    """All that comes of a part's rows."""

    reading: Reading
    totals: Totals
    findings: Findings | None
    """None if too little sold steadily."""
    backtest: Scores | None


@dataclass(frozen=True, eq=False)
class Part:
    """A part that has been fitted, with all that a worker needs to answer a question about it."""

    history: History
    layout: Layout
    trials: tuple[Trial, ...]
    reading: Reading

    @cached_property
    def panel(self) -> Panel:
        """Its rows, as they were fitted."""
        history = without_trials(self.history, self.trials)
        return make_panel(history, self.layout, self.reading.prices)


def fit_part(
    history: History, layout: Layout, trials: tuple[Trial, ...], n_threads: int
) -> PartFit:
    """Read a part's prices, fit the model, check it and backtest it."""
    history = without_trials(history, trials)
    reader = PriceReader(history)
    prices = reader.read()
    panel = make_panel(history, layout, prices)
    fitting = partial(_fit_and_check, panel, reader, prices)
    tasks: list[Task] = [fitting, partial(run_backtest, panel)]
    done = dict(Workers().as_finished(tasks.__getitem__, range(2), n_threads, is_short=True))
    reading, totals, findings = done[0]
    return PartFit(reading, totals, findings, backtest=done[1] if findings else None)


def _fit_and_check(
    panel: Panel, reader: PriceReader, prices: PriceReading
) -> tuple[Reading, Totals, Findings | None]:
    solution = fit_response(panel)
    if solution is None:
        growth = np.ones(len(panel.units))
        reading = Reading(prices, _levelled(panel, growth, growth))
        return reading, totals_of(panel, reading, growth), None

    growth = np.exp(usable(solution.state.response).log_change(panel))
    reading = Reading(prices, _levelled(panel, _baseline_shape(panel, solution, growth), growth))
    regression = solution.regression
    periods = panel.layout.periods
    is_early = regression.period < periods[len(periods) // 2]
    block = blocks_of(regression.period, periods)
    findings = Findings(
        prior=solution.posterior.prior,
        early=regression.evidence(is_early),
        late=regression.evidence(~is_early),
        by_block=tuple(regression.plain_evidence(block == at) for at in range(N_BLOCKS)),
        others=other_evidence(panel, solution, reader),
        design_effects=np.array(regression.design_effects),
        noise=_noise(solution.cells.rows.units, (reading.baseline * growth)[panel.is_fitted]),
        n_rows=len(solution.cells.cell),
        between_stores=between_stores(panel, prices.is_average),
        converged=solution.converged,
    )
    return reading, totals_of(panel, reading, growth), findings


def _baseline_shape(panel: Panel, solution: Solution, growth: np.ndarray) -> np.ndarray:
    """A thin series follows the shop's periods."""
    cells, state = solution.cells, solution.state
    effects = np.zeros(panel.period.max() + 1)
    effects[: len(state.period_effects)] = state.period_effects
    log_baseline = (
        state.log_mean - cells.log_exposure - np.log(cells.means @ growth[panel.is_fitted])
    )
    own = np.full(len(growth), np.nan)
    own[panel.is_fitted] = (log_baseline - effects[cells.summed.period])[cells.cell]
    # The rows that a steady series lacks are its first ones.
    own = np.where(panel.is_steady[panel.series], pd.Series(own).bfill(), 0)
    return np.exp(own + effects[panel.period])


def _levelled(panel: Panel, shape: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """Return the baseline at which each series' fitted units add up to its sales."""
    fitted = shape * growth
    level = group_means(panel.series, panel.units / fitted, fitted)
    return (shape * level[panel.series]).astype(np.float32)


def _noise(units: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Regress the squared residuals on μ and μ², weighted by their variance."""
    squares = (units - mean) ** 2
    powers = np.array([mean, mean**2])
    coefficients = np.array([1.0, 0.1])
    for _ in range(4):
        variance = coefficients @ powers + 1e-12
        weighted = powers / variance
        # The normal equations' root has the same answer as the rows, and is much quicker.
        root = linalg.cholesky(weighted @ weighted.T * (1 + 1e-10 * np.eye(2)))
        side = linalg.solve_triangular(root, weighted @ (squares / variance), trans="T")
        coefficients = np.maximum(optimize.nnls(root, side)[0], [1e-8 * mean.mean(), 0])
    return coefficients
