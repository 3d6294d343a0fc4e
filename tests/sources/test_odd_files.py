"""Quantities in words, and files whose faults once got the wrong advice."""

import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from afd_data import load, load_history
from afd_data.core.errors import InputError
from afd_data.files.tables.values.measures import read_quantity
from afd_data.files.tables.values.numbers import Kind
from tests.sources.made_up import HEADER, KAGGLE_FILES, ROWS, assert_sums, sales_lines, save


@pytest.mark.parametrize(
    ("cell", "value", "unit"),
    [
        ("Jar 500 g", 500, "g"),
        ("750 ml approx.", 750, "ml"),
        ("2 x 125 g", 250, "g"),
        ("330ml x 6", 1980, "ml"),
        ("12 PK/12 OZ", 144, "oz"),
        ("2h 15m", 135, "m"),
        ("1 lb 4 oz", 20, "oz"),
    ],
)
def test_a_phrase_with_one_quantity(cell, value, unit):
    number = read_quantity(cell)
    assert (number.dot, number.form.unit) == (pytest.approx(value), unit)


@pytest.mark.parametrize("cell", ["30 x 40 x 5 cm", "500 g or 1 kg", "No. 5 in 100 ml", "1/2 lb"])
def test_a_phrase_with_other_numbers_is_no_quantity(cell):
    assert read_quantity(cell).form.kind == Kind.TEXT


def test_hours_and_minutes_share_a_unit():
    frame = pd.DataFrame({"time": ["1h", "1h 30m", "45m"], "price": [3, 4, 2]})
    assert list(load(frame, numeric="time").attributes["time"]) == [60, 90, 45]


def test_parquet_keeps_long_ids_and_ignores_images(tmp_path):
    ids = [10**17 + n for n in range(4)]
    columns = {"sku": pa.array(map(Decimal, ids), pa.decimal128(18, 0)), "kind": list("abab")}
    columns |= {"image": [b"\xff\xd8" * 20] * 4, "price": pa.array(map(Decimal, "1235"))}
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    catalog = load(tmp_path / "a.parquet")
    assert catalog.price.to_dict() == dict(zip(map(str, ids), [1, 2, 3, 5], strict=True))
    assert list(catalog.attributes) == ["kind"]


def test_a_folder_of_parquet_parts_is_one_table(tmp_path):
    lines = sales_lines(100)
    lines.to_parquet(tmp_path / "parts", partition_cols=["store"])
    assert_sums(load(tmp_path / "parts"), lines)
    history = load_history(tmp_path / "parts", period="day")
    assert history.table["units"].sum() == lines["quantity"].sum()
    pd.DataFrame({"other": [1]}).to_parquet(tmp_path / "parts" / "stray.parquet")
    with pytest.raises(InputError, match="different columns"):
        load(tmp_path / "parts")


def test_a_workbook_tells_of_unsaved_formulas_and_of_currency_formats(tmp_path):
    book = openpyxl.Workbook()
    for row in [HEADER, *([*row[:3], float(row[3])] for row in ROWS)]:
        book.active.append(row)
    book.active["D2"].number_format = "#,##0.00 [$€-407]"
    book.active["D3"].number_format = '"$"#,##0.00'
    book.save(tmp_path / "a.xlsx")
    assert "'EUR', 'USD'" in load(tmp_path / "a.xlsx").warnings[0]
    for line in range(2, 26):
        book.active[f"D{line}"] = "=1+1"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="24 formulas saved without a result"):
        load(tmp_path / "a.xlsx")


def test_a_rare_separator_is_suggested_and_an_escaped_quote_is_read(tmp_path):
    rows = "".join(f'{kind}^{n}^"x, y, z"\n' for n, kind in enumerate("abab", 1))
    with pytest.raises(InputError, match=r"--separator '\^'$"):
        load(save(tmp_path / "a.csv", "kind^price^text\n" + rows))
    path = save(tmp_path / "b.csv", 'size,price\n"12\\", wide",5\nsmall,3\nsmall,4\n')
    assert list(load(path).attributes["size"]) == ['12", wide', "small", "small"]


def test_kaggles_archive_is_found_under_the_browsers_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "archive (1).zip", "w") as archive:
        for name, content in KAGGLE_FILES.items():
            archive.writestr(name, content)
    assert load("dunnhumby", data_dir=tmp_path).source.edition == "kaggle"
