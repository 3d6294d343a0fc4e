"""Figures measured on real sales with a separate implementation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from afd_data.additive import validate
from afd_data.sources import load

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def dunnhumby():
    return validate(load("dunnhumby", edition="bundled"))


@pytest.fixture(scope="module")
def hm(real_data):
    return validate(load("hm", data_dir=real_data / "hm-week"))


def test_the_bundled_dunnhumby_fit(dunnhumby):
    fit = validate(dunnhumby.catalog, effects="exact")
    table = fit.coefficients
    assert (len(fit.catalog), fit.rank) == (29_528, 2_066)
    assert (fit.r2, fit.base_value) == pytest.approx((0.723241, 2.878454), abs=1e-6)
    assert fit.shap_values.abs().mean().tolist() == pytest.approx(
        [1.4566, 1.0870, 0.6128], abs=1e-4
    )
    assert (~table["identified"]).groupby(table["attribute"], sort=False).sum().tolist() == [
        3,
        42,
        43,
    ]
    assert table["std_error"].isna().sum() == 500
    assert fit.diagnostics.n_leverage_one == 477
    assert fit.nesting.to_numpy().tolist() == [["SUB_COMMODITY_DESC", "COMMODITY_DESC", 709, 125]]


def test_pooling_puts_wine_on_top_and_frozen_breakfast_near_its_price(dunnhumby):
    assert dunnhumby.effects == "pooled"
    assert "pooled" in dunnhumby.notes[0]
    table = dunnhumby.coefficients
    commodities = table[table["attribute"] == "COMMODITY_DESC"].set_index("level")["effect"]
    assert commodities.nlargest(3).index.tolist() == [
        "DOMESTIC WINE",
        "IMPORTED WINE",
        "BEERS/ALES",
    ]
    assert abs(commodities["FRZN BREAKFAST FOODS"]) < 1.5
    large = table[table["n_products"] >= 30]
    assert "WINE" in large["level"][large["effect"].idxmax()]
    # No level that adds a lot has cheap products.
    assert (large["mean_price"][large["effect"] > 2] > dunnhumby.base_value).all()
    sums = dunnhumby.base_value + dunnhumby.shap_values.sum(axis=1)
    np.testing.assert_allclose(sums, dunnhumby.products["fitted"], atol=1e-10)


def test_the_bundled_dunnhumby_verdict(dunnhumby):
    fit = dunnhumby
    assert fit.verdict.label == "additive"
    assert (fit.r2_heldout, fit.verdict.additive_share) == pytest.approx((0.657, 0.99), abs=0.01)
    assert fit.unused_columns["column"][0] == "CURR_SIZE_OF_PRODUCT"
    assert fit.unused_columns["r2_heldout"][0] == pytest.approx(0.727, abs=0.01)
    assert fit.unused_columns["verdict"][0] == "mostly-additive"
    assert validate(fit.catalog, log=True, effects="exact").r2_heldout == pytest.approx(
        0.687, abs=0.01
    )


@pytest.mark.parametrize(
    ("source", "folder", "n", "rank", "r2"),
    [
        ("dunnhumby", "dunnhumby-3-weeks", 11_746, 1_373, 0.728066),
        ("hm", "hm-week", 17_986, 190, 0.567024),
        ("hm", "hm-saved-by-pandas", 4_903, 156, 0.637563),
    ],
)
def test_fits_of_the_kaggle_layouts(real_data, source, folder, n, rank, r2):
    fit = validate(load(source, data_dir=real_data / folder))
    assert (len(fit.catalog), fit.rank) == (n, rank)
    assert fit.r2 == pytest.approx(r2, abs=1e-6)


def test_the_hm_verdict(hm):
    assert hm.verdict.label == "mostly-additive"
    assert hm.r2_heldout == pytest.approx(0.550, abs=0.01)
    assert hm.coefficients["identified"].all()
    assert hm.coefficients["std_error"].isna().sum() == 15  # 12 with one article, 3 with one model.


@pytest.mark.filterwarnings("ignore:For .* products")
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("name", ["dunnhumby", "hm"])
def test_prediction_intervals_cover_heldout_products_in_each_quartile(name, log, request):
    catalog = request.getfixturevalue(name).catalog
    group = pd.factorize(catalog.price.index if catalog.groups is None else catalog.groups)[0]
    # Each product is new once: a single split leaves a quartile of H&M uncertain by two points.
    part, results = np.random.default_rng(0).integers(4, size=group.max() + 1)[group], []
    for new in (part == i for i in range(4)):
        kept = {key: getattr(catalog, key) for key in ("attributes", "price", "groups")}
        kept = {key: None if values is None else values[~new] for key, values in kept.items()}
        fit = validate(replace(catalog, **kept, units=None, extras=None), log=log)
        results.append(fit.predict(catalog.attributes[new]))
    result = pd.concat(results).reindex(catalog.price.index)
    quartile = pd.qcut(result["predicted"], 4)
    is_covered = catalog.price.between(result["low"], result["high"])
    covered = is_covered.groupby(quartile, observed=True).mean()
    assert covered.between(0.85, 0.95).all(), covered
    width = result["high"] - result["low"]
    assert width.groupby(quartile, observed=True).mean().is_monotonic_increasing
    assert (result["low"] > 0).all()
