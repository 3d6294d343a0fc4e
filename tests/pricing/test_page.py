"""The price page in a browser: its totals follow edits as `whatif` would score them."""

import numpy as np
import openpyxl
import pytest

import afd_data as afd
from tests.conftest import layout_faults
from tests.demand.planted import history_of, shop

pytestmark = pytest.mark.usefixtures("one_thread")

MARKUP = '=1+1</script><img src=x onerror="alert(1)">, "it\'s" &amp;'


@pytest.fixture(scope="module")
def advice():
    """Stores' prices differ, rivals matter, prices hold tax, and one product has no cost."""
    sales = shop(n_products=12, n_stores=3, spread=0.6, delta=1.5, shock=0.03).sales
    sales["product"] = sales["product"].replace("P00000", MARKUP)
    sales["brand"] = sales["brand"].replace("brand 0", MARKUP)
    sales["cost"] = 0.8 * sales["cost"].mask(sales["product"] == "P00005")
    history = history_of(sales, ["brand", "size"], ["feature"])
    history.table["sales"] /= 1.2
    demand = afd.estimate_demand(history)
    assert demand.model.diversion.any()
    return afd.recommend(demand, new_costs="size=size 1:+8%")


def totals_on(page):
    cards = page.locator("#cards [data-measure]")
    rows = cards.evaluate_all("cards => cards.map(({dataset: d}) => [d.measure, +d.today, +d.new])")
    return {(measure, when): total for measure, *both in rows for when, total in enumerate(both)}


def totals_of(prices):
    totals = {measure: getattr(prices, measure) for measure in ("profit", "revenue", "units")}
    pairs = {measure: (total.today, total.new) for measure, total in totals.items()}
    return {(measure, when): one for measure in pairs for when, one in enumerate(pairs[measure])}


def test_after_random_edits_the_totals_are_those_of_the_saved_file(advice, open_page, tmp_path):
    afd.save(advice, tmp_path / "advice")
    page, faults = open_page(tmp_path / "advice/report.html")
    rows = page.locator("#list tbody tr")
    assert rows.count() == advice.n_changes > 2
    assert totals_on(page) == pytest.approx(totals_of(advice), rel=1e-7)

    # What a change adds is what unticking it takes away.
    adds = rows.first.locator(".earned").inner_text().replace("−", "-").replace("$", "")
    rows.first.get_by_role("checkbox").press("Space")
    assert advice.profit.new - totals_on(page)["profit", 1] == pytest.approx(float(adds), abs=0.5)

    page.check("#everything")
    rng = np.random.default_rng(0)
    for position in rng.permutation(12):
        box = rows.nth(position).get_by_role("textbox")
        typed = f"{float(box.input_value()) * rng.uniform(0.8, 1.2):.2f}"
        box.fill(rng.choice([typed, typed.replace(".", ","), "0", "abc"], p=[0.5, 0.3, 0.1, 0.1]))
    for position in rng.permutation(12)[:3]:
        rows.nth(position).get_by_role("checkbox").evaluate("tick => tick.click()")
    page.fill("#search", "ONERROR")
    assert rows.count() == 2
    rows.filter(has_text="=1+1").first.get_by_role("textbox").fill("3.33")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / "edited.csv")
    edited = afd.whatif(advice.demand, tmp_path / "edited.csv", new_costs="size=size 1:+8%")
    assert edited.profit.new != pytest.approx(advice.profit.new, rel=1e-3)
    assert totals_on(page) == pytest.approx(totals_of(edited), rel=1e-7)
    assert '"=' not in (tmp_path / "edited.csv").read_text("utf-8-sig").replace('""', "")

    assert MARKUP in page.inner_text("#list")
    assert page.locator("img").count() == 0
    page.fill("#search", "")
    page.get_by_role("button", name="Today").press("Enter")
    today = [float(text.strip("≈ $")) for text in page.locator("td.today").all_inner_texts()]
    assert today == sorted(advice.prices["price"].round(2), reverse=True)
    page.click("#reset")
    assert totals_on(page) == pytest.approx(totals_of(advice), rel=1e-7)
    assert layout_faults(page) + faults == []


def test_a_name_in_the_workbook_is_text(advice, tmp_path):
    prices = afd.whatif(advice.demand, change="+5%")
    afd.save(prices, tmp_path / "prices")
    sheet = openpyxl.load_workbook(tmp_path / "prices/prices.xlsx").active
    assert {cell.data_type for cell in sheet["A"] if cell.value == MARKUP} == {"s"}
    again = afd.whatif(advice.demand, tmp_path / "prices/prices.xlsx")
    assert again.store_prices.equals(prices.store_prices)
