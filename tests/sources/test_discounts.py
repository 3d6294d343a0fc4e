"""--price-basis, --regular-price and --discount, against pandas."""

import numpy as np
import pandas as pd
import pytest

from afd_data.core.errors import InputError
from afd_data.sources import load
from afd_data.sources.lines import cache as sums_cache
from tests.sources.made_up import assert_sums, kaggle_folder, sales_lines, save

LINES = sales_lines().assign(off=np.resize([0, 0, 0, 12.5], 300))
SHELF_LINES = LINES.assign(price=LINES["price"] + LINES["off"])


def basis_note(catalog):
    return next(note for note in catalog.notes if note.startswith("Prices are"))


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"cut": LINES["off"]}, {"discount": "cut"}),
        ({"cut": -LINES["off"].replace(0, np.nan)}, {"discount": "cut"}),
        ({"was": SHELF_LINES["price"]}, {"regular_price": "was"}),
        (
            {"cut": (100 * LINES["off"] / SHELF_LINES["price"]).map("{:.14f}%".format)},
            {"discount": "cut"},
        ),
        (
            {"paid": LINES.eval("price * quantity"), "cut": LINES.eval("off * quantity")},
            {"sales": "paid", "discount": "cut"},
        ),
        (
            {"paid": LINES.eval("price * quantity"), "was": SHELF_LINES["price"]},
            {"sales": "paid", "regular_price": "was"},
        ),
    ],
)
@pytest.mark.slow
def test_both_bases_of_sales_lines(tmp_path, monkeypatch, columns, options):
    monkeypatch.setattr(sums_cache, "SMALLEST", 0)
    path = tmp_path / "sales.csv"
    LINES.assign(**columns).to_csv(path, index=False)
    paid = load(path, id="sku", **options)
    shelf = load(path, id="sku", price_basis="shelf", **options)
    assert_sums(paid, LINES)
    assert_sums(shelf, SHELF_LINES)
    assert "net of discounts: 25% of the sales lines" in basis_note(paid)
    assert (paid.source.extent, shelf.source.extent) == ("", "shelf prices")


def test_a_price_list_with_sale_prices(tmp_path):
    text = "sku,brand,sale,regular\na,X,8,10\nb,X,,15\nc,Y,20,\nd,Y,30,ask\n"
    options = {"price": "sale", "regular_price": "regular", "attributes": "brand"}
    paid = load(save(tmp_path / "list.csv", text), **options)
    shelf = load(tmp_path / "list.csv", price_basis="shelf", **options)
    assert paid.price.tolist() == [8, 15, 20, 30]
    assert shelf.price.tolist() == [10, 15, 20]
    assert shelf.dropped == {"regular price is not a number": 1}
    assert basis_note(load(paid, where="price>8")) == basis_note(paid)


def test_discounts_that_look_like_shares():
    catalog = load(LINES.assign(off=0.2), id="sku", discount="off", price_basis="shelf")
    assert any("like 20%" in warning for warning in catalog.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"price_basis": "shelf"}, "--regular-price or --discount"),
        ({"price_basis": "list"}, "'paid' or 'shelf'"),
        ({"discount": "off", "regular_price": "off"}, "cannot go together"),
        ({"discount": "price", "price": "price"}, "both name"),
        ({"discount": "store"}, "holds no numbers"),
    ],
)
def test_a_basis_that_cannot_be_had(options, message):
    with pytest.raises(InputError, match=message):
        load(LINES, id="sku", **options)


def test_dunnhumbys_discounts(tmp_path):
    folder = kaggle_folder(tmp_path / "data")
    assert "net of discounts" in basis_note(load("dunnhumby", data_dir=folder))
    with pytest.raises(InputError, match="no column 'RETAIL_DISC'"):
        load("dunnhumby", data_dir=folder, price_basis="shelf")

    path = folder / "transaction_data.csv"
    lines = pd.read_csv(path).assign(RETAIL_DISC=0.0, COUPON_DISC=-1.0, COUPON_MATCH_DISC=0.0)
    lines.loc[1, "RETAIL_DISC"] = -2
    lines.loc[2, "COUPON_MATCH_DISC"] = -0.5
    lines.to_csv(path, index=False)
    assert "50% of the sales lines" in basis_note(load("dunnhumby", data_dir=folder))
    shelf = load("dunnhumby", data_dir=folder, price_basis="shelf")
    assert shelf.price.to_dict() == {"1": 2, "2": 2.75, "3": 7.25}


@pytest.mark.slow
def test_shelf_prices_of_the_bundled_edition():
    catalog = load("dunnhumby", edition="bundled", price_basis="shelf")
    assert catalog.price.mean() == pytest.approx(3.221333, abs=1e-6)
    assert "58% of the sales lines" in basis_note(catalog)
