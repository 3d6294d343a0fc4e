"""Advice, against a checker, against every price list, and against planted truths."""

from itertools import product as every

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from tests.demand.planted import history_of, shop, true_gain
from tests.pricing.checker import broken_rules, shelf_of

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.fixture(scope="module")
def demand():
    sales = shop(n_products=12, n_stores=2).sales
    sales["ounces"] = sales["size"].map({f"size {i}": 8 + 4 * i for i in range(4)})
    return afd.estimate_demand(history_of(sales, ["brand", "ounces"], ["feature"]))


def first_quick(n_seeds, n_quick):
    later = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(n_quick, n_seeds)]
    return [*range(n_quick), *later]


def random_rule(rng):
    where = f"brand=brand {rng.integers(6)}"
    first, second = rng.permutation(6)[:2]
    kinds = [
        {"where": where, "floor": rng.uniform(2, 4)},
        {"where": where, "ceiling": rng.uniform(3, 6)},
        {"least_margin": rng.uniform(0.28, 0.4)},
        {"where": where, "locked": True},
        {"family": "brand"},
        {
            "gap": rng.uniform(0, 0.2),
            "cheaper": f"brand=brand {first}",
            "dearer": f"brand=brand {second}",
        },
        {"pack_size": "ounces", "within": "brand"},
        {"most_changes": int(rng.integers(8))},
        {"least_revenue": 1.0},
    ]
    return kinds[rng.integers(len(kinds))]


@pytest.mark.parametrize("seed", first_quick(12, n_quick=4))
def test_no_random_rule_is_broken(demand, seed):
    rng = np.random.default_rng(seed)
    rules = [random_rule(rng) for _ in range(3)]
    flags = [{}, {"endings": (29, 49, 79, 99)}, {"by": "ounces"}, {}][seed % 4]
    try:
        advice = afd.recommend(demand, rules={"rule": rules}, **flags)
    except afd.InputError as error:
        assert "conflict" in error.cause
        return
    for one in filter(None, [advice, advice.unproven]):
        assert broken_rules(shelf_of(one), rules, endings=flags.get("endings", ())) == []
    prices = advice.prices
    if {"least_revenue": 1.0} in rules and advice.rules["broken_today"].sum() == 0:
        assert (
            prices["new_price"] @ prices["new_units"] >= 0.999 * prices["price"] @ prices["units"]
        )


@pytest.mark.parametrize("seed", first_quick(6, n_quick=2))
def test_advice_is_the_shortest_of_all_lists_that_keep_nine_tenths_of_the_gain(seed):
    sales = shop(seed, n_products=7, n_stores=1, n_weeks=156, delta=2, spread=0.5, shock=0.02).sales
    sales["size"] = sales["product"].str[-1].astype(int) % 2
    demand = afd.estimate_demand(history_of(sales, ["size"], ["feature"]))
    model = demand.model
    vars(model)["diversion"] = np.array([0.0, 0.5])
    model.today["is_sure"] = True
    endings = (19, 39, 59, 79, 99)
    advice = afd.recommend(demand, endings=endings, max_change=0.1)
    advice = advice.unproven or advice

    cents = np.rint(100 * advice.prices["price"].to_numpy()).astype(int)
    ladders = [
        [
            new
            for new in range(2 * old)
            if new == old or (new % 100 in endings and old / 100 <= abs(new - old) <= old / 10)
        ]
        for old in cents
    ]
    lists = np.array(list(every(*ladders))) / 100
    today = model.today
    x = np.log(np.rint(100 * lists) / cents)
    units = today["units"].to_numpy()
    lifted = units * np.exp(-model.slopes * x)
    rivals = model.sets[1][:, None] == model.sets[1]
    new_units = lifted * (lifted @ rivals / (units @ rivals)) ** -0.5
    profit = ((lists - today["cost"].to_numpy()) * new_units).sum(axis=1)
    average = 100 * lists @ units / (cents @ units) - 1
    gains = np.where((average <= 1e-9) & (average >= -0.005), profit / advice.today - 1, -1)
    best = gains.max()
    assert 0.89 * best <= advice.gain.value <= best + 1e-9
    assert advice.n_changes <= (x != 0).sum(axis=1)[gains >= 0.9 * best].min()
    assert best > 0


@pytest.mark.slow
def test_advice_raises_true_profit_and_the_cross_check_does_not_flatter():
    true = []
    checked = []
    for seed in range(4):
        truth = shop(seed, n_products=12, n_stores=3, spread=0.5)
        advice = afd.recommend(afd.estimate_demand(truth.history))
        advice = advice.unproven or advice
        true.append(true_gain(truth, advice))
        checked.append(advice.cross_checked.value)
    assert min(true) > 0
    assert np.mean(checked) < 1.1 * np.mean(true)


def test_a_broken_rule_is_listed_and_mended_where_it_can_be(demand):
    price = afd.recommend(demand).store_prices.groupby("product")["price"].min()
    near = {"name": "near", "where": "product=P00000", "floor": price["P00000"] * 1.02}
    far = {"name": "far", "where": "product=P00001", "floor": price["P00001"] * 2}
    advice = afd.recommend(demand, rules={"rule": [near, far]})
    rules = advice.rules.set_index("rule")
    assert rules.loc["near", "broken_today"] > rules.loc["near", "broken_after"] == 0
    assert rules.loc["far", "broken_after"] == 2
    assert advice.prices.loc["P00001", "change"] == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize(
    "by", [["ounces"], pytest.param(["ounces", "brand"], marks=pytest.mark.slow)]
)
def test_by_changes_only_attribute_prices(demand, by):
    advice = afd.recommend(demand, by=by)
    advice = advice.unproven or advice
    shelf = shelf_of(advice)
    X = pd.get_dummies(shelf[by], dtype=float)
    change = shelf["new_price"] - shelf["price"]
    np.testing.assert_allclose(X @ np.linalg.lstsq(X, change, rcond=None)[0], change, atol=1e-9)
    assert change.abs().max() > 0
    assert advice.rules.set_index("rule").loc["by attribute", "cost"] > 0


def test_products_without_a_cost_keep_their_price(demand, tmp_path):
    path = tmp_path / "costs.csv"
    path.write_text("Unit Cost;SKU\n" + "".join(f"1,50;P{i:05}\n" for i in range(1, 13)), "utf-8")
    advice = afd.recommend(demand, costs=path)
    assert advice.prices.loc["P00000", ["change", "limited_by"]].tolist() == [0, "no cost"]
    assert advice.prices["cost"].dropna().tolist() == pytest.approx([1.5] * 11)
    assert "not in the history" in advice.warnings[0]
    assert "1 product" in advice.warnings[1]

    costs = advice.prices["cost"].dropna()
    for given in (costs.to_frame(), pd.concat([costs, costs]), costs.to_dict()):
        pd.testing.assert_frame_equal(afd.recommend(demand, costs=given).prices, advice.prices)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {
                "rules": {
                    "rule": [
                        {"name": "A", "floor": 5},
                        {"locked": True, "where": "product=P00000", "name": "C"},
                        {"name": "B", "ceiling": 4},
                    ]
                }
            },
            "conflict",
        ),
        ({"rules": {"rule": [{"flor": 1}]}}, "floor"),
        ({"rules": {"rule": [{"where": "brand=brnd 1", "locked": True}]}}, "brand 1"),
        ({"rules": {"rule": [{"gap": 0.1}]}}, "part of a gap"),
        ({"by": "brnd"}, "brand"),
        ({"margin": 30}, "margin"),
        ({"costs": [1.5, 2.5]}, "no product ids"),
        ({"costs": pd.Series([1.5, 2.5], ["P00000", "P00000"])}, "more than one cost"),
        ({"average_price": "0.2:0.3"}, "conflicts with --max-change"),
        ({"endings": "ninety"}, "49,99"),
        ({"endings": "99", "price_step": 0.05}, "conflicts with --price-step"),
        ({"by": "brand", "rules": {"rule": [{"family": True}]}}, "one percentage"),
    ],
)
def test_wrong_options_are_refused_by_name(demand, options, message):
    with pytest.raises(afd.InputError, match=message):
        afd.recommend(demand, **options)


def test_gaps_that_contradict_each_other_are_named(demand):
    gaps = [
        {"name": name, "gap": 0.1, "cheaper": f"brand=brand {a}", "dearer": f"brand=brand {b}"}
        for name, a, b in (("up", 0, 1), ("other", 2, 3), ("down", 1, 0))
    ]
    with pytest.raises(afd.InputError, match="'up' and 'down'"):
        afd.recommend(demand, rules={"rule": gaps})


@pytest.mark.slow
def test_orange_juice(real_data):
    demand = afd.estimate_demand(afd.load_history(real_data / "panels" / "orange-juice.csv.gz"))
    advice = afd.recommend(demand, endings="any")
    advice = advice.unproven or advice
    assert broken_rules(shelf_of(advice), []) == []
    assert 0 < advice.cross_checked.value < advice.gain.value < 0.02
    rules = [
        {"pack_size": "size_oz", "within": "brand"},
        {
            "gap": 0.15,
            "cheaper": "brand=Dominicks",
            "dearer": "brand=Tropicana",
            "within": "size_oz",
        },
        {"least_margin": 0.3},
    ]
    advice = afd.recommend(demand, rules={"rule": rules}, endings=(49, 99))
    assert broken_rules(shelf_of(advice), rules, endings=(49, 99)) == []
