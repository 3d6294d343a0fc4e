"""Shops' own exports, and their customers."""

import shlex

import pandas as pd
import pytest

from afd_data import load, load_history
from afd_data.core.errors import InputError
from afd_data.files.tables import delimited
from afd_data.sources.lines import cache, checking
from afd_data.sources.new_products import read_new_products
from tests.sources.made_up import assert_sums, sales_lines, save

LINES = sales_lines(120)
IS_FIRST = LINES.index % 3 == 0
ORDER = pd.Series(LINES.index // 3)

SHOPIFY = """\
Handle,Title,Vendor,Status,Option1 Name,Option1 Value,Option2 Name,Option2 Value,Variant SKU,Variant Price,Image Src
cap,Cap,Oak,active,Size,S,Colour,red,C1,10,
cap,,,,,L,,red,C2,12,
cap,,,,,,,,,,back.jpg
tee,Tee,Elm,draft,Colour,blue,SIZE:,S,,20,
tee,,,,,red,,L,,22,
pin,Pin,Elm,active,Title,Default Title,,,P1,3,
"""  # noqa: E501
WOOCOMMERCE = """\
ID,Type,SKU,Name,Published,Sale price,Regular price,Categories,Parent,Attribute 1 name,Attribute 1 value(s)
1,variable,cap,Cap,1,,,Hats,,Size,"S, L"
2,variation,C1,Cap - S,1,8,10,,cap,Size,S
3,variation,,Cap - L,1,,12,,id:1,Size,L
4,simple,P1,Pin,2,,3,Pins,,,
5,simple,P2,Big pin,1,,4,Pins,,Size,L
"""  # noqa: E501


def shopify_orders():
    def once(values):
        return pd.Series(values, LINES.index).where(IS_FIRST, "")

    return pd.DataFrame(
        {
            "Name": "#" + (1001 + ORDER).astype(str),
            "Email": "someone" + ORDER.astype(str) + "@example.org",
            "Currency": once("EUR"),
            "Total": once("99.00"),
            "Created at": LINES["date"] + " 10:00:00 +0100",
            "Lineitem quantity": LINES["quantity"],
            "Lineitem name": "Item " + LINES["sku"],
            "Lineitem price": LINES["price"],
            "Lineitem sku": LINES["sku"],
            "Cancelled at": once(ORDER.map({1: "2024-03-01"}).fillna("")),
            "Vendor": LINES["brand"],
        }
    )


def advice(catalog):
    return shlex.split(next(text for text in catalog.warnings if "--where" in text))[-1]


def test_shopify_variants_inherit_and_options_get_their_names(tmp_path):
    path = save(tmp_path / "a.csv", SHOPIFY)
    catalog = load(path)
    assert list(catalog.price.index) == ["C1", "C2", "tee / blue / S", "tee / red / L", "P1"]
    assert list(catalog.attributes["Vendor"]) == ["Oak", "Oak", "Elm", "Elm", "Elm"]
    assert list(catalog.attributes["Size"]) == ["S", "L", "S", "L", "(missing)"]
    assert catalog.groups.nunique() == 3
    assert "shopify-products" in catalog.notes[0]
    assert list(load(path, where=advice(catalog)).price) == [10, 12, 3]
    assert list(read_new_products(path, catalog).ids) == list(catalog.price.index)
    assert "Size" not in load(path, layout="none").attributes


def test_woocommerce_variations_inherit_from_their_parents_row(tmp_path):
    path = save(tmp_path / "a.csv", WOOCOMMERCE)
    catalog = load(path)
    assert catalog.price.to_dict() == {"C1": 10, "3": 12, "P1": 3, "P2": 4}
    assert list(catalog.attributes["Categories"]) == ["Hats", "Hats", "Pins", "Pins"]
    assert "P1" not in load(path, where=advice(catalog)).price


def test_a_cancelled_shopify_order_goes_whole_across_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 250)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 500)
    monkeypatch.setattr(checking, "BATCH_CELLS", 1)
    shopify_orders()[:18].to_csv(tmp_path / "a.csv", index=False)
    catalog = load(tmp_path / "a.csv")
    assert_sums(catalog, LINES[ORDER != 1][:15])
    assert catalog.source.currency == "EUR"


def exports():
    total = LINES["price"] * LINES["quantity"]
    square = {"Date": LINES["date"], "Item": LINES["sku"], "Qty": LINES["quantity"], "SKU": ""}
    square |= {"Price Point Name": "", "Gross Sales": total + 1, "Net Sales": total}
    amazon = {"amazon-order-id": ORDER, "purchase-date": LINES["date"], "sku": LINES["sku"]}
    amazon |= {"quantity": LINES["quantity"], "item-price": total, "shipping-price": 4}
    pyblp = {"market_ids": LINES["date"], "product_ids": LINES["sku"], "prices": LINES["price"]}
    pyblp |= {"shares": LINES["quantity"], "demand_instruments0": 1.5}
    frames = [pd.DataFrame(one).assign(brand=LINES["brand"]) for one in (square, amazon, pyblp)]
    return [shopify_orders().drop(columns="Cancelled at"), *frames]


@pytest.mark.parametrize("export", exports(), ids=["shopify", "square", "amazon", "pyblp"])
def test_known_sales_need_no_flags(export):
    catalog = load(export)
    assert_sums(catalog, LINES)
    assert catalog.attributes.shape[1] == 1
    history = load_history(export, period="day")
    assert history.table["sales"].sum() == pytest.approx(LINES["price"] @ LINES["quantity"])
    assert load_history(export, like=history).table.equals(history.table)


def test_shopifys_products_join_its_orders(tmp_path):
    orders = shopify_orders().assign(**{"Lineitem sku": ["C1", "C2", "P1"] * 40})
    orders.to_csv(tmp_path / "orders.csv", index=False)
    catalog = load(save(tmp_path / "a.csv", SHOPIFY), transactions=tmp_path / "orders.csv")
    assert_sums(catalog, LINES.assign(sku=orders["Lineitem sku"])[ORDER != 1])


def test_a_wrong_layout_is_refused():
    with pytest.raises(InputError, match="Did you mean 'shopify-orders'"):
        load(LINES, layout="shopify-order")
    with pytest.raises(InputError, match="no column 'item-price'"):
        load(LINES, layout="amazon-orders")


def test_blanks_are_carried_down_in_any_table():
    frame = pd.DataFrame({"style": list("aabbccdd"), "fit": ["S", "L"] * 4, "price": range(1, 9)})
    frame["maker"] = ["Oak", "", "Elm", "", "Oak", "", "Elm", ""]
    assert list(load(frame).attributes["maker"]) == ["Oak", "Oak", "Elm", "Elm"] * 2


@pytest.mark.parametrize("opaque", [False, True])
def test_customers_reach_no_output(tmp_path, monkeypatch, opaque):
    monkeypatch.setattr(cache, "SMALLEST", 0)
    # Each product has one buyer, so these columns would pass for attributes.
    buyer = (LINES["sku"].astype(int) % 5).astype(str)
    private = {
        "Email": "secret" + buyer + "@example.org",
        "Billing Name": "Secret Person" + buyer.map(lambda n: "abcde"[int(n)]),
        "Phone": "+44 20 7946 095" + buyer,
        "Street": buyer + " Secret Road",
        "Order": "#7946" + buyer,
    }
    if opaque:
        private = {f"c{n}": cells for n, cells in enumerate(private.values())}
    lines = pd.DataFrame(private).join(LINES.assign(sku=["", *LINES["sku"][1:]]))
    path = save(tmp_path / "a.csv", lines.to_csv(index=False) + "secret," * 20 + "\n")
    catalog = load(path)
    history = load_history(path)
    assert sum(catalog.dropped.values()) == 2
    with pd.option_context("display.max_rows", None, "display.max_columns", None):
        shown = f"{vars(catalog)} {vars(history)}".encode()
    (entry,) = (tmp_path / "cache" / "sums").iterdir()
    for output in (shown.lower(), entry.read_bytes().lower()):
        assert b"secret" not in output and b"7946 " not in output and b"#7946" not in output
    first = next(iter(private))
    assert load(path, attributes=first).attributes[first].nunique() == 5


def test_words_that_are_also_features_of_products_stay():
    frame = pd.DataFrame({"phone": list("abab"), "zip": ["yes", "yes", "no", "no"]})
    assert list(load(frame.assign(price=[1, 2, 3, 5])).attributes) == ["phone", "zip"]
