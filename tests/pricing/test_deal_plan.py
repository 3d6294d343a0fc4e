"""A planned deal, against sums by hand and the truth of made-up shops."""

import json
import shlex
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from tests.demand import shops
from tests.demand.planted import history_of
from tests.pricing.test_deals import CUTS, reviewed, teas

pytestmark = pytest.mark.usefixtures("one_thread")


@cache
def tea_fit():
    """A feature doubles sales, and has run with no cut in price."""
    sales = teas(CUTS)
    sales["feat"] = ((sales["product"] == "D") & (sales["period"] % 9 == 7)) * 1
    sales["units"] *= 1 + sales["feat"]
    return afd.estimate_demand(history_of(sales, promotions=["feat"]))


def test_a_plan_comes_to_what_a_shopkeeper_works_out():
    plan = afd.whatif(tea_fit(), change="product=A:-20%", deal=2)
    # Two weeks sell 3,906 at a margin of 1.20, in place of 2,000 at 2.00.
    assert (plan.units, plan.baseline_units) == pytest.approx((3906, 2000), rel=0.02)
    assert plan.discount == pytest.approx(0.8 * plan.units)
    assert plan.profit.value == pytest.approx(687, abs=100)
    assert plan.parts.sum() == pytest.approx(plan.profit.value)
    # With an elasticity of 3, the best price is 1.5 times the cost.
    assert plan.best_depth == 0.25
    assert plan.by_depth.set_index("depth").loc[0.2, "profit"] == pytest.approx(plan.profit.value)


def test_the_funding_that_it_names_brings_profit_to_zero():
    deal = {"change": "product=B:-50%", "deal": 1}
    funding = afd.whatif(tea_fit(), **deal).break_even_funding
    assert funding == pytest.approx(0.25, abs=0.03)
    funded = afd.whatif(tea_fit(), **deal, new_costs={"B": 2 - funding})
    assert funded.profit.value == pytest.approx(0, abs=0.01)


def test_a_promotion_alone_goes_to_the_products_that_are_named():
    plan = afd.whatif(tea_fit(), change="product=A,D:0%", deal=1, promotions="feat")
    assert list(plan.deals["product"]) == ["A", "D"]
    assert list(plan.deals["units"]) == pytest.approx([2000, 2000], rel=0.03)
    assert plan.discount == 0


@pytest.mark.parametrize(("trap", "source"), [("stockpiling", "later"), ("logit", "rivals")])
def test_a_plan_counts_what_rivals_and_later_weeks_truly_lose(trap, source, monkeypatch):
    def without_displays(seed):
        """These shops' displays take nothing from others, which one diversion cannot follow."""
        world = shops.TRAPS[trap](seed)
        world.display = 0 * world.display
        return world

    monkeypatch.setitem(shops.TRAPS, f"{trap} without displays", without_displays)
    shop, review = reviewed(f"{trap} without displays")
    world, cost = shop.world, shop.cost.to_numpy()[:, None, None]
    plain = world.mean_units(world.regular, deals=False)
    misses = []
    for number, brand in enumerate(["Alder", "Birch", "Cedar"]):
        plan = afd.whatif(review.demand, change=f"brand={brand}:-20%", deal=2)
        assert plan.deals["profit"].sum() == pytest.approx(plan.profit.value)
        is_on = np.isin(world.week, world.weeks + np.arange(2))
        is_on = is_on * (world.brand == number)[:, None, None]
        world.discount = 0.2 * is_on
        units = world.mean_units(world.regular)
        discount = np.sum(units * world.regular * world.discount)
        profit = np.sum((units - plain) * (world.regular - cost)) - discount
        value = (units - plain) * world.regular
        share = 1 - value.sum() / np.sum(value * is_on)
        of_profit = plan.profit.value / plan.discount - profit / discount
        misses.append([of_profit, getattr(plan.split, source).value - share])
    assert np.abs(misses).mean(axis=0) == pytest.approx([0, 0], abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"change": "product=A:0%", "deal": 1}, "cuts no price"),
        ({"change": "product=A:+5%", "deal": 1}, "would rise"),
        ({"change": "-5%", "promotions": ["feat"]}, "needs a length"),
        ({"change": "-5%", "deal": 0}, "cannot last 0 weeks"),
    ],
)
def test_what_is_no_deal_is_refused(options, message):
    with pytest.raises(afd.InputError, match=message):
        afd.whatif(tea_fit(), **options)


def test_a_deal_is_planned_even_where_todays_price_is_a_guess():
    fit = tea_fit()
    unsure = replace(fit.measurement, today=fit.measurement.today.assign(is_sure=False))
    plan = afd.whatif(replace(fit, measurement=unsure), change="product=A:-20%", deal=1)
    assert list(plan.store_prices["deal_price"]) == [3.2]


def test_a_cut_deeper_than_any_before_is_called_a_guess():
    assert "a guess" in afd.whatif(tea_fit(), change="product=A:-70%", deal=1).warnings[-1]


@pytest.mark.usefixtures("blank_figures")
def test_a_review_leads_to_a_plan(cli):
    afd.save(tea_fit(), "demand")
    next_step = cli("deals", "demand", "--out", "deals").out.splitlines()[-1]
    run = cli(*shlex.split(next_step)[1:], "--with", "feat", "--out", "plan")
    summary = json.loads(Path("plan/summary.json").read_text())
    (deal,) = pd.read_csv("plan/deals.csv").itertuples()
    assert (deal.product, deal.last_period, deal.promotions) == ("B", 2, "feat")
    assert deal.profit == pytest.approx(summary["profit"]["value"], abs=0.01)
    assert f"change profit by +${deal.profit:,.0f}" in run.out
    assert f"A cut of {summary['best_depth']:.0%} would add most" in run.out
    assert list(pd.read_csv("plan/deal_prices.csv")["deal_price"]) == [3.2]
