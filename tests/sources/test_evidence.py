"""What a row and each column are, judged by how the values behave."""

import shlex

import numpy as np
import pandas as pd
import pytest

from afd_data import load, load_history
from afd_data.core.errors import InputError
from afd_data.sources import questions
from tests.sources.made_up import HEADER, ROWS, assert_sums, sales_lines

LINES = sales_lines(200)
LIST = pd.DataFrame(ROWS, columns=HEADER)
TOTALS = (LINES["price"] * LINES["quantity"]).round(2)
UNPRICED = LINES.drop(columns="price")


def commands(error):
    """The options of each command that an error suggests."""
    lines = [line for line in str(error).splitlines() if line.startswith("  afd ")]
    words = [shlex.split(line)[3:] for line in lines]
    names = [[flag[2:].replace("-", "_") for flag in one[::2]] for one in words]
    return [
        dict(zip(*pair, strict=True)) for pair in zip(names, [w[1::2] for w in words], strict=True)
    ]


@pytest.mark.parametrize(
    "frame",
    [
        LINES,
        LINES.rename(columns={"sku": "Artigo", "quantity": "Net quantity"}),
        LINES.assign(sku="P" + LINES["sku"]).rename(columns={"sku": "what"}),
        UNPRICED.assign(item_total=TOTALS.map("${:.2f}".format), shipping_fee="$3.00"),
        UNPRICED.assign(Sales=TOTALS, Profit=TOTALS * 0.2, Discount=0),
        UNPRICED.assign(price=TOTALS),
        UNPRICED.assign(each=LINES["price"], together=TOTALS),
        UNPRICED.assign(revenue=TOTALS).rename(columns={"quantity": "how many"}),
    ],
    ids=range(8),
)
def test_sales_need_no_flags(frame):
    catalog = load(frame)
    assert_sums(catalog, LINES.assign(sku=frame.iloc[:, 0]))
    assert list(catalog.attributes) == ["brand", "size"]


def test_a_price_list_with_dates_and_stock_stays_a_price_list():
    assert len(load(LIST.assign(added=LINES["date"][:24], quantity=range(24)))) == 24


def test_two_readings_each_get_a_command_that_works(tmp_path):
    variants = pd.concat([LIST.assign(colour=colour, qty=3) for colour in ("red", "blue")])
    variants.to_csv(tmp_path / "a b.csv", index=False)
    with pytest.raises(InputError, match="not clear what a row") as error:
        load(tmp_path / "a b.csv")
    assert [len(load(tmp_path / "a b.csv", **one)) for one in commands(error.value)] == [24, 48]


def test_a_product_may_take_two_columns_to_name(tmp_path):
    lines = LINES.assign(item=LINES["brand"], price=LINES["size"].str.len() * 7.5)
    lines["price"] += lines["item"].str.len()
    lines.drop(columns=["sku", "brand"]).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError) as error:
        load(tmp_path / "a.csv")
    assert len(load(tmp_path / "a.csv", **commands(error.value)[0])) == 12


def test_an_amount_that_does_not_grow_with_the_units_is_no_total():
    with pytest.raises(InputError, match=r"(?s)price='amount'.*sales='amount'"):
        load(UNPRICED.assign(amount=LINES["price"]))
    steady = LINES.assign(price=LINES.groupby("sku")["price"].transform("max"))
    assert_sums(load(steady.rename(columns={"price": "amount"})), steady)


def test_an_orders_total_is_not_taken_for_a_lines():
    orders = TOTALS.groupby(LINES.index // 3).transform("sum")
    with pytest.raises(InputError, match="price='item_cost'"):
        load(UNPRICED.assign(order_total=orders, item_cost=LINES["price"]))


def test_unnamed_units_are_asked_for():
    lines = LINES.rename(columns={"quantity": "n"})
    with pytest.raises(InputError, match=r"(?s)units='n'.*units='none'"):
        load(lines)
    assert load(lines, units="none").units.sum() == len(LINES)


def test_a_mostly_blank_price_loses_to_a_full_one():
    frame = LIST.rename(columns={"price": "Regular price"}).assign(
        **{"Sale price": [5, None, None] * 8}
    )
    assert list(load(frame).price) == [float(row[3]) for row in ROWS]


@pytest.mark.parametrize(("read", "name"), [(load, "order_currency"), (load_history, "x")])
@pytest.mark.slow
def test_mixed_currencies_are_refused_under_any_name(read, name):
    with pytest.raises(InputError, match="mixes currencies"):
        read(LINES.assign(**{name: ["EUR", "JPY"] * 100}))


def test_a_return_cancels_the_latest_sale_before_it():
    days = ["2024-01-10", "2024-01-12", "2024-01-20", "2024-01-15"]
    extra = LINES.iloc[[0] * 4].assign(date=days, price=1.0, quantity=[900, 900, 900, -900])
    lines = pd.concat([extra[::-1], LINES], ignore_index=True)
    kept = pd.concat([LINES, extra.iloc[[0, 2]]])
    catalog = load(lines)
    assert_sums(catalog, kept)
    assert sum(catalog.dropped.values()) == 2
    assert "1 return of 900 units" in " ".join(catalog.warnings)
    history = load_history(lines, period="day")
    assert list(history.table.query("units >= 900")["period"]) == [5, 15]


def test_cr_is_a_credit_beside_amounts_of_its_size():
    credit = LINES[:1].assign(price=f"{LINES['price'][0]:.2f} CR")
    assert_sums(load(pd.concat([LINES.astype({"price": "str"}), credit])), LINES[1:])
    houses = pd.DataFrame({"kind": list("abab"), "price": ["8500000", "1.2 CR", "9000000", "2 Cr"]})
    assert load(houses).price.max() == 2e7


def test_a_flag_on_some_sales_is_no_attribute():
    is_flagged = (LINES["sku"].astype(int) % 2 == 0) & (LINES.index % 2 == 0)
    assert "gift" not in load(LINES.assign(gift=np.where(is_flagged, "yes", ""))).attributes


def test_of_many_columns_those_that_explain_the_price_are_kept():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.choice(["y", "n"], (80, 14))).add_prefix("x")
    frame["Total_Stops"] = rng.integers(3, size=80)
    frame["price"] = 100 + 40 * frame["Total_Stops"] + 20 * (frame["x13"] == "y")
    assert {"x13", "Total_Stops"} <= set(load(frame).attributes)


def result(read, frame):
    """What must not change, whatever the columns are called and however the rows are ordered."""
    if read is load_history:
        table = load_history(frame).table.astype({"product": "str"})
        return table.groupby(["product", "period"])[["units", "sales"]].sum().round(6).to_dict()
    catalog = load(frame)
    levels = sorted(sorted(column.items()) for _, column in catalog.attributes.items())
    return catalog.price.round(6).to_dict(), catalog.units.to_dict(), catalog.days, levels


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_shuffling_or_renaming_gives_the_same_result_or_a_question(seed, monkeypatch):
    monkeypatch.setattr(questions, "_MOST_TRIALS", 0)
    rng = np.random.default_rng(seed)
    lines = sales_lines(120, seed).assign(sku=lambda table: "P" + table["sku"])
    total = (lines["price"] * lines["quantity"]).round(2)
    extras = {
        "order_no": [f"#{1000 + line // 2}" for line in lines.index],
        "tax": (0.2 * total).round(2),
        "maker": "Maker of " + lines["brand"],
        "shipping": rng.integers(3, 6, len(lines)),
    }
    lines = lines.assign(**{name: extras[name] for name in rng.choice(list(extras), seed % 3)})
    lines = lines.assign(total=total).drop(columns=[["price"], ["total"], []][seed // 2])
    shuffled = lines.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    renamed = shuffled.set_axis([f"c{n + 1}" for n in range(lines.shape[1])], axis=1)

    read = load_history if seed % 2 else load
    expected = result(read, lines)
    assert result(read, shuffled) == expected
    try:
        found = result(read, renamed)
    except InputError as error:
        found = expected if "\n  afd." in error.remedy else error
    assert found == expected
