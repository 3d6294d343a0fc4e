"""Past deals, against the truth of made-up shops."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from afd_data.core.history import rows_of
from tests.conftest import printed_row
from tests.demand import shops
from tests.demand.planted import history_of
from tests.pricing.deal_truth import true_profits, true_totals

pytestmark = pytest.mark.usefixtures("one_thread")


@cache
def reviewed(trap):
    shop = shops.make(trap, seed=0)
    return shop, afd.review_deals(afd.estimate_demand(shop.history))


def teas(cuts, n_stores=1, n_weeks=40):
    """Four teas that sell 1,000 a week at 4.00, for a cost of 2.00, with an elasticity of 3.

    `cuts` has a product, its weeks, its stores and the share off, for each deal.
    """
    product, store, week = np.indices((4, n_stores, n_weeks)).reshape(3, -1)
    sales = pd.DataFrame({"product": np.array(list("ABCD"))[product], "store": store})
    sales = sales.assign(period=week, regular_price=4.0, price=4.0, cost=2.0)
    for name, weeks, stores, depth in cuts:
        is_on = sales["product"].isin(list(name)) & np.isin(week, weeks) & np.isin(store, stores)
        sales.loc[is_on, "price"] = 4 * (1 - depth)
    noise = np.random.default_rng(0).lognormal(0, 0.01, len(sales))
    return sales.assign(units=np.round(1000 * (sales["price"] / 4) ** -3 * noise))


CUTS = [
    ("A", [5, 6], [0], 0.2),
    ("B", [12], [0], 0.5),
    ("C", [20], [0], 0.1),
    ("A", [30], [0], 0.2),
]


def review_of(sales, **options):
    return afd.review_deals(afd.estimate_demand(history_of(sales)), **options)


@pytest.mark.parametrize("trap", ["clean", "stockpiling", "logit"])
def test_the_profit_and_the_source_of_the_lift_are_the_true_ones(trap):
    shop, review = reviewed(trap)
    truth = true_totals(shop)
    assert review.discount == pytest.approx(truth["discount"], rel=0.03)
    assert review.profit.value == pytest.approx(truth["profit"], abs=0.1 * truth["discount"])
    assert review.profit.ci_low < truth["profit"] < review.profit.ci_high
    for name in ("rivals", "later", "new"):
        assert getattr(review.split, name).value == pytest.approx(truth[name], abs=0.1)

    deals = review.deals[::4]
    each = true_profits(shop, deals)
    assert np.corrcoef(each, deals["profit"])[0, 1] > 0.5
    assert each.size * 0.8 < np.sum((deals["ci_low"] < each) & (each < deals["ci_high"]))


@pytest.mark.parametrize("trap", ["stockpiling", "logit"])
def test_each_deal_is_what_the_model_loses_when_it_alone_is_taken_away(trap):
    fit = reviewed(trap)[1].demand
    deals, panel = fit.past_deals, fit.panel
    response = deals.responses[0]
    effects = next(deals.effects(np.ones((len(panel.units), 1)), as_sold=False))
    for deal in range(0, deals.number.max(), 25):
        is_on = deals.number == deal
        plain = replace(
            panel, deal=panel.deal * ~is_on, promotions=panel.promotions * ~is_on[:, None]
        )
        kept = np.exp(response.log_change(plain) - response.log_change(panel))
        lost = panel.units * (kept - 1)
        is_own = panel.product == deals.product[deal]
        assert effects.without[is_on[deals.rows]] == pytest.approx((deals.fitted * kept)[is_on])
        assert effects.rivals[deal, 0] == pytest.approx(lost[~is_own].sum(), rel=0.01, abs=1e-6)
        assert effects.later[deal, 0] == pytest.approx(lost[is_own & ~is_on].sum(), abs=1e-6)


def test_the_total_is_against_no_deals_at_all_where_many_overlap(monkeypatch):
    def crowded(seed):
        world = shops.logit(seed)
        world.set_deals(length=(2, 4), gap=(2, 5))
        world.display = 0 * world.display
        return world

    monkeypatch.setitem(shops.TRAPS, "crowded", crowded)
    shop, review = reviewed("crowded")
    truth = true_totals(shop)
    miss = abs(review.profit.value - truth["profit"])
    assert miss < 0.05 * truth["discount"]
    assert miss < abs(review.deals["profit"].sum() - truth["profit"])
    assert review.parts.sum() == pytest.approx(review.profit.value)


def test_products_that_sell_now_and_then_do_not_seem_to_sell_wonderfully_on_deal(monkeypatch):
    def sparse(seed):
        world = shops.World(seed, products=120, stores=1)
        world.level[30:] /= 80
        return world

    monkeypatch.setitem(shops.TRAPS, "sparse", sparse)
    sales = shops.make("sparse", 0)
    sales = sales.sales.assign(regular_price=sales.regular_price)
    review = afd.review_deals(afd.estimate_demand(afd.load_history(sales, id="product")))
    sums = review.deals.groupby("basis")[["units", "baseline_units"]].sum()
    lift = sums["units"] / sums["baseline_units"]
    assert lift["model"] == pytest.approx(lift["own"], rel=0.1)


def test_a_deal_comes_to_what_a_shopkeeper_works_out():
    sales = teas(CUTS)
    sales.loc[(sales["product"] == "B") & (sales["period"] == 12), "cost"] = 1.5
    review = review_of(sales)
    deals = review.deals
    runs = deals[["product", "first_period", "last_period"]].to_numpy().tolist()
    assert runs == [["A", 5, 6], ["A", 30, 30], ["B", 12, 12], ["C", 20, 20]]
    assert list(deals["depth"]) == pytest.approx([0.2, 0.2, 0.5, 0.1])
    assert list(deals["baseline_units"]) == pytest.approx([2000, 1000, 1000, 1000], rel=0.03)
    assert list(deals["discount"]) == pytest.approx(list(4 * deals["depth"] * deals["units"]))
    # 1,953 × 1.20, 8,000 × 0.50 with the supplier's help, and 1,372 × 1.60, each against 2,000.
    assert list(deals["profit"]) == pytest.approx([688, 344, 2000, 195], abs=150)
    assert review.parts["funding"] == pytest.approx(0.5 * deals["units"][2])

    unfunded = review_of(sales, costs=dict.fromkeys("ABCD", 2.0))
    assert unfunded.deals["break_even_funding"][2] == pytest.approx(0.25, abs=0.03)
    assert (review.share_paid, unfunded.share_paid) == (1, 0.75)
    assert list(unfunded.by_depth["band"]) == ["10–19%", "20–29%", "40%+"]
    assert list(unfunded.by_depth["n_deals"]) == [1, 2, 1]


def test_tax_is_no_part_of_a_discount_or_of_profit():
    history = history_of(teas(CUTS))
    table = history.table
    taxed = table.assign(price=1.2 * table["price"], regular_price=1.2 * table["regular_price"])
    plain, with_tax = (
        afd.review_deals(
            afd.estimate_demand(replace(history, rows=rows_of(one, history.promotions)))
        )
        for one in (table, taxed)
    )
    assert with_tax.discount == pytest.approx(plain.discount)
    assert with_tax.profit.value == pytest.approx(plain.profit.value, rel=1e-3)


def test_without_costs_the_break_even_margin_is_the_one_at_which_profit_is_zero():
    fit = afd.estimate_demand(history_of(teas(CUTS).drop(columns="cost")))
    review = afd.review_deals(fit)
    assert (review.profit, review.share_paid) == (None, None)
    assert review.deals["profit"].isna().all()
    assert review.parts.sum() == pytest.approx(review.revenue.value)
    # Half off sells 8,000 for 16,000, where 1,000 sold for 4,000.
    assert review.deals["break_even_margin"][2] == pytest.approx(1 - 12 / 28, abs=0.02)
    at_margin = afd.review_deals(fit, margin=review.break_even_margin)
    assert at_margin.profit.value == pytest.approx(0, abs=0.01)
    assert "assumed" in at_margin.warnings[0]


def test_a_product_without_a_cost_is_left_out_of_profit():
    review = review_of(teas(CUTS), costs={"A": 2.0, "C": 2.0})
    assert list(review.deals["profit"].isna()) == [False, False, True, False]
    assert review.profit.value == pytest.approx(688 + 344 + 195, abs=200)
    assert "no cost for 1 product" in review.warnings[-1]

    none_on_deal = afd.review_deals(review.demand, costs={"D": 2.0})
    assert none_on_deal.profit is None
    assert none_on_deal.parts.sum() == pytest.approx(none_on_deal.revenue.value)


def test_a_card_discount_that_stands_all_year_is_no_deal():
    sales = teas(CUTS)
    plain, with_card = review_of(sales), review_of(sales.assign(regular_price=4.5))
    assert with_card.n_deals == plain.n_deals
    assert with_card.discount == pytest.approx(plain.discount)
    assert with_card.profit.value == pytest.approx(plain.profit.value, rel=0.05)


def test_a_few_stores_do_not_join_deals_and_a_standing_cut_shows_the_deal_on_top():
    everywhere = range(4)
    cuts = [("A", [5, 8], everywhere, 0.2), ("A", [6, 7], [0], 0.2)]
    cuts += [("B", range(10, 35), everywhere, 0.2), ("B", [20], everywhere, 0.5)]
    review = review_of(teas(cuts, n_stores=4))
    runs = review.deals[["first_period", "last_period", "n_stores"]].to_numpy().tolist()
    assert runs == [[5, 5, 4], [6, 7, 1], [8, 8, 4], [10, 19, 4], [20, 20, 4], [21, 34, 4]]
    assert review.standing_discount == pytest.approx(review.deals["discount"][3:].sum())


@pytest.mark.usefixtures("blank_figures")
def test_the_command_prints_what_its_files_hold(cli):
    teas(CUTS).rename(columns={"period": "week"}).to_csv("teas.csv", index=False)
    columns = ["--id", "product", "--cost", "cost"]
    run = cli("deals", "teas.csv", *columns, "--margin", 0.4, "--out", "deals")
    summary = json.loads(Path("deals/summary.json").read_text())
    deals = pd.read_csv("deals/deals.csv")
    assert list(deals)[:13] == [
        *("product", "name", "first_period", "last_period", "n_stores", "depth", "units"),
        *("baseline_units", "discount", "profit", "ci_low", "ci_high", "break_even_funding"),
    ]
    assert (summary["n_deals"], summary["share_paid"]) == (4, np.mean(deals["profit"] > 0))
    assert summary["discount"] == pytest.approx(deals["discount"].sum())
    assert sum(share["value"] for share in summary["split"].values()) == pytest.approx(1)
    profit = -summary["profit"]["value"]
    assert f"gave away {summary['discount']:,.0f}, and took {profit:,.0f} from profit" in run.out
    assert printed_row(run.out.split("Deals to stop")[1], "B")[1] == "40%+"
    assert run.out.count("basket") == 1
    assert json.loads(cli("deals", "deals", "--json").out)["profit"]["value"] > -profit


@pytest.mark.parametrize(
    ("cuts", "words", "n_deals"),
    [
        ([], "There are no deals", 0),
        ([("ABCD", [10, 25], [0], 0.2)], "cannot tell what they earned", 8),
    ],
)
def test_no_deals_and_deals_on_everything_at_once_are_said_to_be_so(cli, cuts, words, n_deals):
    teas(cuts).rename(columns={"period": "week"}).to_csv("teas.csv", index=False)
    run = cli("deals", "teas.csv", "--id", "product", "--out", "deals")
    assert run.code == 0 and words in run.out
    summary = json.loads(Path("deals/summary.json").read_text())
    assert summary["n_deals"] == len(pd.read_csv("deals/deals.csv")) == n_deals
    assert (summary["profit"], summary["split"]["new"]) == (None, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"margin": 30}, "margin cannot be 30"), ({"margin": 0.3, "costs": {"P00": 1}}, "Both")],
)
def test_wrong_costs_are_refused(options, message):
    with pytest.raises(afd.InputError, match=message):
        afd.review_deals(reviewed("clean")[1].demand, **options)


def test_predict_follows_a_deal_and_its_dip():
    shop, review = reviewed("stockpiling")
    fit, world = review.demand, shop.world
    rows = fit.predict(0.75 * shop.today, periods=2, promotions="Display")
    assert list(rows) == ["product", "store", "period", "price", "cost", "units"]
    assert rows.groupby("period")["price"].mean().tolist() == pytest.approx(
        np.array([0.75, 0.75, 1, 1, 1]) * shop.today.mean()
    )

    ahead = slice(world.weeks, world.weeks + 5)
    is_on = np.isin(world.week, [world.weeks, world.weeks + 1]) * np.ones((world.P, 1, 1))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(world, "discount", 0.25 * is_on)
        patch.setattr(world, "display", is_on)
        units = world.mean_units(world.regular)[..., ahead].sum((0, 1))
    truth = units / world.mean_units(world.regular, deals=False)[..., ahead].sum((0, 1))
    predicted = rows.groupby("period")["units"].sum() / fit.today["units"].sum()
    assert list(predicted) == pytest.approx(list(truth), rel=0.15)


@pytest.mark.parametrize(
    ("factor", "options", "message"),
    [
        (1.1, {"periods": 1}, "would rise: 'P00'"),
        (0.8, {"periods": 0}, "cannot last 0 weeks"),
        (0.8, {"periods": 1.5}, "cannot last 1.5 weeks"),
        (0.8, {"promotions": ["display"]}, "needs a length"),
        (0.8, {"periods": 1, "promotions": ["dispaly"]}, "no promotion 'dispaly'"),
    ],
)
def test_predict_refuses_what_is_no_deal(factor, options, message):
    shop, review = reviewed("clean")
    with pytest.raises(afd.InputError, match=message):
        review.demand.predict(factor * shop.today[:1], **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shares", "errors"),
    [
        ("orange-juice", (0.46, 0.08, 0.47), (0.10, 0.14, 0.17)),
        ("tuna", (0.10, 0.10, 0.80), (0.09, 0.12, 0.07)),
    ],
)
def test_the_split_agrees_with_a_regression_on_the_total(real_data, name, shares, errors):
    """That regresses a store's sales on the predicted lift and four lags, within quarters."""
    fit = afd.estimate_demand(afd.load_history(real_data / "panels" / f"{name}.csv.gz"))
    split = [fit.split.rivals.value, fit.split.later.value, fit.split.new.value]
    assert np.all(np.abs(np.subtract(split, shares)) < 2 * np.array(errors))
