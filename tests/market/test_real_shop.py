"""Traffic, whole units and profit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import afd_data as afd
from afd_data.learning.market.demand import DemandBatch
from afd_data.learning.market.model import demand_of, with_regime_settings
from afd_data.learning.market.noise import CountNoise, GaussianNoise, Traffic
from afd_data.learning.market.regimes import sample_path
from tests.markets import catalogue, random_market


def test_traffic_has_a_mean_of_one_and_the_proportions_of_a_real_shop():
    traffic = Traffic(0.22, range(8))
    factors = np.array([traffic.next_factors() for _ in range(2100)])
    assert factors.mean() == pytest.approx(1, abs=0.01)
    logs = np.log(factors)
    assert logs.std() == pytest.approx(0.22, rel=0.03)
    weeks = logs.reshape(300, 7, 8)
    rest = (weeks - weeks.mean(axis=0)).reshape(-1, 8)
    assert rest.std() / logs.std() == pytest.approx(0.14 / np.hypot(0.14, 0.16), rel=0.04)
    assert (rest[1:] * rest[:-1]).mean() / rest.var() == pytest.approx(0.4, abs=0.03)


def sales(noise, market, rounds):
    batch = DemandBatch([demand_of(market)] * 4)
    batch.post(np.tile(market.theta_base, (4, 1)))
    luck = noise(market, range(4))
    return np.concatenate([luck.units(batch, t) for t in range(rounds)])


def test_traffic_scales_all_of_a_rounds_sales_alike():
    quiet = afd.calibrate(catalogue())
    busy = with_regime_settings(quiet, {"traffic": 0.3})
    factors = sales(GaussianNoise, busy, 20) / sales(GaussianNoise, quiet, 20)
    assert np.ptp(factors, axis=1).max() < 1e-9 < 0.2 < factors.std()


@pytest.mark.parametrize("noise", [1, 4])
def test_a_real_shop_sells_whole_overdispersed_units(noise):
    market = afd.calibrate(catalogue(), shop_traffic=0, noise=noise)
    units = sales(CountNoise, market, 500)
    assert (units >= 0).all() and (units % 1 == 0).all()
    mean = market.demand(market.theta_base)
    np.testing.assert_allclose(units.mean(axis=0), mean, rtol=0.05)
    variance = noise * mean + 0.22 * mean**2 / market.count
    assert (units.var(axis=0) / variance).mean() == pytest.approx(1, abs=0.03)


def test_regret_is_counted_at_average_traffic():
    markets = [afd.synthetic_market(traffic=traffic) for traffic in (0, 0.5)]
    quiet, busy = (afd.simulate(one, "S1", "hold", horizon=20, seeds=2) for one in markets)
    pd.testing.assert_frame_equal(quiet.regret, busy.regret)


@pytest.mark.parametrize("regime", ["S1", "S4", "S5"])
def test_the_most_profitable_prices_are_those_that_a_plain_search_finds(regime):
    market = random_market(3, dense=True, cells=True)
    costs = np.random.default_rng(0).uniform(0.1, 0.8, len(market.count))
    costs *= market.U @ market.theta_base
    market = with_regime_settings(replace(market, costs=costs), {"objective": "profit"})
    ((_, demand),) = sample_path(market, regime, 1, 0)
    bounds = list(zip(market.theta_min, market.theta_max, strict=True))
    found = minimize(
        lambda theta: -(market.U @ theta - costs) @ demand.units(theta),
        market.theta_base,
        bounds=bounds,
    )
    result = afd.simulate(market, regime, "hold", horizon=1, seeds=1)
    assert result.benchmarks.best_profit.item() == pytest.approx(-found.fun, rel=1e-5)
    assert result.benchmarks.hold_revenue.item() == pytest.approx(demand.revenue(market.theta_base))


def told(market, regime, kind, horizon):
    """Return what a policy with this kind of feedback is told, as it holds the base prices."""
    outcomes = []

    class Listens(afd.Policy):
        feedback = kind

        def ask(self):
            return self.problem.theta_base[None]

        def tell(self, outcome):
            outcomes.append(outcome[0])

    afd.simulate(market, regime, Listens, horizon=horizon, seeds=1, workers=1)
    return np.array(outcomes)


def test_in_S6_a_policy_meets_whole_units_and_traffic():
    units = told(afd.calibrate(catalogue(), drift_spread=0), "S6", "demand", 700)
    assert (units % 1 == 0).all()
    assert np.log(units.sum(axis=1)).std() == pytest.approx(0.22, rel=0.15)


@pytest.mark.parametrize("regime", ["S1", "S6"])
def test_scalar_feedback_is_the_profit(regime):
    market = afd.calibrate(catalogue(), noise=0, objective="profit", margin=0.25)
    revenue = told(market, regime, "demand", 5) @ (market.U @ market.theta_base)
    np.testing.assert_allclose(told(market, regime, "revenue", 5), 0.25 * revenue)


def test_an_assumed_margin_replaces_known_costs_and_is_said_to_be_assumed():
    catalog = catalogue()
    known = afd.calibrate(catalog, costs=0.6 * catalog.price, objective="profit")
    assumed = with_regime_settings(known, {"margin": 0.1})
    for market, margin in ((known, 0.4), (assumed, 0.1)):
        held = afd.simulate(market, "S1", "hold", horizon=1, seeds=1).benchmarks.iloc[0]
        assert held.hold_profit / held.hold_revenue == pytest.approx(margin)
    assert "unit costs" in afd.describe_market(known).measured
    report = afd.describe_market(assumed)
    assert "a margin of 10% on every product" in report.assumed
    assert report.measured == ("prices", "units")


def test_only_a_run_in_S6_lists_the_assumptions_of_S6():
    market = afd.calibrate(catalogue())
    phrase = "in S6, busy and quiet days with a log spread of 0.22"
    for regime in ("S3", "S6"):
        report = afd.simulate(market, regime, "hold", horizon=1, seeds=1).market_report
        assert (phrase in report.assumed) == (regime == "S6")
        assert report.measured == ("prices", "units")


def test_costs_keep_their_share_of_the_price_and_must_be_complete():
    catalog = catalogue()
    market = afd.calibrate(catalog, costs=0.6 * catalog.price, objective="profit")
    np.testing.assert_allclose(market.costs, 0.6 * (market.U @ market.theta_base))
    with pytest.raises(afd.InputError, match="no cost for 1 product"):
        afd.calibrate(catalog, costs=catalog.price[1:])
    with pytest.raises(afd.InputError, match="Profit needs costs"):
        afd.calibrate(catalog, objective="profit")


@pytest.mark.parametrize("objective", ["revenue", "profit"])
def test_what_holding_loses_is_counted_in_the_objective(objective):
    market = afd.calibrate(catalogue(), elasticity=2, objective=objective, margin=0.3)
    costs = 0.7 * (market.U @ market.theta_base) * (objective == "profit")
    held, best = (
        (market.U @ theta - costs) @ market.demand(theta)
        for theta in (market.theta_base, market.optimum())
    )
    assert afd.describe_market(market).figures["hold_loss"] == pytest.approx(1 - held / best)
