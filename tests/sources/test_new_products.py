"""New products are read by the rules that read the catalogue."""

import io

import numpy as np
import pandas as pd
import pytest

from afd_data import validate
from afd_data.core.errors import InputError
from afd_data.sources import load
from afd_data.sources.levels import find_levels
from afd_data.sources.new_products import read_attributes, read_new_products
from tests.sources.made_up import save


@pytest.fixture(scope="module")
def catalog():
    n = np.arange(24)
    ounces = 8 + n % 5 * 4
    table = pd.DataFrame(
        {
            "Screen": np.resize(["13.30", "15.60", "14.00"], 24),
            "Line": np.resize(["01", "02"], 24),
            "Weight": [f"{each} OZ" for each in ounces],
            "price": 10 + n % 3 * 5 + n % 2 * 8 + ounces / 4,
        }
    )
    return load(table, attributes=["screen", "line"], numeric="weight")


@pytest.mark.parametrize(
    ("known", "wanted", "position"),
    [
        (["15.60", "13.30"], "13.3", 1),
        (["15,60", "13,30"], "13.3", 1),
        (["01", "02"], "2", 1),
        (["01", "1"], "1", 1),
        (["01", "001"], "1", -1),
        (["1,000"], "1", -1),
        (["1 1/2"], "11/2", -1),
        (["11/2", "1 1/2"], "1½", 1),
        (["8 GB"], "8gb", 0),
    ],
)
def test_finding_a_level(known, wanted, position):
    assert find_levels(known, [wanted]).tolist() == [position]


def test_quantities_are_put_into_the_unit_of_the_catalogue():
    table = pd.DataFrame({"size": ["14 OZ", "1 lb", 3.125, "2"]})
    assert read_attributes(table, ["size"], {"size": "oz"})["size"].tolist() == [14, 16, 3.125, 2]
    with pytest.raises(InputError, match="another unit"):
        read_attributes(table, ["size"], {"size": "ml"})


def test_a_file_and_its_dataframe_get_the_planted_prices(catalog, tmp_path):
    text = "Autumn range\n\nSKU;LINE;screen;weight;Price\n007;01;13.30;1 LB;13,50\n008;2;14;12;\n"
    new = read_new_products(save(tmp_path / "new.csv", text), catalog, {})
    assert new.ids.tolist() == ["007", "008"]
    np.testing.assert_array_equal(new.price, [13.5, np.nan])
    assert not new.warnings

    fit = validate(catalog)
    frame = pd.read_csv(io.StringIO("Line,Screen,Weight\n01,13.30,16\n02,14.00,12\n"))
    for table in (new.attributes, frame):
        np.testing.assert_allclose(fit.predict(table).iloc[:, 0], [14, 31], rtol=0.01)


def test_a_file_without_ids_or_prices(catalog, tmp_path):
    text = "line,screen,weight\n01,,8\n01,,8\n01,14,8,9\n"
    new = read_new_products(save(tmp_path / "new.csv", text), catalog)
    assert (new.ids.tolist(), new.price) == (["1", "2"], None)
    assert new.attributes["Screen"].tolist() == ["(missing)"] * 2
    assert "more cells than the header: 1" in new.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("line,scren,weight\n01,14,8\n", "Did you mean 'scren'"),
        ("line,screen,weight\n01,14,8\n01,14,6 ct\n", "'6 ct' on line 3 of new.csv"),
        ("line,screen,weight\n01,14,\n", "is blank"),
        ("line,screen,weight\n", "no rows"),
    ],
)
def test_a_file_that_cannot_be_priced(catalog, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_new_products(save(tmp_path / "new.csv", text), catalog)
