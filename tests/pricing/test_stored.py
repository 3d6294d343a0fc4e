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
    assert result.response.value == pytest.approx(expected["response"])
