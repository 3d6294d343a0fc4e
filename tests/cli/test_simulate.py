import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from tests.conftest import printed_row
from tests.demand.planted import shop
from tests.markets import catalogue

QUICK = ["--horizon", 40, "--seeds", 2, "--policy", "hold", "--policy", "probe"]
HOSTILE = ["<script>alert(1)</script>", "$5 off $", "=SUM(A1)", "[red]x[/red]"]
OWN_POLICY = """
import numpy as np
import afd_data as afd

class Mine(afd.Policy):
    def ask(self):
        return np.tile(self.problem.theta_base * FACTOR, (len(self.seeds), 1))
"""


def read_summary(folder):
    def refuse(constant):
        raise AssertionError(constant)

    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=refuse)


@pytest.mark.usefixtures("blank_figures")
def test_a_run_folder_keeps_the_contract_and_repeats_itself(cli):
    rng = np.random.default_rng(0)
    table = {"kind": rng.choice(HOSTILE, 80), "size": rng.choice(["S", "M"], 80)}
    pd.DataFrame(table | {"price": rng.uniform(5, 9, 80).round(2)}).to_csv("shop.csv", index=False)
    flags = ["--price", "price", "--attribute", "kind", "--attribute", "size", "--elasticity", 1.2]
    run = cli(
        "simulate", "--from", "shop.csv", *flags, "--regime", "S2", *QUICK, "--out", "a", "--json"
    )
    summary = read_summary("a")
    assert run.code == 0 and json.loads(run.out) == summary
    assert {"format_version", "afd_version", "settings", "horizon", "seeds"} <= summary.keys()
    assert summary["source"].keys() == {"name", "edition"}
    assert summary["settings"]["market"]["elasticity"] == 1.2
    names = "n_products n_levels units_ratio revenue_ratio median_elasticity"
    assert set(names.split()) <= summary["market"].keys()
    names = "regime policy feedback static_regret dynamic_regret dynamic_regret_sd regret_vs_hold"
    assert {*names.split(), "negative_demand_share", "tail_slope"} <= summary["results"][0].keys()
    assert (
        ",".join(pd.read_csv("a/regret.csv"))
        == "regime,policy,seed,round,static_regret,dynamic_regret"
    )
    prices = pd.read_csv("a/attribute_prices.csv")
    assert ",".join(prices) == "regime,policy,seed,attribute,level,base,lower,upper,learned,optimal"
    assert "'=SUM(A1)" in set(prices.level)

    page = Path("a/report.html").read_text("utf-8")
    assert "no price advice" in page and "each product sells 10 units a round" in page

    Path("shop.csv").unlink()
    Path("a").rename("moved")
    again = cli("simulate", "--config", "moved/config.toml", "--out", "b")
    assert "the paper's" not in again.out and "ours" in again.out and "Assumed:" in again.out
    assert read_summary("b") == summary
    for row in summary["results"]:
        regret, gain = printed_row(again.out, row["policy"])[-2:]
        assert regret.startswith(f"{row['regret_vs_hold']:.3f}")
        assert gain.startswith(f"{row['revenue_vs_hold']:+.2%}")
    assert sorted(path.name for path in Path().iterdir()) == ["b", "moved"]


@pytest.mark.usefixtures("blank_figures")
def test_flags_override_a_config_and_a_sweep_repeats_itself(cli):
    afd.save(afd.validate(catalogue()), "fit")
    Path("a.toml").write_text(
        'from = "fit"\nhorizon = 9\nseeds = 2\npolicies = ["flat"]\n'
        "[sweep]\nelasticity = [1, 2]\nbox = [0.1, 0.2]\n"
    )
    run = cli(
        "simulate", "--config", "a.toml", "--horizon", 20, "--assume", "box=0.25", "--out", "a"
    )
    summary = read_summary("a")
    assert run.code == 0 and "flat wins in all 2 scenarios" in run.out
    assert [row["elasticity"] for row in summary["results"]] == [1, 2]
    assert summary["horizon"] == 20
    assert read_summary("a/scenario-2")["settings"]["market"]["box"] == 0.25
    again = cli("simulate", "--config", "a/config.toml", "--json")
    assert json.loads(again.out)["results"] == summary["results"]


def afd_process(*args, cwd):
    command = [sys.executable, "-m", "afd_cli", *map(str, args)]
    return subprocess.Popen(
        command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


@pytest.mark.slow
def test_a_users_policy_runs_in_workers_and_travels_with_the_folder(tmp_path):
    (tmp_path / "mine.py").write_text(OWN_POLICY.replace("FACTOR", "1.01"))
    flags = ["--from", "synthetic", "--policy", "mine:Mine", "--horizon", 5, "--seeds", 1]
    first = afd_process("simulate", *flags, "--jobs", 2, "--out", "a", cwd=tmp_path).communicate()
    assert "yours" in first[0], first[1]
    (tmp_path / "mine.py").unlink()
    again = afd_process(
        "simulate", "--config", "a/config.toml", "--out", "a", "--json", cwd=tmp_path
    )
    out, err = again.communicate()
    assert again.returncode == 0, err
    assert json.loads(out)["results"][0]["policy"] == "Mine"


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.slow
def test_a_killed_sweep_leaves_no_folder_and_the_same_command_resumes_it(tmp_path, cli):
    command = ["simulate", "--from", "synthetic", "--assume", "seed=1,2", "--horizon", 1500]
    command += ["--seeds", 1, "--jobs", 1, "--json"]
    process = afd_process(*command, cwd=tmp_path)
    deadline = time.monotonic() + 120
    while (
        not list(tmp_path.glob("runs/.unfinished-*/[0-9a-f]*.npz")) and time.monotonic() < deadline
    ):
        time.sleep(0.02)
    process.kill()
    process.communicate()
    assert not list(tmp_path.glob("runs/simulate-*"))
    resumed = cli(*command)
    assert "Resuming" in resumed.err and "Simulating: 0 of" not in resumed.err
    whole = afd.sweep("synthetic", {"seed": [1, 2]}, horizon=1500, seeds=1)
    regrets = [row["dynamic_regret"] for row in json.loads(resumed.out)["results"]]
    assert regrets == whole.summary.dynamic_regret.tolist()
    assert not list(tmp_path.glob("runs/.unfinished-*"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--horizon", 0], "horizon cannot be 0"),
        (["--seeds", -1], "seeds cannot be -1"),
        (["--jobs", 0], "jobs cannot be 0"),
        (["--policy", "adpet"], "Did you mean 'adept'"),
        (["--policy", "nowhere:Mine"], "Cannot import"),
        (["--policy", "json:loads"], "not a policy class"),
        (["--regime", "S9"], "no regime 'S9'"),
        (["--assume", "alpha_own=-1"], "cannot be -1"),
        (["--assume", "shock=3"], "Did you mean 'shocks'"),
        (["--assume", "box"], "NAME=VALUE"),
        (["--assume", "seed=1,1"], "different values"),
        (["--elasticity", 2], "Unknown setting 'elasticity'"),
        (["--price", "x"], "--price does not apply"),
        (["--config", "absent.toml"], "Cannot read"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, flags, cause):
    run = cli("simulate", "--from", "synthetic", *flags)
    assert (run.code, run.out) == (2, "") and cause in run.err
    assert not list(Path().iterdir())


def test_a_policy_that_leaves_the_box_is_named(cli):
    Path("greedy.py").write_text(OWN_POLICY.replace("FACTOR", "9"))
    run = cli("simulate", "--from", "synthetic", "--policy", "greedy.py:Mine", "--horizon", 5)
    assert run.code == 2 and "In round 1, the policy 'Mine' posted" in run.err


def test_a_saved_market_keeps_its_assumptions_and_is_checked(cli):
    afd.save(afd.calibrate(catalogue()), "market.npz")
    run = cli("simulate", "--from", "market.npz", "--elasticity", 2)
    assert run.code == 2 and "built with elasticity = 1.0" in run.err
    arrays = dict(np.load("market.npz"))
    np.savez("market.npz", **arrays | {"alpha_own": -arrays["alpha_own"]})
    run = cli("simulate", "--from", "market.npz")
    assert run.code == 2 and "α_ii must not be negative" in run.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("horizn = 5", "Did you mean 'horizon'"),
        ("elasticity = 2", "under a line [market]"),
        ("horizon = ", "not valid TOML"),
        ("market = 3", "cannot be 3"),
        ("format_version = 7", "Upgrade"),
        ("[market]\nshocs = 1", "Did you mean 'shocks'"),
        ("[parameters.adept]\nstep = 0", "positive"),
        ("[parameters.adep]\nstep = 1", "Did you mean 'adept'"),
        ("[sweep]\nseed = 1", "a list"),
    ],
)
def test_a_bad_config_exits_2_with_its_cause(cli, text, cause):
    Path("a.toml").write_text(f'from = "synthetic"\n{text}\n')
    run = cli("simulate", "--config", "a.toml")
    assert run.code == 2 and cause in run.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows_reads_the_same(tmp_path, encoding):
    from afd_data.learning.experiments.config import read_experiment

    (tmp_path / "a.toml").write_bytes(
        'from = "hm"\r\n[source]\r\nprice = "Größe"\r\n'.encode(encoding)
    )
    experiment = read_experiment(tmp_path / "a.toml", {})
    assert (experiment.from_, experiment.source) == ("hm", {"price": "Größe"})


@pytest.mark.parametrize(("typed", "source"), [("SYNTHETIC", "synthetic"), ("H&M", "hm")])
def test_a_config_copied_from_a_page_names_its_source_in_any_case(tmp_path, typed, source):
    from afd_data.learning.experiments.config import read_experiment

    text = f'from\xa0=\xa0"{typed}"\n[source]\nprice = "Net\xa0price"\n'
    (tmp_path / "a.toml").write_text(text, "utf-8")
    experiment = read_experiment(tmp_path / "a.toml", {})
    assert (experiment.from_, experiment.source) == (source, {"price": "Net\xa0price"})


def test_one_round_and_one_seed_are_singular(cli):
    size = ["--horizon", 1, "--seeds", 1, "--jobs", 1]
    run = cli("simulate", "--from", "synthetic", "--policy", "hold", *size, "--out", "one")
    page = Path("one/report.html").read_text("utf-8")
    assert "1 round, 1 seed" in " ".join(run.out.split())
    assert not re.search(r"\b1 (<b>)?(rounds|seeds|repeats)", run.out + page)


@pytest.mark.usefixtures("blank_figures")
def test_a_history_is_told_how_to_get_a_measured_market(cli):
    sales = shop(n_products=8, n_stores=4, n_weeks=26).sales
    sales.rename(columns={"period": "week"}).to_csv("sales.csv", index=False)
    columns = ["--id", "product", "--attribute", "brand", "--cost", "cost"]
    assert cli("history", "sales.csv", *columns, "--out", "history").code == 0
    profit = ["--objective", "profit", "--jobs", 1, *QUICK]

    run = cli("simulate", "--from", "history", *profit)
    assert run.code == 2
    assert "demand is assumed" in run.err
    assert "afd demand history" in run.err

    assert cli("demand", "history", "--out", "demand").code == 0
    run = cli("simulate", "--from", "demand", *profit)
    assert run.code == 0, run.err
    assert "demand is assumed" not in run.err
