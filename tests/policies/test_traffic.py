"""Rule 2 copes with busy and quiet days, and rule 1 stays for what was saved with it."""

import numpy as np
import pytest

import afd_data as afd
from afd_data.learning.market.demand import DemandBatch
from afd_data.learning.market.model import demand_of
from afd_data.learning.market.regimes import sample_path
from afd_data.learning.simulation.loop import Shop
from afd_data.policies.boxed import Box
from afd_data.policies.exploration import shrunk_prior_of_few
from afd_data.policies.symmetry import Audit
from afd_data.policies.traffic import Weekdays
from tests.conftest import ROOT
from tests.markets import catalogue


def test_in_traffic_the_probe_learns_and_the_rest_do_no_harm():
    market = afd.calibrate(catalogue(2000, (20, 10, 5)), traffic=0.22)
    names = ["flat", "adept-centred", "probe"]
    new, old = (
        afd.simulate(market, "S1", names, horizon=365, parameters=given)
        .summary.set_index("policy")
        .regret_vs_hold
        for given in (None, {"probe": {"rule": 1}})
    )
    assert new.max() < 1.05
    assert new["probe"] < 0.8 * old["probe"]


def played(market, regime, rounds, horizon=1000):
    """Return a probe of eight seeds after some rounds in one draw of the regime."""
    policy = afd.start_policy("probe", market, horizon=horizon, seeds=range(8))
    ((_, demand),) = sample_path(market, regime, 1, 0)
    shop = Shop(market, policy)
    batch = DemandBatch([demand] * 8)
    for t in range(rounds):
        shop.trade(batch, t)
    return policy


@pytest.mark.parametrize(("regime", "least", "most"), [("S1", 0, 0), ("S5", 6, 8)])
def test_in_traffic_the_audit_fails_a_harmful_move_and_no_sound_one(regime, least, most):
    products = catalogue(2000, (20, 10, 5))
    market = afd.calibrate(products, traffic=0.22, asymmetry=1.5, elasticity_spread=0.6)
    policy = played(market, regime, 1000)
    assert (policy.audit.precision > 0).sum() >= 6
    assert least <= policy.asymmetric.sum() <= most


@pytest.mark.parametrize(("rho", "least", "most"), [(1, 0, 0.02), (-1.5, 0.95, 1)])
def test_an_audit_seldom_errs_on_a_planted_truth(rho, least, most):
    n_seeds = 2000
    problem = afd.start_policy("probe", afd.synthetic_market(), horizon=10_000).problem
    audit = Audit(n_seeds, Box(problem, n_seeds))
    x = np.full_like(audit.point, 0.3)
    noise_variance = np.full((n_seeds, 1), 0.04)
    audit.consider(2000, x, np.full_like(x, 0.05), noise_variance)
    assert audit.running.all()

    rng = np.random.default_rng(0)
    for _ in range(200):
        audit.score(rng.normal(rho * audit.presumed, np.sqrt(2 * 0.04)), noise_variance)
    np.testing.assert_array_equal(audit.running, audit.failed())
    assert least <= audit.failed().mean() <= most


def test_an_audit_leaves_the_other_seeds_alone_and_survives_saving(tmp_path):
    market = afd.calibrate(catalogue(2000, (20, 10, 5)), elasticity_spread=0.6)
    traffic = np.random.default_rng(0).lognormal(0, 0.15, (600, 4))
    together = afd.start_policy("probe", market, horizon=1000, seeds=range(4))
    alone = afd.start_policy("probe", market, horizon=1000, seeds=[0])
    n_differing_rounds = 0
    for factors in traffic:
        for policy in (together, alone):
            units = np.array([market.demand(theta) for theta in policy.ask()])
            policy.tell(units * factors[: len(units), None])
        n_differing_rounds += together.audit.running.any() != alone.audit.running.any()
        if alone.audit.running.any():
            alone.save(tmp_path / "probe.npz")
            alone = afd.load_policy(tmp_path / "probe.npz")
    assert n_differing_rounds and (tmp_path / "probe.npz").exists()
    np.testing.assert_allclose(alone.x[0], together.x[0], atol=1e-9)


def test_the_probe_stakes_less_on_few_levels_and_only_in_noise():
    many = np.full((1, 200), 0.001)
    few = np.full((1, 4), 0.05)
    noisy = np.array([[0.2**2]])
    assert shrunk_prior_of_few(1, many, noisy, 365) > 0.99
    assert shrunk_prior_of_few(1, few, noisy, 365) < 0.15
    assert shrunk_prior_of_few(1, few, noisy / 100, 365) > 0.99


def test_a_weekly_pattern_is_found_only_where_there_is_one():
    week = np.array([0.8, 0.9, 0.9, 0.9, 1.0, 1.2, 1.3])
    rng = np.random.default_rng(0)
    weekdays = Weekdays(2)
    for t in range(280):
        weekdays.factor(t, np.array([week[t % 7], 1]) * rng.lognormal(0, 0.1, 2))
    np.testing.assert_allclose(weekdays.factors[0], week, atol=0.05)
    assert (weekdays.factors[1] == 1).all()


def test_a_probe_that_finds_nothing_all_but_stops():
    market = afd.calibrate(catalogue(2000, (20, 10, 5)), elasticity_spread=0, substitution=0)
    sizes = []
    for rule in (1, 2):
        policy = afd.start_policy("probe", market, horizon=1000, seeds=range(4), rule=rule)
        shop = Shop(market, policy)
        batch = DemandBatch([demand_of(market)] * 4)
        for t in range(500):
            shop.trade(batch, t)
        assert not policy.asymmetric.any()
        sizes.append(policy.s.mean())
    assert sizes[1] < sizes[0] / 2


def test_a_policy_of_format_1_keeps_its_rule_when_saved_again(tmp_path):
    afd.load_policy(ROOT / "tests/stored/v1/probe.npz").save(tmp_path / "probe.npz")
    assert afd.load_policy(tmp_path / "probe.npz").parameters["rule"] == 1


def posted_in(traffic, name, market, **parameters):
    """Play without noise but for each round's traffic. Return the policy, and what it posted."""
    policy = afd.start_policy(name, market, horizon=len(traffic), **parameters)
    answer = market.demand if policy.feedback == "demand" else market.revenue
    posted = []
    for factor in traffic:
        posted.append(policy.ask()[0])
        policy.tell(factor * answer(posted[-1]))
    return policy, np.array(posted)


@pytest.mark.parametrize("name", ["adept-centred", "least-squares"])
def test_a_weekly_pattern_does_not_stop_a_policy_from_learning(name):
    market = afd.calibrate(catalogue(levels=(3, 2)), elasticity=2)
    policy, _ = posted_in(np.tile([0.7, 0.8, 0.8, 0.9, 1.0, 1.3, 1.5], 200), name, market)
    best = market.revenue(market.optimum())
    lost = best - market.revenue(policy.recommend()[0])
    assert lost < 0.1 * (best - market.revenue(market.theta_base))


@pytest.mark.parametrize("name", ["flat", "adept-centred", "least-squares"])
def test_with_only_a_noisy_total_rule_2_all_but_holds_prices_and_rule_1_does_not(name):
    market = afd.calibrate(catalogue(levels=(3, 2)))
    traffic = np.random.default_rng(0).lognormal(0, 0.22, 1000)
    moves = {}
    for rule in (1, 2):
        _, posted = posted_in(traffic, name, market, rule=rule, distance=1)
        moves[rule] = np.abs(posted / market.theta_base - 1).mean()
    assert moves[2] < moves[1] / 10


@pytest.mark.parametrize("rule", [0, 1.5, 3])
def test_there_are_only_two_rules(rule):
    with pytest.raises(afd.InputError, match="Give 1 or 2"):
        afd.start_policy("probe", afd.synthetic_market(), horizon=10, rule=rule)
