"""Rule 2 copes with busy and quiet days, and rule 1 stays for what was saved with it."""

import numpy as np
import pytest

import afd_data as afd
from afd_data.experiments.config import read_experiment
from afd_data.experiments.run import run_experiment
from afd_data.market.demand import DemandBatch
from afd_data.market.model import demand_of
from afd_data.policies.weekdays import Weekdays
from afd_data.simulation.shop import Shop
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
        sizes.append(policy.s.mean())
    assert sizes[1] < sizes[0] / 2


@pytest.mark.parametrize(
    ("line", "rule"), [("format_version = 1", 1), ("format_version = 2", 2), ("", 2)]
)
def test_a_config_keeps_the_rule_of_its_format(tmp_path, line, rule):
    (tmp_path / "run.toml").write_text(f'{line}\npolicies = ["probe"]\nhorizon = 2\nseeds = 1\n')
    experiment = read_experiment(tmp_path / "run.toml", {})
    result = run_experiment(experiment, "synthetic", afd.Workers(1))
    assert result.settings["parameters"]["probe"]["rule"] == rule


def test_a_policy_of_format_1_keeps_its_rule_when_saved_again(tmp_path):
    afd.load_policy(ROOT / "tests/stored/v1/probe.npz").save(tmp_path / "probe.npz")
    assert afd.load_policy(tmp_path / "probe.npz").parameters["rule"] == 1
