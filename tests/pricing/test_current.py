"""Today's prices from a shop's own export, and that export again with the new prices."""

import codecs
import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from tests.demand.planted import history_of, shop
from tests.pricing.fits import ALDER, chain, zones
from tests.pricing.teas import N_WEEKS, TEAS, load, past_prices, sell

pytestmark = pytest.mark.usefixtures("one_thread")

CHANGE = "brand=Alder:+0.30"
RAISED = (TEAS["price"] + 0.3 * (TEAS["brand"] == "Alder")).round(2)
BODY = '<p>Thé, "fine"; 4.03 a tin</p>\nSecond line'


def shopify(price):
    of_variants = [f"Variant {name}" for name in ("SKU", "Grams", "Price", "Compare At Price")]
    yield ["Handle", "Title", "Body (HTML)", "Option1 Name", "Option1 Value", *of_variants, "Cost"]
    for kind, teas in TEAS.groupby("kind"):
        for first, (sku, tea) in zip((True, False), teas.iterrows(), strict=True):
            shared = [kind.title(), BODY, "Brand"] if first else ["", "", ""]
            yield [kind, *shared, tea["brand"], f"'{sku}", "250", price[sku], "", tea["cost"]]
        yield [kind, *[""] * 9]
    yield ["mug", "Mug", "", "Title", "Default Title", "", "", 0.0, "", ""]


def woocommerce(price):
    yield ["ID", "Type", "SKU", "Name", "Published", "Sale price", "Regular price", "Parent"]
    yield ["1", "variable", "teas", BODY, "1", "", "", ""]
    for number, sku in enumerate(TEAS.index, start=2):
        yield [
            str(number),
            "variation",
            sku,
            "=Tea",
            "1",
            3.5 if number % 3 else "",
            price[sku],
            "teas",
        ]


def square(price):
    yield ["Token", "Item Name", "Variation Name", "SKU", "Price", "Online Sale Price", "Stock"]
    for number, sku in enumerate(TEAS.index):
        yield [f"T{number:03}", sku.upper(), "Regular", sku.lower(), price[sku], "", "007"]
    yield ["T999", "Gift card", "Regular", "", "variable", "", ""]


def plain(price):
    yield ["Article", "Cost price", "Price", "Note"]
    for sku in TEAS.index[::-1]:
        yield [sku, TEAS["cost"][sku], price[sku], " as is "]


def saved(rows, number="{:.2f}".format, above="", encoding="utf-8", bom=b"", **dialect):
    text = io.StringIO()
    cells = [[number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(text, **dialect).writerows(cells)
    return bom + (above + text.getvalue()).encode(encoding)


def with_comma(number):
    return f"{number:.2f}".replace(".", ",")


WAYS = {
    "plain": {"lineterminator": "\n"},
    "Excel": {"bom": codecs.BOM_UTF8},
    "quoted": {"quoting": csv.QUOTE_ALL, "number": with_comma},
    "German": {"delimiter": ";", "encoding": "cp1252", "number": lambda x: f"{with_comma(x)} €"},
    "UTF-16": {"delimiter": "\t", "encoding": "utf-16"},
    "big-endian": {"delimiter": "\t", "encoding": "utf-16-be", "bom": codecs.BOM_UTF16_BE},
    "title": {"above": "Our products\r\n\r\n", "number": "${:.2f}".format},
}


def upload(current, demand=None, **options):
    prices = afd.whatif(demand or chain(), current=current, **{"change": CHANGE, **options})
    return prices.shop.upload(prices.new_price)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("export", [shopify, woocommerce, square, plain])
def test_the_upload_differs_in_the_changed_prices_alone(export, way, tmp_path):
    (tmp_path / "products.csv").write_bytes(saved(export(TEAS["price"]), **WAYS[way]))
    assert upload(tmp_path / "products.csv") == saved(export(RAISED), **WAYS[way])


def test_a_packed_file_or_a_workbook_comes_back_as_csv(tmp_path):
    (tmp_path / "products.gz").write_bytes(gzip.compress(saved(shopify(TEAS["price"]))))
    assert upload(tmp_path / "products.gz") == saved(shopify(RAISED))
    header, *rows = square(TEAS["price"])
    pd.DataFrame(rows, columns=header).to_excel(tmp_path / "items.xlsx", index=False, startrow=1)
    written = pd.read_csv(io.BytesIO(upload(tmp_path / "items.xlsx")), dtype=str).fillna("")
    expected = pd.DataFrame(list(square(RAISED))[1:], columns=header)
    assert written.drop(columns="Price").to_dict() == expected.drop(columns="Price").to_dict()
    assert written["Price"][:-1].astype(float).tolist() == RAISED.tolist()


def test_during_a_shopify_sale_the_regular_price_is_the_one_to_compare_at(tmp_path):
    def on_sale(price):
        rows = list(shopify(price))
        rows[1][7:9] = 2.99, price["Alder assam"]
        rows[4][8] = 9.99  # A maker's price, which was never charged.
        return saved(rows)

    (tmp_path / "products.csv").write_bytes(on_sale(TEAS["price"]))
    assert upload(tmp_path / "products.csv") == on_sale(RAISED)


def test_a_shop_without_cents_gets_none_and_old_products_do_not_matter(tmp_path):
    sales = sell(past_prices(n_stores=1), seed=0)
    sales["price"] = (300 * sales["price"]).round()
    sales = sales[(sales["product"] != "Cedar mint") | (sales["week"] < N_WEEKS // 2)]
    old = "Cedar mint,0\nCedar mint,0\n"
    file = tmp_path / "products.csv"
    file.write_text(f'SKU,Price\nAlder assam,"¥1,209"\nAlder chai,1392.00\n{old}', "utf-8")
    written = upload(file, afd.estimate_demand(load(sales)), change="+10").decode()
    assert written.split() == f'SKU,Price\nAlder assam,"¥1219"\nAlder chai,1402.00\n{old}'.split()


def test_stores_with_their_own_prices_need_a_file_that_has_them():
    with pytest.raises(afd.InputError, match="no stores, but their prices differ"):
        upload(TEAS["price"], zones())
    today = zones().today[["store", "product", "price"]].astype({"store": int})
    expected = today["price"] + 0.3 * today["product"].isin(ALDER)
    assert pd.read_csv(io.BytesIO(upload(today, zones())))["price"].tolist() == pytest.approx(
        expected
    )

    by_location = today.pivot(index="product", columns="store", values="price").add_prefix("Price ")
    items = by_location.assign(Token="T", Price=by_location["Price 1"], **{"Price 1": np.nan})
    written = pd.read_csv(io.BytesIO(upload(items, zones())), index_col="product")
    assert written["Price 1"].isna().all()
    rises = (written - items.drop(columns="Token")).loc[ALDER, ["Price", "Price 2", "Price 3"]]
    np.testing.assert_allclose(rises, 0.3)

    one_store_dearer = pd.DataFrame({"store": ["1"], "product": ["Alder mint"], "price": [7.5]})
    with pytest.raises(afd.InputError, match="differ between stores"):
        upload(TEAS["price"], prices=one_store_dearer, change=())


def test_a_price_that_has_moved_since_the_sales_moves_todays_units():
    current = pd.Series({"Alder mint": 7.49})
    prices = afd.whatif(chain(), change=CHANGE, current=current)
    mint = prices.prices.loc["Alder mint"]
    assert (mint["price"], mint["new_price"]) == (7.49, 7.79)
    predicted = chain().predict(current).query("product == 'Alder mint'")
    assert mint["units"] == pytest.approx(predicted["units"].sum())
    assert prices.warnings[-1].startswith("upload.csv lacks 7 changes")


def test_a_label_corrects_a_guess_and_leaves_todays_profit_alone():
    sales = shop(n_products=6, n_stores=2).sales
    # A busy multibuy: no week's mean is the price on the label.
    paid_share = np.random.default_rng(0).normal(0.85, 0.03, len(sales))
    sales["price"] = sales["price"].where(sales["product"] != "P00000", 4 * paid_share)
    demand = afd.estimate_demand(history_of(sales, ["brand"], ["feature"]))
    guessed = afd.whatif(demand, change="+5%")
    told = afd.whatif(demand, change="+5%", current={"P00000": 4.0})
    assert guessed.prices.loc["P00000", "change"] == 0
    assert told.prices.loc["P00000", ["price", "new_price"]].tolist() == [4.0, 4.2]
    assert told.units.today == pytest.approx(guessed.units.today)
    assert told.profit.today == pytest.approx(guessed.profit.today, rel=1e-3)


@pytest.mark.parametrize(
    ("current", "message"),
    [
        (TEAS["price"].add_prefix("x"), "holds the products' ids"),
        (
            pd.concat([TEAS["price"], TEAS["price"][:1] + 1]),
            "(?s)Line 17 .* listed twice.*Delete none",
        ),
        (TEAS["price"].replace(4.03, 0), "'Alder assam', with a price of '0"),
        (TEAS[["price"]].assign(Preis=1.0), "not clear which column"),
        ("absent.csv", "does not exist"),
    ],
)
def test_a_bad_export_is_refused_by_name(current, message):
    with pytest.raises(afd.InputError, match=message):
        upload(current)
