"""Regular prices, deals, and today's price and cost."""

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from afd_data.demand.regular_prices import PriceReader, usual_costs
from tests.demand.planted import history_of, shop

pytestmark = pytest.mark.usefixtures("one_thread")


def weeks(*spells):
    """Spell out (value, number of weeks) pairs."""
    return [value for value, length in spells for _ in range(length)]


def read_prices(history):
    return PriceReader(history).read()


def one_series(price, **columns):
    sales = pd.DataFrame({"product": "A", "store": "S", "units": 50, "price": price, **columns})
    promotions = [name for name in ("deal",) if name in columns]
    return history_of(sales.assign(period=sales.index), promotions=promotions)


SHORT_DEALS = weeks(*[(5.0, 6), (3.5, 1), (5.0, 5), (3.8, 2)] * 3, (5.0, 6))


@pytest.mark.parametrize(
    ("then", "regular"),
    [
        (weeks((4.0, 10), (5.0, 8)), weeks((5.0, 18))),
        (weeks((4.0, 14), (5.0, 8)), weeks((4.0, 14), (5.0, 8))),
        (weeks((4.0, 8), (5.3, 8)), weeks((5.0, 8), (5.3, 8))),
        (weeks((4.8, 4), (5.0, 8)), weeks((4.8, 4), (5.0, 8))),
        (weeks((4.8, 1), (5.0, 8)), weeks((5.0, 9))),
        (weeks((3.5, 1)), weeks((5.0, 1))),
        (weeks((5.2, 1)), weeks((5.2, 1))),
        (weeks((8.0, 1)), weeks((5.0, 1))),
    ],
)
def test_a_cut_of_a_tenth_that_is_undone_within_a_quarter_is_a_deal(then, regular):
    reading = read_prices(one_series(SHORT_DEALS + then))
    assert reading.regular_price.tolist() == [5.0] * len(SHORT_DEALS) + regular


def test_a_product_that_is_mostly_on_deal_keeps_its_regular_price():
    price = weeks(*[(5.0, 1), (4.0, 3), (5.0, 2), (3.5, 4)] * 5, (5.0, 1))
    assert set(read_prices(one_series(price)).regular_price) == {5.0}


def test_two_spikes_make_no_deal_of_the_weeks_between_them():
    price = weeks((5.0, 20), (7.0, 1), (5.0, 6), (7.0, 1), (5.0, 20))
    reading = read_prices(one_series(price))
    assert (set(reading.regular_price), reading.deal.any()) == ({5.0}, False)


@pytest.mark.parametrize(("length", "is_flagged", "today"), [(1, 0, 4.0), (3, 0, 4.0), (8, 1, 5.0)])
def test_a_flag_that_marks_every_deal_is_believed(length, is_flagged, today):
    flags = [price < 5 for price in SHORT_DEALS] + [is_flagged] * length
    reading = read_prices(one_series(SHORT_DEALS + [4.0] * length, deal=flags))
    assert (reading.regular_price[-1], reading.is_sure[0]) == (today, True)


def test_a_flag_that_marks_only_some_deals_says_nothing_by_its_absence():
    flags = [price == 3.5 for price in SHORT_DEALS] + [False]
    assert read_prices(one_series([*SHORT_DEALS, 3.8], deal=flags)).regular_price[-1] == 5


def test_a_recorded_regular_price_comes_before_the_shape():
    regular = weeks((5.0, 10), (4.0, 4), (5.0, 10), (6.0, 20))
    price = weeks((5.0, 10), (4.0, 4), (5.0, 30))
    reading = read_prices(one_series(price, regular_price=regular))
    assert reading.regular_price.tolist() == regular
    assert (reading.deal < 0).tolist() == [False] * 24 + [True] * 20


def test_todays_cost_is_not_a_deals_but_follows_a_real_change():
    price = [*SHORT_DEALS, 3.5]
    cost = np.where(np.array(price) < 5, 2.4, 3.0)
    history = one_series(price, cost=cost)
    assert set(usual_costs(history, read_prices(history).deal < 0)) == {3.0}
    cost[-4:-1] = 3.2
    history = one_series(price, cost=cost)
    assert usual_costs(history, read_prices(history).deal < 0)[-1] == 3.2


@pytest.fixture(scope="module")
def sales():
    return shop(n_products=8, n_stores=3, n_weeks=52).sales


def today_of(sales):
    return afd.estimate_demand(history_of(sales, ["brand"], ["feature"])).today


def test_todays_price_was_really_charged(sales):
    today = today_of(sales)
    assert len(today.merge(sales[["product", "store", "price"]].drop_duplicates())) == len(today)


def test_a_store_without_costs_takes_the_other_stores(sales):
    cost = np.where(sales["store"] == "S000", np.nan, 1.5)
    assert set(today_of(sales.assign(cost=cost))["cost"]) == {1.5}


def test_a_closed_store_and_a_delisted_product_have_no_price_today(sales):
    is_gone = (sales["store"] == "S000") & (sales["period"] > 47)
    is_gone |= (sales["product"] == "P00000") & (sales["period"] > 44)
    is_gone |= (sales["product"] == "P00001") & (sales["period"] > 49)
    today = today_of(sales[~is_gone])
    assert set(today["store"]) == {"S001", "S002"}
    assert today["product"].min() == "P00001"


def test_tax_in_the_price_is_no_profit(sales):
    history = history_of(sales, ["brand"], ["feature"])
    history.table["sales"] /= 1.2
    fit = afd.estimate_demand(history)
    profit = (fit.today["price"] / 1.2 - fit.today["cost"]) @ fit.today["units"]
    assert afd.recommend(fit).today == pytest.approx(profit)


def test_a_price_that_cannot_be_told_stays_and_is_asked_for(sales):
    # A busy multibuy: no week's mean is the price on the label.
    is_blurred = sales["product"] == "P00000"
    paid_share = np.random.default_rng(0).normal(0.85, 0.03, len(sales))
    sales = sales.assign(price=sales["price"].where(~is_blurred, 4 * paid_share))
    advice = afd.recommend(afd.estimate_demand(history_of(sales, ["brand"], ["feature"])))
    assert advice.prices.loc["P00000", ["change", "limited_by"]].tolist() == [0, "price unknown"]
    assert any("--current" in warning for warning in advice.warnings)


def test_todays_price_is_the_label_and_not_a_mean_with_coupons(sales):
    sales = sales[(sales["store"] == "S000") & (sales["feature"] == 0)]
    lines = sales.loc[sales.index.repeat(sales["units"]), ["product", "period", "price"]]
    day = pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * lines.pop("period"), "D")
    rng = np.random.default_rng(0)
    lines = lines.assign(date=day + pd.to_timedelta(rng.integers(7, size=len(lines)), "D"), units=1)
    with_coupons = lines["price"].where(rng.random(len(lines)) > 0.25, 0.9 * lines["price"])
    plain, blended = (
        afd.estimate_demand(afd.load_history(lines.assign(price=price.round(2)), id="product"))
        for price in (lines["price"], with_coupons)
    )
    assert blended.today["price"].tolist() == plain.today["price"].tolist()
    assert blended.model.today["kept"].mean() == pytest.approx(0.975, abs=0.01)


def test_a_fresh_cut_is_judged_by_the_shops_cuts_of_its_depth():
    lasting = weeks(*[(4.4, 14), (5.0, 14)] * 3)
    shallow, deep = (read_prices(one_series(SHORT_DEALS + lasting + [last])) for last in (4.4, 3.6))
    assert (shallow.regular_price[-1], deep.regular_price[-1]) == (4.4, 5.0)


def test_one_flagged_short_deal_does_not_make_long_deals_regular():
    price = weeks(*[(5.0, 12), (3.8, 8)] * 4, (5.0, 10), (3.5, 4), (5.0, 8), (3.5, 2), (5.0, 8))
    price += weeks((3.8, 8), (5.0, 12))
    reading = read_prices(one_series(price, deal=[value == 3.5 for value in price]))
    assert set(reading.regular_price) == {5.0}
