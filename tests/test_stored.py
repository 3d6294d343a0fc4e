"""Files of every released format still open, and give what they gave when they were written."""

import json

import numpy as np
import pytest

import afd_data as afd
from afd_data.demand.files import load_demand_model
from afd_data.learning.market.measured import measured_market
from afd_data.learning.simulation.parts import Part, read_part
from afd_data.learning.simulation.timeline import Case
from afd_data.policies.hold import Hold
from tests.conftest import ROOT
from tests.markets import go_on

RELEASE = ROOT / "tests/stored/373c90a"
"""Whole folders as that release wrote them for made-up tea shops, less their reports."""
FOLDERS = sorted(set((ROOT / "tests/stored").iterdir()) - {RELEASE})


def with_file(name):
    """A later version's folder holds only the formats that changed."""
    # The history beside a trial's plan is tested with that plan.
    folders = [f for f in FOLDERS if (f / name).exists() and not (f / "change.npz").exists()]
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: folder.name)


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


@with_file("catalog.parquet")
def test_a_catalogue_opens(folder):
    assert afd.load(folder).price.mean() == pytest.approx(expected(folder)["mean_price"])


def test_a_catalogue_of_format_1_keeps_its_exact_effects():
    catalog = afd.load(ROOT / "tests/stored/v1")
    assert (catalog.settings["effects"], catalog.curves, catalog.measures) == ("exact", (), {})
    first = catalog.attributes.columns[0]
    assert afd.load(catalog, attributes=[first]).settings["effects"] == "exact"


def test_a_catalogue_of_format_2_has_its_curves_measures_and_groups():
    folder = ROOT / "tests/stored/v2"
    catalog = afd.load(folder)
    assert list(catalog.curves) == expected(folder)["curves"]
    assert catalog.measures == expected(folder)["measures"]
    assert catalog.groups.nunique() == expected(folder)["n_groups"]
    assert "effects" not in catalog.settings


@with_file("history.parquet")
def test_a_history_opens(folder):
    history = afd.load_history(folder)
    assert expected(folder) == {
        "units": history.table["units"].sum(),
        "sales": pytest.approx(history.table["sales"].sum()),
        "deals": history.promotions["deal"].sum(),
        "first_period": history.periods[0].date().isoformat(),
        "attributes": list(history.attributes),
    }


@with_file("config.toml")
@pytest.mark.usefixtures("blank_figures")
def test_a_run_repeats(folder, cli):
    results = json.loads(cli("simulate", "--config", folder / "config.toml", "--json").out)[
        "results"
    ]
    regrets = [row["dynamic_regret"] for row in results]
    assert regrets == pytest.approx(expected(folder)["regret"], rel=1e-3)


@with_file("market.npz")
def test_each_policy_goes_on(folder):
    market = afd.load_market(folder)
    for name, prices in expected(folder)["prices"].items():
        posted = go_on(afd.load_policy(folder / f"{name}.npz"), market, 20)
        np.testing.assert_allclose(posted, prices, rtol=1e-6, err_msg=name)


def test_a_finished_part_opens_and_one_of_format_1_has_no_costs(tmp_path):
    folder = ROOT / "tests/stored/v2"
    part = Part(Case(afd.load_market(folder), "S1", 3), range(1), Hold)
    record = read_part(folder / "part.npz", part)
    np.testing.assert_allclose(record.value, part.run().value)

    with np.load(folder / "part.npz") as stored:
        arrays = {name: stored[name] for name in stored if name != "earned_cost"}
    np.savez(tmp_path / "part.npz", **arrays | {"format_version": 1})
    np.testing.assert_array_equal(read_part(tmp_path / "part.npz", part).value, record.revenue)


@pytest.mark.parametrize("name", ["history", "demand", "advice", "plan"])
def test_a_released_folder_holds_its_history(name):
    assert afd.load_history(RELEASE / name).table["units"].sum() == expected(RELEASE)["units"]


def test_a_released_validation_holds_its_catalogue():
    catalog = afd.load(RELEASE / "validate")
    assert catalog.price.mean() == pytest.approx(expected(RELEASE)["mean_price"])


@pytest.mark.parametrize("name", ["plan", "plan-one-store", "plan-unmoved"])
def test_a_released_plan_is_read(name):
    result = afd.read_trial(RELEASE / name, RELEASE / f"{name}-sales.csv.gz")
    # These shops' true response is 1, and the unmoved one's elasticity 2.1.
    assert result.response.value == pytest.approx(2.1 if name == "plan-unmoved" else 1, abs=0.15)
    if name != "plan-one-store":
        assert result.response.value == pytest.approx(expected(RELEASE)["response"][name], abs=0.06)
    assert (result.compliance, result.n_periods, len(result.demand.trials)) == (1, 13, 1)


@pytest.mark.usefixtures("blank_figures")
def test_a_released_run_on_a_measured_market_repeats(cli):
    run = cli("simulate", "--config", RELEASE / "simulate/config.toml", "--jobs", 1, "--json")
    regrets = [row["dynamic_regret"] for row in json.loads(run.out)["results"]]
    assert regrets == pytest.approx(expected(RELEASE)["regret"], rel=1e-3)


@pytest.mark.usefixtures("blank_figures")
def test_released_advice_keeps_its_rules(cli):
    run = cli("recommend", RELEASE / "advice", "--json")
    assert "Alder black stays" in [rule["rule"] for rule in json.loads(run.out)["rules"]]


def test_a_released_demand_folder_is_fitted_again():
    fit = afd.load_demand(RELEASE / "demand")
    by_brand = fit.elasticities["elasticity"].groupby(
        fit.history.attributes["brand"], observed=True
    )
    np.testing.assert_allclose(by_brand.mean(), [1.2, 2.0, 3.2], atol=0.4)


def test_a_released_demand_model_gives_the_market_that_it_gave():
    released = afd.load_market(RELEASE / "simulate")
    market = measured_market(load_demand_model(RELEASE / "demand"), objective="profit")
    np.testing.assert_allclose(market.fitted.slopes, released.fitted.slopes, rtol=1e-5)
    np.testing.assert_allclose(market.fitted.v, released.fitted.v, rtol=1e-5)


@pytest.mark.parametrize("name", ["demand-v2", "fit-v2"])
def test_a_stored_fit_opens_without_a_new_fit_and_gives_what_it_gave(name, monkeypatch):
    monkeypatch.setattr("afd_data.demand.fitting.take_step", None)
    folder = ROOT / "tests/stored" / name / "fit"
    wanted = expected(folder.parent)
    fit = afd.load_demand(folder)
    assert vars(fit.elasticity.regular) == pytest.approx(wanted["regular"])
    dearer = fit.today.assign(price=fit.today["price"] + 0.2)
    assert fit.predict(dearer)["units"].sum() == pytest.approx(wanted["units"])
    model = load_demand_model(folder)
    assert model.units_at(dearer["price"].to_numpy()).sum() == pytest.approx(wanted["units"])


def test_a_fit_stored_in_two_parts_still_knows_the_deals_of_each():
    folder = ROOT / "tests/stored/fit-v2"
    review = afd.review_deals(afd.load_demand(folder / "fit"))
    assert review.n_deals == expected(folder)["n_deals"]
    assert review.discount == pytest.approx(expected(folder)["discount"])
