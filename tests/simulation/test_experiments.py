"""Configs and sweeps."""

import sys
from pathlib import Path

import numpy as np
import pytest

import afd_data as afd
from afd_data.learning.experiments.config import experiment_text, read_experiment
from afd_data.learning.experiments.run import find_basis, run_experiment
from tests.markets import catalogue

SMALL = {"horizon": 4, "seeds": 1}


def config(folder, text):
    (folder / "run.toml").write_text(text, "utf-8")
    return folder / "run.toml"


def run(path, **flags):
    experiment = read_experiment(path, flags)
    return run_experiment(experiment, find_basis(experiment, load=None), afd.Workers(1))


def test_flags_change_only_what_they_name(tmp_path):
    text = (
        "horizon = 9\nseeds = 3\n[market]\nbox = 0.1\n[sweep]\nelasticity = [1, 2]\nnoise = [1, 2]"
    )
    flags = {"horizon": 20, "market": {"elasticity": 3}}
    experiment = read_experiment(config(tmp_path, text), flags)
    assert (experiment.horizon, experiment.seeds) == (20, 3)
    assert experiment.market == {"box": 0.1, "elasticity": 3}
    assert experiment.sweep == {"noise": [1, 2]}


def test_a_configs_paths_start_from_its_own_folder(tmp_path):
    text = 'from = "shop.csv"\ncosts = "costs.csv"\n[source]\ndata_dir = "data"'
    experiment = read_experiment(config(tmp_path, text), {})
    found = (experiment.from_, experiment.costs, experiment.source["data_dir"])
    assert list(map(Path, found)) == [tmp_path / name for name in ("shop.csv", "costs.csv", "data")]


def test_a_runs_settings_repeat_it(tmp_path):
    market = afd.synthetic_market(seed=3, traffic=0.1)
    changes = {"adept": {"step": 1.5}}
    first = afd.simulate(market, "S2", "adept", horizon=9, seeds=2, seed=5, parameters=changes)
    again = run(config(tmp_path, experiment_text("synthetic", first.settings)))
    assert again.regret.equals(first.regret)


def test_a_saved_market_goes_on_seeking_profit_with_new_costs(tmp_path):
    catalog = catalogue()
    market = afd.calibrate(catalog, costs=0.5 * catalog.price, objective="profit")
    afd.save(market, tmp_path / "market.npz")
    (0.8 * catalog.price).rename("cost").to_csv(tmp_path / "costs.csv", index_label="sku")
    path = config(tmp_path, 'from = "market.npz"\ncosts = "costs.csv"\npolicies = "hold"')
    held = run(path, **SMALL).benchmarks.iloc[0]
    assert held.hold_profit / held.hold_revenue == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("line", "rule"), [("format_version = 1", 1), ("format_version = 2", 2), ("", 2)]
)
def test_a_config_keeps_the_rule_of_its_format(tmp_path, line, rule):
    path = config(tmp_path, f'{line}\nfrom = "synthetic"\npolicies = ["probe"]')
    assert run(path, **SMALL).settings["parameters"]["probe"]["rule"] == rule


OWN_RULES = """
import afd_data as afd
from afd_data.policies.probe import Probe

class Own(afd.Policy):
    defaults = {"rule": 7}

class Derived(Probe):
    pass
"""


def test_format_1_sets_afds_rule_and_not_a_users_parameter_of_that_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own_rules.py").write_text(OWN_RULES)
    text = 'format_version = 1\npolicies = ["own_rules:Own", "own_rules:Derived"]'
    experiment = read_experiment(config(tmp_path, text), {})
    del sys.modules["own_rules"]
    assert experiment.parameters == {"Own": {}, "Derived": {"rule": 1}}


def test_each_scenario_is_the_simulation_of_its_own_and_the_fixed_assumptions():
    catalog = catalogue()
    over = {"elasticity": [2, 0.5], "substitution": [0.4, 0]}
    options = {"policies": ["probe", "hold"], "horizon": 30, "seeds": 2, "seed": 3}
    swept = afd.sweep(catalog, over, "S2", market={"box": 0.1}, **options)
    assert len(swept.labels) == 4
    for label, scenario in zip(swept.labels, swept.scenarios, strict=True):
        alone = afd.simulate(afd.calibrate(catalog, box=0.1, **scenario), "S2", **options)
        expected = alone.summary.set_index("policy").regret_vs_hold.to_dict()
        assert swept.table[label].droplevel(["regime", "feedback", "origin"]).to_dict() == expected


def test_a_sweep_cannot_change_what_a_market_was_built_with():
    with pytest.raises(afd.InputError, match="was built with elasticity"):
        afd.sweep(afd.calibrate(catalogue()), {"elasticity": [1, 2]}, **SMALL)


def test_a_sweep_tells_when_the_ranking_reverses():
    class Raises(afd.Policy):
        def ask(self):
            return np.tile(self.problem.theta_base * 1.1, (len(self.seeds), 1))

    over = {"elasticity": [0.5, 2]}
    swept = afd.sweep(catalogue(), over, "S1", ["hold", Raises], horizon=5, seeds=2)
    assert swept.stability.iloc[0].tolist() == ["S1", ["Raises", "hold"], [["Raises", "hold"]]]
    assert swept.summary.elasticity.tolist() == [0.5, 0.5, 2, 2]
