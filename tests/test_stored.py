"""Files of every released format still open, and give what they gave when they were written."""

import json

import numpy as np
import pytest

import afd_data as afd
from tests.conftest import ROOT
from tests.markets import go_on

FOLDERS = sorted((ROOT / "tests/stored").iterdir())
pytestmark = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


def test_a_catalogue_opens(folder):
    assert afd.load(folder).price.mean() == pytest.approx(expected(folder)["mean_price"])


def test_a_run_repeats(folder, cli):
    results = json.loads(cli("simulate", "--config", folder / "config.toml", "--json").out)[
        "results"
    ]
    regrets = [row["dynamic_regret"] for row in results]
    assert regrets == pytest.approx(expected(folder)["regret"], rel=1e-3)


def test_each_policy_goes_on(folder):
    market = afd.load_market(folder)
    for name, prices in expected(folder)["prices"].items():
        posted = go_on(afd.load_policy(folder / f"{name}.npz"), market, 20)
        np.testing.assert_allclose(posted, prices, rtol=1e-6, err_msg=name)
