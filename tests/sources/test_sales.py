import _thread
import os
import signal
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from afd_data.core.errors import InputError
from afd_data.files.tables import delimited
from afd_data.sources import limits, load
from afd_data.sources.lines import cache as cache_module
from afd_data.sources.lines import checking, sales, sql, table
from tests.sources.made_up import HEADER, ROWS, assert_sums, sales_lines, save

LINES = sales_lines()
BARE = LINES.drop(columns=["brand", "size"])
DATES = pd.to_datetime(LINES["date"])


@pytest.fixture
def write(tmp_path):
    def to_csv(frame, name="sales.csv", **how):
        frame.to_csv(tmp_path / name, index=False, **how)
        return tmp_path / name

    return to_csv


@pytest.fixture
def products(tmp_path):
    return save(tmp_path / "products.csv", [row[:3] for row in [HEADER, *ROWS]])


@pytest.fixture
def tiny_batches(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 1500)
    monkeypatch.setattr(checking, "BATCH_CELLS", 1)


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("layout", ["one file", "two files", "totals", "parquet", "frame"])
def test_a_price_is_sales_over_units(request, write, products, tmp_path, layout, streamed):
    if streamed:
        request.getfixturevalue("tiny_batches")
    if layout == "one file":
        catalog = load(write(LINES, sep=";", decimal=","), id="SKU")
    elif layout == "two files":
        catalog = load(products, transactions=write(BARE, "sales.csv.gz"))
    elif layout == "totals":
        totals = LINES.assign(revenue=LINES["price"] * LINES["quantity"]).drop(columns="price")
        catalog = load(write(totals), id="sku")
    elif layout == "parquet":
        LINES.assign(date=DATES.dt.date).to_parquet(tmp_path / "s.parquet")
        catalog = load(tmp_path / "s.parquet", id="sku")
    else:
        catalog = load(LINES.assign(date=DATES.dt.tz_localize("Asia/Tokyo")), id="sku")
    assert_sums(catalog, LINES)
    assert catalog.days == 40
    assert catalog.attributes.sort_index().to_numpy().tolist() == [row[1:3] for row in ROWS]


def test_without_a_units_column_a_line_is_one_unit(write):
    assert_sums(load(write(LINES.drop(columns="quantity")), id="sku"), LINES.assign(quantity=1))


def test_prices_may_stand_in_the_product_table(write, tmp_path):
    listed = save(tmp_path / "list.csv", [HEADER, *ROWS])
    lines = BARE[BARE["sku"] != "0001"].drop(columns="price")
    catalog = load(listed, transactions=write(lines))
    assert list(catalog.price) == [float(row[3]) for row in ROWS]
    assert catalog.units.to_dict() == {"0001": 0} | lines.groupby("sku")["quantity"].sum().to_dict()


def test_two_sheets_of_one_workbook(tmp_path):
    path = tmp_path / "shop.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(ROWS, columns=HEADER).to_excel(book, sheet_name="Items")
        BARE.assign(date=DATES).rename(columns={"sku": "item"}).to_excel(book, sheet_name="Sold")
    catalog = load(
        path,
        sheet="Items",
        id="sku",
        transactions=path,
        transactions_sheet="Sold",
        transactions_id="item",
    )
    assert_sums(catalog, LINES)
    assert catalog.days == 40


@pytest.mark.parametrize(
    "spell", [int, float, lambda sku: f"{int(sku):.3E}", lambda sku: f" 00{sku}"]
)
def test_ids_match_after_a_spreadsheet_has_had_them(write, products, spell):
    assert_sums(load(products, transactions=write(BARE.assign(sku=BARE["sku"].map(spell)))), LINES)


def test_ids_that_differ_in_zeros_stay_apart_if_both_exist(write, tiny_batches):
    lines = LINES.assign(sku=["07"] * 100 + ["007"] * 100 + ["7", "A7"] * 50, brand="x")
    assert_sums(load(write(lines), id="sku", attributes="brand"), lines)


def test_ids_that_lost_digits_are_refused(write):
    with pytest.raises(InputError, match="lost digits"):
        load(write(LINES.assign(sku=["4.00638E+12", "4.00639E+12"] * 150)), id="sku")


def test_every_line_is_summed_or_counted(write, products, tiny_batches):
    faults = pd.DataFrame(
        {
            "sku": ["0001", "0001", "0001", "", "9999", "9999", "Total"],
            "price": [5, 0, "n/a", 5, 5, 5, 99999],
            "quantity": [-1, 1, 1, 1, 1, 1, 750],
            "date": "2024-01-20",
        }
    )
    catalog = load(products, transactions=write(pd.concat([BARE, faults])))
    assert_sums(catalog, LINES)
    assert sum(catalog.dropped.values()) == 7
    assert catalog.rejected[["line", "reason"]].to_numpy().tolist() == [
        [302, "return matches no earlier sale"],
        [303, "price is zero or negative"],
        [304, "price is not a number"],
        [305, "id is blank"],
        [306, "sale of an unknown product"],
        [308, "row is a total"],
    ]


def test_the_whole_column_decides_the_decimal_mark(write, tiny_batches):
    lines = LINES.assign(price=[1250.0] * 150 + [1250.5, 99.25] * 75)
    cells = ["1.250"] * 150 + ["1.250,50", "99,25"] * 75
    assert_sums(load(write(lines.assign(price=cells)), id="sku"), lines)
    with pytest.raises(InputError, match="ambiguous"):
        load(write(lines.assign(price=["12.50"] * 150 + ["12,50"] * 150)), id="sku")


@pytest.mark.parametrize(
    "dates",
    [
        *(
            DATES.dt.strftime(form)
            for form in (
                "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y %I:%M %p", "%d.%m.%Y", "%d.%m.%y", "%Y/%m/%d",
                "%Y%m%d", "%d %b %Y", "%d-%b-%y", "%A, %B %d, %Y", "%Y-%m-%dT23:59:59+01:00",
                "%Y-%m-%d 08:15:00.123 UTC", "%Y年%m月%d日", "%a %b %d 10:00:00 %Y",
            )
        ),
        DATES.dt.strftime("%d %b %Y").str.replace("Jan", "janvier").str.replace("Feb", "février"),
        (DATES - pd.Timestamp("1899-12-30")).dt.days + 0.25,
        (DATES - pd.Timestamp("1970-01-01")).dt.total_seconds().astype(int),
        DATES.dt.day_of_year,
    ],
    ids=lambda dates: str(dates[0]),
)  # fmt: skip
def test_spellings_of_dates(write, products, dates):
    catalog = load(products, transactions=write(BARE.assign(date=dates)))
    assert (catalog.days, catalog.warnings) == (40, ())


@pytest.mark.slow
def test_ambiguous_dates_stop_until_the_order_is_named(write):
    path = write(LINES.assign(date=["01/02/2024", "01/03/2024"] * 150))
    with pytest.raises(InputError, match=r"(?s)'01/02/2024' on line 2.*--date-order"):
        load(path, id="sku")
    assert load(path, id="sku", date_order="dmy").days == 30
    assert load(path, id="sku", date_order="mdy").days == 2


def test_a_bad_date_costs_no_sale_and_a_far_one_is_told(write):
    catalog = load(write(LINES.assign(date=["soon", "1970-01-01", *LINES["date"][2:]])), id="sku")
    assert_sums(catalog, LINES)
    assert "'soon' on line 2" in catalog.warnings[0]
    assert "days in a row without sales" in catalog.warnings[1]


def test_an_attribute_belongs_to_the_product(write):
    path = write(LINES.assign(brand=["Typo", "", *LINES["brand"][2:]]))
    catalog = load(path, id="sku")
    assert list(catalog.attributes["brand"].sort_index()) == [row[1] for row in ROWS]
    assert "several values for 1 product" in catalog.warnings[0]
    with pytest.raises(InputError, match="changes from one sale"):
        load(path, id="sku", attributes="store")


def test_too_many_ids_are_refused_early(write, tiny_batches, monkeypatch):
    monkeypatch.setattr(limits, "PRODUCTS", 100)
    with pytest.raises(InputError, match="not the order"):
        load(write(LINES.assign(sku=range(300))), id="sku")


def everything(batch):
    return batch["line"] >= 0


def test_lines_that_outgrow_the_memory_are_kept_on_disk(monkeypatch):
    monkeypatch.setattr(sql, "_FILLING_MEMORY", 16 << 20)
    units = np.arange(100_000.0)
    facts = """
        SELECT sum(units) AS units, (SELECT list(path) FROM duckdb_temporary_files()) AS spilled,
            current_setting('autoinstall_known_extensions') AS installs FROM lines
    """
    with table.Lines() as lines:
        for start in range(0, 1_000_000, 100_000):
            lines.add({"line": start + units.astype(int), "units": units, "price": units})
        found = sql.query(lines, everything, facts).iloc[0]
    assert (found["units"], found["installs"]) == (10 * units.sum(), False)
    assert len(found["spilled"]) and not any(Path(x).parent.exists() for x in found["spilled"])


@pytest.mark.parametrize("most_dense", [0, 1000])
def test_groups_equal_a_groupby(monkeypatch, most_dense):
    monkeypatch.setattr(table, "_MOST_DENSE_GROUPS", most_dense)
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"line": range(200), "day": rng.integers(-1, 30, 200)})
    rows = rows.assign(store=rng.integers(3, 9, 200), price=rng.choice([1.5, 2, np.nan], 200))
    with table.Lines() as lines:
        for _, batch in rows.groupby(rows.index // 70):
            lines.add({name: column.to_numpy() for name, column in batch.items()})
        found = table.Groups(lines, "store", "day").table(high=(np.fmax, "price"))
    expected = rows.groupby(["store", "day"])["price"].agg(["size", "max"]).reset_index()
    np.testing.assert_array_equal(found, expected)


class TestCache:
    @pytest.fixture(autouse=True)
    def readings(self, monkeypatch):
        monkeypatch.setattr(cache_module, "SMALLEST", 0)
        calls, real = [], sales._read
        monkeypatch.setattr(sales, "_read", lambda *args: calls.append(1) or real(*args))
        return calls

    def test_a_second_load_reads_nothing_and_gives_the_same(self, write, readings):
        path = write(LINES.assign(price=["?", *LINES["price"][1:]]))
        first, second = load(path, id="sku"), load(path, id="sku")
        assert len(readings) == 1
        for name in ("attributes", "price", "units", "rejected"):
            assert getattr(first, name).equals(getattr(second, name))
        assert (first.notes, first.dropped, first.days) == (second.notes, second.dropped, 40)

    def test_it_notices_an_edit_that_keeps_size_and_time(self, write):
        lines = pd.concat([LINES] * 20, ignore_index=True)
        path = write(lines)
        load(path, id="sku")
        stat = path.stat()
        lines.loc[3000, "quantity"] = 9
        write(lines)
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
        assert path.stat().st_size == stat.st_size
        assert_sums(load(path, id="sku"), lines)

    def test_it_notices_other_options(self, write):
        path = write(LINES.assign(price=["1.250", "2.500"] * 150))
        thousands, decimals = (load(path, id="sku", decimal=mark).price for mark in ",.")
        assert list(thousands) == pytest.approx(list(1000 * decimals))

    def test_a_damaged_or_unwritable_cache_only_costs_time(self, write, cache, monkeypatch):
        path = write(LINES)
        load(path, id="sku")
        (entry,) = (cache / "sums").iterdir()
        entry.write_bytes(entry.read_bytes()[:-99])
        assert_sums(load(path, id="sku"), LINES)
        monkeypatch.setenv("AFD_CACHE_DIR", str(path))
        assert_sums(load(path, id="sku"), LINES)


@settings(max_examples=15)
@given(
    ids=st.lists(st.sampled_from(["70", "10", "7", "008", "A7"]), max_size=40),
    block=st.integers(16, 200),
)
@pytest.mark.slow
def test_the_sums_equal_one_groupby_however_the_lines_are_batched(tmp_path_factory, ids, block):
    lines = pd.DataFrame({"sku": ["7", "10", "7", *ids]})
    lines["kind"] = lines["sku"].str.len().map("abcd".__getitem__)
    lines["quantity"] = lines.index % 3 + 1
    lines["price"] = lines.index + 1.25
    lines["date"] = "2024-01-31"
    path = tmp_path_factory.mktemp("batched") / "sales.csv"
    lines.to_csv(path, index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_BYTES", block)
        patch.setattr(checking, "BATCH_CELLS", 1)
        catalog = load(path, id="sku", attributes="kind")
    assert_sums(catalog, lines)
    assert list(catalog.price.index) == list(lines["sku"].unique())
    assert list(catalog.attributes["kind"]) == list(lines.drop_duplicates("sku")["kind"])


@pytest.mark.slow
def test_a_column_of_order_numbers_is_given_up_before_the_end(write, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 1 << 14)
    monkeypatch.setattr(checking, "BATCH_CELLS", 1)
    lines = pd.concat([LINES] * 100, ignore_index=True)
    lines["order"] = "N" + lines.index.astype(str)
    path = write(lines)
    catalog = load(path, id="sku")
    assert_sums(catalog, lines)
    assert list(catalog.attributes) == ["brand", "size"]
    # A fault that the reading would meet at the end is never reached.
    path.write_bytes(path.read_bytes() + b"\xff\n")
    with pytest.raises(InputError, match=r"'order' in sales\.csv changes from one sale"):
        load(path, id="sku", attributes="order", encoding="utf-8")
    with pytest.raises(InputError, match="not valid utf-8"):
        load(path, id="sku", attributes="brand", encoding="utf-8")


def test_true_numbers_beside_text_stay_exact_in_a_workbook_of_sales(tmp_path):
    kilos = LINES["brand"].map({"Café Noir": 1.125, "Müller": 2.375, "NA": "3,5 kg"}).fillna(4.0)
    LINES.assign(kilos=kilos).to_excel(tmp_path / "sales.xlsx", index=False)
    catalog = load(tmp_path / "sales.xlsx", id="sku", numeric="kilos")
    assert set(catalog.attributes["kilos"]) == {1.125, 2.375, 3.5, 4.0}


def test_a_columns_name_is_never_run_as_sql(write):
    name = 'id"; DROP TABLE rows; --'
    catalog = load(write(LINES.rename(columns={"brand": name})), id="sku", attributes=name)
    assert list(catalog.attributes[name].sort_index()) == [row[1] for row in ROWS]


@pytest.fixture
def heeding_ctrl_c():
    """A shell starts a background job with Ctrl-C ignored, and Python leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_during_a_query_stays_ctrl_c(heeding_ctrl_c):
    with table.Lines() as lines, pytest.raises(KeyboardInterrupt):
        lines.add({"line": np.arange(3)})
        sql.query(lines, everything, "SELECT 1")
        threading.Timer(0.3, _thread.interrupt_main).start()
        sql.query(lines, everything, "SELECT sum(hash(range)) FROM range(1000000000000)")
