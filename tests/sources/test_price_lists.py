"""What the rows and columns of a catalogue mean, and the typed formats."""

import datetime as dt
import gzip
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

from afd_data.core.catalog import MISSING
from afd_data.core.errors import InputError
from afd_data.sources import load
from tests.sources.made_up import HEADER, ROWS, assert_clean, save

TYPED = [[*row[:3], float(row[3])] for row in ROWS]
FRAME = pd.DataFrame(TYPED, columns=HEADER)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index("sku"),
        FRAME.set_index(["brand", "size"]),
        FRAME.set_index("sku").rename_axis(None),
        FRAME.astype("category"),
        FRAME.astype(object),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.astype({"price": "float32"}),
        FRAME.assign(price=[Decimal(row[3]) for row in ROWS]),
        FRAME.assign(tags=[[i] for i in range(24)], seen=dt.date(2024, 1, 1), void=None),
    ],
    ids=range(11),
)
def test_any_dataframe_and_its_parquet_file(tmp_path, frame):
    before = frame.copy()
    assert_clean(load(frame))
    pd.testing.assert_frame_equal(frame, before)
    frame.to_parquet(tmp_path / "a.parquet")
    assert_clean(load(tmp_path / "a.parquet"))


def test_the_sheet_with_the_prices_is_found(tmp_path):
    table = [["Spring list"], [], *([None, *row] for row in [HEADER, *TYPED])]
    contacts = [["who", "room"], ["Sales", 1], ["Stores", 2]]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Rooms=contacts, List=table)
    assert_clean(load(path))
    assert_clean(load(save(tmp_path / "b.gz", gzip.compress(path.read_bytes()))))


def test_several_sheets_of_prices_need_one_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Old=[HEADER, *TYPED[:5]], New=[HEADER, *TYPED])
    with pytest.raises(InputError, match="--sheet Old"):
        load(path)
    assert_clean(load(path, sheet="new"))
    assert_clean(load(path, sheet=2))
    with pytest.raises(InputError, match="Did you mean 'New'"):
        load(path, sheet="Neww")


def test_a_workbooks_true_numbers_are_never_ambiguous(tmp_path):
    rows = [["kind", "price"], ["a", 1.125], [7, 2.375], ["a", "call"], [7, "3,50 €"]]
    catalog = load(workbook(tmp_path / "a.xlsx", S=rows), attributes="kind")
    assert list(catalog.price) == [1.125, 2.375, 3.5]
    assert list(catalog.attributes["kind"]) == ["a", "7", "7"]
    assert catalog.rejected["line"].tolist() == [4]


def test_a_merged_cell_covers_its_rows_and_a_far_cell_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", S=[["kind", "price"], ["a", 1], [None, 2], ["b", 3]])
    book = openpyxl.load_workbook(path)
    book.active.merge_cells("A2:A3")
    book.save(path)
    assert list(load(path).attributes["kind"]) == ["a", "a", "b"]
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="XFD1048576"):
        load(path)


def test_levels_merge_by_case_and_spacing_and_no_further():
    cells = ["Tata", "TATA", " Tata", "8 GB", "8GB", "8GB", "1 1/2", "11/2", "NA", "None", "", None]
    catalog = load(pd.DataFrame({"x": cells, "price": range(1, 13)}), attributes="x")
    levels = ["Tata"] * 3 + ["8GB"] * 3 + ["1 1/2", "11/2", "NA", "None", MISSING, MISSING]
    assert list(catalog.attributes["x"]) == levels
    assert list(catalog.attributes["x"].cat.categories) == sorted(set(levels))


def test_levels_of_dropped_rows_are_gone_and_near_twins_are_one():
    frame = pd.DataFrame({"x": ["Large", "Large.", "Small"], "price": [1, 2, 0]})
    catalog = load(frame, attributes="x")
    assert list(catalog.attributes["x"].cat.categories) == ["Large"]
    assert any("'Large.' into 'Large'" in note for note in catalog.notes)


@pytest.mark.parametrize(
    "last",
    [
        ["Total", "", "", FRAME["price"].sum()],
        ["", "", "", FRAME["price"].sum()],
        ["", "Grand total:", "all", FRAME["price"].sum()],
        ["Total (24 items)", "", "", FRAME["price"].sum()],
        ["", "Average", "", FRAME["price"].mean()],
    ],
)
def test_a_totals_row_is_no_product(tmp_path, last):
    assert_clean(load(save(tmp_path / "a.csv", [HEADER, *ROWS, last])), {"row is a total": 1})


def test_subtotals_go_and_a_brand_named_total_stays(tmp_path):
    rows = [["Total", 4], ["Shell", 5], ["Oil total", 9], ["Total", 7], ["Shell", 1], ["Total", 17]]
    catalog = load(save(tmp_path / "a.csv", [["brand", "price"], *rows]))
    assert list(catalog.price) == [4, 5, 7, 1]


def test_columns_are_picked_and_the_picks_are_told():
    frame = FRAME.rename(columns={"price": "Unit Price (EUR)"}).assign(
        cost=range(24),
        price_band=["low", "high"] * 12,
        weight=range(24),
        units_sold=range(24),
        shop="A",
    )
    catalog = load(frame)
    assert_clean(catalog)
    assert list(catalog.attributes) == ["brand", "size"]
    assert list(catalog.extras) == ["cost", "price_band", "weight", "shop"]
    assert list(catalog.units) == list(range(24))
    assert catalog.source.currency == "EUR"
    notes = " ".join(catalog.notes)
    assert all(name in notes for name in frame)


def test_a_price_list_with_a_repeated_id_merges_it_aloud():
    frame = pd.concat([FRAME.assign(n=0), FRAME[:1].assign(price=100.0, n=0)])
    catalog = load(frame, id="sku", units="n")
    assert catalog.price["0001"] == (TYPED[0][3] + 100) / 2
    assert len(catalog) == 24
    assert "'0001'" in catalog.warnings[0]


def test_rows_that_repeat_are_read_as_sales_with_a_warning():
    assert len(load(pd.concat([FRAME] * 3, ignore_index=True))) == 24
    assert "--id 'sku'" in load(pd.concat([FRAME] * 3, ignore_index=True)).warnings[0]


def test_totals_by_product_give_prices():
    frame = FRAME.assign(n=4, revenue=FRAME["price"] * 4).drop(columns="price")
    assert_clean(load(frame, sales="revenue", units="n"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"attributes": "sku"}, "is an id, not an attribute"),
        ({"attributes": "sku", "id": "sku"}, "is an id, not an attribute"),
        ({"attributes": "price", "price": "price"}, "both --price and an attribute"),
        ({"attributes": "brnd"}, "Did you mean 'brand'"),
        ({"attributes": "brand,size"}, "Repeat the flag"),
        ({"price": "brand"}, "no product with a usable price"),
        ({"price": "price", "units": "price"}, "both name"),
        ({"price": "price", "sales": "price"}, "cannot go together"),
        ({"department": "DELI"}, "--department does not apply"),
        ({"sheet": "A"}, "--sheet does not apply"),
        ({"transactions_id": "A"}, "needs --transactions"),
        ({"date": "size"}, "--date is for sales lines"),
        ({"decimal": ";"}, "decimal cannot be"),
        ({"encoding": "klingon"}, "encoding cannot be"),
        ({"atributes": "a"}, "Did you mean 'attributes'"),
    ],
)
def test_bad_options_get_advice(options, message):
    with pytest.raises(InputError, match=message):
        load(FRAME, **options)


@pytest.mark.parametrize(
    "source", [None, "", 3, np.ones((2, 2)), pd.DataFrame(), FRAME[:0]], ids=range(6)
)
def test_what_is_no_source_is_refused(source):
    with pytest.raises(InputError, match=r"Cannot load|empty|no rows"):
        load(source)


def test_a_loaded_catalogue_can_take_other_attributes():
    first = load(FRAME.assign(gb=["8GB", "16GB"] * 12), attributes="brand")
    assert load(first) is first
    assert_clean(load(first, attributes=["size", "brand"]))
    wider = load(first, numeric="gb").attributes
    assert list(wider) == ["brand", "gb"]
    assert list(wider["gb"]) == [8, 16] * 12
    with pytest.raises(InputError, match="--price does not apply"):
        load(first, price="x")
