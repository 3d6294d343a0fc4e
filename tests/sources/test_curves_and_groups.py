"""--curve and --group."""

import pandas as pd
import pytest

from afd_data.core.errors import InputError
from afd_data.sources import load
from tests.sources.made_up import kaggle_folder, sales_lines

TABLE = pd.DataFrame(
    {
        "sku": list("abcdef"),
        "style": ["Polo", "polo", "Tee", "Tee", "", ""],
        "colour": ["red", "blue"] * 3,
        "weight": ["500 g", "1 kg", "250 g", "750 g", "100 g", "200 g"],
        "shop": "Main",
        "price": [5.0, 8.0, 3.0, 7.0, 2.0, 2.5],
    }
)


def test_a_curve_is_a_quantity_with_its_unit():
    catalog = load(TABLE, attributes=["colour", "weight"], numeric="weight", curve="WEIGHT")
    assert catalog.attributes["weight"].tolist() == [500, 1000, 250, 750, 100, 200]
    assert (catalog.curves, catalog.measures) == (("weight",), {"weight": "g"})


def test_a_saved_quantity_changes_between_line_and_curve():
    curved = load(load(TABLE, attributes="colour", numeric="weight"), curve="weight")
    straight = load(curved, numeric="weight")
    assert (curved.curves, straight.curves) == (("weight",), ())
    assert straight.measures == {"weight": "g"}
    assert list(straight.attributes) == ["colour", "weight"]


def test_groups_merge_spellings_and_keep_blanks_apart():
    catalog = load(TABLE, group="style")
    assert pd.factorize(catalog.groups)[0].tolist() == [0, 0, 1, 1, 2, 3]
    assert "style" not in catalog.attributes
    assert load(catalog, where="colour=red").groups.equals(catalog.groups.iloc[::2])
    assert load(catalog, group="None").groups is None


def test_groups_on_sales_lines():
    lines = sales_lines()
    catalog = load(lines, id="sku", attributes="size", group="brand")
    assert catalog.groups.to_dict() == dict(zip(lines["sku"], lines["brand"], strict=True))


def test_groups_of_the_named_data_sets(tmp_path):
    folder = kaggle_folder(tmp_path / "data")
    assert load("hm", data_dir=folder).groups.tolist() == ["100001", "100001", "100002"]
    assert load("hm", data_dir=folder, group="none").groups is None
    catalog = load("dunnhumby", data_dir=folder, group="manufacturer_id")
    assert catalog.groups.tolist() == ["69", "7", "7"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curve": "colour"}, "instead of --curve"),
        ({"group": "stile"}, "Did you mean 'style'"),
        ({"group": "shop"}, "into the one group"),
        ({"group": "sku", "id": "sku"}, "both --id and --group"),
    ],
)
def test_a_curve_or_group_that_cannot_be(options, message):
    with pytest.raises(InputError, match=message):
        load(TABLE, **options)
