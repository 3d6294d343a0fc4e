"""A demand model, rules and a trial's plan in format 1 keep opening. The shop is made up."""

import json

import pandas as pd
import pytest

import afd_data as afd
from afd_data.demand.files import load_demand_model
from afd_data.pricing.rules import read_rules
from tests.conftest import ROOT
from tests.demand.planted import history_of

FOLDER = ROOT / "tests/stored/pricing-v1"


def test_each_file_opens_with_its_numbers():
    expected = json.loads((FOLDER / "expected.json").read_text("utf-8"))
    elasticities = load_demand_model(FOLDER).elasticities()
    # The migration keeps each product's mean over its stores, which it weights by units.
    assert elasticities.mean() == pytest.approx(expected["mean_elasticity"], rel=1e-3)
    assert [rule.limits() for rule in read_rules(FOLDER / "rules.toml")] == [{"locked": True}]
    result = afd.read_trial(FOLDER, history_of(pd.read_csv(FOLDER / "later.csv")))
    assert (result.compliance, result.n_periods, result.n_pairs) == (1, 4, 4)
    assert result.response.ci_low < expected["response"] < result.response.ci_high


def test_a_plan_with_blocks_and_its_result_open():
    folder = ROOT / "tests/stored/trials-v1"
    expected = json.loads((folder / "expected.json").read_text("utf-8"))
    result = afd.read_trial(folder, folder / "later.csv")
    assert result.response.value == pytest.approx(expected["response"], abs=0.02)
    assert result.options["objective"] == "profit"
    fit = afd.estimate_demand(afd.load_history(folder), trials=[folder / "result"])
    assert fit.elasticity.regular.value == pytest.approx(expected["elasticity"], abs=0.05)


@pytest.mark.usefixtures("blank_figures")
def test_a_released_plan_leads_on_to_advice_with_its_rules(cli):
    release = ROOT / "tests/stored/373c90a"
    read = cli("trial", "read", release / "plan", release / "plan-sales.csv.gz", "--out", "result")
    assert read.out.endswith("afd recommend result\n")
    advice = json.loads(cli("recommend", "result", "--json").out)
    assert "Alder black stays" in [rule["rule"] for rule in advice["rules"]]
