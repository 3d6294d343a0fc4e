"""The moving baseline, against statsmodels' state-space model and dense algebra."""

import numpy as np
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

from afd_data.demand import kalman
from afd_data.demand.baseline import Smoother, Timeline, Variances, choose_variances

NOISE, WANDER, CURVE, PERSISTENCE = 0.02, 0.003, 0.05, 0.8


def variances(n_series=1):
    return Variances(*(np.full(n_series, x) for x in (WANDER, CURVE, PERSISTENCE, 1.0)))


def covariance(period):
    """That of one series, whose first level is all but unknown."""
    lag = np.abs(period[:, None] - period)
    curve = PERSISTENCE**lag * (1 + lag * (1 - PERSISTENCE**2) / (1 + PERSISTENCE**2))
    walk = np.minimum(period[:, None], period)
    return 1e6 + WANDER * walk + CURVE * curve + NOISE * np.eye(len(period))


def test_the_baseline_and_the_slope_equal_those_of_statsmodels():
    rng = np.random.default_rng(0)
    price = rng.normal(0, 0.1, 6).repeat(10)
    units = np.sin(np.arange(60) / 6) / 3 - 2 * price + rng.normal(0, 0.15, 60)
    period = np.setdiff1d(np.arange(60), [7, 20, 21, 22])
    model = UnobservedComponents(
        np.where(np.isin(np.arange(60), period), units, np.nan),
        level="llevel",
        autoregressive=2,
        exog=price,
        mle_regression=False,
        use_exact_diffuse=True,
    )
    step = CURVE * (1 - PERSISTENCE**2) ** 3 / (1 + PERSISTENCE**2)
    theirs = model.smooth([NOISE, WANDER, step, 2 * PERSISTENCE, -(PERSISTENCE**2)])

    timeline = Timeline(np.array([0, len(period)]), period, weeks=1.0)
    smoother = Smoother(timeline, np.full(len(period), NOISE), variances())
    x, y = smoother.whiten(np.column_stack([price, units])[period]).T
    slope = x @ y / (x @ x)
    assert slope == pytest.approx(theirs.smoothed_state[-1, -1], rel=1e-6)
    assert 1 / (x @ x) == pytest.approx(theirs.smoothed_state_cov[-1, -1, -1], rel=1e-6)
    baseline = theirs.smoothed_state[:2].sum(axis=0)[period]
    np.testing.assert_allclose(
        smoother.smooth((units - slope * price)[period]), baseline, atol=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_likelihoods_and_period_effects_equal_dense_algebra(seed):
    rng = np.random.default_rng(seed)
    periods = [np.flatnonzero(rng.random(30) < 0.9) for _ in range(4)]
    starts = np.cumsum([0, *map(len, periods)])
    period = np.concatenate(periods)
    values, column = rng.normal(0, 0.3, (2, len(period)))
    noise = np.full(len(period), NOISE)

    sizes = variances().as_array()
    ours = kalman.log_likelihoods(starts, period, noise, values, column, sizes)[:, 0]
    gram, side = np.zeros((30, 30)), np.zeros(30)
    for series, own in enumerate(periods):
        y, x = (part[starts[series] : starts[series + 1]] for part in (values, column))
        whole = covariance(own) + np.outer(x, x)
        log_determinant = np.linalg.slogdet(whole)[1] - np.log(1e6)
        expected = -(log_determinant + y @ np.linalg.solve(whole, y)) / 2
        assert ours[series] == pytest.approx(expected, abs=1e-3)
        precision = np.linalg.inv(covariance(own))
        gram[np.ix_(own, own)] += precision
        side[own] += precision @ y

    smoother = Smoother(Timeline(starts, period, 1.0), noise, variances(4))
    effects = smoother.period_effects(values, smoother.period_effects(values, np.zeros(30)))
    np.testing.assert_allclose(np.diff(effects), np.diff(np.linalg.solve(gram, side)), atol=5e-3)


def test_steady_series_get_still_baselines_and_seasonal_ones_moving_baselines():
    rng = np.random.default_rng(0)
    week = np.tile(np.arange(104), 20)
    is_seasonal = np.arange(20) < 8
    values = is_seasonal.repeat(104) * 0.4 * np.sin(week / 6) + rng.normal(0, 0.1, len(week))
    timeline = Timeline(np.arange(21) * 104, week, 1.0)
    chosen = choose_variances(timeline, np.full(len(week), 0.01), values, 0 * values)
    assert np.sqrt(chosen.curve[is_seasonal]).min() > 0.2
    assert np.sqrt(chosen.curve[~is_seasonal]).mean() < 0.01
