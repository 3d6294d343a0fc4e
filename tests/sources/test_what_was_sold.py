"""Files that are easily misread, each beside the plain table that says the same."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import afd_data as afd
from afd_data.sources.costs import read_costs

WEEKS = pd.date_range("2023-01-02", periods=26, freq="7D")


def weekly(stores=("Leeds", "York", "Hull"), dates=WEEKS):
    """Four jams, whose units fall with the square of the price."""
    index = pd.MultiIndex.from_product([["0041", "0052", "0063", "0074"], stores, dates])
    rows = index.to_frame(index=False, name=["sku", "store", "week"])
    rng = np.random.default_rng(3)
    regular = rows["sku"].astype(int) / 10 + 0.19
    share = rng.choice([1, 1, 1, 0.85, 0.7], len(rows))
    return rows.assign(units=rng.poisson(40 / share**2), price=(regular * share).round(2))


def assert_holds(history, rows, n_stores=None):
    assert history.table["units"].sum() == pytest.approx(rows["units"].sum())
    assert history.table["sales"].sum() == pytest.approx(rows["units"] @ rows["price"])
    assert len(history.attributes) == rows["sku"].nunique()
    assert history.table["store"].nunique() == (n_stores or rows["store"].nunique())


@pytest.fixture
def read(tmp_path):
    def read(rows, **options):
        rows.to_csv(tmp_path / "sales.csv", index=False)
        return afd.load_history(tmp_path / "sales.csv", **options)

    return read


@pytest.mark.parametrize("name", ["sales", "Weekly Sales", "move"])
def test_one_row_a_week_is_never_one_unit(read, name):
    assert_holds(read(weekly().rename(columns={"units": name})), weekly())


def test_sales_beside_a_revenue_are_units(read):
    rows = weekly()
    export = rows.assign(revenue=rows["units"] * rows["price"]).drop(columns="price")
    assert_holds(read(export.rename(columns={"units": "sales", "store": "region"})), rows)


def test_units_in_parts_are_read_from_their_total(read):
    rows = weekly()
    small = rows["units"] // 3
    parts = rows.assign(small_bags=small, large_bags=rows["units"] - small)
    assert_holds(read(parts.rename(columns={"units": "Total Volume"})), rows)


@pytest.mark.parametrize(("name", "style"), [("week", "%G%V"), ("date", "%y%m%d")])
def test_dates_that_are_only_digits(read, name, style):
    rows = weekly()
    history = read(rows.drop(columns="week").assign(**{name: rows["week"].dt.strftime(style)}))
    assert_holds(history, rows)
    assert history.periods.tolist() == WEEKS.tolist()


@pytest.mark.parametrize(
    ("period", "labels"),
    [
        ("quarter", [f"{year} Q{n}" for year in (2021, 2022) for n in (1, 2, 3, 4)]),
        ("quarter", [f"Q{n}-{year}" for year in (21, 22) for n in (1, 2, 3, 4)]),
        ("year", list(range(2015, 2023))),
    ],
)
def test_quarters_and_years(read, period, labels):
    rows = weekly(dates=labels)
    history = read(rows.rename(columns={"week": period}))
    assert_holds(history, rows)
    assert (history.period, len(history.periods)) == (period, 8)


def test_a_table_without_ids_is_one_product(read):
    rows = weekly(["Leeds"], pd.date_range("2023-01-02", periods=80, freq="7D")).iloc[:80]
    history = read(rows[["week", "price", "units"]])
    assert_holds(history, rows)


def test_dates_across_the_columns_are_pointed_out(read):
    wide = weekly().pivot_table("units", "sku", "week").rename(columns=lambda day: f"{day:%F}")
    with pytest.raises(afd.InputError, match="across"):
        read(wide.assign(price=[4.29, 5.39, 6.49, 7.59]).reset_index())


@pytest.mark.parametrize("name", ["Total", "North of England"])
def test_a_store_that_adds_up_the_others_is_no_store(read, name):
    rows = weekly()
    total = rows.groupby(["sku", "week"], as_index=False).agg({"units": "sum", "price": "mean"})
    assert_holds(read(pd.concat([rows, total.assign(store=name)])), rows)


def test_an_id_outlives_its_title(read):
    rows = weekly(["Leeds"])
    title = rows["sku"].map({"0041": "Plum", "0052": "Fig", "0063": "Quince", "0074": "Lime"})
    title += np.where(rows["week"] > WEEKS[9], " jam, new recipe", " jam")
    listed = rows.assign(Title=title, sku="77" + rows["sku"]).rename(columns={"sku": "Listing ID"})
    history = read(listed)
    assert_holds(history, rows)
    assert history.names(pd.Index(["770041"])) == ["Plum jam, new recipe"]


def test_exports_that_overlap_count_once(tmp_path):
    rows = weekly()
    rows[rows["week"] <= WEEKS[14]].to_csv(tmp_path / "spring.csv", index=False)
    rows[rows["week"] >= WEEKS[11]].iloc[:, ::-1].to_csv(tmp_path / "summer.csv", index=False)
    assert_holds(afd.load_history(tmp_path), rows)
    assert_holds(afd.load_history([tmp_path / "summer.csv", tmp_path / "spring.csv"]), rows)


def test_like_lines_of_a_till_all_count_but_not_those_exported_twice(tmp_path):
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=28)
    rows = pd.DataFrame({"date": rng.choice(days, 900), "sku": rng.choice(["A1", "B2"], 900)})
    rows = rows.assign(store="x", units=1, price=np.where(rows["sku"] == "A1", 2.5, 4.0))
    rows[rows["date"] <= days[17]].to_csv(tmp_path / "first.csv", index=False)
    rows[rows["date"] >= days[12]].to_csv(tmp_path / "second.csv", index=False)
    assert_holds(afd.load_history(tmp_path), rows)


def test_weeks_that_were_pasted_twice_count_once(read):
    rows = weekly()
    assert_holds(read(pd.concat([rows, rows[rows["week"] > WEEKS[18]]])), rows)


def test_ids_that_lost_their_zeros_in_later_rows(read):
    rows = weekly()
    ids = rows["sku"].where(rows["week"] < WEEKS[13], rows["sku"].str.lstrip("0"))
    history = read(rows.assign(sku=ids))
    assert_holds(history, rows)
    assert history.attributes.index[0] == "0041"


def test_a_renamed_store_goes_on_and_a_closed_one_ends(read):
    rows = weekly()
    rows = rows[(rows["store"] != "Hull") | (rows["week"] < WEEKS[20])]
    is_renamed = (rows["store"] == "York") & (rows["week"] > WEEKS[9])
    history = read(rows.assign(store=rows["store"].mask(is_renamed, "York Central")))
    last = history.table.groupby("store", observed=True)["period"].max()
    assert last.to_dict() == {"Hull": 19, "Leeds": 25, "York Central": 25}


def test_a_stated_zero_keeps_its_price_and_promotion(read):
    rows = weekly().assign(deal=0)
    rows.loc[[0, 7], ["units", "price", "deal"]] = [0, 3.33, 1]
    history = read(rows)
    assert history.table["price"].eq(3.33).sum() == history.promotions["deal"].sum() == 2
    assert len(history.rows) == len(rows)


@pytest.mark.parametrize(
    ("column", "row", "value"), [("price", 40, 429.0), ("price", 25, 42.9), ("units", 40, 9999)]
)
def test_an_absurd_cell_is_set_aside_and_named(read, column, row, value):
    rows = weekly()
    mistyped = rows.copy()
    mistyped.loc[row, column] = value
    history = read(mistyped)
    assert_holds(history, rows.drop(row))
    assert len(history.rows) == len(rows) - 1
    assert f"line {row + 2} of sales.csv" in " ".join(history.warnings)


def test_a_deep_deal_that_sells_is_not_absurd(read):
    rows = weekly()
    rows.loc[40, ["units", "price"]] = [6000, 0.49]
    assert_holds(read(rows), rows)


@pytest.mark.parametrize(("cheap", "dear"), [("Sale", "Full price"), ("B", "A")])
def test_the_cheaper_of_two_words_is_the_promotion(read, cheap, dear):
    rows = weekly(["Leeds"])
    is_cheap = rows["price"] < rows.groupby("sku")["price"].transform("max")
    history = read(rows.assign(kind=np.where(is_cheap, cheap, dear)), promotions=["kind"])
    assert history.promotions["kind"].tolist() == is_cheap.tolist()


def test_one_mistyped_week_loses_one_row(read):
    rows = weekly()
    mistyped = rows.copy()
    mistyped.loc[40, "week"] = pd.Timestamp("2032-04-11")
    assert_holds(read(mistyped), rows.drop(40))


def test_a_day_without_a_midnight():
    noons = pd.date_range("2023-08-28 12:00", periods=14, tz="America/Santiago")
    rows = weekly(dates=noons).rename(columns={"week": "date"})
    history = afd.load_history(rows)
    assert_holds(history, rows)
    assert history.periods[0] == pd.Timestamp("2023-08-28")


def test_times_in_utc_fall_on_the_shops_own_day(read):
    evenings = pd.date_range("2023-03-02 02:00", periods=14, tz="UTC")
    history = read(weekly(dates=evenings).rename(columns={"week": "date"}), timezone="US/Eastern")
    assert history.periods[0] == pd.Timestamp("2023-03-01")


@pytest.mark.parametrize("vat", ["20%", "VAT", "VAT rate", None])
def test_tax_stays_in_the_price_and_leaves_the_sales(read, vat):
    rows = weekly()
    gross = rows["units"] * rows["price"]
    taxed = rows.assign(**{"VAT": (gross / 6).round(2), "VAT rate": "20%"})
    table = read(taxed, vat=vat).table
    assert table["price"].sum() == pytest.approx(rows["price"].sum())
    assert table["sales"].sum() == pytest.approx(gross.sum() / 1.2, rel=1e-4)


@pytest.mark.parametrize(
    "rows",
    [weekly().assign(VAT_rate="20%"), weekly().rename(columns={"price": "Price (inc. VAT)"})],
)
def test_a_tax_that_the_values_leave_open_is_asked_about(read, rows):
    with pytest.raises(afd.InputError, match="--vat"):
        read(rows)
    assert_holds(read(rows, vat="none"), weekly())


@pytest.mark.parametrize("style", ["money", "each", "share", "percent"])
def test_a_discount_comes_off_the_listed_price(read, style):
    rows = weekly()
    regular = rows.groupby("sku")["price"].transform("max")
    share = (1 - rows["price"] / regular).round(2)
    rows["price"] = regular * (1 - share)
    discounts = {
        "money": (rows["units"] * regular * share).round(4),
        "each": (regular * share).round(4),
        "share": share,
        "percent": (100 * share).round().astype(int).astype(str) + "%",
    }
    history = read(rows.assign(price=regular, discount=discounts[style]))
    assert_holds(history, rows)
    assert history.table["regular_price"].tolist() == pytest.approx(regular.tolist())


def test_charges_are_no_products(read):
    rows = weekly(["Leeds"]).assign(description=lambda rows: "Jam " + rows["sku"])
    one = rows[rows["sku"] == "0041"]
    postage = one.assign(sku="POST", description="POSTAGE")
    open_price = one.assign(sku="X", description="Sundry", price=np.geomspace(0.1, 900, len(one)))
    history = read(pd.concat([rows, postage, open_price]))
    assert_holds(history, rows)
    assert history.dropped == {"line is a charge, such as postage or a fee": 52}


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(-3, 5).filter(bool), min_size=1, max_size=12))
def test_a_return_comes_off_the_latest_earlier_sales(later):
    units = [4, *later, 2]
    left = np.maximum(units, 0)
    for day in np.flatnonzero(np.array(units) < 0):
        owed = -units[day]
        for earlier in reversed(range(day)):
            taken = min(owed, left[earlier])
            left[earlier] -= taken
            owed -= taken
    days = pd.date_range("2024-01-01", periods=len(units))
    jam = pd.DataFrame({"date": days, "sku": "jam", "units": units, "price": 2.5})
    rows = pd.concat([jam, jam.assign(sku="tea", units=1)])
    table = afd.load_history(rows, id="sku", period="day").table.query("product == 'jam'")
    assert np.bincount(table["period"], table["units"], len(units)).tolist() == left.tolist()


def orders():
    """Each day has an order of two mugs and a bowl. Every fourth has a fifth off."""
    days = pd.date_range("2024-01-01", periods=28)
    rows = pd.MultiIndex.from_product([days, ["MUG", "BOWL"]], names=["day", "sku"])
    rows = rows.to_frame(index=False).assign(units=[2, 1] * 28, regular=[10.0, 20.0] * 28)
    off = np.where(rows["day"].dt.day % 4 == 0, 0.2, 0)
    return rows.assign(store="all", price=rows["regular"] * (1 - off), off=off)


def shopify(rows):
    is_first = rows["sku"] == "MUG"
    return pd.DataFrame(
        {
            "Name": "#" + (1000 + rows["day"].dt.day).astype(str),
            "Financial Status": np.where(is_first, "paid", ""),
            "Subtotal": (40 * (1 - rows["off"])).where(is_first),
            "Total": (40 * (1 - rows["off"])).where(is_first),
            "Discount Amount": (40 * rows["off"]).where(is_first),
            "Refunded Amount": np.where(is_first, 0, np.nan),
            "Created at": rows["day"].dt.strftime("%Y-%m-%d 21:30:00 -0500"),
            "Lineitem quantity": rows["units"],
            "Lineitem name": rows["sku"].str.title() + " - Blue",
            "Lineitem price": rows["regular"],
            "Lineitem sku": rows["sku"],
        }
    )


def square(rows, extra=0.0):
    gross = rows["units"] * (rows["regular"] + extra)
    return pd.DataFrame(
        {
            "Date": rows["day"],
            "Item": rows["sku"].str.title(),
            "Qty": rows["units"],
            "Price Point Name": "Regular",
            "SKU": rows["sku"],
            "Modifiers Applied": np.where(gross > 20, "Gift wrap", ""),
            "Gross Sales": gross.map("${:.2f}".format),
            "Discounts": (gross * rows["off"]).map("-${:.2f}".format),
            "Net Sales": (gross * (1 - rows["off"])).map("${:.2f}".format),
        }
    )


def test_an_orders_discount_is_spread_and_what_was_undone_leaves(read):
    rows = orders()
    export = shopify(rows)
    export.loc[10, "Financial Status"] = "voided"
    export.loc[20, ["Financial Status", "Refunded Amount"]] = ["partially_refunded", 10]
    rows.loc[20, "units"] = 1
    history = read(export)
    assert_holds(history, rows.drop([10, 11]))
    assert set(history.table["regular_price"]) == {10, 20}
    assert history.names(pd.Index(["MUG"])) == ["Mug - Blue"]


@pytest.mark.parametrize(
    "options", [{}, {"discount": "Discounts"}, {"discount": "Discounts", "sales": "Gross Sales"}]
)
def test_squares_discounts_come_off_once(read, options):
    table = read(square(orders()), period="day", **options).table.query("product == 'MUG'")
    assert (set(table["price"]), set(table["regular_price"])) == ({8, 10}, {10})


def test_an_items_price_is_without_its_modifiers(read):
    rows = orders()
    history = read(square(rows, extra=np.where(rows.index % 3 == 1, 1.5, 0)))
    assert_holds(history, rows)
    assert set(history.table["regular_price"]) == {10, 20}


def test_shopifys_orders_join_marked_skus_and_variants_without_one(tmp_path):
    (tmp_path / "products.csv").write_text(
        "Handle,Title,Option1 Name,Option1 Value,Variant SKU,Variant Price\n"
        "mug,Mug,Colour,Blue,'0012,10\nmug,,,Red,'0013,11\nbowl,Bowl,Colour,Blue,,20\n"
    )
    export = shopify(orders()).replace({"Lineitem sku": {"MUG": "0012", "BOWL": ""}})
    export.to_csv(tmp_path / "orders.csv", index=False)
    history = afd.load_history(tmp_path / "products.csv", transactions=tmp_path / "orders.csv")
    assert_holds(history, orders())


def test_people_and_tax_codes_are_no_attributes():
    people = ["Maria Lopez", "John Smith", "Anna Meyer"]
    rows = pd.DataFrame({"sku": [f"K{n}" for n in range(30)], "brand": ["Alder", "Birch"] * 15})
    rows = rows.assign(**{"Looked after by": people * 10, "Tax code": ["T0"] * 9 + ["T1"] * 21})
    catalog = afd.load(rows.assign(price=np.arange(30) + 5.5))
    assert list(catalog.attributes) == ["brand"]
    assert catalog.extras is None


def test_a_count_beside_a_weight_is_the_weight():
    sizes = ["3 ud. (600 g)", "250 g", "1 kg", "6 ud. (900 g)"]
    rows = pd.DataFrame({"sku": list("ABCD"), "size": sizes, "price": [3.1, 1.5, 4.9, 4.2]})
    assert afd.load(rows, numeric=["size"]).attributes["size"].tolist() == [600, 250, 1000, 900]


@pytest.mark.parametrize(
    "text",
    [
        "sku,cost\n41,1.539\n52,3.10\n",
        "sku,cost\n41,1.539\n52,3.100\n",
        "sku,quantity,unit cost\n41,12,1.539\n52,24,3.1\n",
        "SKU,Shipping cost,Cost\n'0041,0.4,1.539\n'0052,0.45,3.1\n",
    ],
)
def test_a_costs_file(tmp_path, text):
    (tmp_path / "costs.csv").write_text(text)
    costs = read_costs(tmp_path / "costs.csv", pd.Index(["0041", "0052"]), typical_price=5)
    assert costs.cost.to_dict() == {"0041": 1.539, "0052": 3.1}


def test_months_with_short_years(read):
    rows = weekly(dates=pd.date_range("2022-11-01", periods=16, freq="MS"))
    history = read(
        rows.assign(week=rows["week"].dt.strftime("%b-%y")).rename(columns={"week": "m"})
    )
    assert_holds(history, rows)
    assert (history.period, history.periods[0]) == ("month", pd.Timestamp("2022-11-01"))


def test_days_without_a_year_are_not_taken_for_months(read):
    rows = weekly()
    with pytest.raises(afd.InputError, match="may be a day or a month"):
        read(rows.assign(week=rows["week"].dt.strftime("%b-%d")))


@pytest.mark.parametrize(
    ("step", "styles"),
    [
        ("W-MON", {"Year": "%G", "Week No": "%V"}),
        ("MS", {"YEAR": "%Y", "MONTH": "%B"}),
        ("D", {"day": "%d", "month": "%m", "year": "%Y"}),
    ],
)
def test_a_date_in_several_columns(read, step, styles):
    dates = pd.date_range("2022-12-01", periods=40, freq=step)
    rows = weekly(dates=dates)
    parts = {name: rows["week"].dt.strftime(style) for name, style in styles.items()}
    export = rows.drop(columns="week").assign(**parts)
    history = read(export)
    assert_holds(history, rows)
    assert history.periods.tolist() == read(export, like=history).periods.tolist() == list(dates)


@pytest.mark.parametrize("word", ["Annulé", "CANCELADO", "Rückerstattet"])
def test_one_undone_sale_among_many_is_found_under_any_header(read, word):
    rows = weekly(dates=pd.date_range("2022-01-03", periods=100, freq="7D"))
    assert_holds(read(rows.assign(x=np.where(rows.index == 77, word, "OK"))), rows.drop(77))


@pytest.mark.parametrize("name", ["Price after discount", "Coupon discount"])
def test_discounts_under_other_names(read, name):
    rows = weekly()
    regular = rows.groupby("sku")["price"].transform("max")
    told = rows["price"] if "Price" in name else (regular - rows["price"]).round(2)
    assert_holds(read(rows.assign(price=regular, **{name: told})), rows)


def test_a_title_that_mentions_shipping_is_no_charge(read):
    rows = weekly(["Leeds"])
    titles = {"0041": "Plum jam, free shipping", "0052": "Fig", "0063": "Lime", "0074": "Quince"}
    assert_holds(read(rows.assign(title=rows["sku"].map(titles))), rows)
    titles["0041"] = "Geleia de vinho do Porto"
    assert_holds(read(rows.assign(title=rows["sku"].map(titles))), rows)
