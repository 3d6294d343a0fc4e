"""What given prices and new costs would do, against the truth and against sums made by hand."""

import json
import re
import shlex
from itertools import pairwise
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import afd_data as afd
from afd_data.pricing.stored import load_price_list
from tests.demand import shops
from tests.pricing.fits import ALDER, CEDAR, chain, one_store, zones
from tests.pricing.teas import TEAS, load, mean_units, past_prices, sell, true_change

pytestmark = pytest.mark.usefixtures("one_thread", "blank_figures")

SHOPIFY = {
    "Handle": "mint",
    "Title": "Mint",
    "Option1 Name": "Brand",
    "Option1 Value": "Alder",
    "Variant SKU": "Alder mint",
}


def new_prices(*args, **options):
    return afd.whatif(chain(), *args, **options).prices["new_price"]


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text("utf-8"))


def test_a_change_is_applied_to_those_it_picks_and_covers_the_truth():
    prices = afd.whatif(chain(), change=["brand=Cedar:+4%", "kind=mint:-0,20"])
    expected = TEAS["price"] * np.where(TEAS["brand"] == "Cedar", 1.04, 1)
    expected -= 0.2 * (TEAS["kind"] == "mint")
    assert prices.prices["new_price"].to_dict() == pytest.approx(expected.round(2).to_dict())
    assert prices.n_changes == 9
    for measure in ("profit", "revenue"):
        change = getattr(prices, measure).change
        assert change.ci_low < true_change(expected, measure) < change.ci_high
    predicted = chain().predict(expected.round(2))
    assert prices.units.new == pytest.approx(predicted["units"].sum())
    assert prices.profit.new == pytest.approx(predicted.eval("(price - cost) * units").sum())


@pytest.mark.slow
@pytest.mark.parametrize("change", ["brand=Alder:+5%", "+5%"])
def test_the_interval_covers_the_true_profit_nine_times_in_ten(change):
    covered = []
    for trap in ("clean", "seasons", "logit", "stockpiling", "online"):
        for seed in (10, 11):
            shop = shops.make(trap, seed)
            prices = afd.whatif(afd.estimate_demand(shop.history), change=change)
            loaded = prices.prices.query("change != 0")["new_price"]
            true = shop.profit(loaded) / shop.profit(shop.today) - 1
            covered.append(prices.gain.ci_low <= true <= prices.gain.ci_high)
    assert sum(covered) >= 9


def test_where_history_cannot_show_a_general_rise_the_interval_spans_both_ends():
    assert not one_store().model.shows_range
    prices = afd.whatif(one_store(), change="+5%")
    today = one_store().today
    alone = today["units"] * 1.05 ** -one_store().elasticities["elasticity"].to_numpy()
    assert prices.units.change.ci_high == pytest.approx(0, abs=0.003)
    assert prices.units.change.ci_low <= alone.sum() / today["units"].sum() - 1
    assert prices.n_unseen > 0


def unmoved_sales():
    shelf = past_prices(n_stores=1)
    return sell(shelf.assign(price=TEAS["price"][shelf["product"]].to_numpy()), seed=0)


def follow(cli, run, purpose):
    """Run the command that a report prints for this purpose."""
    assert run.code == 0, run.err
    lines = run.out.splitlines()
    (command,) = [line for above, line in pairwise(lines) if above.startswith(purpose)]
    return cli(*shlex.split(command)[1:])


def test_without_evidence_new_costs_still_lead_to_a_list(cli):
    unmoved_sales().drop(columns="unit_cost").to_csv("sales.csv", index=False)
    assert "Profit needs costs" in cli("whatif", "sales.csv", "--change", "+5%", "--out", "up").out
    run = cli("recommend", "up", "--margin", 0.2, "--new-costs", "brand=Alder:+10%")
    # Absorbed, a margin of 20 falls to 12. Kept, it rises to 22.
    assert re.search(r"Absorb the costs +0 +\+66\.7%", run.out)
    loss = re.search(r"Keep margins +8 +[−-](.+)%", run.out)[1]
    assert float(loss) == pytest.approx(100 * 2 / 22, abs=0.2)  # Prices are rounded to cents.
    assert "changing 8 prices" in follow(cli, run, "To keep your margins").out


def test_break_even_needs_no_model():
    demand = afd.estimate_demand(load(unmoved_sales()))
    prices = afd.whatif(demand, change="brand=Alder:+10%", margin=0.3)
    assert demand.verdict == "no-evidence"
    assert prices.break_even_units == pytest.approx(0.1 / (0.3 + 0.1), abs=0.002)
    assert (prices.profit.new, prices.profit.change) == (None, None)
    assert prices.prices["new_units"].isna().all()
    cut = afd.whatif(demand, change="-10%", margin=0.3)
    assert cut.break_even_units == pytest.approx(-0.5, abs=0.005)


def test_new_costs_are_absorbed_or_passed_on():
    costs = (TEAS["cost"] * 1.08)[CEDAR]
    absorbed = afd.whatif(chain(), new_costs=costs)
    units = absorbed.prices["units"]
    assert absorbed.n_changes == 0
    assert absorbed.profit.today == pytest.approx((TEAS["price"] - TEAS["cost"]) @ units)
    lost = 0.08 * TEAS["cost"][CEDAR] @ units[CEDAR]
    assert absorbed.profit.new == pytest.approx(absorbed.profit.today - lost)

    rises = {"amount": 0.08 * TEAS["cost"], "margin": 0.08 * TEAS["price"]}
    for how, rise in rises.items():
        price = new_prices(new_costs="brand=Cedar:+8%", pass_on=how)
        np.testing.assert_allclose(price[CEDAR], (TEAS["price"] + rise)[CEDAR], atol=0.005)
        assert price[ALDER].equals(TEAS["price"][ALDER])
        assert absorbed.pass_on[how].prices["new_price"].equals(price)


@pytest.mark.parametrize("names", [("cost", "new_cost"), ("Current cost", "New cost")])
def test_a_file_with_both_costs_gives_each_flag_its_own(names):
    costs = pd.DataFrame(dict(zip(names, [TEAS["cost"], 1.1 * TEAS["cost"]], strict=True)))
    prices = afd.whatif(chain(), costs=costs.reset_index(), new_costs=costs.reset_index())
    lost = 0.1 * (TEAS["cost"] * prices.prices["units"]).sum()
    assert prices.profit.today - prices.profit.new == pytest.approx(lost)


@pytest.mark.parametrize(
    "columns",
    [
        {"SKU": "Alder mint", "Current price": 7.08, "Price": 7.5},
        {"SKU": "Alder mint", "Current price": 7.08, "Suggested price": 7.5},
        {"SKU": "Alder mint", "New price": 7.5, "Price change": "6%"},
        {"SKU": "Alder mint", "Current price": 7.5, "Sale price": 6.0},
        {**SHOPIFY, "Variant Price": 7.08, "Variant Compare At Price": 7.08, "New price": 7.5},
        {**SHOPIFY, "Variant Price": 7.5, "Price / New Zealand": 12.0},
    ],
)
def test_the_new_prices_are_found_beside_others(columns):
    assert new_prices(pd.DataFrame([columns]))["Alder mint"] == 7.5


@pytest.mark.parametrize("change", ["−0.20", "–0.20", "-0,20 €", "-$0.20"])
def test_an_amount_is_read_however_it_is_typed(change):
    assert new_prices(change=change)["Alder mint"] == 6.88


def test_products_that_lose_money_today_can_lose_all_their_units_and_no_more():
    costs = TEAS["cost"].mask(TEAS["brand"] == "Cedar", 1.02 * TEAS["price"])
    assert afd.whatif(chain(), change="brand=Cedar:+5%", costs=costs).break_even_units == 1


def test_the_best_answer_to_new_costs_beats_the_plain_ones_within_its_limits():
    advice = afd.recommend(chain(), new_costs="brand=Cedar:+8%")
    change = advice.prices["change"]
    assert 0.08 < change[CEDAR].max() <= 0.13 + 1e-9
    assert change.min() >= -0.05 - 1e-9 and change[ALDER].max() <= 0.05
    assert advice.rules["broken_after"].sum() == 0

    def true_profit(prices):
        price = prices.prices["new_price"]
        cost = TEAS["cost"] * np.where(TEAS["brand"] == "Cedar", 1.08, 1)
        return (price - cost) @ mean_units(price.rename("price").reset_index().assign(store=1))

    assert true_profit(advice) > max(map(true_profit, advice.pass_on.values()))


def test_broken_rules_are_listed_and_change_no_price():
    rules = [
        {"name": "locked", "locked": True, "where": "kind=mint"},
        {"name": "ceiling", "ceiling": 8.5},
        {"name": "few", "most_changes": 3},
        {"name": "kinds", "family": "kind"},
        {"name": "brands", "family": "brand"},
        {"name": "revenue", "least_revenue": 1.0},
    ]
    prices = afd.whatif(chain(), change="brand=Alder:+8%", rules={"rule": rules})
    assert prices.prices.loc[ALDER, "change"].between(0.078, 0.082).all()
    broken = {"average price": 1, "max change": 64, "locked": 8, "ceiling": 8, "few": 1}
    broken |= {"kinds": 8, "brands": 0, "revenue": 1}
    assert prices.rules.set_index("rule")["broken_after"].to_dict() == broken


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no change to score"),
        ({"change": "5"}, "with its sign"),
        ({"change": "brand=Aldr:+5%"}, "Alder"),
        ({"change": "-100%"}, "zero or below"),
        ({"change": "+5%", "pass_on": "margin"}, "--new-costs"),
        ({"new_costs": "+5%", "pass_on": "all"}, "none, amount or margin"),
        ({"prices": {"Alder mint": 7, "Alder mnt": 7}}, "Line 2 .* 'Alder mnt', which is not in"),
        ({"new_costs": 12 * TEAS["cost"]}, "about 12 times today's"),
        ({"new_costs": 0.08 * TEAS["cost"]}, "about 0.08 times today's"),
        ({"new_costs": pd.DataFrame({"id": CEDAR, "rise": "+8%"})}, "holds percentages"),
        ({"prices": {"nothing": 7}}, "ids, such as 'Alder assam'"),
        ({"prices": pd.Series([7, 8], ["Alder mint"] * 2)}, "listed twice"),
        ({"prices": {"Alder mint": 0}}, "a price of '0"),
        ({"prices": {"Alder mint": "=B2*1.05", "Alder chai": 5}}, "formula"),
        ({"prices": 100 * TEAS["price"]}, "100 times"),
        ({"prices": pd.DataFrame({"product": ALDER, "store": "9", "price": 5})}, "a store that"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(afd.InputError, match=message):
        afd.whatif(chain(), **options)


@pytest.fixture
def advice(cli):
    """A folder of advice for stores whose prices differ, so that its prices.csv holds means."""
    advice = afd.recommend(zones(), endings=[9])
    assert advice.n_changes > 4
    afd.save(advice, "advice")
    return advice


def test_each_file_of_advice_gives_its_own_gain(cli, advice):
    for name in ("prices.csv", "store_prices.csv", "prices.xlsx"):
        copy = Path(name)
        copy.write_bytes(Path("advice", name).read_bytes())
        scored = afd.whatif(zones(), copy, endings=[9])
        pd.testing.assert_frame_equal(scored.store_prices, advice.store_prices)
        assert scored.profit.change == advice.gain
    assert cli("whatif", "advice", "--out", "scored").code == 0
    summary = summary_in("scored")
    assert summary["profit"]["change"]["value"] == summary_in("advice")["gain"]["value"]
    assert summary["n_changes"] == advice.n_changes
    assert {path.name for path in Path("scored").iterdir()} == {
        path.name for path in Path("advice").iterdir()
    }


def test_an_edited_workbook_is_the_folders_list(cli, advice):
    book = openpyxl.load_workbook("advice/prices.xlsx")
    sheet = book.active
    assert [cell.value for cell in sheet[1]][:4] == ["product", "name", "price", "new_price"]
    retyped, dropped = sheet["A2"].value, sheet["A3"].value
    sheet["D2"] = round(1.1 * sheet["C2"].value, 2)
    sheet.delete_rows(3)
    book.save("advice/prices.xlsx")
    change = load_price_list("advice").prices["change"]
    assert change[[retyped, dropped]].tolist() == pytest.approx([0.1, 0], abs=0.003)
    others = change.index.drop([retyped, dropped])
    assert change[others].equals(advice.prices["change"][others])

    sheet["D2"] = "=C2*1.1"
    book.save("formula.xlsx")
    run = cli("whatif", "advice", "--prices", "formula.xlsx", "--out", "scored")
    assert (run.code, Path("scored").exists()) == (2, False)
    assert "Line 2 of formula.xlsx" in run.err and "formula saved without a result" in run.err


def test_results_never_replace_their_source_or_a_plan(cli, advice):
    assert cli("trial", "plan", "advice", "--out", "plan").code == 0
    before = Path("plan/assignment.csv").read_bytes()
    for words in (
        ["recommend", "plan", "--out", "plan"],
        ["trial", "plan", "advice", "--out", "advice/"],
        ["whatif", "advice", "--out", "plan"],
        ["trial", "plan", "advice", "--seed", 1, "--out", "plan"],
    ):
        assert cli(*words).code == 2, words
    assert Path("plan/assignment.csv").read_bytes() == before
    assert Path("advice/prices.csv").exists()
    assert cli("trial", "plan", "advice", "--out", "plan").code == 0


def test_a_folders_rules_hold_for_the_products_that_where_leaves(cli):
    rules = [
        {"name": "locked", "locked": True, "where": "kind=mint,chai"},
        {"name": "gone", "least_margin": 0.05, "least_revenue": 1.0, "where": "kind=mint"},
    ]
    afd.save(afd.whatif(one_store(), change="+1%", rules={"rule": rules}), "all")
    run = cli("recommend", "all", "--where", "kind!=mint", "--out", "some")
    assert run.code == 0, run.err
    prices = pd.read_csv("some/prices.csv")
    assert len(prices) == 14
    assert set(prices.query("limited_by == 'locked'")["kind"]) == {"chai"}
    assert not any(rule["broken_today"] for rule in summary_in("some")["rules"])


def test_a_folders_list_is_scored_for_the_products_that_where_leaves(cli):
    afd.save(afd.whatif(one_store(), TEAS["price"] + 0.1), "all")
    run = cli("whatif", "all", "--where", "kind!=mint", "--out", "some")
    assert run.code == 0, run.err
    assert summary_in("some")["n_changes"] == 14
    typed = Path("all/prices.csv")
    typed.write_text(typed.read_text("utf-8").replace("Alder chai", "Alder chia", 1), "utf-8")
    assert "'Alder chia', which is not in" in cli("whatif", "all").err


def test_the_printed_commands_lead_from_a_suppliers_rise_to_a_file_to_import(cli):
    sell(past_prices(n_stores=2), seed=0).to_csv("sales.csv", index=False)
    TEAS["price"].rename_axis("SKU").to_csv("products.csv")
    run = cli("demand", "sales.csv")
    for purpose in ("To see what to change", "If a supplier", "For a file to import"):
        run = follow(cli, run, purpose)
    assert "Keep margins" in run.out and "upload.csv" in run.out
    (upload,) = Path("runs").glob("*/upload.csv")
    advised = pd.read_csv(upload.with_name("prices.csv"), index_col="product")
    assert advised.loc[ALDER, "cost"].to_numpy() == pytest.approx(1.08 * TEAS["cost"][ALDER])
    assert pd.read_csv(upload, index_col="SKU")["price"].to_dict() == advised["new_price"].to_dict()
    assert (advised["change"] != 0).any()
