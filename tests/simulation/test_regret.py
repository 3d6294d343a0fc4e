import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import afd_data as afd
from afd_data.market.regimes import path
from afd_data.policies.registry import BUILT_IN
from tests.markets import catalogue, quadratic


@pytest.fixture(scope="module")
def market():
    return afd.calibrate(catalogue(), drift_epochs=7)


@pytest.fixture(scope="module")
def result(market):
    return afd.simulate(market, "all", list(BUILT_IN), horizon=300, seeds=3, workers=afd.Workers(1))


def best_of(market, b, H):
    scale = market.revenue(market.theta_base)
    found = minimize(
        lambda x: ((x @ H @ x / 2 - b @ x) / scale, (H @ x - b) / scale),
        market.theta_base,
        jac=True,
        method="SLSQP",
        bounds=list(zip(market.theta_min, market.theta_max, strict=True)),
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    return -found.fun * scale


@pytest.mark.parametrize("regime", ["S1", "S2", "S3", "S4", "S5"])
def test_holds_regret_equals_its_closed_form(market, result, regime):
    ends, demands = zip(*path(market, regime, 300, 1), strict=True)
    lengths, base = np.diff([0, *ends]), market.theta_base
    b, H = (np.array(part) for part in zip(*map(quadratic, demands), strict=True))
    held = lengths @ (b @ base - H @ base @ base / 2)
    dynamic = lengths @ [best_of(market, *pair) for pair in zip(b, H, strict=True)] - held
    static = 300 * best_of(market, lengths @ b / 300, np.tensordot(lengths, H, 1) / 300) - held
    row = result.regret.query("regime == @regime and policy == 'hold' and seed == 1").iloc[-1]
    assert (row.dynamic_regret, row.static_regret) == pytest.approx((dynamic, static), rel=1e-4)


def test_regret_is_that_of_the_posted_prices_without_noise(market):
    class Alternates(afd.Policy):
        feedback, round = "none", 0

        def ask(self):
            return [self.problem.theta_max if self.round % 2 else self.problem.theta_min]

        def tell(self, outcome):
            assert outcome is None
            self.round += 1

    row = afd.simulate(market, "S1", Alternates, horizon=10, seeds=1).summary.iloc[0]
    best, low, high = map(market.revenue, (market.optimum(), market.theta_min, market.theta_max))
    assert row.dynamic_regret == pytest.approx(10 * best - 5 * low - 5 * high)
    negative = market.count @ (market.demand(market.theta_max * 1.0) < 0) / market.n_products
    assert row.negative_demand_share == pytest.approx(negative / 2)


@pytest.mark.parametrize("kind", ["revenue", "demand"])
def test_feedback_has_the_markets_mean_and_noise(market, kind):
    seen = []

    class Listens(afd.Policy):
        feedback = kind

        def ask(self):
            return [self.problem.theta_base]

        def tell(self, outcome):
            seen.append(outcome[0])

    afd.simulate(market, "S1", Listens, horizon=4000, seeds=1, workers=afd.Workers(1))
    p, q = market.U @ market.theta_base, market.demand(market.theta_base)
    mean, variance = (q, q) if kind == "demand" else (p @ q, p**2 @ q)
    standard = (np.array(seen) - mean) / np.sqrt(variance)
    assert stats.kstest(standard.ravel(), "norm").pvalue > 0.001


def test_dynamic_regret_never_falls_and_bounds_static_regret(result):
    rows = result.regret
    assert (rows.groupby(["regime", "policy", "seed"]).dynamic_regret.diff().dropna() >= 0).all()
    slack = 1e-6 * result.benchmarks.best_revenue.max()
    assert (rows.static_regret <= rows.dynamic_regret + slack).all()
    assert (rows.static_regret < 0).any()


def test_the_summary_follows_from_the_seeds(result):
    rows = result.regret.query("regime == 'S3'").set_index(["round", "policy"]).dynamic_regret
    rows = rows.sort_index()
    league = result.summary.query("regime == 'S3'").set_index("policy")
    adept, row = rows[300, "adept"].to_numpy(), league.loc["adept"]
    hold, winner = rows[300, "hold"].mean(), rows[300, league.index[0]].to_numpy()
    assert league.dynamic_regret.is_monotonic_increasing
    assert (row.dynamic_regret, row.dynamic_regret_sd) == pytest.approx(
        (adept.mean(), adept.std(ddof=1))
    )
    assert row.regret_vs_hold == pytest.approx(adept.mean() / hold)
    assert row.tail_slope == pytest.approx(np.log2(adept / rows[150, "adept"].to_numpy()).mean())
    interval = stats.ttest_rel(adept / hold, winner / hold).confidence_interval()
    assert (
        row.behind_best - row.behind_best_margin,
        row.behind_best + row.behind_best_margin,
    ) == pytest.approx(tuple(interval))


def test_the_currency_changes_nothing(result):
    dear = afd.calibrate(catalogue(price=lambda p: 1000 * p), drift_epochs=7)
    other = afd.simulate(dear, "all", list(BUILT_IN), horizon=300, seeds=3, workers=afd.Workers(1))
    ratios = [
        x.summary.set_index(["regime", "policy"]).regret_vs_hold.sort_index()
        for x in (result, other)
    ]
    np.testing.assert_allclose(*ratios, rtol=0.01)


def test_memory_does_not_grow_with_rounds(market):
    peaks = []
    for horizon in (600, 600, 6000):
        tracemalloc.start()
        afd.simulate(market, "S3", "adept", horizon=horizon, seeds=2, workers=afd.Workers(1))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # One float a round and seed would add 86 kB.
    assert peaks[2] < peaks[1] + 40_000


@pytest.mark.parametrize("seed", range(3))
def test_ours_beat_hold_and_flat_on_made_up_catalogues(seed):
    market = afd.calibrate(catalogue(1000, (12, 6, 4), seed=seed), seed=seed)
    names = ["flat", "adept-centred", "probe"]
    league = afd.simulate(market, "S1", names, horizon=3000, seeds=4).summary
    assert list(league.policy) == names[::-1] and league.regret_vs_hold[1] < 1


def test_a_policy_too_big_for_the_market_is_skipped_with_a_note():
    market = afd.calibrate(catalogue(5000, (700,)))
    result = afd.simulate(market, "S1", ["hold", "least-squares"], horizon=5, seeds=1)
    assert (
        list(result.summary.policy) == ["hold"] and "least-squares was skipped" in result.notes[0]
    )
