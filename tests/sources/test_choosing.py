"""--where, --since, --until and --min-units, against pandas."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from afd_data.core.errors import InputError
from afd_data.sources import load
from afd_data.sources.lines import cache as sums_cache
from tests.sources.made_up import HEADER, ROWS, assert_sums, kaggle_folder, sales_lines, save

LINES = sales_lines()
SHELF = pd.DataFrame(
    {
        "sku": list("abcdef"),
        "colour": ["Red", "Blue", "Red, Blue", "red", "", "Green"],
        "size": ["8 oz", "16 oz", "1 lb", "2 lb", "12 ct", "12 oz"],
        "line": ["01", "02", "01", "02", "03", "03"],
        "launched": ["31/01/2024", "01/02/2024", "02/03/2024", "", "05/01/2024", "06/01/2024"],
        "price": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
    }
)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("COLOUR = red", "ad"),
        ('colour="Red","Blue"', "abd"),
        ('colour="Red, Blue",Green', "cf"),
        ("colour!=red,green", "bce"),
        ("colour!=", "abcdf"),
        ("colour=(missing),Green", "ef"),
        ("line=1", "ac"),
        ("size>=16", "bcd"),
        ("size<1 lb", "af"),
        ("price<=2", "ab"),
        ("launched>2024-01-31", "bc"),
        (["price>1", "line!=03"], "bcd"),
    ],
)
def test_conditions_on_a_price_list(where, kept):
    catalog = load(SHELF, id="sku", attributes="line", where=where)
    assert "".join(catalog.price.index) == kept
    assert sum(catalog.dropped.values()) == 6 - len(kept)
    assert any(f"Kept {len(kept)} of 6 rows" in note for note in catalog.notes)
    assert not catalog.warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "colour"}, "Write COL=VALUE"),
        ({"where": "color=Red"}, "Did you mean 'colour'"),
        ({"where": "colour=Gren"}, "nearest are: 'Green'"),
        ({"where": "colour!=Red,Gren"}, "no value 'Gren'"),
        ({"where": "colour=x'; DROP TABLE rows; --"}, "has no value"),
        ({"where": "colour=Red, Blue"}, "ambiguous"),
        ({"where": "colour>3"}, "holds no numbers"),
        ({"where": "size>big"}, "neither a number nor a date"),
        ({"where": "line>1 kg"}, "not measured in 'kg'"),
        ({"where": ["colour=Red", "colour=Blue"]}, "No row of DataFrame is left"),
        ({"since": "2024-01-01"}, "does not apply to a price list"),
        ({"min_units": 2}, "needs the units sold"),
    ],
)
def test_a_choice_that_cannot_be_met(options, message):
    with pytest.raises(InputError, match=message):
        load(SHELF, id="sku", attributes="line", **options)


def test_a_total_is_found_among_the_chosen_rows(tmp_path):
    total = ["Total for spring", "all", "all", f"{sum(float(row[3]) for row in ROWS):.2f}"]
    catalog = load(save(tmp_path / "a.csv", [HEADER, *ROWS, total]), where="size!=Small")
    assert catalog.dropped == {"row left out by --where size!=Small": 8, "row is a total": 1}


@pytest.mark.parametrize("layout", ["one file", "two files", "parquet", "day first"])
def test_choosing_sales(tmp_path, layout):
    lines = LINES.copy()
    dates = pd.to_datetime(lines["date"])
    path = tmp_path / "sales"
    if layout == "parquet":
        lines.assign(date=dates + pd.Timedelta(hours=15)).to_parquet(path)
    elif layout == "day first":
        lines.assign(date=dates.dt.strftime("%d/%m/%Y")).to_csv(path, index=False)
    else:
        lines.to_csv(path, index=False)
    options = {"id": "sku", "where": ["store=north", "brand!=Acme, Inc."], "min_units": 4}
    options |= {"since": dt.date(2024, 2, 1), "until": "2024-02-11"}
    if layout == "two files":
        products = pd.DataFrame(ROWS, columns=HEADER).drop(columns="price")
        catalog = load(products, transactions=path, **options)
    else:
        catalog = load(path, **options)

    chosen = lines.query("store == 'North' and brand != 'Acme, Inc.'")
    chosen = chosen[chosen["date"].between("2024-02-01", "2024-02-11")]
    assert_sums(catalog, chosen[chosen.groupby("sku")["quantity"].transform("sum") >= 4])
    assert catalog.days == 11
    n_early = (lines["date"] < "2024-02-01").sum()
    assert catalog.dropped["sales line left out by --since 2024-02-01"] == n_early
    assert catalog.source.extent == (
        "where store=north and brand!=Acme, Inc.; since 2024-02-01; until 2024-02-11; "
        "at least 4 units sold"
    )
    assert not any("Dropped" in warning for warning in catalog.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"since": "01/02/2024"}, "day or its month first"),
        ({"since": "soon"}, "is not a date"),
        ({"since": 12}, "holds dates"),
        ({"since": "week 3"}, "no column of week numbers"),
        ({"since": "2025-01-01"}, "No sales line of DataFrame is left"),
        ({"min_units": 1000}, "the best seller sold"),
    ],
)
def test_a_period_that_cannot_be_met(options, message):
    with pytest.raises(InputError, match=message):
        load(LINES, id="sku", **options)


def test_ambiguous_dates_need_their_order_even_if_the_span_is_the_same():
    lines = LINES.assign(date=np.resize(["01/01/2024", "02/03/2024", "04/04/2024"], len(LINES)))
    with pytest.raises(InputError, match="--date-order"):
        load(lines, id="sku", since="2024-03-01")
    catalog = load(lines, id="sku", since="2024-03-01", date_order="mdy")
    assert_sums(catalog, lines[lines["date"] == "04/04/2024"])


@pytest.mark.slow
def test_each_choice_has_its_own_cached_sums(tmp_path, monkeypatch, cache):
    monkeypatch.setattr(sums_cache, "SMALLEST", 0)
    path = tmp_path / "sales.csv"
    LINES.to_csv(path, index=False)
    cases = [
        ({}, LINES),
        ({"where": "store=North"}, LINES.query("store == 'North'")),
        ({"until": "2024-01-20"}, LINES.query("date <= '2024-01-20'")),
    ]
    for options, lines in cases:
        first = load(path, id="sku", **options)
        again = load(path, id="sku", **options)
        assert_sums(again, lines)
        assert (again.notes, again.warnings) == (first.notes, first.warnings)
    assert len(list(cache.glob("sums/*"))) == len(cases)


def test_narrowing_a_saved_catalogue():
    whole = load(SHELF, id="sku", attributes="line", numeric="size", where="price>1")
    catalog = load(whole, where=["size<=1 lb", "price!=6"])
    assert list(catalog.price.index) == ["b", "c"]
    assert catalog.source.extent == "where price>1; where size<=1 lb and price!=6"
    assert catalog.settings["where"] == ["price>1", "size<=1 lb", "price!=6"]
    with pytest.raises(InputError, match="pass the original source"):
        load(whole, since="2024-01-01")


def test_choosing_in_the_named_data_sets(tmp_path):
    folder = kaggle_folder(tmp_path / "data")

    def prices(name, **options):
        return load(name, data_dir=folder, **options).price.to_dict()

    assert prices("dunnhumby", since="day 11") == {"2": 2.5, "3": 7.25}
    assert prices("dunnhumby", where="product_category!=(missing)") == {"1": 1.5, "2": 2.5}
    assert prices("dunnhumby", where=["DEPARTMENT=DELI,GROCERY", "PRODUCT_ID>2"]) == {
        "3": 7.25,
        "5": 3.5,
    }
    assert prices("hm", where=["sales_channel_id=2", "product_code=100001"]) == {
        "0100001001": 0.02,
        "0100001002": 0.025,
    }
    with pytest.raises(InputError, match="--department all"):
        prices("dunnhumby", where="COMMODITY_DESC=SALAD")
    with pytest.raises(InputError, match="numbers its days"):
        prices("dunnhumby", since="2017-01-01")


def test_weeks_and_stores_of_the_kaggle_files(real_data):
    folder = real_data / "dunnhumby-3-weeks"
    catalog = load("dunnhumby", data_dir=folder, since="week 97", where="store_id=367,406")
    lines = pd.read_csv(folder / "transaction_data.csv.gz")
    lines = lines.query("WEEK_NO >= 97 and STORE_ID in (367, 406) and QUANTITY > 0 < SALES_VALUE")
    lines = lines.merge(pd.read_csv(folder / "product.csv.gz").query("DEPARTMENT == 'GROCERY'"))
    units = lines.groupby(lines["PRODUCT_ID"].astype(str))["QUANTITY"].sum()
    assert catalog.units.to_dict() == units.to_dict()


def test_the_flags_reach_the_summary(cli, tmp_path):
    LINES.to_csv(tmp_path / "sales.csv", index=False)
    flags = ["--where", "store=North", "--since", "2024-01-10", "--min-units", "2"]
    outcome = cli("products", "sales.csv", "Acme", "--id", "sku", *flags, "--json")
    extent = json.loads(outcome.out)["extent"]
    assert extent == "where store=North; since 2024-01-10; at least 2 units sold"
