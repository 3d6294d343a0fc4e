"""Fitting the response and the baselines, by penalised quasi-likelihood.

Each step linearises the model, takes out the baselines and the periods' common effects, and hands
what is left to `pooling` as evidence. The first steps also learn the variances.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from afd_data.core.groupings import summing_matrix
from afd_data.core.statistics import NORMAL_QUANTILE, margin_of_error
from afd_data.demand.baseline import Smoother, Timeline, Variances, choose_variances
from afd_data.demand.cells import Cells, choose_cells
from afd_data.demand.panel import Panel
from afd_data.demand.poisson import LARGEST_STEP, starting_log_mean
from afd_data.demand.pooling import Evidence, Posterior, Prior
from afd_data.demand.response import (
    DEAL,
    REGULAR,
    SHARE_SPREAD,
    Response,
    common_blocks,
    first_prior,
)

MOST_STEPS = 40
N_BLOCKS = 13
"""Errors are clustered by this many runs of periods."""
_NOISE_STEPS = range(1, 4)
_BASELINE_STEPS = (3, 5)
_LEARNING_STEPS = 8
_TOLERANCE = 0.01
_CAUTION = 1.5
"""Likelihood takes prices to be set without regard to the season, so its baselines are loosened."""
_LEAST_ROWS = 20
_LEAST_PRODUCTS = 3
"""With fewer, an effect for each period would leave too little to compare."""


@dataclass(frozen=True, eq=False)
class State:
    """Where the iteration stands."""

    response: Response
    prior: Prior
    log_mean: np.ndarray
    """(cells,)"""
    period_effects: np.ndarray
    """(periods,)"""
    noise: np.ndarray
    """a and b: a cell's log units have the variance a / μ + b."""
    variances: Variances
    total_variances: Variances | None = None
    """Those of the shop's total."""
    own_effects: np.ndarray | None = None
    """(cells,) of the products' regular slopes."""
    design_effects: tuple[float, ...] = (1.0, 1.0)
    """How many times the variance of each kind of slope exceeds what the baselines allow for."""


@dataclass(frozen=True, eq=False)
class Linearised:
    """A regression whose rows are independent, with a variance of one."""

    product: np.ndarray
    """(rows,)"""
    period: np.ndarray
    columns: np.ndarray
    """(rows, 2 + common)"""
    target: np.ndarray
    """(rows,)"""
    design_effects: tuple[float, ...]

    def fitted(self, slopes: np.ndarray, common: np.ndarray) -> np.ndarray:
        return _times(self.columns, slopes[self.product], common)

    def evidence(self, is_used: np.ndarray | None = None) -> Evidence:
        """Return the normal equations of all rows, or of the marked ones."""
        table = np.column_stack([self.columns, self.target])
        if is_used is not None:
            table *= is_used[:, None]
        products, product = np.unique(self.product, return_inverse=True)
        by_product = np.stack(
            [summing_matrix(product, column) @ table for column in table.T[:2]],
            axis=1,
        )
        common = table[:, 2:-1].T @ table[:, 2:]
        evidence = Evidence(
            products=products,
            information=by_product[:, :, :2],
            crossed=by_product[:, :, 2:-1],
            gram=common[:, :-1],
            slope_side=by_product[:, :, -1],
            common_side=common[:, -1],
        )
        for kind, design_effect in enumerate(self.design_effects):
            evidence = evidence.discounted(kind, design_effect)
        return evidence


@dataclass(frozen=True, eq=False)
class Solution:
    """The estimates, and the last step, from which their errors follow."""

    panel: Panel
    """The rows that were fitted."""
    cells: Cells
    state: State
    regression: Linearised
    posterior: Posterior
    converged: bool = False


def fit_response(panel: Panel) -> Solution | None:
    """Fit the panel's steady series. None if there are too few."""
    if np.sum(panel.is_fitted) < _LEAST_ROWS:
        return None
    panel = panel.fitted_part()
    cells = choose_cells(panel)
    state = _first_state(panel, cells)
    share = 1.0
    previous_move = np.zeros(len(cells.units))
    for n_steps in range(MOST_STEPS):
        solution = take_step(panel, cells, state, n_steps)
        if n_steps >= _LEARNING_STEPS and _distance(state, solution.state) < _TOLERANCE:
            return replace(solution, converged=True)
        # A few huge sales make full steps swing back and forth, so those are shortened.
        move = solution.state.log_mean - state.log_mean
        swings_back = move @ previous_move < -0.5 * (previous_move @ previous_move)
        share = share / 2 if swings_back and n_steps > 1 else min(1.0, 1.5 * share)
        previous_move = move
        state = _part_way(panel, state, solution.state, share)
    return solution


def take_step(panel: Panel, cells: Cells, state: State, n_steps: int = _LEARNING_STEPS) -> Solution:
    """Linearise at `state` and solve. The number of steps so far says what is still learned."""
    response = state.response
    mean = np.exp(state.log_mean)
    change = np.log(cells.means @ np.exp(response.log_change(panel)))
    columns = cells.means @ response.derivatives(panel)
    noise_columns = np.column_stack([1 / mean, np.ones(len(mean))])
    smoother = Smoother(cells.timeline, noise_columns @ state.noise, state.variances)
    working = state.log_mean + _without_extremes(cells.units / mean - 1, smoother.noise)
    residuals = working - cells.log_exposure - change

    # What all products do in a period is no evidence on their slopes.
    share = np.zeros(len(mean))
    if len(np.unique(cells.product[cells.timeline.starts[:-1]])) >= _LEAST_PRODUCTS:
        share = 1 / smoother.noise
        share /= np.bincount(cells.period, weights=share)[cells.period]
        effects = smoother.period_effects(residuals, state.period_effects)
        state = replace(state, period_effects=effects)
    period_means = summing_matrix(cells.period, share) @ columns
    columns -= period_means[cells.period]
    residuals -= state.period_effects[cells.period]

    # A period's effect has taken up a share of each residual.
    errors = residuals / np.sqrt(np.maximum(1 - cells.timeline.series_means(share), 0.1))
    if n_steps in _NOISE_STEPS:
        state = replace(state, noise=_better_noise(smoother, errors, noise_columns, state.noise))
    if n_steps in _BASELINE_STEPS:
        variances = _better_variances(cells, state, noise_columns @ state.noise, errors, columns)
        state = replace(state, variances=variances)
    if n_steps < _LEARNING_STEPS:
        smoother = Smoother(cells.timeline, noise_columns @ state.noise, state.variances)

    target = residuals + _times(columns, response.slopes[cells.product], response.common)
    whitened = smoother.whiten(np.column_stack([columns, target]))
    regression = Linearised(
        cells.product, cells.period, whitened[:, :-1], whitened[:, -1], state.design_effects
    )
    if share.any() and len(response.diversion):
        regression, state = _with_total(regression, state, period_means, panel.weeks, n_steps)
    posterior = Posterior(state.prior, regression.evidence())

    response = Response.of(posterior.slopes, posterior.common, common_blocks(panel))
    left = target - _times(columns, response.slopes[cells.product], response.common)
    move = working - (left - smoother.smooth(left)) - state.log_mean
    state = replace(
        state,
        response=response,
        log_mean=state.log_mean + np.clip(move, -LARGEST_STEP, LARGEST_STEP),
        own_effects=posterior.own_effects[
            np.searchsorted(posterior.fitted, cells.product), REGULAR
        ],
    )
    if n_steps < _LEARNING_STEPS:
        state = replace(state, prior=posterior.better_prior())
    if _BASELINE_STEPS[0] <= n_steps < _LEARNING_STEPS:
        by_kind = tuple(_design_effect(regression, posterior, kind) for kind in (REGULAR, DEAL))
        state = replace(state, design_effects=by_kind)
    return Solution(panel, cells, state, regression, posterior)


def added_by_clustering(solution: Solution) -> np.ndarray:
    """Return the variance that runs of periods add to the two mean slopes, and to each of `common`.

    Products may share errors that the periods' effects miss. With few runs, t's tails count too.
    """
    regression, posterior = solution.regression, solution.posterior
    n_figures = regression.columns.shape[1]
    information = np.einsum("pii->pi", posterior.evidence.information) + 1e-300
    plain = replace(regression, design_effects=(1.0, 1.0))
    undiscounted = Posterior(posterior.prior, plain.evidence())
    influence = np.empty(regression.columns.shape)
    for figure, picked in enumerate(np.eye(n_figures)):
        on_slopes = picked[:2] * information / information.sum(axis=0)
        influence[:, figure] = regression.fitted(*undiscounted.solve(on_slopes, picked[2:]))

    block = blocks_of(regression.period)
    residuals = regression.target - regression.fitted(posterior.slopes, posterior.common)
    scores = summing_matrix(block, residuals) @ influence
    # Where a few runs hold most of the evidence, the others hardly count as clusters.
    expected = summing_matrix(block, np.ones(len(block))) @ influence**2 + 1e-150
    n_clusters = np.maximum(expected.sum(axis=0) ** 2 / np.sum(expected**2, axis=0), 3)
    clustered = np.sum((scores - scores.mean(axis=0)) ** 2, axis=0) * n_clusters / (n_clusters - 1)
    clustered *= (margin_of_error(1.0, n_clusters - 1) / NORMAL_QUANTILE) ** 2
    # The posterior already allows for the design effects.
    allowed = np.append(regression.design_effects, np.ones(n_figures - 2))
    return np.maximum(clustered - allowed * expected.sum(axis=0), 0)


def blocks_of(period: np.ndarray) -> np.ndarray:
    """Number the runs of periods by which errors are clustered."""
    rank = np.cumsum(np.bincount(period) > 0) - 1
    n_periods = rank[-1] + 1
    return rank[period] * min(N_BLOCKS, n_periods) // n_periods


def _times(columns: np.ndarray, slopes: np.ndarray, common: np.ndarray) -> np.ndarray:
    """Multiply each row's columns by its own two slopes, and by the common coefficients."""
    return np.einsum("ri,ri->r", columns[:, :2], slopes) + columns[:, 2:] @ common


def _first_state(panel: Panel, cells: Cells) -> State:
    prior = first_prior(panel, np.bincount(cells.product, minlength=panel.n_products) > 0)
    no_slopes = np.zeros((panel.n_products, 2))
    series = cells.timeline.by_row(np.arange(cells.timeline.n_series))
    return State(
        response=Response.of(no_slopes, prior.common_mean, common_blocks(panel)),
        prior=prior,
        log_mean=starting_log_mean(cells.units, series),
        period_effects=np.zeros(cells.period.max() + 1),
        noise=np.array([min(1.0, float(np.median(cells.units[cells.units > 0]))), 0.05]),
        variances=Variances.first_guess(cells.timeline),
    )


def _without_extremes(errors: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Let relative errors count only by their logarithm beyond what noise could give."""
    limit = 1 + 4 * np.sqrt(variance)
    return np.minimum(errors, limit * (1 + np.log(np.maximum(errors / limit, 1))))


def _better_noise(
    smoother: Smoother, errors: np.ndarray, columns: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Regress the squared errors of the forecasts on the noise's columns, with none below zero."""
    excess = np.minimum(smoother.whiten(errors[:, None])[:, 0] ** 2, 25) - 1
    X = columns * smoother.precision[:, None]
    better = optimize.nnls(X, excess + X @ noise)[0]
    # A perfect fit must leave the weights finite.
    return np.maximum(better, [0, 1e-4])


def _better_variances(
    cells: Cells, state: State, noise: np.ndarray, errors: np.ndarray, columns: np.ndarray
) -> Variances:
    """Choose the baselines as if the products' own regular slopes were not yet known."""
    assert state.own_effects is not None
    regular = columns[:, REGULAR]
    spread = np.sqrt(state.prior.covariances[-1, REGULAR, REGULAR])
    values = errors + state.own_effects * regular
    return choose_variances(cells.timeline, noise, values, spread * regular).loosened(_CAUTION)


def _with_total(
    regression: Linearised, state: State, period_means: np.ndarray, weeks: float, n_steps: int
) -> tuple[Linearised, State]:
    """Add the shop's total as one more series, which shows how much of a lift is new.

    It is evidence on diversion alone. All prices may fall at once because a holiday is near.
    """
    period = np.flatnonzero(np.bincount(regression.period))
    timeline = Timeline(np.array([0, len(period)]), period, weeks)
    terms = slice(2, 2 + len(state.response.diversion))
    columns = np.zeros((len(period), period_means.shape[1]))
    columns[:, terms] = period_means[period, terms]
    target = state.period_effects[period] + columns[:, terms] @ state.response.diversion
    noise = np.full(len(period), np.var(np.diff(state.period_effects[period])) / 2 + 1e-5)
    if n_steps < _LEARNING_STEPS:
        effects = state.period_effects[period]
        variances = choose_variances(timeline, noise, effects, SHARE_SPREAD * columns[:, 2])
        state = replace(state, total_variances=variances)
    assert state.total_variances is not None
    whitened = Smoother(timeline, noise, state.total_variances).whiten(
        np.column_stack([columns, target])
    )
    joined = replace(
        regression,
        product=np.append(regression.product, np.full(len(period), regression.product[0])),
        period=np.append(regression.period, period),
        columns=np.vstack([regression.columns, whitened[:, :-1]]),
        target=np.append(regression.target, whitened[:, -1]),
    )
    return joined, state


def _design_effect(regression: Linearised, posterior: Posterior, kind: int) -> float:
    """Compare a slope's scores, summed by product and run of periods, with what is expected."""
    column = regression.columns[:, kind]
    residuals = regression.target - regression.fitted(posterior.slopes, posterior.common)
    cluster = np.searchsorted(posterior.fitted, regression.product) * N_BLOCKS + blocks_of(
        regression.period
    )
    scores = np.bincount(cluster, weights=column * residuals)
    information = np.bincount(cluster, weights=column**2)
    variance = posterior.own_covariance[np.arange(len(scores)) // N_BLOCKS, kind, kind]
    # The fitted slope has used up a share of each run's score.
    used = information * variance / regression.design_effects[kind]
    expected = information * (1 - used) @ variance
    return max(1.0, float(scores**2 @ variance / expected)) if expected > 1e-9 else 1.0


def _part_way(panel: Panel, old: State, new: State, share: float) -> State:
    """Move the estimates a share of the way. The variances move all the way."""
    slopes = old.response.slopes + share * (new.response.slopes - old.response.slopes)
    common = old.response.common + share * (new.response.common - old.response.common)
    return replace(
        new,
        response=Response.of(slopes, common, common_blocks(panel)),
        log_mean=old.log_mean + share * (new.log_mean - old.log_mean),
    )


def _distance(old: State, new: State) -> float:
    """Return how far nearly all the slopes moved, or the diversion if that is further."""
    slopes = np.abs(new.response.slopes - old.response.slopes) / (1 + np.abs(new.response.slopes))
    diversion = np.abs(new.response.diversion - old.response.diversion)
    return float(max(np.quantile(slopes, 0.99), diversion.max(initial=0)))
