"""Fitting the response and the baselines, by penalised quasi-likelihood.

Each step linearises the model, takes out the baselines and the periods' common effects, and hands
what is left to `pooling` as evidence. The first steps also learn the variances.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from afd_data.core.groupings import summing_matrix
from afd_data.demand.baseline import Smoother, Timeline, Variances, choose_variances
from afd_data.demand.cells import Cells, choose_cells
from afd_data.demand.panel import Panel
from afd_data.demand.pooling import Posterior, Prior
from afd_data.demand.regression import Linearised, design_effect, row_values
from afd_data.demand.response import (
    DEAL,
    REGULAR,
    SHARE_SPREAD,
    Response,
    common_blocks,
    first_prior,
)

MOST_STEPS = 40
_NOISE_STEPS = range(1, 4)
_BASELINE_STEPS = (3, 5)
_LEARNING_STEPS = 8
_TOLERANCE = 0.01
_CAUTION = 1.5
"""Likelihood takes prices to be set without regard to the season, so its baselines are loosened."""
_LEAST_ROWS = 20
_LARGEST_STEP = 3.0
"""In log units. A longer step of one cell can overshoot until the mean overflows."""
_FIRST_PASS = 1
_UNEVEN = 0.003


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
    unevenness: np.ndarray
    """(cells,) as `Cells` found it at a recent step."""
    total_variances: Variances | None = None
    """Those of the shop's total."""
    own_effects: np.ndarray | None = None
    """(cells,) of the products' regular slopes."""
    design_effects: tuple[float, ...] = (1.0, 1.0)
    """How many times the variance of each kind of slope exceeds what the baselines allow for."""

    @property
    def is_uneven(self) -> bool:
        """Whether stores differ so much that each step must go through their rows."""
        return bool(np.std(self.unevenness) > _UNEVEN)


@dataclass(frozen=True, eq=False)
class Solution:
    """The estimates, and the last step, from which their errors follow."""

    cells: Cells
    state: State
    regression: Linearised
    posterior: Posterior
    converged: bool = False


def fit_response(panel: Panel) -> Solution | None:
    """Fit the panel's steady series. None if there are too few."""
    if np.sum(panel.is_fitted) < _LEAST_ROWS:
        return None
    cells = choose_cells(panel.fitted_part())
    state = _first_state(cells)
    share = 1.0
    previous_move = np.zeros(len(state.log_mean))
    for n_steps in range(MOST_STEPS):
        # Where stores charge alike, their rows are seldom needed.
        if n_steps == _FIRST_PASS or state.is_uneven:
            state = replace(state, unevenness=cells.unevenness(state.response))
        solution = take_step(cells, state, n_steps)
        if n_steps >= _LEARNING_STEPS and _distance(state, solution.state) < _TOLERANCE:
            return replace(solution, converged=True)
        # A few huge sales make full steps swing back and forth, so those are shortened.
        move = solution.state.log_mean - state.log_mean
        swings_back = move @ previous_move < -0.5 * (previous_move @ previous_move)
        share = share / 2 if swings_back and n_steps > 1 else min(1.0, 1.5 * share)
        previous_move = move
        state = _part_way(cells.summed, state, solution.state, share)
    return solution


def take_step(cells: Cells, state: State, n_steps: int = _LEARNING_STEPS) -> Solution:
    """Linearise at `state` and solve. The number of steps so far says what is still learned."""
    panel, response = cells.summed, state.response
    mean = np.exp(state.log_mean)
    change = response.log_change(panel) + state.unevenness
    columns = response.derivatives(panel)
    noise_columns = np.column_stack([1 / mean, np.ones(len(mean))])
    smoother = Smoother(cells.timeline, noise_columns @ state.noise, state.variances)
    working = state.log_mean + _without_extremes(panel.units / mean - 1, smoother.noise)
    residuals = working - cells.log_exposure - change

    # What all products do in a period is no evidence on their slopes.
    share = np.zeros(len(mean))
    if panel.has_period_effects:
        share = 1 / smoother.noise
        share /= np.bincount(panel.period, weights=share)[panel.period]
        effects = smoother.period_effects(residuals, state.period_effects)
        state = replace(state, period_effects=effects)
    usual = np.exp(cells.log_exposure)
    by_units = summing_matrix(panel.period, usual / np.bincount(panel.period, usual)[panel.period])
    total_columns = by_units @ columns
    columns -= (summing_matrix(panel.period, share) @ columns)[panel.period]
    residuals -= state.period_effects[panel.period]

    # A period's effect has taken up a share of each residual.
    errors = residuals / np.sqrt(np.maximum(1 - cells.timeline.series_means(share), 0.1))
    if n_steps in _NOISE_STEPS:
        state = replace(state, noise=_better_noise(cells.timeline, state, errors, noise_columns))
    if n_steps in _BASELINE_STEPS:
        variances = _better_variances(cells, state, noise_columns @ state.noise, errors, columns)
        state = replace(state, variances=variances)
    if n_steps in _NOISE_STEPS or n_steps in _BASELINE_STEPS:
        smoother = Smoother(cells.timeline, noise_columns @ state.noise, state.variances)

    target = residuals + row_values(columns, response.slopes[panel.product], response.common)
    whitened = smoother.whiten(np.column_stack([columns, target]))
    regression = Linearised(
        panel.product, panel.period, whitened[:, :-1], whitened[:, -1], state.design_effects
    )
    if share.any() and len(response.diversion):
        total = state.period_effects + by_units @ (residuals - smoother.smooth(residuals))
        regression, state = _with_total(
            regression, state, total, total_columns, panel.weeks, n_steps
        )
    posterior = Posterior(state.prior, regression.evidence())

    response = Response.of(
        posterior.slopes, posterior.common, common_blocks(panel.history, panel.layout)
    )
    left = target - row_values(columns, response.slopes[panel.product], response.common)
    move = working - (left - smoother.smooth(left)) - state.log_mean
    state = replace(
        state,
        response=response,
        log_mean=state.log_mean + np.clip(move, -_LARGEST_STEP, _LARGEST_STEP),
        own_effects=posterior.own_effects[
            np.searchsorted(posterior.fitted, panel.product), REGULAR
        ],
    )
    if n_steps < _LEARNING_STEPS:
        state = replace(state, prior=posterior.better_prior())
    if _BASELINE_STEPS[0] <= n_steps < _LEARNING_STEPS:
        by_kind = tuple(design_effect(regression, posterior, kind) for kind in (REGULAR, DEAL))
        state = replace(state, design_effects=by_kind)
    return Solution(cells, state, regression, posterior)


def _first_state(cells: Cells) -> State:
    panel = cells.summed
    prior = first_prior(panel, np.bincount(panel.product, minlength=panel.n_products) > 0)
    no_slopes = np.zeros((panel.n_products, 2))
    return State(
        response=Response.of(
            no_slopes, prior.common_mean, common_blocks(panel.history, panel.layout)
        ),
        prior=prior,
        log_mean=np.log((panel.units + cells.timeline.series_means(panel.units)) / 2),
        period_effects=np.zeros(panel.period.max() + 1),
        noise=np.array([min(1.0, float(np.median(panel.units[panel.units > 0]))), 0.05]),
        variances=Variances.first_guess(cells.timeline),
        unevenness=np.zeros(len(panel.units)),
    )


def _without_extremes(errors: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Let relative errors count only by their logarithm beyond what noise could give."""
    limit = 1 + 4 * np.sqrt(variance)
    return np.minimum(errors, limit * (1 + np.log(np.maximum(errors / limit, 1))))


def _better_noise(
    timeline: Timeline, state: State, errors: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Regress the squared errors of the forecasts on the noise's columns, with none below zero."""
    noise = state.noise
    for _ in range(3):
        smoother = Smoother(timeline, columns @ noise, state.variances)
        excess = np.minimum(smoother.whiten(errors[:, None])[:, 0] ** 2, 25) - 1
        excess[timeline.starts[:-1]] = 0
        X = columns * smoother.precision[:, None]
        # A full step overshoots, since less noise also sharpens the forecasts.
        noise = 0.4 * noise + 0.6 * optimize.nnls(X, excess + X @ noise)[0]
    # A perfect fit must leave the weights finite.
    return np.maximum(noise, [0, 1e-4])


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
    regression: Linearised,
    state: State,
    total: np.ndarray,
    total_columns: np.ndarray,
    weeks: float,
    n_steps: int,
) -> tuple[Linearised, State]:
    """Add the shop's total as one more series, which shows how much of a lift is new.

    It is evidence on diversion alone. All prices may fall at once because a holiday is near.
    Products count in it by their usual units: the periods' effects follow the quietest ones, which
    are not those that lose most to a rival's deal.
    """
    period = np.flatnonzero(np.bincount(regression.period))
    timeline = Timeline(np.array([0, len(period)]), period, weeks)
    terms = slice(2, 2 + len(state.response.diversion))
    columns = np.zeros((len(period), total_columns.shape[1]))
    columns[:, terms] = total_columns[period, terms]
    target = total[period] + columns[:, terms] @ state.response.diversion
    noise = np.full(len(period), np.var(np.diff(total[period])) / 2 + 1e-5)
    if n_steps < _LEARNING_STEPS:
        variances = choose_variances(timeline, noise, total[period], SHARE_SPREAD * columns[:, 2])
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


def _part_way(panel: Panel, old: State, new: State, share: float) -> State:
    """Move the estimates a share of the way. The variances move all the way."""
    slopes = old.response.slopes + share * (new.response.slopes - old.response.slopes)
    common = old.response.common + share * (new.response.common - old.response.common)
    return replace(
        new,
        response=Response.of(slopes, common, common_blocks(panel.history, panel.layout)),
        log_mean=old.log_mean + share * (new.log_mean - old.log_mean),
    )


def _distance(old: State, new: State) -> float:
    """Return how far nearly all the slopes moved, or the diversion if that is further."""
    slopes = np.abs(new.response.slopes - old.response.slopes) / (1 + np.abs(new.response.slopes))
    diversion = np.abs(new.response.diversion - old.response.diversion)
    return float(max(np.quantile(slopes, 0.99), diversion.max(initial=0)))
