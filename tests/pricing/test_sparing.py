"""Advice that a shop would load: few changes, its own endings, and words that fit the numbers."""

from itertools import product as every

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from afd_data.pricing.grid import Grid, read_endings, usual_endings
from afd_data.pricing.knapsack import solve_knapsack
from afd_data.pricing.shop import open_shop
from afd_data.pricing.stored import load_price_list
from afd_data.report.pricing.prices import prices_report
from tests.demand.planted import shop
from tests.pricing.fits import chain
from tests.pricing.teas import TEAS

pytestmark = pytest.mark.usefixtures("one_thread")


def new_cents(advice):
    return (100 * advice.store_prices["new_price"][advice.moves]).round().astype(int)


@pytest.fixture(scope="module")
def alike():
    """Products that are all alike, so that no price list has anything to gain."""
    return afd.estimate_demand(shop(1, n_products=12, spread=0, delta=0).history)


def test_without_a_clear_gain_nothing_changes_and_the_best_list_is_offered(alike, tmp_path):
    advice = afd.recommend(alike, margin=0.35)
    assert (advice.n_changes, advice.gain.value, advice.is_clear) == (0, 0, False)
    assert advice.unproven.n_changes > 0 >= advice.unproven.cross_checked.ci_low
    assert set(advice.prices["limited_by"]) <= {"no clear gain", "price unknown"}
    report = prices_report(advice)
    assert report.headline.startswith("Change nothing")
    assert "could try" in report.details[0] and "assumed" in advice.warnings[0]
    afd.save(advice, tmp_path / "advice")
    assert load_price_list(tmp_path / "advice").n_changes == 0
    offered = load_price_list(tmp_path / "advice", or_unproven=True)
    assert offered.store_prices.to_dict() == advice.unproven.store_prices.to_dict()


def test_a_broken_rule_is_said_first_and_alone_changes_prices(alike):
    price = alike.today.groupby("product")["price"].max()["P00000"]
    rule = {"name": "cap", "where": "product=P00000", "ceiling": 0.98 * price}
    advice = afd.recommend(alike, margin=0.35, rules={"rule": [rule]})
    assert advice.prices.query("change != 0")["reason"].str[:5].to_dict() == {"P00000": "Mends"}
    assert prices_report(advice).headline.startswith("Today's prices break 'cap'. Changing 1 price")
    stuck = afd.recommend(alike, margin=0.35, rules={"rule": [rule]}, max_change=0.001)
    assert prices_report(stuck).headline.startswith("Today's prices break 'cap'")


@pytest.mark.parametrize("other", [{"most_changes": 16}, {"least_revenue": 0.9}, {"floor": 1.0}])
def test_mending_one_price_changes_no_more_than_it_must(other):
    rules = [{"least_margin": 0.12, "where": "kind=mint"}, other]
    shop = open_shop(chain(), {"rules": {"rule": rules}}, "recommend")
    mended = afd.PriceList(shop, shop.choices.ladders.at(shop.choices.start))
    # Cedar mint must rise by 2.3%, and one cut is enough to hold the average.
    assert mended.prices.loc["Cedar mint", "change"] == pytest.approx(0.9 / 0.88 - 1, abs=0.003)
    assert (mended.n_changes, mended.rules["broken_after"].sum()) == (2, 0)


def test_no_change_is_tiny_and_no_reason_contradicts_its_gain():
    advice = afd.recommend(chain())
    changes = advice.prices.query("change != 0")
    assert 0 < len(changes) < len(TEAS)
    assert changes["change"].abs().min() >= 0.01
    assert (changes[changes["reason"].str.contains(r"earns? more than")]["gain"] > 0).all()


def test_mending_one_rule_never_worsens_a_floor_on_revenue():
    rules = [
        {"name": "floor", "where": "product=Alder assam", "floor": 6.0},
        {"name": "revenue", "where": "product=Alder assam", "least_revenue": 1.2},
    ]
    # Its shoppers are elastic, so each step towards the floor would lose revenue.
    tea = afd.recommend(chain(), rules={"rule": rules}).prices.loc["Alder assam"]
    assert tea["new_price"] >= tea["price"]
    assert tea["new_price"] * tea["new_units"] >= tea["price"] * tea["units"]


def test_a_step_rounds_only_new_prices():
    advice = afd.recommend(
        chain(), price_step=0.05, rules={"rule": {"locked": True, "where": "kind=assam"}}
    )
    assert advice.prices["price"].to_dict() == TEAS["price"].to_dict()
    assert advice.prices.loc["Alder assam", "new_price"] == 4.03
    assert set(new_cents(advice) % 5) == {0}


def test_a_shop_keeps_its_endings_unless_told():
    nines = (TEAS["price"].round(1) - 0.01).round(2)
    assert set(new_cents(afd.recommend(chain(), current=nines)) % 10) == {9}
    assert len(set(new_cents(afd.recommend(chain(), current=nines, endings="any")) % 10)) > 1


@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        ([1.99, 2.99, 3.99], range(9, 100, 10)),
        ([29.99, 49.99, 35.99], [99]),
        ([14.99, 12.49, 19.99], [49, 99]),
        ([2.5, 3.2, 4.0, 1.75], range(0, 100, 10)),
        ([2.59, 3.21, 4.03, 1.79], []),
    ],
)
def test_a_shops_endings_are_read_from_its_prices(prices, expected):
    assert usual_endings(np.array(prices), 0.01, 0.05) == tuple(expected)


@pytest.mark.parametrize(
    ("given", "near_4_87"),
    [("09,49,99", 4.99), ("9", 4.89), ("0.5", 4.5), (".9", 4.9), ("0,5", 4.85), ([0, 50], 5.0)],
)
def test_endings_mean_what_they_say_and_survive_a_folder(given, near_4_87):
    grid = Grid(0.01, read_endings(given, 0.01))
    assert grid.nearest(np.array([4.87])) == near_4_87
    assert read_endings(grid.as_option(), 0.01) == grid.endings


@pytest.mark.parametrize("seed", range(20))
def test_the_knapsack_finds_nearly_the_best_of_all_choices(seed):
    rng = np.random.default_rng(seed)
    use = rng.normal(size=(6, 4))
    value = np.where(rng.random(use.shape) < 0.1, -np.inf, use + rng.normal(size=use.shape))
    value[:, 0] = use[:, 0] = 0
    low = rng.uniform(-1, 0)
    choices = (np.arange(6), np.array(list(every(range(4), repeat=6))))
    totals = use[choices].sum(axis=1)
    best = value[choices].sum(axis=1)[(low <= totals) & (totals <= low + 1)].max()
    rungs, bound = solve_knapsack(value, use, low, low + 1, n_free=48)
    assert low <= use[np.arange(6), rungs].sum() <= low + 1
    assert best - 0.01 <= value[np.arange(6), rungs].sum() <= bound + 1e-9


@pytest.mark.slow
def test_advice_on_orange_juice_holds_from_week_to_week(real_data):
    changes = []
    for day in ("03", "10", "17", "24"):
        history = afd.load_history(real_data / "panels/orange-juice.csv.gz", until=f"1992-09-{day}")
        advice = afd.recommend(afd.estimate_demand(history))
        changes.append((advice.unproven or advice).prices["change"])
    changes = pd.DataFrame(changes)
    assert (changes != 0).any(axis=1).all()
    assert (changes * changes.shift() < 0).sum(axis=1).max() <= 1
