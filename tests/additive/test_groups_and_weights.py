"""Variants of one model, and best sellers that count for more."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from afd_data import InputError, validate
from tests.additive import planted


def test_variants_are_found_from_an_unused_column_or_from_names():
    table, price, model = planted.four_sizes()
    assert validate(planted.catalog(table, price)).verdict.label != "additive"
    names = [f"Shirt {number} - {size}" for number, size in zip(model, table["size"], strict=True)]
    for column in (model.astype(str), names):
        fit = validate(planted.catalog(table, price, extras={"item": column}))
        assert "variants of 300 models" in fit.notes[0]
        assert fit.verdict.label == "additive"
    switched_off = planted.catalog(table, price, extras={"item": names}, settings={"group": "none"})
    assert validate(switched_off).notes == ()


def test_a_column_that_shares_no_noise_is_not_taken_for_models():
    table, price, model = planted.four_sizes()
    price = 80 + np.random.default_rng(1).standard_normal(len(price))
    assert validate(planted.catalog(table, price, extras={"item": model.astype(str)})).notes == ()


@pytest.mark.parametrize("effects", ["exact", "pooled"])
def test_four_sizes_know_as_much_as_one_row_a_model(effects):
    table, price, model = planted.four_sizes()
    price = price + 0.01 * np.random.default_rng(0).standard_normal(len(price))
    grouped = validate(planted.catalog(table, price, groups=model), effects=effects)
    single = validate(planted.catalog(table[::4].drop(columns="size"), price[::4]), effects=effects)
    columns = ["effect", "ci_low", "ci_high"]
    expected = single.coefficients[columns]
    np.testing.assert_allclose(grouped.coefficients[columns][: len(expected)], expected, atol=0.03)


def test_weighted_effects_and_errors_equal_statsmodels():
    units = np.random.default_rng(0).integers(1, 50, 600)
    catalog = planted.additive(units=units)
    fit = validate(catalog, weights="sales")
    X = sm.add_constant(pd.get_dummies(catalog.attributes, drop_first=True, dtype=float))
    root = np.sqrt(units * catalog.price)
    reference = sm.OLS(catalog.price * root, X.mul(root, axis=0)).fit(cov_type="HC3")
    contrast = fit.contrast("a1", 3, 0)
    assert contrast.difference == pytest.approx(reference.params["a1_3"])
    assert contrast.std_error == pytest.approx(reference.bse["a1_3"])
    assert fit.r2 == pytest.approx(sm.WLS(catalog.price, X, weights=root**2).fit().rsquared)
    assert fit.to_statsmodels().rsquared == pytest.approx(fit.r2)


def test_weights_reach_the_held_out_score():
    catalog = planted.additive(noise=0.1)
    is_rare = np.arange(600) % 3 == 0
    price = catalog.price + is_rare * np.random.default_rng(0).uniform(-20, 20, 600)
    catalog = planted.catalog(catalog.attributes, price, units=np.where(is_rare, 0, 100))
    assert validate(catalog).r2_heldout < 0.5
    assert validate(catalog, weights="units").r2_heldout > 0.99
    with pytest.raises(InputError, match="no units sold"):
        validate(planted.additive(), weights="units")
