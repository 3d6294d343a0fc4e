"""`afd predict`, and the fitting flags that a folder keeps."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.conftest import printed_row


@pytest.fixture
def shop(cli):
    rng = np.random.default_rng(0)
    brand = rng.choice(["Own", "<b>Acme</b>"], 120)
    ounces = rng.choice([8, 12, 16, 24, 32], 120)
    price = 1 + (brand != "Own") + 0.5 * np.sqrt(ounces) + 0.01 * rng.standard_normal(120)
    table = {"sku": [f"K{i}" for i in range(120)], "brand": brand, "price": price.round(2)}
    table |= {"size": [f"{size} OZ" for size in ounces], "units": rng.integers(1, 9, 120)}
    pd.DataFrame(table).to_csv("shop.csv", index=False)
    Path("new.csv").write_text("SKU;Brand;Size\n=N1;<B>ACME</B>;1 lb\nN2;Other;25 oz\n", "utf-8")


@pytest.mark.usefixtures("blank_figures")
def test_a_folder_prices_new_products_with_the_model_that_it_stored(shop, cli):
    flags = ["--curve", "size", "--effects", "pooled", "--weights", "units"]
    first = cli("validate", "shop.csv", *flags, "--reference", "brand=own", "--out", "fit")
    assert "Picked" in first.err
    premium = pd.read_csv("fit/premiums.csv").iloc[0]
    assert premium["premium"] == pytest.approx(1, abs=0.01)
    assert printed_row(first.out, "<b>Acme</b>")[-1] == (
        f"{premium['ci_low']:+.2f} to {premium['ci_high']:+.2f}"
    )
    assert {"curves.csv", "outliers.csv"} <= {path.name for path in Path("fit").iterdir()}

    run = cli("predict", "fit", "new.csv", "--json", "--out", "new")
    assert "Picked" not in run.err
    summary = json.loads(run.out)
    assert (summary["effects"], summary["settings"]["weights"]) == ("pooled", "units")
    known, unknown = summary["products"]
    assert known["predicted"] == pytest.approx(4, abs=0.02)
    assert summary["base_price"] + sum(known["reasons"].values()) == pytest.approx(
        known["predicted"]
    )
    assert (known["unseen"], unknown["unseen"]) == (False, True)
    assert unknown["low"] < 3.5 < 4.5 < unknown["high"]
    table = pd.read_csv("new/predictions.csv")
    assert table["product"][0] == "'=N1"
    assert (table["low"] < table["predicted"]).all() and (table["predicted"] < table["high"]).all()
    sums = table["base_price"] + table.filter(like="adds_").sum(axis=1)
    assert sums.tolist() == pytest.approx([known["predicted"], unknown["predicted"]])
    assert "<B>" not in Path("new/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["predict", "shop.csv", "absent.csv"], "absent.csv"),
        (["predict", "shop.csv", "new.csv", "--coverage", "95"], "such as 0.9"),
        (["validate", "shop.csv", "--effects", "ridge"], "auto, pooled or exact"),
        (["validate", "shop.csv", "--weights", "profit"], "units or sales"),
        (["validate", "shop.csv", "--reference", "brand"], "ATTR=LEVEL"),
    ],
)
def test_a_wrong_flag_is_refused_with_its_remedy(shop, cli, words, cause):
    run = cli(*words, "--out", "out")
    assert run.code == 2
    assert cause in run.err
    assert not Path("out").exists()
