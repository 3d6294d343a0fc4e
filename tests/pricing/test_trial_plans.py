"""Planning a trial: its calendar, its rules, its dates and what it says of itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import afd_data as afd
from afd_data.pricing.trial_effects import detectable
from tests.pricing.store import WEEKS, Store, as_history, weeks_of

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.fixture(scope="module")
def store():
    return Store(0)


@pytest.fixture(scope="module")
def fit(store):
    return afd.estimate_demand(as_history(store.past_sales()))


@pytest.fixture(scope="module")
def chain():
    return afd.estimate_demand(as_history(Store(1, stores=9).past_sales(moves=0.08)))


def price_table(plan):
    return plan.assignment.pivot(index="product", columns="start", values="price")


def test_each_product_is_dearer_in_one_block_of_each_pair(store, fit):
    plan = afd.plan_trial(fit, max_change=0.1)
    assert plan.calendar["start"].tolist() == list(range(WEEKS, WEEKS + 12, 2))
    assert (plan.calendar["end"] - plan.calendar["start"] == 1).all()
    change = price_table(plan).div(store.products["price"], axis=0).to_numpy() - 1
    assert (change[:, ::2] * change[:, 1::2] < 0).all()
    assert 0.095 < np.abs(change).min() <= np.abs(change).max() <= 0.1 + 1e-9
    assert not price_table(plan).equals(price_table(afd.plan_trial(fit, max_change=0.1, seed=1)))

    true_cost = 12 * store.profit(store.products["price"])
    true_cost -= store.trial_profit(weeks_of(plan.assignment))
    assert plan.expected_cost == pytest.approx(true_cost, rel=0.25)
    # A week's log units have the variance 1/40 + 1/12, and a quarter of the contrast is shared.
    textbook = np.sqrt((1 / 40 + 1 / 12) / (60 * 12 * 0.1**2 * 0.75))
    assert plan.std_errors["response"] == pytest.approx(textbook, rel=0.15)


def test_every_block_keeps_the_rules(store, fit):
    rules = [
        {"locked": True, "where": "kind=assam"},
        {"family": ["brand"], "where": "kind=chai"},
        {"ceiling": 8.0, "where": "kind=green"},
        {"most_changes": 5, "where": "kind=white"},
        {"gap": 0.01, "where": "kind=mint", "cheaper": "brand=Alder", "dearer": "brand=Birch"},
    ]
    plan = afd.plan_trial(fit, max_change=0.1, rules={"rule": rules}, periods=24)
    prices, today = price_table(plan), store.products
    change = prices.div(today["price"], axis=0) - 1
    assert (change[today["kind"] == "assam"] == 0).all(axis=None)
    families = change[today["kind"] == "chai"].groupby(today["brand"])
    assert (
        (families.max() - families.min()).max(axis=None)
        < 0.005
        < families.max().abs().min(axis=None)
    )
    green = today["kind"] == "green"
    assert prices[green].le(np.maximum(today["price"][green], 8), axis=0).all(axis=None)
    assert (change[today["kind"] == "white"] != 0).sum().tolist() == [5] * 12
    mint = today[today["kind"] == "mint"]
    for alder in mint.index[mint["brand"] == "Alder"]:
        for birch in mint.index[mint["brand"] == "Birch"]:
            allowed = max(0.99, mint["price"][alder] / mint["price"][birch])
            assert (prices.loc[alder] / prices.loc[birch] <= allowed + 1e-9).all()


def test_a_list_is_drawn_by_group_or_else_by_the_rivals_that_would_blur_it(store, fit):
    history = as_history(store.past_sales())
    plan = afd.plan_trial(afd.whatif(afd.estimate_demand(history, within="kind"), change="+5%"))
    arms = plan.assignment.join(store.products["kind"], on="product")
    assert plan.unit == "group"
    assert (arms.groupby(["kind", "start"])["arm"].nunique() == 1).all()

    assert afd.plan_trial(afd.whatif(fit, change="+5%")).unit == "product"
    brands_compete = replace(fit)
    diversion = 0.5 * (np.array(fit.model.terms) == "brand")
    vars(brands_compete)["model"] = replace(fit.model, diversion=diversion)
    assert afd.plan_trial(afd.whatif(brands_compete, change="+5%")).unit == "brand"


def test_a_chain_learns_from_mirrored_stores_unless_it_asks_for_blocks(chain):
    plan = afd.plan_trial(chain)
    assert (plan.unit, plan.n_pairs, plan.periods) == ("store", 4, 13)
    today = chain.today.set_index(["store", "product"])["price"]
    rows = plan.assignment.set_index(["store", "product"])
    signs = np.sign(rows["price"] - today).unstack("product")
    assert sorted(signs.abs().min(axis=1)) == [0] + [1] * 8
    assert (signs.sum() == 0).all()
    assert len(afd.plan_trial(chain, block=3).calendar) == 6


def test_a_longer_trial_detects_more(fit, chain):
    for source in (fit, afd.whatif(chain, change=["brand=Alder:+5%", "brand=Damson:-5%"])):
        plans = [afd.plan_trial(source, periods=n) for n in (4, 8, 16, 28, 52)]
        assert (np.diff([plan.detectable["response"] for plan in plans]) < 0).all()


@pytest.mark.parametrize("degrees_of_freedom", [3, 10, 100])
def test_what_is_detectable_has_the_power_of_the_noncentral_t(degrees_of_freedom):
    size = detectable(1.0, degrees_of_freedom, known_from=1e6)
    threshold = stats.t.ppf(0.975, degrees_of_freedom)
    assert stats.nct.sf(threshold, degrees_of_freedom, size) == pytest.approx(0.8, abs=0.005)
    assert detectable(1.0, degrees_of_freedom, known_from=6) > size


@pytest.mark.parametrize(
    ("period", "step", "start", "ends"),
    [
        ("week", "7D", "13.01.2025", ["2025-01-20", "2025-03-31"]),
        ("week", "7D", "2025-W03", ["2025-01-20", "2025-03-31"]),
        ("week", "7D", pd.Timestamp("2025-01-13"), ["2025-01-20", "2025-03-31"]),
        ("month", "MS", None, ["2028-05-01", "2028-10-01"]),
        ("day", "D", None, ["2024-03-06", "2024-05-15"]),
    ],
)
def test_a_dated_history_gets_a_dated_calendar(fit, period, step, start, ends):
    periods = pd.date_range("2024-01-01", periods=WEEKS, freq=step)
    dated = replace(fit, history=replace(fit.history, periods=periods, period=period))
    vars(dated)["model"] = fit.model
    calendar = afd.plan_trial(dated, start=start).calendar
    assert calendar["end"].iloc[[0, -1]].tolist() == list(pd.to_datetime(ends))
    if period == "week":
        with pytest.raises(afd.InputError, match="not the first day of a week"):
            afd.plan_trial(dated, start="2025-01-15")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 10}, "not in the years after the history"),
        ({"start": "soon"}, "--start cannot be 'soon'"),
        ({"start": "2025-01-06"}, "--start cannot be"),
        ({"periods": 1}, "takes two blocks"),
        ({"periods": 6, "block": 4}, "takes two blocks"),
        ({"block": 0}, "--block cannot be 0"),
        ({"periods": 10**9}, "over 2 years"),
        ({"block": 10**9}, "over 2 years"),
        ({"rules": {"rule": [{"locked": True}]}}, "No price can move"),
        ({"rules": {"rule": [{"family": True}]}}, "too few to compare"),
    ],
)
def test_a_plan_that_cannot_be_run_is_refused(fit, options, message):
    with pytest.raises(afd.InputError, match=message):
        afd.plan_trial(fit, **options)


def test_a_step_that_was_skipped_is_named(fit):
    with pytest.raises(afd.InputError, match="a price list or its folder, not History"):
        afd.plan_trial(fit.history)
    with pytest.raises(afd.InputError, match="TrialPlan or its folder first, not DemandFit"):
        afd.read_trial(fit, fit.history)
    with pytest.raises(afd.InputError, match="tests a list as it is"):
        afd.plan_trial(afd.whatif(fit, change="+5%"), max_change=0.1)


@pytest.mark.usefixtures("blank_figures")
def test_the_plan_tests_the_list_as_it_was_edited(store, fit, tmp_path):
    afd.save(afd.whatif(fit, change="brand=Alder:+5%"), tmp_path)
    prices = pd.read_csv(tmp_path / "prices.csv", dtype=str).set_index("product")
    prices.loc["0001", "new_price"] = prices["price"]["0001"]
    prices.loc["0060", "new_price"] = "9.99"
    prices.to_csv(tmp_path / "prices.csv")
    tried = price_table(afd.plan_trial(tmp_path))
    assert tried.loc["0001"].nunique() == 1
    assert set(tried.loc["0060"]) == {store.products["price"]["0060"], 9.99}
    assert (tried.nunique(axis=1) == 2).sum() == 15


@pytest.mark.usefixtures("blank_figures")
def test_stores_that_share_one_file_get_one_for_each_arm(chain, tmp_path):
    today = chain.today.groupby("product")["price"].first()
    today.to_csv(tmp_path / "products.csv")
    prices = afd.whatif(chain, change="+5%", current=tmp_path / "products.csv")
    afd.save(afd.plan_trial(prices), tmp_path / "plan")
    new = pd.read_csv(tmp_path / "plan/upload-new.csv")["price"]
    np.testing.assert_allclose(new, 1.05 * today, atol=0.0051)
    for name in ("control", "after"):
        assert (tmp_path / f"plan/upload-{name}.csv").read_text() == today.to_csv()
