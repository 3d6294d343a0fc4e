"""What the manual promises of advice and trials, through the public API and against the truth."""

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from tests.pricing.fits import ALDER, CEDAR, chain
from tests.pricing.teas import N_WEEKS, TEAS, load, past_prices, run_trial, sell, true_change

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.fixture(scope="module")
def demand():
    return chain()


@pytest.fixture(scope="module")
def for_profit(demand):
    return afd.recommend(demand)


@pytest.fixture(scope="module")
def for_revenue(demand):
    return afd.recommend(demand, objective="revenue")


def under(demand, **rule):
    return afd.recommend(demand, rules={"rule": [{"name": "ours", **rule}]})


def mean_change(advice, products):
    return advice.prices.loc[products, "change"].mean()


def average_price_changes(advice, attribute):
    prices = advice.prices
    spent = prices[["price", "new_price"]].mul(prices["units"], axis=0)
    totals = spent.groupby(TEAS[attribute]).sum()
    return totals["new_price"] / totals["price"] - 1


def reasons_of(advice, products):
    """Return the commonest reason among the products that change."""
    prices = advice.prices.loc[products]
    return prices.loc[prices["change"] != 0, "reason"].mode()[0]


def test_advice_for_profit_earns_the_profit_that_it_claims(for_profit):
    assert mean_change(for_profit, ALDER) < -0.02
    assert mean_change(for_profit, CEDAR) > 0.02
    true = true_change(for_profit.prices["new_price"], "profit")
    assert true > 0.02
    assert for_profit.gain.value == pytest.approx(true, rel=0.4)
    assert for_profit.cross_checked.value == pytest.approx(true, rel=0.5)


def test_advice_for_revenue_earns_the_revenue_that_it_claims(for_revenue):
    assert mean_change(for_revenue, ALDER) > 0.02
    assert mean_change(for_revenue, CEDAR) < -0.02
    true = true_change(for_revenue.prices["new_price"], "revenue")
    assert true > 0.03
    assert for_revenue.gain.value == pytest.approx(true, rel=0.4)
    prices = for_revenue.prices
    assert for_revenue.today == pytest.approx(prices["price"] @ prices["units"])


def test_each_reason_is_true_of_its_product(demand, for_profit, for_revenue):
    assert reasons_of(for_profit, CEDAR).startswith("The higher price earns more")
    assert reasons_of(for_profit, ALDER).startswith("The extra units earn more")
    # Both brands are elastic, so no rise adds revenue by itself.
    assert reasons_of(for_revenue, ALDER).startswith("Makes room for cuts")
    # At a thin margin, no cut adds profit by itself.
    assert reasons_of(afd.recommend(demand, margin=0.12), CEDAR).startswith("Makes room for rises")


def test_a_floor_on_revenue_holds(demand, for_profit):
    assert true_change(for_profit.prices["new_price"], "revenue") < -0.03
    advice = under(demand, least_revenue=0.99)
    prices = advice.prices
    assert prices["new_price"] @ prices["new_units"] >= 0.9899 * prices["price"] @ prices["units"]
    assert true_change(prices["new_price"], "revenue") > -0.02
    assert true_change(prices["new_price"], "profit") > 0


def test_a_gap_compares_only_the_products_that_agree_in_within(demand):
    gap = {"gap": 0.1, "cheaper": "brand=Cedar", "dearer": "brand=Alder"}
    advice = under(demand, within="kind", **gap)
    price = advice.prices["new_price"]
    ratios = price[CEDAR].to_numpy() / price[ALDER].to_numpy()
    assert 0.89 < ratios.max() <= 0.9 + 1e-9
    # Across kinds, today's prices break the gap by far, and mending that would lose profit.
    assert true_change(price, "profit") > 0
    assert not advice.prices["reason"].str.contains("Mends").any()


def test_a_margin_is_a_share_of_the_price(demand):
    advice = under(demand, where="brand=Alder", least_margin=0.745)
    prices = advice.prices.loc[ALDER]
    assert 0.745 - 1e-9 <= (1 - prices["cost"] / prices["new_price"]).min() < 0.747
    assert prices["limited_by"].mode()[0] == "ours"


def test_a_limit_on_changes_holds_and_its_cost_is_told(demand, for_profit):
    advice = under(demand, most_changes=4)
    assert 0 < (advice.prices["change"] != 0).sum() == advice.n_changes <= 4
    forgone = for_profit.gain.value - advice.gain.value
    assert advice.rules.set_index("rule").loc["ours", "cost"] == pytest.approx(forgone, rel=0.4)


def test_the_average_price_is_held_in_each_group_that_within_names(demand, for_profit):
    assert average_price_changes(for_profit, "brand").abs().min() > 0.02
    by_brand = afd.estimate_demand(demand.history, within="brand")
    assert by_brand.within == "brand"
    changes = average_price_changes(afd.recommend(by_brand), "brand")
    assert changes.between(-0.005 - 1e-9, 1e-9).all()


def test_a_weaker_response_changes_the_advice(demand, for_profit):
    advice = afd.recommend(demand, response=0.5)
    assert advice.prices["elasticity"].to_numpy() == pytest.approx(
        for_profit.prices["elasticity"] / 2
    )
    halved = for_profit.gain_by_response[0.5]
    assert halved < for_profit.gain_by_response[1] == pytest.approx(for_profit.gain.value)
    assert advice.gain.value >= 0.85 * halved


def test_a_stated_regular_price_is_todays_price_during_a_long_deal():
    shelf = past_prices(n_stores=2)
    regular_price = shelf["price"].copy()
    on_deal = (shelf["product"] == "Alder mint") & (shelf["week"] > N_WEEKS - 20)
    shelf.loc[on_deal, "price"] = (0.8 * regular_price).round(2)
    history = load(sell(shelf, seed=0).assign(regular_price=regular_price))
    prices = afd.recommend(afd.estimate_demand(history, within="none")).prices
    assert prices["price"].to_dict() == pytest.approx(TEAS["price"].to_dict())
    # The deal's extra units are not today's either.
    assert prices.loc["Alder mint", "units"] == pytest.approx(prices["units"].median(), rel=0.2)


def test_the_cross_check_sees_a_response_that_did_not_last():
    shelf = past_prices(n_stores=4)
    sales = sell(shelf, seed=0)
    # In the second year, each brand's shoppers respond as the other's did in the first.
    elasticity = shelf["product"].map(TEAS["elasticity"])
    swapped = TEAS["elasticity"].unique().sum() - elasticity
    ratio = shelf["price"] / shelf["product"].map(TEAS["price"])
    is_late = sales["week"] > N_WEEKS // 2
    late_units = (sales["units"] * ratio ** (elasticity - swapped)).round()
    sales["units"] = sales["units"].mask(is_late, late_units)
    demand = afd.estimate_demand(load(sales), within="none")
    assert afd.recommend(demand, objective="revenue").cross_checked.ci_low <= 0


def test_stores_are_paired_by_size_and_a_coin_decides(for_profit):
    draws = set()
    for seed in range(5):
        plan = afd.plan_trial(for_profit, seed=seed)
        stores = plan.assignment.astype({"store": int}).groupby("store")
        is_new = (stores["arm"].first() == "new").to_numpy()
        assert (is_new[::2] != is_new[1::2]).all()
        draws.add(tuple(is_new))
    assert plan.unit == "store"
    assert len(draws) > 1


def test_a_trial_finds_the_true_gain_in_its_own_weeks_alone(for_profit):
    plan = afd.plan_trial(for_profit, periods=8)
    during = run_trial(plan)
    after = run_trial(plan, delay=8)
    after["units"] *= np.where(after["price"] == after["product"].map(TEAS["price"]), 1, 3)
    result = afd.read_trial(plan, pd.concat([during, after]))
    assert (result.n_periods, result.compliance) == (8, 1)
    assert result.response.value == pytest.approx(1, abs=0.3)
    true = true_change(for_profit.prices["new_price"], "profit")
    assert result.gain.value == pytest.approx(true, rel=0.4)


def test_one_store_with_eight_groups_keeps_each_group_in_one_arm():
    history = load(sell(past_prices(n_stores=1), seed=0))
    demand = afd.estimate_demand(history, within="kind")
    plan = afd.plan_trial(afd.whatif(demand, change=["brand=Alder:+5%", "brand=Cedar:-5%"]))
    assert (plan.unit, plan.n_pairs) == ("group", 24)
    arms = plan.assignment.join(TEAS["kind"], on="product").groupby(["kind", "start"])["arm"]
    assert (arms.nunique() == 1).all()
    assert afd.read_trial(plan, run_trial(plan)).response.value == pytest.approx(1, abs=0.4)
