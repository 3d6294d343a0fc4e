"""Ordinary files that must give the right values, or a question, without any flag."""

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from afd_data.sources.new_products import read_new_products


@pytest.fixture
def weekly():
    """Six products over 30 weeks. `shelf` is the regular price, of which 60% is cost."""
    rng = np.random.default_rng(0)
    weeks = pd.date_range("2024-01-01", periods=30, freq="7D")
    sales = pd.MultiIndex.from_product([range(6), weeks], names=["sku", "date"]).to_frame(False)
    shelf = 3.0 + sales["sku"]
    price = (shelf * rng.choice([1, 1, 1, 0.8], len(sales))).round(2)
    units = rng.poisson(40 * (price / shelf) ** -2)
    return sales.assign(sku="K" + sales["sku"].astype(str), price=price, units=units), shelf


@pytest.fixture
def till():
    rng = np.random.default_rng(1)
    number = rng.integers(0, 8, 600)
    lines = {
        "date": np.sort(rng.choice(pd.date_range("2024-01-01", periods=70), 600)),
        "sku": [f"K{n}" for n in number],
        "brand": np.array(["Alder", "Birch"])[number % 2],
        "qty": rng.choice([1, 1, 1, 1, 2], 600),
        "price": 6.0 + number,
    }
    return pd.DataFrame(lines)


@pytest.fixture
def kettles():
    rng = np.random.default_rng(2)
    brand = rng.choice(["Alder", "Birch"], 100)
    body = rng.choice(["plastic", "steel"], 100)
    price = 20.0 + 10 * (brand == "Birch") + 15 * (body == "steel")
    ids = [f"K{n}" for n in range(100)]
    return pd.DataFrame({"sku": ids, "brand": brand, "body": body, "price": price})


@pytest.mark.parametrize("name", ["cost", "Cost (€)", "COGS", "Avg cost"])
def test_a_plainly_named_cost_is_used(weekly, name):
    sales, shelf = weekly
    history = afd.load_history(sales.assign(**{name: 0.6 * shelf}))
    np.testing.assert_allclose(history.table["cost"], 0.6 * shelf)


def test_the_cost_of_a_line_is_not_taken_for_that_of_a_unit(till):
    cost = 0.4 * till["price"]
    both = till.assign(cost=cost, total_cost=cost * till["qty"])
    table = afd.load_history(both).table
    np.testing.assert_allclose(table["cost"], 0.4 * table["price"])


@pytest.mark.parametrize("options", [{}, {"cost": "COGS"}])
def test_the_cost_of_a_row_is_divided_by_its_units(weekly, till, options):
    sales, shelf = weekly
    history = afd.load_history(sales.assign(COGS=0.6 * shelf * sales["units"]), **options)
    np.testing.assert_allclose(history.table["cost"], 0.6 * shelf)
    table = afd.load_history(till.assign(COGS=0.4 * till["price"] * till["qty"]), **options).table
    np.testing.assert_allclose(table["cost"], 0.4 * table["price"])


@pytest.mark.parametrize("factor", [1, 1.2])
def test_what_the_shopper_paid_is_no_cost(till, factor):
    paid = factor * till["price"] * till["qty"]
    assert "cost" not in afd.load_history(till.assign(total_cost=paid)).table
    assert "cost" not in afd.load_history(till.assign(cost=factor * till["price"])).table


@pytest.mark.parametrize("none", ["", "None", "Regular"])
@pytest.mark.parametrize("name", ["promo", "Promotion type"])
def test_kinds_of_promotion_mark_promotions(weekly, name, none):
    sales, shelf = weekly
    is_cut = sales["price"] < shelf
    kinds = np.resize(["Flyer", "End cap", "10% off"], len(sales))
    history = afd.load_history(sales.assign(**{name: np.where(is_cut, kinds, none)}))
    assert history.promotions[name].tolist() == is_cut.tolist()


def test_a_display_that_a_product_always_has_is_an_attribute(weekly):
    sales, shelf = weekly
    history = afd.load_history(sales.assign(display=np.where(shelf > 5, "OLED", "LCD")))
    assert history.promotions.columns.empty
    assert list(history.attributes) == ["display"]


@pytest.mark.parametrize("name", ["VAT (20%)", "Tax 20 %", "Included tax", "MwSt-Betrag"])
def test_amounts_of_tax_come_off_under_their_usual_names(till, name):
    paid = till["price"] * till["qty"]
    history = afd.load_history(till.assign(**{name: (paid / 6).round(2)}))
    assert history.table["sales"].sum() == pytest.approx(paid.sum() / 1.2, rel=1e-3)


def shopify_orders(till, tax, added):
    goods = till["price"] * till["qty"]
    columns = {
        "Name": [f"#{1001 + n}" for n in till.index],
        "Subtotal": goods,
        "Shipping": 3.0,
        "Taxes": tax.round(2),
        "Total": goods + 3 + added * tax.round(2),
        "Created at": till["date"],
        "Lineitem quantity": till["qty"],
        "Lineitem price": till["price"],
        "Lineitem sku": till["sku"],
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("taxed_shipping", [0, 3])
def test_tax_within_the_prices_of_an_order_is_no_revenue(till, taxed_shipping):
    goods = till["price"] * till["qty"]
    orders = shopify_orders(till, (goods + taxed_shipping) / 6, added=False)
    with pytest.raises(afd.InputError, match="include the tax in 'Taxes'") as question:
        afd.load_history(orders)
    history = afd.load_history(orders, **question.value.answers[0])
    assert history.table["sales"].sum() == pytest.approx(goods.sum() / 1.2)
    for first in (history, afd.load_history(orders, vat="none")):
        pd.testing.assert_frame_equal(afd.load_history(orders, like=first).table, first.table)


def test_tax_that_is_added_to_an_order_needs_no_question(till):
    goods = till["price"] * till["qty"]
    history = afd.load_history(shopify_orders(till, 0.07 * goods, added=True))
    assert history.table["sales"].sum() == pytest.approx(goods.sum())


@pytest.mark.parametrize("lengths", [[2], [4], [4, 4, 5]])
def test_rows_of_several_weeks_do_not_pass_for_one_week(weekly, lengths):
    sales, _ = weekly
    weeks = np.tile(np.resize(lengths, 30).cumsum(), 6)
    sales = sales.assign(date=pd.Timestamp("2022-01-03") + pd.to_timedelta(7 * weeks, "D"))
    with pytest.raises(afd.InputError, match="weeks or more apart"):
        afd.load_history(sales)
    assert afd.load_history(sales, period="week").table["units"].sum() == sales["units"].sum()


def test_stores_that_a_pivot_table_names_once_are_not_summed(weekly):
    sales, _ = weekly
    chain = pd.concat([sales.assign(store=name) for name in ("Bath", "York")], ignore_index=True)
    pivot = chain.assign(store=chain["store"].mask(chain["store"].duplicated(), ""))
    with pytest.raises(afd.InputError, match="only on the first of its rows"):
        afd.load_history(pivot)
    # A web shop may have no name.
    assert len(afd.load_history(chain.replace("York", "")).table["store"].unique()) == 2


def test_many_sales_without_a_date_are_left_out_only_at_the_users_word(till):
    is_undated = till.index % 3 == 1
    sales = till.assign(date=till["date"].astype(str).mask(is_undated, ""))
    with pytest.raises(afd.InputError, match="200 sales have no readable date") as question:
        afd.load_history(sales)
    history = afd.load_history(sales, **question.value.answers[0])
    assert history.table["units"].sum() == till["qty"][~is_undated].sum()


def test_what_is_typed_beside_a_sale_reaches_no_file(till, tmp_path):
    # Goods that sell once have one buyer each, who then seems to describe them.
    sales = till[:120].assign(
        sku=[f"U{n % 100}" for n in range(120)],
        brand=["Alder", "Birch"] * 60,
        sold_to=[f"Zofia Okafor{'a' * (n % 100)}" for n in range(120)],
        comment=[f"ring 07700 900{n % 100:03}" for n in range(120)],
    )
    sales.loc[5, "sku"] = ""
    sales.to_csv(tmp_path / "sales.csv", index=False)
    catalog = afd.load(tmp_path / "sales.csv")
    assert catalog.extras is None
    assert not catalog.rejected["value"].str.contains("Zofia|07700").any()


def test_a_line_without_an_id_is_listed_without_its_other_columns(till):
    sales = till.assign(collected=np.resize(["Zofia Okafor", "Yuto Sato", "Kwame Nowak"], 600))
    sales.loc[3:5, "sku"] = ""
    listed = afd.load_history(sales).rejected["value"]
    assert len(listed) == 3
    assert not listed.str.contains("Zofia|Yuto|Kwame").any()


@pytest.mark.parametrize("typo", [3500, 99999])
def test_an_absurd_price_in_a_list_bends_no_effect(kettles, tmp_path, typo):
    kettles.loc[7, "price"] = typo
    kettles.to_csv(tmp_path / "kettles.csv", index=False)
    catalog = afd.load(tmp_path / "kettles.csv")
    assert catalog.rejected[["line", "reason"]].to_numpy().tolist() == [[9, "price is absurd"]]
    assert "'K7' on line 9" in catalog.warnings[0]
    premium = afd.validate(catalog).contrast("brand", "Birch", "Alder")
    assert premium.difference == pytest.approx(10)


def test_a_dear_product_that_its_attributes_explain_stays(kettles):
    kettles.loc[7, ["body", "price"]] = ["gold", 3500]
    assert afd.load(kettles).price["K7"] == 3500


def test_a_stray_dot_makes_no_level(kettles):
    kettles.loc[:2, "brand"] += "."
    assert list(afd.load(kettles).attributes["brand"].cat.categories) == ["Alder", "Birch"]


def test_prices_in_another_currency_are_not_compared_with_fair_ones(kettles, tmp_path):
    catalog = afd.load(kettles.assign(price="$" + kettles["price"].astype(str)))
    (tmp_path / "new.csv").write_text("brand,body,price\nAlder,steel,¥5200\n", encoding="utf-8")
    assert read_new_products(tmp_path / "new.csv", catalog).price is None


@pytest.mark.parametrize("stores", [["North"], ["North", "South"]])
def test_a_summed_row_whose_price_is_unreadable_is_a_gap_and_no_week_without_sales(stores):
    weeks = pd.date_range("2024-01-01", periods=30, freq="7D")
    index = pd.MultiIndex.from_product([["007", "B", "C"], stores, weeks])
    sales = index.to_frame(False, ["product", "store", "week"]).assign(units="2", price="3.50")
    sales.loc[4, "price"] = "#REF!"
    sales.loc[9, ["units", "price"]] = ["0", ""]
    history = afd.load_history(sales if len(stores) > 1 else sales.drop(columns="store"))
    first = history.table.head(29)
    assert history.gaps["set_aside"] == 1
    assert 4 not in set(first["period"])
    assert list(first["period"][first["units"] == 0]) == [9]
