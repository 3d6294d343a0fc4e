import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afd_data.core.errors import InputError
from afd_data.sources import load
from tests.sources.made_up import save, text


def table(prices, **more):
    return pd.DataFrame(
        {"kind": ["ab"[i % 2] for i in range(len(prices))], "price": prices, **more}
    )


@pytest.mark.parametrize(
    ("cells", "values", "currency"),
    [
        (["$1,234.50", "$ 12", "USD 3", "$.99"], [1234.5, 12, 3, 0.99], "$"),
        (["1.234,50 €", "12,-", "€\xa03,5", "12€50"], [1234.5, 12, 3.5, 12.5], "€"),
        (["1 234,50", "1\u202f234\u202f567", "7,25"], [1234.5, 1234567, 7.25], ""),
        (["CHF 1'234.50", "CHF 1’000.–", "Fr. 9.90"], [1234.5, 1000, 9.9], "CHF"),
        (["Rs. 4,25,000/-", "Rs.80,000", "₹1,25,00,000"], [425000, 80000, 12500000], "Rs"),
        (["5.5 Lakh", "1.2 Cr", "85,000", "3 L"], [550000, 12000000, 85000, 300000], ""),
        (["1.2k", "950", "2M"], [1200, 950, 2000000], ""),
        (["54,999", "1,299", "999"], [54999, 1299, 999], ""),
        (["55.900", "1.255.900", "900"], [55900, 1255900, 900], ""),
        (["0.125", "1.375", "2.500"], [0.125, 1.375, 2.5], ""),
        (["1.25E+03", "5e2", "+7", "１２.５"], [1250, 500, 7, 12.5], ""),
        (["R$ 1.299,90", "R$ 15,00"], [1299.9, 15], "R$"),
        (["1 299 kr", "349:-", "99,50 kr."], [1299, 349, 99.5], "kr"),
        (["1,200円", "¥980", "3万円"], [1200, 980, 30000], "円"),
        (["£80 per night", "£95/night", "£70"], [80, 95, 70], "£"),
    ],
)
def test_spellings_of_prices(cells, values, currency):
    catalog = load(table(cells), attributes="kind")
    np.testing.assert_allclose(catalog.price, values, rtol=1e-14)
    assert catalog.source.currency == currency


@given(
    cents=st.lists(st.integers(1, 10**11), min_size=2, max_size=20, unique=True),
    marks=st.sampled_from([",.", ".,", " ,", "\xa0,", "'.", " ."]),
    pattern=st.sampled_from(["{}", "${}", "{} €", "EUR {}", "{}\xa0zł"]),
)
def test_formatting_and_reading_back(cents, marks, pattern):
    cells = [pattern.format(f"{c / 100:,.2f}".translate(str.maketrans(",.", marks))) for c in cents]
    assert list(load(table(cells), attributes="kind").price) == [c / 100 for c in cents]


@pytest.mark.parametrize(
    ("cells", "separator", "decimal", "values"),
    [
        (["55.900", "9.500", "8"], ",", ",", [55900, 9500, 8]),
        (["55.900", "9.500", "8"], ",", ".", [55.9, 9.5, 8]),
        (["54,999", "1,299"], ";", ".", [54999, 1299]),
        (["54,999", "19,989", "16,99"], ";", ".", [54999, 19989]),
        (["54,999", "19,989", "16,99"], ",", ",", [54.999, 19.989, 16.99]),
        (["1,14,990", "54,999"] + ["16,99"] * 8, ";", ".", [114990, 54999]),
        (["12.50", "13.75", "12,50", "14,25"], ";", ",", [12.5, 14.25]),
        (["12.5"] + ["55.900", "9.500"] * 20, ",", ",", [55900, 9500] * 20),
    ],
)
def test_an_ambiguous_mark_stops_until_it_is_named(tmp_path, cells, separator, decimal, values):
    rows = [["kind", "price"], *table(cells).to_numpy().tolist()]
    path = save(tmp_path / "a.csv", text(rows, delimiter=separator))
    with pytest.raises(InputError, match=r"(?s)ambiguous.* on line \d.*--decimal"):
        load(path)
    catalog = load(path, decimal=decimal, attributes="kind")
    assert list(catalog.price) == values
    assert sum(catalog.dropped.values()) == len(cells) - len(values)


@pytest.mark.parametrize(
    ("stray", "reason"),
    [
        ("12,50", "is malformed for a decimal point"),
        ("€12", "is in another currency"),
        ("10 - 20", "is a range"),
        ("12 months", "is in another unit"),
        *((cell, "is zero or negative") for cell in ("0", "-$5", "(5.00)", "−5", "5.00-")),
        *(
            (cell, "is not a number")
            for cell in ("about 12", "inf", "NaN", "#DIV/0!", "1e999", "2024-01-31", "2 for $5")
        ),
    ],
)
def test_a_stray_is_dropped_and_counted(stray, reason):
    catalog = load(table([f"${i}.25" for i in range(10, 40)] + [stray]))
    assert list(catalog.price) == [i + 0.25 for i in range(10, 40)]
    assert catalog.dropped == {f"price {reason}": 1}


@pytest.mark.parametrize(
    "frame",
    [table(["$1", "€2", "$3", "4 EUR"]), table([1, 2, 3, 4], currency=["USD", "EUR"] * 2)],
)
def test_mixed_currencies_stop_until_one_is_chosen(frame):
    with pytest.raises(InputError, match=r"(?s)mixes currencies.*--currency"):
        load(frame)
    catalog = load(frame, currency="eur", attributes="kind")
    assert list(catalog.price) == [2, 4]
    assert catalog.dropped == {"price is in another currency": 2}


@pytest.mark.parametrize(
    ("end", "values"),
    [
        ("low", [10, 5, 1000, 8]),
        ("mid", [15, 5, 2000, 8]),
        ("high", [20, 5, 3000, 8]),
        ("drop", [5, 8]),
    ],
)
def test_ranges_stop_until_an_end_is_chosen(end, values):
    frame = table(["$10 – $20", "$5", "$1 to 3k", "$8"])
    with pytest.raises(InputError, match=r"(?s)2 ranges.*--ranges"):
        load(frame)
    assert list(load(frame, ranges=end, attributes="kind").price) == values


def test_extreme_prices_that_are_no_strays_are_kept_with_a_warning():
    catalog = load(table([*range(20_000, 20_030), 1, 8, 99_999_999, 99_999_999, 99_999_999]))
    assert len(catalog) == 35
    assert "2 prices are below 10," in catalog.warnings[0]
    assert "3 prices are above 10,000,000," in catalog.warnings[1]
    assert not load(table(np.geomspace(1, 1e5, 50))).warnings


def test_quantities_are_suggested_converted_and_checked():
    frame = table(range(1, 8), disk=["256GB", "512 GB", "1TB", "256GB", "512GB", "none", "-1GB"])
    assert any("--numeric 'disk'" in note for note in load(frame[:5], attributes="disk").notes)
    catalog = load(frame, attributes=["kind", "disk"], numeric="disk")
    assert list(catalog.attributes["disk"]) == [256, 512, 1024, 256, 512]
    assert catalog.dropped == {"'disk' is not a number": 1, "'disk' is negative": 1}
    with pytest.raises(InputError, match="holds no numbers"):
        load(frame, numeric="kind")


def test_feet_are_not_forints():
    catalog = load(table([1, 2, 3], length=["10 ft", "2 m", "3 m"]), numeric="length")
    assert list(catalog.attributes["length"]) == pytest.approx([3.048, 2, 3])


def test_the_prices_mark_settles_the_other_columns():
    frame = table(["9,50", "8,25", "7,75"], sold=["1.200", "15", "0"], km=["54.557", "1.000", "3"])
    catalog = load(frame, units="sold", numeric="km")
    assert list(catalog.units) == [1200, 15, 0]
    assert list(catalog.attributes["km"]) == [54557, 1000, 3]
