"""A history that is too large to hold is the same as one that is not. Here a slice is tiny."""

import copy
import errno
import gc
import pickle
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import afd_data as afd
from afd_data.core import history_facts
from afd_data.core.errors import AfdError
from afd_data.core.rows import DiskColumn, Rows
from afd_data.files.store.history_file import read_history, write_history
from afd_data.files.tables.text import standard_column
from afd_data.report.history import history_report
from afd_data.sources import limits
from afd_data.sources.lines import checking
from afd_data.sources.lines.table import Coder
from tests.conftest import ROOT
from tests.sources.test_history import MONDAY, panel

SKUS = [f"K{number:02}" for number in range(12)]
STORES = ["A", "B", "C"]


@pytest.fixture
def sliced(monkeypatch):
    """Call it to make slices, and the batches of a Parquet file, this small from then on."""

    def shrink(n_rows=50):
        monkeypatch.setattr("afd_data.core.rows.ROWS_AT_ONCE", n_rows)
        monkeypatch.setattr("afd_data.files.tables.parquet.BATCH_ROWS", 200)
        monkeypatch.setattr(checking, "BATCH_CELLS", 1)
        monkeypatch.setattr("afd_data.sources.lines.table._LINES_A_READ", 20)
        monkeypatch.setattr("afd_data.sources.lines.table._MOST_DENSE_GROUPS", n_rows // 10)

    return shrink


def weekly(seed=0):
    """Sums in order of date, with late starts, slow sellers, a closure and a stock-out."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(30), rng.permutation(12), STORES])
    week, number, store = (index.get_level_values(n).to_numpy() for n in range(3))
    deal = rng.random(len(week)) < 0.25
    rows = pd.DataFrame(
        {
            "date": MONDAY + pd.to_timedelta(7 * week, "D"),
            "sku": np.take(SKUS, number),
            "shop": store,
            "brand": np.where(number % 3, "Alder", "Birch"),
            "units": rng.poisson(np.where(number % 4, 60, 1.5)),
            "price": ((2.49 + number) * np.where(deal, rng.uniform(0.6, 0.9, len(week)), 1)).round(
                2
            ),
            "regular_price": np.where(number < 6, 2.49 + number, np.nan),
            "unit_cost": np.where(rng.random(len(week)) < 0.8, 1.25 + number / 2, np.nan),
            "deal": deal.astype(int),
        }
    )
    is_missing = (rows["units"] == 0) | (week < number) | ((store == "B") & (week == 20))
    is_missing |= (number == 5) & (week > 10) & (week < 16)
    is_missing |= (store == "C") & (number % 3 == 0)
    return rows[~is_missing].reset_index(drop=True)


def with_faults():
    """Two products far apart have an absurd price, and some rows stand twice."""
    rows = weekly(1)
    slips = rows.query("sku in ('K01', 'K11') and date > '2024-05-01' and shop == 'A'").index[:2]
    rows.loc[slips, "price"] *= 100
    return pd.concat([rows, rows.iloc[300:320]], ignore_index=True)


def with_one_split_row():
    """Only the last slice shows that a row can have several lines, at different prices."""
    rows = weekly(2).assign(price=lambda rows: rows["price"] / 3)
    rows = rows.drop(columns=["regular_price", "unit_cost"])
    last = rows[rows["sku"] == "K11"].tail(3)
    return pd.concat([rows, last.assign(price=last["price"] * 0.9, units=7)], ignore_index=True)


def till(seed=3):
    """Single sales with returns. Big orders pay less, but only for the last few products."""
    rng = np.random.default_rng(seed)
    number = rng.integers(12, size=3000)
    is_big = (number >= 8) & (rng.random(3000) < 0.3)
    lines = pd.DataFrame(
        {
            "date": MONDAY + pd.to_timedelta(np.arange(3000) * 70 // 3000, "D"),
            "sku": np.take(SKUS, number),
            "shop": rng.choice(STORES, 3000),
            "units": np.where(is_big, 40, 1),
            "price": ((3.0 + number) * np.where(is_big, 0.6, 1)).round(2),
            "regular_price": np.where(number > 3, 3.0 + number, np.nan),
        }
    )
    returns = lines.iloc[::40].assign(units=lambda lines: -lines["units"])
    return pd.concat([lines, returns]).sort_values("date", kind="stable", ignore_index=True)


def assert_same(found, expected):
    for name in ("table", "promotions", "attributes"):
        pd.testing.assert_frame_equal(
            getattr(found, name), getattr(expected, name), check_exact=True
        )
    for name in {field.name for field in fields(found)} - {"rows", "attributes", "rejected"}:
        ours, theirs = getattr(found, name), getattr(expected, name)
        assert ours.equals(theirs) if hasattr(ours, "equals") else ours == theirs, name


def sums(table, keys):
    return table.groupby(keys, observed=True)[["units", "sales"]].sum().query("units > 0")


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (weekly, {}),
        (weekly, {"store": "none"}),
        (with_faults, {}),
        (with_one_split_row, {}),
        (till, {}),
    ],
)
def test_the_size_of_a_slice_changes_nothing(tmp_path, sliced, make, options):
    path = tmp_path / "sales.parquet"
    make().to_parquet(path)
    sliced(10**6)
    whole = afd.load_history(path, **options)
    assert isinstance(whole.rows.columns["units"], np.ndarray)
    sliced(700 if make is till else 50)
    history = afd.load_history(path, **options)
    assert isinstance(history.rows.columns["units"], DiskColumn)
    assert_same(history, whole)
    assert history.rejected is whole.rejected or history.rejected.equals(whole.rejected)

    if make is with_faults:
        assert history.gaps["set_aside"] == history.dropped["price is absurd"] == 2
        assert history.dropped["row repeats an earlier one"] == 20
    if make is till:
        assert (history.settings["period_price"], "usual_price" in history.rows) == (
            "typical",
            True,
        )
        assert history.table["units"].sum() == till()["units"].sum()


def test_slices_add_up_as_pandas_does(sliced):
    sliced()
    rows = weekly()
    history = afd.load_history(rows)
    table = history.table.assign(date=history.periods[history.table["period"]])
    expected = sums(rows.assign(sales=rows["units"] * rows["price"]), ["sku", "shop", "date"])
    found = sums(table, ["product", "store", "date"])
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found, expected)
    assert history.gaps == {"store_closed": 12, "stock_out": 15}

    by_period = history_facts.by_period(history)
    np.testing.assert_allclose(by_period["sales"], expected["sales"].groupby("date").sum())
    assert by_period["stores"].tolist() == rows.groupby("date")["shop"].nunique().tolist()
    steps = np.log(rows["price"]).groupby([rows["sku"], rows["shop"]]).diff().abs().dropna()
    changes = steps[steps >= np.log(1.02)]
    movement = history_facts.price_movement(history)
    assert movement.change_rate == len(changes) / len(steps)
    assert movement.typical_change == pytest.approx(np.expm1(changes.median()), abs=3e-5)
    best = history_facts.best_sellers(history, 2)
    assert list(best) == expected["sales"].groupby("sku").sum().nlargest(2).index.tolist()
    summary = history_report(history).summary
    assert summary["units"] == rows["units"].sum()
    assert summary["n_rows"] - summary["n_rows_without_sales"] == len(rows)


def test_only_files_that_share_rows_are_compared(tmp_path, sliced, monkeypatch):
    sliced()
    rows = weekly()
    whole = afd.load_history(rows).table
    for brand, some in rows.groupby("brand"):
        pd.concat([some, some[:1]]).to_csv(tmp_path / f"{brand}.csv", index=False)
    with monkeypatch.context() as patch:
        patch.delattr("afd_data.sources.lines.repeats.query")
        pd.testing.assert_frame_equal(afd.load_history(tmp_path).table, whole)
    some[-40:].to_csv(tmp_path / "again.csv", index=False)
    history = afd.load_history(tmp_path)
    pd.testing.assert_frame_equal(history.table, whole)
    assert history.dropped["row is also in another file"] >= 40


def test_a_folder_of_parts_is_read_group_by_group(tmp_path):
    rows = weekly()
    rows.to_parquet(tmp_path / "parts", partition_cols=["shop"], max_rows_per_group=100)
    history = afd.load_history(tmp_path / "parts")
    pd.testing.assert_frame_equal(history.table, afd.load_history(rows).table)


def test_an_orders_discount_finds_its_lines_in_other_batches(tmp_path, sliced):
    sliced(200)
    rng = np.random.default_rng(0)
    order = rng.permutation(900) // 3
    number = rng.integers(12, size=900)
    lines = pd.DataFrame(
        {
            "Name": [f"#{1000 + one}" for one in order],
            "Created at": MONDAY + pd.to_timedelta(order % 28, "D"),
            "Financial Status": "paid",
            "Lineitem sku": np.take(SKUS, number),
            "Lineitem name": [f"Tea {one}" for one in number],
            "Lineitem quantity": 1,
            "Lineitem price": 10.0 + number,
        }
    )
    share_off = np.where(order % 4, 0, 0.2)
    goods = lines["Lineitem price"].groupby(order).transform("sum")
    lines["Discount Amount"] = (share_off * goods).mask(lines["Name"].duplicated())
    lines.to_parquet(tmp_path / "orders.parquet")
    table = afd.load_history(tmp_path / "orders.parquet").table
    expected = (lines["Lineitem price"] * (1 - share_off)).groupby(number).sum()
    np.testing.assert_allclose(table.groupby("product", observed=True)["sales"].sum(), expected)


def test_a_cell_keeps_its_code_when_a_column_of_numbers_turns_to_text():
    coder = Coder()
    batches = [[2.5, np.nan, 7.0], [np.nan, 7.0, 1.0], ["7", "x", "", "2.5"], [1, 7]]
    codes = [coder.encode(standard_column(pd.Series(cells))).tolist() for cells in batches]
    assert codes == [[0, 1, 2], [1, 2, 3], [2, 4, 1, 0], [3, 2]]


class TestStored:
    @pytest.fixture
    def history(self, sliced, tmp_path):
        sliced()
        history = afd.load_history(weekly())
        write_history(history, tmp_path / "first/history.parquet")
        return history

    @pytest.fixture
    def opened(self, history, tmp_path):
        return afd.load_history(tmp_path / "first")

    def test_it_comes_back_whole(self, history, opened, tmp_path):
        assert_same(opened, history)
        plain = pq.read_table(tmp_path / "first/history.parquet")
        assert plain["product"].type == plain["store"].type == "string"
        for name, cells in history.table.items():
            assert pd.Series(plain[name].to_pylist(), dtype=cells.dtype).equals(cells)

    def test_it_is_opened_and_written_again_without_a_row(self, history, tmp_path, monkeypatch):
        content = (tmp_path / "first/history.parquet").read_bytes()
        with monkeypatch.context() as patch:
            patch.delattr(pq.ParquetFile, "read_row_group")
            opened = afd.load_history(tmp_path / "first")
            assert (len(opened.rows), "cost" in opened.rows) == (len(history.table), True)
            shutil.rmtree(tmp_path / "first")
            write_history(opened, tmp_path / "second.parquet")
        assert (tmp_path / "second.parquet").read_bytes() == content
        assert_same(opened, history)

    def test_a_change_is_written(self, opened, tmp_path):
        columns = {**opened.rows.columns, "units": opened.rows.read("units") + 1}
        for changed in (
            replace(opened, notes=("Another note.",)),
            replace(opened, attributes=opened.attributes.add_prefix("x")),
            replace(opened, rows=Rows(opened.rows.counts, columns)),
        ):
            write_history(changed, tmp_path / "second.parquet")
            assert_same(read_history(tmp_path / "second.parquet"), changed)

    def test_threads_read_scattered_products(self, history, opened):
        groups = [np.arange(first, 12, 4) for first in range(4)] * 10
        with ThreadPoolExecutor(4) as pool:
            parts = list(pool.map(opened.part, groups))
        for group, part in zip(groups, parts, strict=True):
            expected = history.table[history.table["product"].cat.codes.isin(group)]
            np.testing.assert_array_equal(part.table.iloc[:, 2:], expected.iloc[:, 2:])
            assert part.table["store"].tolist() == expected["store"].tolist()

    def test_it_is_pickled_and_copied(self, history, opened):
        assert_same(pickle.loads(pickle.dumps(opened)), copy.deepcopy(history))

    @pytest.mark.filterwarnings("error")
    def test_its_files_close_quietly_even_in_a_cycle(self, history, tmp_path):
        cycle = [afd.load_history(tmp_path / "first")]
        cycle += [cycle, cycle[0].rows.columns["units"]]
        file = cycle[-1]._file._file
        del cycle
        gc.collect()
        assert file.closed

    @pytest.mark.parametrize(
        ("where", "query"),
        [
            (["brand=Birch"], "brand == 'Birch'"),
            (["store=C"], "shop == 'C'"),
            (["Shop!=A", "product=K01,K09"], "shop != 'A' and sku in ('K01', 'K09')"),
        ],
    )
    def test_it_is_narrowed(self, opened, where, query):
        narrowed = afd.load_history(opened, where=where)
        rows = weekly().query(query)
        assert narrowed.stores.tolist() == sorted(set(rows["shop"]))
        assert narrowed.attributes.index.tolist() == sorted(set(rows["sku"]))
        found = sums(narrowed.table, ["product", "store"])["units"]
        assert found.to_dict() == rows.groupby(["sku", "shop"])["units"].sum().to_dict()
        assert narrowed.promotions["deal"][narrowed.table["units"] > 0].sum() == rows["deal"].sum()

    def test_a_choice_of_stores_holds_for_a_later_export(self, opened):
        narrowed = afd.load_history(opened, where="store=C")
        assert afd.load_history(weekly(1), like=narrowed).stores.tolist() == ["C"]
        with pytest.raises(afd.InputError, match="has no value 'D'"):
            afd.load_history(opened, where="store=D")


def test_a_file_that_does_not_count_its_products_rows():
    path = ROOT / "tests/stored/history-v1/history.parquet"
    counts = pd.read_parquet(path)["product"].value_counts()
    history = read_history(path)
    assert history.rows.counts.tolist() == counts[history.attributes.index].tolist()


def test_a_full_disk_is_named(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def temporary_file(make=tempfile.TemporaryFile, **options):
        file = make(**options)
        file.write = full
        return file

    monkeypatch.setattr(tempfile, "TemporaryFile", temporary_file)
    with pytest.raises(AfdError, match=r"(?s)No space left.*TMPDIR"):
        afd.load_history(panel())


class TestLimit:
    @pytest.fixture
    def lines_read(self, monkeypatch, sliced):
        sliced()
        monkeypatch.setattr(checking, "_LINES_UNCHECKED", 10)
        counts, add = [], checking.Lines.add
        monkeypatch.setattr(checking.Lines, "add", lambda *x: counts.append(200) or add(*x))
        return counts

    @pytest.mark.parametrize("name", ["sales.parquet", "sales.csv", "."])
    def test_too_long_a_file_is_refused_unread(self, tmp_path, monkeypatch, lines_read, name):
        weekly().to_parquet(tmp_path / "sales.parquet")
        weekly().to_csv(tmp_path / "sales.csv", index=False)
        monkeypatch.setattr(limits, "HISTORY_ROWS", 1000 if name == "." else 500)
        with pytest.raises(afd.InputError, match=r"(?s)too many sales lines.*--since"):
            afd.load_history(tmp_path / name)
        assert not lines_read

    def test_only_the_chosen_lines_count(self, tmp_path, monkeypatch):
        weekly().to_parquet(tmp_path / "sales.parquet")
        monkeypatch.setattr(limits, "HISTORY_ROWS", 400)
        assert len(afd.load_history(tmp_path / "sales.parquet", where="shop=A").rows) <= 400
        with pytest.raises(afd.InputError, match="too many sales lines"):
            afd.load_history(tmp_path / "sales.parquet", where="shop=A,B")

    @pytest.mark.parametrize(("options", "n_lines"), [({}, 200), ({"min_units": 1}, 1000)])
    def test_few_lines_may_span_too_many_rows(
        self, tmp_path, monkeypatch, lines_read, options, n_lines
    ):
        till().sample(1000, random_state=0).to_parquet(tmp_path / "sales.parquet")
        monkeypatch.setattr(limits, "HISTORY_ROWS", 1000)
        with pytest.raises(afd.InputError, match=r"(?s)would have at least.*--period"):
            afd.load_history(tmp_path / "sales.parquet", period="day", **options)
        assert sum(lines_read) == n_lines
