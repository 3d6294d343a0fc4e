import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import afd_data as afd
from afd_data.learning.market.regimes import sample_path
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
    ends, demands = zip(*sample_path(market, regime, 300, 1), strict=True)
    lengths = np.diff([0, *ends])
    base = market.theta_base
    b, H = (np.array(part) for part in zip(*map(quadratic, demands), strict=True))
    held = lengths @ (b @ base - H @ base @ base / 2)
    dynamic = lengths @ [best_of(market, *pair) for pair in zip(b, H, strict=True)] - held
    static = 300 * best_of(market, lengths @ b / 300, np.tensordot(lengths, H, 1) / 300) - held
    row = result.regret.query("regime == @regime and policy == 'hold' and seed == 1").iloc[-1]
    assert (row.dynamic_regret, row.static_regret) == pytest.approx((dynamic, static), rel=1e-4)


class Alternates(afd.Policy):
    """Posts the lowest prices and the highest in turn."""

    feedback = "none"
    rounds_played = 0

    def ask(self):
        if self.rounds_played % 2:
            return [self.problem.theta_max]
        return [self.problem.theta_min]

    def tell(self, outcome):
        assert outcome is None
        self.rounds_played += 1


def test_regret_is_that_of_the_posted_prices_without_noise(market):
    row = afd.simulate(market, "S1", Alternates, horizon=10, seeds=1).summary.iloc[0]
    best, low, high = map(market.revenue, (market.optimum(), market.theta_min, market.theta_max))
    assert row.dynamic_regret == pytest.approx(10 * best - 5 * low - 5 * high)


def test_negative_demand_is_a_share_of_products_and_rounds():
    # The three cells sell 10 − p, 30 − 5p and 40 − p. Only the second goes below 0, at p = 8.
    market = afd.Market(
        U=np.eye(3),
        count=[1, 3, 4],
        z=10,
        v=1,
        alpha_own=[1, 5, 1],
        kappa=0,
        theta_base=2,
        theta_min=1,
        theta_max=8,
    )
    row = afd.simulate(market, "S1", Alternates, horizon=5, seeds=1).summary.iloc[0]
    assert row.negative_demand_share == pytest.approx(3 / 8 * 2 / 5)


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
    prices = market.U @ market.theta_base
    units = market.demand(market.theta_base)
    # A seeded market gives each cell's units a variance equal to their mean.
    if kind == "demand":
        standard = (np.array(seen) - units) / np.sqrt(units)
    else:
        standard = (np.array(seen) - prices @ units) / np.sqrt(prices**2 @ units)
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
    row = league.loc["adept"]
    adept = rows[300, "adept"].to_numpy()
    winner = rows[300, league.index[0]].to_numpy()
    hold = rows[300, "hold"].mean()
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


def test_price_paths_end_at_the_last_prices(market, result):
    run = "regime == 'S2' and policy == 'probe' and seed == 2"
    prices = result.attribute_prices.query(run).reset_index()
    ends = result.price_paths.query(f"{run} and round == 300")
    U = market.U.toarray()
    revenues = U.T @ market.demand(market.theta_base) * market.theta_base
    largest = market.levels.iloc[np.argsort(-revenues)[:4]]
    assert ends[["attribute", "level"]].to_numpy().tolist() == largest.to_numpy().tolist()
    for end in ends.itertuples():
        (level,) = prices.index[(prices.attribute == end.attribute) & (prices.level == end.level)]
        assert (end.learned, end.optimal) == (prices.learned[level], prices.optimal[level])
        products = market.count * U[:, level]
        learned = np.average(U @ prices.learned, weights=products)
        optimal = np.average(U @ prices.optimal, weights=products)
        assert (end.learned_mean_price, end.optimal_mean_price) == pytest.approx((learned, optimal))


def test_the_currency_changes_nothing(result):
    dear = afd.calibrate(catalogue(price=lambda p: 1000 * p), drift_epochs=7)
    other = afd.simulate(dear, "all", list(BUILT_IN), horizon=300, seeds=3, workers=afd.Workers(1))
    ratios = [
        x.summary.set_index(["regime", "policy"]).regret_vs_hold.sort_index()
        for x in (result, other)
    ]
    np.testing.assert_allclose(*ratios, rtol=0.01)


@pytest.mark.slow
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
    assert list(result.summary.policy) == ["hold"]
    assert "least-squares was skipped" in result.notes[0]


def test_where_the_objective_is_profit_regret_counts_profit():
    market = afd.calibrate(catalogue(), elasticity=2, objective="profit", margin=0.4)
    costs = 0.6 * (market.U @ market.theta_base)
    thetas = (market.optimum(), market.theta_base, market.theta_min, market.theta_max)
    best, held, low, high = ((market.U @ x - costs) @ market.demand(x) for x in thetas)
    row = afd.simulate(market, "S1", Alternates, horizon=10, seeds=1).summary.iloc[0]
    assert row.dynamic_regret == pytest.approx(10 * best - 5 * low - 5 * high)
    assert row.profit_vs_hold == pytest.approx((low + high) / (2 * held) - 1)
    _, held, low, high = map(market.revenue, thetas)
    assert row.revenue_vs_hold == pytest.approx((low + high) / (2 * held) - 1)


def test_the_first_year_is_365_rounds_and_its_worst_seed_is_given(market):
    class Dearest(afd.Policy):
        def ask(self):
            return np.tile(self.problem.theta_max, (len(self.seeds), 1))

    gains = []
    for seed in range(3):
        (_, first), (_, second), _ = sample_path(market, "S2", 900, seed)
        dear, held = (
            300 * first.revenue(theta) + 65 * second.revenue(theta)
            for theta in (market.theta_max, market.theta_base)
        )
        gains.append(dear / held - 1)
    row = afd.simulate(market, "S2", Dearest, horizon=900, seeds=3).summary.iloc[0]
    assert row.revenue_vs_hold_365 == pytest.approx(np.mean(gains))
    assert row.revenue_vs_hold_365_worst == pytest.approx(min(gains))
