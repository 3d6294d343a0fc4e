"""Sales by product, store and period."""

import json

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from afd_data.sources.lines import checking
from tests.sources.made_up import kaggle_folder, sales_lines, save

MONDAY = pd.Timestamp("2024-01-01")


def panel(dates=None, stores=("A", "B")):
    """A row for each of four products, store and date; by default twelve weeks."""
    if dates is None:
        dates = pd.date_range(MONDAY, periods=12, freq="7D").strftime("%Y-%m-%d")
    index = pd.MultiIndex.from_product([["K0", "K1", "K2", "K3"], stores, dates])
    rows = index.to_frame(index=False, name=["sku", "store", "date"])
    number = rows["sku"].str[1].astype(int)
    rng = np.random.default_rng(0)
    deal = rng.random(len(rows)) < 0.3
    return rows.assign(
        brand=np.where(number < 2, "Alder", "Birch"),
        units=rng.integers(80, 120, len(rows)),
        price=((2.49 + 3 * number) * np.where(deal, 0.8, 1)).round(2),
        deal=np.where(deal, "yes", "no"),
        unit_cost=1.25 + number,
    )


def series(history, product, store="all"):
    table = history.table
    return table[(table["product"] == product) & (table["store"] == store)].set_index("period")


def test_a_weekly_table_keeps_its_rows_and_says_what_was_picked():
    rows = panel()
    history = afd.load_history(rows.sample(frac=1, random_state=0))
    assert (history.period, history.periods[0], len(history.periods)) == ("week", MONDAY, 12)
    for ours, theirs in (("units", "units"), ("price", "price"), ("cost", "unit_cost")):
        np.testing.assert_allclose(history.table[ours], rows[theirs])
    assert history.promotions["deal"].tolist() == (rows["deal"] == "yes").tolist()
    assert list(history.attributes) == ["brand"]
    assert history.table["product"].cat.categories.equals(history.attributes.index)
    assert "'store' as the store" in " ".join(history.notes)

    plain = afd.load_history(rows, store="none", cost="none", promotions="none")
    assert (len(plain.table), plain.promotions.shape[1], "cost" in plain.table) == (48, 0, False)


def test_weeks_of_single_sales_end_on_the_last_day():
    lines = sales_lines()
    history = afd.load_history(lines, store="none")
    assert history.periods[-1] == pd.Timestamp("2024-02-07")
    whole = lines[lines["date"] >= "2024-01-10"]
    assert history.dropped == {"sales line in a partial week": len(lines) - len(whole)}
    week = (pd.to_datetime(whole["date"]) - history.periods[0]).dt.days // 7
    sales = (whole["price"] * whole["quantity"]).groupby([whole["sku"], week]).sum()
    sold = history.table[history.table["units"] > 0]
    np.testing.assert_allclose(sold["sales"], sales)
    assert sold["period"].tolist() == sales.index.get_level_values(1).tolist()


def test_partial_months_go_but_a_closed_sunday_is_no_missing_day():
    days = pd.date_range("2024-01-15", "2024-03-30")
    rows = panel(days[days.day_of_week < 6])
    assert afd.load_history(rows).period == "day"
    history = afd.load_history(rows, period="month")
    assert history.periods.strftime("%m-%d").tolist() == ["02-01", "03-01"]
    assert history.left_out["sales line in a partial month"]["units"] == (
        rows["units"][rows["date"] < "2024-02-01"].sum()
    )
    assert afd.load_history(rows, period="week").dropped == {}


@pytest.mark.parametrize(
    ("column", "dates", "period", "first"),
    [
        ("week", [3, 4, 6], "week", 3),
        ("month", ["2023-12", "2024-01", "2024-03"], "month", pd.Timestamp("2023-12-01")),
        ("when", ["Dec 2023", "Jan 2024", "Mar 2024"], "month", pd.Timestamp("2023-12-01")),
        ("date", ["2024-01-31", "2024-02-29", "2024-04-30"], "month", MONDAY),
        ("week", ["2024-W01", "2024-W02", "2024-W04"], "week", MONDAY),
    ],
)
@pytest.mark.slow
def test_a_file_keeps_its_own_step(column, dates, period, first):
    rows = panel(dates).rename(columns={"date": column})
    history = afd.load_history(rows)
    assert (history.period, history.periods[0], len(history.periods)) == (period, first, 4)
    assert history.gaps["store_closed"] == 8
    with pytest.raises(afd.InputError, match="cannot be cut into days"):
        afd.load_history(rows, period="day")


def test_the_last_week_of_a_weekly_catalogue_counts_in_full():
    rows = panel().rename(columns={"date": "week"})
    assert afd.load(rows, id="sku").days == 84


def test_day_or_month_first_is_asked_even_if_the_span_is_the_same():
    rows = panel([f"{month:02d}/01/2024" for month in range(1, 13)] + ["12/12/2024"])
    with pytest.raises(afd.InputError, match=r"(?s)ambiguous.*'dmy'.*'mdy'"):
        afd.load_history(rows)
    assert len(afd.load_history(rows, date_order="mdy", period="month").periods) == 11


def test_zeros_gaps_and_stock_outs():
    rows = panel(range(30), stores=["all"]).rename(columns={"date": "week"})
    rows.loc[rows["sku"] == "K0", "units"] = 1
    empty = {"K0": [0, 5, 9, 10, 29], "K1": [12, 13, 14]}
    is_gone = rows["week"] == 20
    for sku, weeks in empty.items():
        is_gone |= (rows["sku"] == sku) & rows["week"].isin(weeks)
    history = afd.load_history(rows[~is_gone])
    slow = series(history, "K0")
    assert slow.index.tolist() == [week for week in range(1, 29) if week != 20]
    assert slow.index[slow["units"] == 0].tolist() == [5, 9, 10]
    assert slow["price"][10] == slow["price"][8]
    assert set(range(30)) - set(series(history, "K1").index) == {12, 13, 14, 20}
    assert history.gaps == {"store_closed": 4, "stock_out": 3}


def test_a_big_order_does_not_pass_for_a_price_cut():
    small = panel(stores=["all"]).assign(units=1, price=10.0)
    lines = pd.concat([small, small, small.assign(units=50, price=7.0)])
    history = afd.load_history(lines)
    assert (history.table["price"] == 10).all()
    assert (history.table["sales"] == 370).all()
    assert "Big orders pay less" in " ".join(history.notes)
    average = afd.load_history(lines, period_price="average")
    np.testing.assert_allclose(average.table["price"], 370 / 52)


def test_a_periods_prices_are_those_of_its_lines():
    lines = sales_lines(600).query("date >= '2024-01-10'")
    lines["price"] = np.random.default_rng(1).choice([2.0, 2.5, 3.0], len(lines))
    table = afd.load_history(lines, store="none", period_price="typical").table.query("units > 0")
    week = (pd.to_datetime(lines["date"]) - pd.Timestamp("2024-01-10")).dt.days // 7
    prices = lines.groupby(["sku", week])["price"]
    assert table["price"].tolist() == prices.median().tolist()
    assert table["usual_price"].tolist() == prices.agg(lambda x: x.mode().max()).tolist()


def test_a_regular_price_and_a_discount_exclude_each_other():
    rows = panel().assign(full=20.0, off=0.5)
    with pytest.raises(afd.InputError, match="--regular-price and --discount cannot go together"):
        afd.load_history(rows, price="price", regular_price="full", discount="off")

    by_discount = afd.load_history(rows, price="price", regular_price="none", discount="off")
    by_price = afd.load_history(rows, like=by_discount, regular_price="full")
    assert set(by_price.table["regular_price"]) == {20}
    assert "discount" not in by_price.settings
    assert afd.load_history(rows, like=by_price, discount="off").settings == by_discount.settings


def test_a_regular_price_is_kept_only_where_the_data_has_one():
    rows = panel()
    assert "regular_price" not in afd.load_history(rows).table
    rows["regular_price"] = rows.groupby("sku")["price"].transform("max")
    table = afd.load_history(rows).table
    np.testing.assert_allclose(table[["regular_price", "price"]], rows[["regular_price", "price"]])


def test_a_cost_whose_decimal_mark_shows_late_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(checking, "BATCH_CELLS", 1)
    rows = panel(range(2000)).rename(columns={"date": "week"})
    rows["unit_cost"] = ["1,250"] * 8000 + ["1,5"] * 8000
    rows.to_parquet(tmp_path / "sales.parquet")
    monkeypatch.setattr("afd_data.files.tables.parquet.BATCH_ROWS", 8000)
    assert set(afd.load_history(tmp_path / "sales.parquet").table["cost"]) == {1.25, 1.5}


def test_two_files_and_filters(tmp_path):
    rows = panel()
    rows.drop(columns="brand").to_csv(tmp_path / "sales.csv", index=False)
    products = rows[["sku", "brand"]].drop_duplicates()
    where = ["brand=Alder", "store=A"]
    history = afd.load_history(
        products, transactions=tmp_path / "sales.csv", where=where, since="2024-01-08"
    )
    chosen = rows.query("brand == 'Alder' and store == 'A' and date >= '2024-01-08'")
    assert history.table["units"].tolist() == chosen["units"].tolist()
    assert len(history.rows) + sum(n for why, n in history.dropped.items() if "line" in why) == 96

    rows[["sku", "store", "date", "units"]].to_csv(tmp_path / "units.csv", index=False)
    with pytest.raises(afd.InputError, match="needs the price of each sale"):
        afd.load_history(products.assign(price=3.5), transactions=tmp_path / "units.csv")


def test_a_later_export_is_read_like_the_first():
    rows = panel(pd.date_range(MONDAY, periods=45)).rename(columns={"store": "x", "deal": "y"})
    first = afd.load_history(rows, store="x", promotions="y", period="week", until="2024-01-21")
    settings = json.loads(json.dumps(first.settings))
    later = afd.load_history(rows[rows["date"] > "2024-01-24"], like=settings)
    assert later.periods.strftime("%m-%d").tolist() == ["01-29", "02-05"]
    assert (list(later.promotions), later.table["store"].nunique()) == (["y"], 2)


def test_a_store_under_another_name_is_a_question():
    with pytest.raises(afd.InputError, match=r"(?s)may be the store.*store='c7'.*store='none'"):
        afd.load_history(panel().rename(columns={"store": "c7"}))


def test_a_total_row_does_not_hide_the_promotions():
    rows = panel().assign(deal=lambda rows: (rows["deal"] == "yes").astype(int))
    total = pd.DataFrame([{"sku": "Total", **rows[["units", "price", "deal"]].sum()}])
    history = afd.load_history(pd.concat([rows, total]))
    assert history.promotions["deal"].tolist() == rows["deal"].tolist()


def test_lines_without_a_date_are_counted():
    rows = panel()
    rows.loc[5, "date"] = "unknown"
    assert afd.load_history(rows).dropped == {"sales line has no readable date": 1}


def test_dunnhumby_keeps_its_weeks_and_weights_promotions_by_the_stores_sales(tmp_path):
    folder = kaggle_folder(tmp_path / "data")
    lines = [["DAY", "WEEK_NO", "STORE_ID", "PRODUCT_ID", "QUANTITY", "SALES_VALUE"]]
    for day in range(1, 20):
        lines += [[day, (day + 8) // 7, 7, 1, 2, 3.0], [day, (day + 8) // 7, 8, 2, 1, 1.0]]
    save(folder / "transaction_data.csv", lines)
    assert "causal_data.csv" in afd.load_history("dunnhumby", data_dir=folder).warnings[0]

    header = "PRODUCT_ID,STORE_ID,WEEK_NO,display,mailer\n"
    save(folder / "causal_data.csv", header + "1,7,2,3,0\n1,8,2,A,D\n2,8,3,1,0\n")
    history = afd.load_history("dunnhumby", data_dir=folder)
    assert history.periods.tolist() == [2, 3]
    assert history.dropped["sales line in a partial week"] == 10
    assert history.promotions.to_dict("list") == {
        "display": [1, 0, 0, 0.25],
        "mailer": [0.25, 0, 0, 0],
    }
    assert (history.within, history.table["store"].unique().tolist()) == ("COMMODITY_DESC", ["all"])


def test_hm_by_day(tmp_path):
    folder = kaggle_folder(tmp_path / "data")
    with pytest.raises(afd.InputError, match="no whole week"):
        afd.load_history("hm", data_dir=folder)
    history = afd.load_history("hm", data_dir=folder, period="day")
    assert history.table["units"].tolist() == [2, 1, 1]
    assert history.table["period"].tolist() == [0, 1, 3]
