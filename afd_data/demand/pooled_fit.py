"""The demand model, fitted by penalised quasi-likelihood.

    log E[units] = series-and-year effect + period effect + promotions
                   - e_i z_i + Σ_a δ_a (z̄_a - z_i),    z = c + ρ r

Each step linearises the mean and ρ, solves `slope_equations`, and updates the noise and the
variances of the slopes' effects. The common columns are the δ's, the promotions, and last ρ.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from afd_data.core.groupings import summing_matrix
from afd_data.demand import noise as noise_model
from afd_data.demand.fixed_effects import FixedEffects
from afd_data.demand.noise import Noise
from afd_data.demand.panel import Rows
from afd_data.demand.poisson import LARGEST_STEP, starting_log_mean
from afd_data.demand.slope_equations import MEAN_SPREAD, Moments, SlopeEquations, Spreads
from afd_data.demand.slope_prior import SlopeDesign

RHO_SPREAD = 1.0
"""ρ has a prior of 1 ± this. If regular prices never moved, their elasticity's interval holds 0."""
MOST_STEPS = 60
_NOISE_STEPS = 8
"""a and b are fixed after this many steps. Heavy tails would keep them moving for ever."""
_TOLERANCE = 2e-3
_LARGEST_RHO_STEP = 0.5
_HELD_AT_ZERO = 1e12
_HIDDEN_SPREAD = 1.5


@dataclass(frozen=True, eq=False)
class Response:
    """How log units answer prices and promotions."""

    slopes: np.ndarray
    """(products,) e"""
    substitution: np.ndarray
    """(terms,) δ"""
    lifts: np.ndarray
    """(promotions,)"""
    rho: float

    def to_prices(self, rows: Rows) -> np.ndarray:
        """Return what each row's prices add to its log units."""
        own = rows.deal + self.rho * rows.regular
        gaps = rows.deal_gaps + self.rho * rows.regular_gaps
        return gaps @ self.substitution - self.slopes[rows.product] * own

    def to_promotions(self, rows: Rows) -> np.ndarray:
        """Return what each row's promotions add to its log units."""
        return rows.promotions @ self.lifts


@dataclass(frozen=True, eq=False)
class State:
    """Where the iteration stands."""

    response: Response
    typical_slope: float
    """The slopes' mean, weighted by their information."""
    log_mean: np.ndarray
    """(rows,)"""
    noise: Noise
    spreads: Spreads


@dataclass(frozen=True, eq=False)
class Step:
    """One linearised problem, solved. Its columns are within series."""

    effects: FixedEffects
    weight: np.ndarray
    """(rows,)"""
    price: np.ndarray
    """(rows,) the slopes' column, -z."""
    common: np.ndarray
    """(rows, common columns)"""
    common_precision: np.ndarray
    """(common columns,)"""
    moments: Moments
    equations: SlopeEquations
    residuals: np.ndarray
    """(rows,) in log units."""


@dataclass(frozen=True, eq=False)
class PooledFit:
    """The estimates, and the last step, from which their errors follow."""

    rows: Rows
    design: SlopeDesign
    state: State
    step: Step
    is_free: np.ndarray
    """(terms,) false where δ is held at zero."""
    converged: bool


def fit_pooled(
    rows: Rows, design: SlopeDesign, is_free: np.ndarray, start: State | None = None
) -> PooledFit:
    """Fit the model, with the δ's that `is_free` marks."""
    state = start or _first_state(rows, design)
    dependence = noise_model.dependence(rows)
    n_noise_steps = _NOISE_STEPS if start is None else 0
    converged = False
    share = 1.0
    previous_change = np.zeros(len(rows.units))
    for n_steps in range(MOST_STEPS):
        step = _solve_step(rows, design, is_free, state, dependence)
        proposal = _next_state(rows, state, step, learns_noise=n_steps < n_noise_steps)
        converged = _distance(state, proposal) < _TOLERANCE
        if converged:
            state = proposal
            break
        # A few huge sales make full steps swing back and forth, so those are shortened.
        change = proposal.log_mean - state.log_mean
        swings_back = change @ previous_change < -0.5 * (previous_change @ previous_change)
        share = share / 2 if swings_back else min(1.0, 1.2 * share)
        previous_change = change
        state = _part_way(state, proposal, share)
    return PooledFit(rows, design, state, step, is_free, converged)


def without_hidden_terms(fit: PooledFit) -> PooledFit:
    """Hold at zero each δ that the data hardly show, as when all stores charge the same prices.

    Its effect then stays in the slopes. Left free, its vague prior would widen every interval.
    """
    n_common = fit.step.common.shape[1]
    variance = fit.step.equations.covariance.diagonal()[-n_common:][: len(fit.is_free)]
    is_shown = variance < _HIDDEN_SPREAD**2
    if is_shown.all():
        return fit
    return fit_pooled(fit.rows, fit.design, is_shown)


def without_complements(fit: PooledFit) -> PooledFit:
    """Hold δ at zero or above, by dropping the most negative term until none is left."""
    while (fit.state.response.substitution < 0).any():
        is_free = fit.is_free.copy()
        is_free[fit.state.response.substitution.argmin()] = False
        fit = fit_pooled(fit.rows, fit.design, is_free, start=fit.state)
    return fit


def _first_state(rows: Rows, design: SlopeDesign) -> State:
    n_products, n_attributes = design.lacks_level.shape
    response = Response(
        slopes=np.zeros(n_products),
        substitution=np.zeros(rows.deal_gaps.shape[1]),
        lifts=np.zeros(rows.promotions.shape[1]),
        rho=1.0,
    )
    log_mean = starting_log_mean(rows.units, rows.series_year)
    return State(response, 0.0, log_mean, Noise(b=0.2), Spreads.first_guess(n_attributes))


def _solve_step(
    rows: Rows, design: SlopeDesign, is_free: np.ndarray, state: State, dependence: np.ndarray
) -> Step:
    response = state.response
    mean = np.exp(state.log_mean)
    weight = state.noise.weights(mean, dependence)
    effects = FixedEffects(rows.series_year, rows.period, weight)
    # ρ's column has the typical slope. With the products' own, ρ would grow to shrink them.
    rho_column = rows.regular_gaps @ response.substitution - state.typical_slope * rows.regular
    columns = [
        state.log_mean + rows.units / mean - 1,
        -(rows.deal + response.rho * rows.regular),
        rows.deal_gaps + response.rho * rows.regular_gaps,
        rows.promotions,
        rho_column,
    ]
    within = effects.within_series(np.column_stack(columns))
    working = within[:, 0]
    price = within[:, 1]
    common = within[:, 2:]

    promotion_size = np.abs(rows.promotions).max(axis=0, initial=1e-6)
    precision = np.concatenate(
        [
            np.where(is_free, MEAN_SPREAD**-2, _HELD_AT_ZERO),
            (promotion_size / MEAN_SPREAD) ** 2,
            [RHO_SPREAD**-2],
        ]
    )
    moments = _moments(rows, design.V.shape[0], effects, weight, within, precision)
    moments.other_side[-1] += (1 - response.rho) * precision[-1]
    equations = SlopeEquations(design, moments, state.spreads)
    equations = SlopeEquations(design, moments, equations.better_spreads())

    fitted = fitted_within(rows, effects, price, common, equations.slopes, equations.others)
    return Step(effects, weight, price, common, precision, moments, equations, working - fitted)


def fitted_within(
    rows: Rows,
    effects: FixedEffects,
    price: np.ndarray,
    common: np.ndarray,
    slopes: np.ndarray,
    others: np.ndarray,
) -> np.ndarray:
    """Return the linear model's value in each row, within series."""
    periods = effects.within_series(others[rows.period, None])[:, 0]
    return slopes[rows.product] * price + periods + common @ others[-common.shape[1] :]


def _moments(
    rows: Rows,
    n_products: int,
    effects: FixedEffects,
    weight: np.ndarray,
    within: np.ndarray,
    precision: np.ndarray,
) -> Moments:
    """Take the cross-products of `within`: the working response, the price, and the rest."""
    weighted_price = weight * within[:, 1]
    by_product = summing_matrix(rows.product, weighted_price, n_products) @ within
    by_period = effects.period_sums(within)
    products = within.T * weight @ within
    shape = (n_products, len(by_period))
    with_periods = sparse.csr_array((weighted_price, (rows.product, rows.period)), shape=shape)
    gram = np.block(
        [
            [sparse.csr_array(effects.period_gram()).toarray(), by_period[:, 2:]],
            [by_period[:, 2:].T, products[2:, 2:] + np.diag(precision)],
        ]
    )
    return Moments(
        information=by_product[:, 1],
        crossed=sparse.hstack([with_periods, sparse.csr_array(by_product[:, 2:])], format="csr"),
        gram=gram,
        slope_side=by_product[:, 0],
        other_side=np.concatenate([by_period[:, 0], products[2:, 0]]),
    )


def _next_state(rows: Rows, state: State, step: Step, learns_noise: bool) -> State:
    equations = step.equations
    n_terms = rows.deal_gaps.shape[1]
    common = equations.others[-step.common.shape[1] :]
    is_held = step.common_precision[:n_terms] == _HELD_AT_ZERO
    response = Response(
        slopes=equations.slopes,
        substitution=np.where(is_held, 0, common[:n_terms]),
        lifts=common[n_terms:-1],
        rho=state.response.rho + float(np.clip(common[-1], -_LARGEST_RHO_STEP, _LARGEST_RHO_STEP)),
    )
    change = rows.units / np.exp(state.log_mean) - 1 - step.residuals
    log_mean = state.log_mean + np.clip(change, -LARGEST_STEP, LARGEST_STEP)

    noise = _next_noise(rows, state.noise, step, np.exp(log_mean), learns_noise)
    typical_slope = float(mean_weights(step.moments.information) @ response.slopes)
    return State(response, typical_slope, log_mean, noise, equations.better_spreads())


def _next_noise(rows: Rows, old: Noise, step: Step, mean: np.ndarray, learns_noise: bool) -> Noise:
    own_variance = step.equations.own_variance
    new = old
    if learns_noise:
        n_slopes = step.moments.information @ own_variance
        n_parameters = rows.series_year.max() + rows.period.max() + n_slopes
        new = noise_model.refit_variance(rows.units, mean, n_parameters, old)

    price = step.effects.residuals(step.price[:, None])[:, 0]
    excess = noise_model.excess_variance(rows, price, step.weight, step.residuals, own_variance)
    # The excess was measured against the old weights, which the new a and b partly mend.
    mended = old.weights(mean).sum() / new.weights(mean).sum()
    return replace(new, design_effect=max(1.0, float(old.design_effect * excess / mended)))


def mean_weights(information: np.ndarray) -> np.ndarray:
    """Return each product's share of the information about slopes."""
    padded = information + 1e-300
    return padded / padded.sum()


def _part_way(old: State, new: State, share: float) -> State:
    """Move the estimates a share of the way. The noise and the variances move all the way."""

    def between(start: Any, end: Any) -> Any:
        return start + share * (end - start)

    response = Response(
        slopes=between(old.response.slopes, new.response.slopes),
        substitution=between(old.response.substitution, new.response.substitution),
        lifts=between(old.response.lifts, new.response.lifts),
        rho=between(old.response.rho, new.response.rho),
    )
    return replace(new, response=response, log_mean=between(old.log_mean, new.log_mean))


def _distance(old: State, new: State) -> float:
    """Return the largest change in anything that is reported."""
    changes = [
        np.abs(new.response.slopes - old.response.slopes) / (1 + np.abs(new.response.slopes)),
        np.abs(new.response.substitution - old.response.substitution),
        [abs(new.response.rho - old.response.rho)],
        [np.mean(np.abs(new.log_mean - old.log_mean))],
    ]
    return float(np.concatenate(changes).max())
