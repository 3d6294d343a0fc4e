"""A seed's result depends on nothing but the seed."""

import sys
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from afd_data.learning.simulation import parts
from afd_data.learning.simulation.plan import TUNING_SEED
from afd_data.learning.simulation.timeline import Case
from afd_data.learning.simulation.tuning import best_trial, search
from afd_data.policies.registry import BUILT_IN, NEED_A_FIT
from tests.markets import catalogue

POLICIES = [name for name in BUILT_IN if name not in NEED_A_FIT]
REGIMES = ["S3", "S5"]


@pytest.fixture(scope="module")
def market():
    return afd.calibrate(catalogue(), drift_epochs=5, asymmetry=1)


@pytest.fixture(scope="module")
def reference(market):
    return afd.simulate(market, REGIMES, POLICIES, horizon=250, seeds=9, workers=afd.Workers(1))


@pytest.fixture
def ran(monkeypatch):
    """The parts that this process runs, in order."""
    seen = []
    original = parts.Part.run

    def run(part):
        seen.append(part)
        return original(part)

    monkeypatch.setattr(parts.Part, "run", run)
    return seen


def assert_same(result, reference):
    keys = ["regime", "policy", "seed", "round"]
    ours = result.regret.set_index(keys)
    np.testing.assert_allclose(ours, reference.regret.set_index(keys).loc[ours.index], rtol=1e-9)


@pytest.mark.parametrize(("seed", "seeds"), [(2, 1), (5, 4)])
def test_other_seeds_and_policies_change_nothing(market, reference, seed, seeds):
    for policies in (POLICIES[::2], POLICIES[::-2]):
        result = afd.simulate(market, REGIMES[::-1], policies, horizon=250, seeds=seeds, seed=seed)
        assert_same(result, reference)


def test_jobs_change_nothing(market, reference):
    result = afd.simulate(market, REGIMES, POLICIES, horizon=250, seeds=3, workers=afd.Workers(2))
    assert_same(result, reference)


@pytest.mark.slow
def test_a_dask_cluster_changes_nothing(market, reference):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster:
        workers = afd.Workers(scheduler=cluster.scheduler_address)
        over = {"asymmetry": [1, 0.2]}
        swept = afd.sweep(market, over, REGIMES, POLICIES, horizon=250, seeds=2, workers=workers)
        assert cluster.scheduler.n_tasks == 2 * 2 * (len(POLICIES) + 2)
    assert_same(swept.results[0], reference)


def test_an_interrupted_run_resumes_without_repeating_a_part(market, reference, tmp_path, ran):
    def interrupt(done, total):
        if done == 7:
            raise KeyboardInterrupt

    def run(progress=None, **changes):
        workers = afd.Workers(1, resume=tmp_path, progress=progress)
        return afd.simulate(
            market, REGIMES, POLICIES, horizon=250, seeds=2, workers=workers, **changes
        )

    with pytest.raises(KeyboardInterrupt):
        run(interrupt)
    kept = sorted(tmp_path.iterdir())
    assert len(kept) == 7
    kept[0].write_bytes(b"damaged")

    ran.clear()
    assert_same(run(), reference)
    assert len(ran) == 2 * (len(POLICIES) + 2) - 6

    ran.clear()
    run(parameters={"adept": {"step": 0.123}})
    assert [part.policy.name for part in ran] == ["adept", "adept"]


def test_finished_parts_keep_their_format_and_give_back_every_table(market, tmp_path, ran):
    options = {"horizon": 20, "seeds": 1, "workers": afd.Workers(1, resume=tmp_path)}
    fresh = afd.simulate(market, "S3", "probe", **options)
    stored = set()
    for path in tmp_path.iterdir():
        with np.load(path) as arrays:
            stored.add(" ".join(sorted(arrays)))
            assert arrays["tracked"].shape == (1, 20, 2, 4)
    assert stored == {
        "earned earned_cost format_version header negative theta tracked",
        "best best_cost fixed fixed_cost format_version gap header hold hold_cost theta tracked",
    }

    ran.clear()
    resumed = afd.simulate(market, "S3", "probe", **options)
    assert ran == []
    for table in ("summary", "regret", "attribute_prices", "price_paths", "benchmarks"):
        pd.testing.assert_frame_equal(getattr(resumed, table), getattr(fresh, table))


def test_tuning_gives_each_policy_the_same_trials_on_separate_seeds(ran):
    names = ["hold", "adept-2pt", "explore-exploit"]
    poor = {"adept-2pt": {"step": 1e-4}}
    options = {"horizon": 300, "seeds": 2, "parameters": poor, "workers": afd.Workers(1)}
    result = afd.simulate(afd.synthetic_market(), "S1", names, tune=True, **options)
    trials = [part.policy.name for part in ran if part.policy and part.seeds[0] >= TUNING_SEED]
    assert [trials.count(name) for name in names] == [0, 16, 16]
    assert result.settings["parameters"]["adept-2pt"]["step"] > 1e-4
    assert result.summary.set_index("policy").regret_vs_hold["adept-2pt"] < 0.8
    with pytest.raises(afd.InputError, match="seed"):
        afd.simulate(afd.synthetic_market(), seed=TUNING_SEED)


def test_finished_parts_are_not_taken_for_those_of_another_market(market, tmp_path):
    other = replace(market, z=1.1 * market.z)
    options = {"policies": "hold", "horizon": 3, "seeds": 1}
    afd.simulate(market, **options, workers=afd.Workers(1, resume=tmp_path))
    resumed = afd.simulate(other, **options, workers=afd.Workers(1, resume=tmp_path))
    assert_same(resumed, afd.simulate(other, **options))


SCALES = """
import afd_data as afd

class Scales(afd.Policy):
    def ask(self):
        return [self.problem.theta_base * {factor}]
"""


def test_a_policy_that_was_edited_is_run_again(market, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    workers = afd.Workers(1, resume=tmp_path / "parts")
    for factor in (1.1, 0.95):
        (tmp_path / "edited.py").write_text(SCALES.format(factor=factor))
        result = afd.simulate(market, "S1", "edited:Scales", horizon=3, seeds=1, workers=workers)
        del sys.modules["edited"]
        np.testing.assert_allclose(result.attribute_prices.learned, factor * market.theta_base)


def test_tuning_searches_the_whole_range_and_then_near_the_best_trial():
    class Scales(afd.Policy):
        defaults: ClassVar = {"factor": 1.25}
        search: ClassVar = {"factor": (0.75, 1.25)}

        def ask(self):
            theta = self.parameters["factor"] * self.problem.theta_base
            return np.tile(theta, (len(self.seeds), 1))

    # With q = q⁰ (1 − e (f − 1)) at the factor f, revenue peaks at f = (1 + e) / 2e, which is 0.9.
    market = afd.calibrate(catalogue(), elasticity=1.25, elasticity_spread=0, substitution=0)
    trials = search([Case(market, "S1", 2)], {Scales: Scales.defaults}, afd.Workers(1))
    wide, narrow = np.split([trial.parameters["factor"] for trial in trials], [10])
    assert wide.min() < 0.85 and wide.max() == 1.25
    assert np.abs(narrow - 0.9).max() < 0.15
    assert best_trial(trials, Scales).parameters["factor"] == pytest.approx(0.9, abs=0.02)


def test_progress_counts_every_part(market):
    calls = []
    workers = afd.Workers(1, progress=lambda done, total: calls.append((done, total)))
    afd.simulate(market, "S1", ["hold", "flat"], horizon=2, seeds=3, workers=workers)
    assert calls == [(done, 5) for done in range(6)]
