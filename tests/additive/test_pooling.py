"""Pooled effects, against statsmodels' mixed model, dense algebra and planted truths."""

import pickle

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.mixed_linear_model import MixedLM, VCSpec

from afd_data import AdditivePriceModel, InputError, validate
from tests.additive import planted


def overlapping(seed, n=500, spreads=(2.0, 1.0, 0.7)):
    """Kinds that nearly nest in families, and makers that favour some. Returns the true effects."""
    rng = np.random.default_rng(seed)
    kind = rng.integers(40, size=n)
    family = np.where(rng.random(n) < 0.01, rng.integers(8, size=n), kind // 5)
    maker = (kind + rng.integers(12, size=n)) % 30
    attributes = {"family": family, "kind": kind, "maker": maker}
    effects = {
        name: spread * rng.standard_normal(40)
        for name, spread in zip(attributes, spreads, strict=True)
    }
    price = 40 + sum(effects[name][codes] for name, codes in attributes.items())
    for name, codes in attributes.items():
        effects[name] -= effects[name][codes].mean()
    return planted.catalog(attributes, price + rng.standard_normal(n)), effects


def centring(U, blocks, weight):
    matrix = np.eye(U.shape[1])
    for block in blocks:
        matrix[np.ix_(block, block)] -= weight @ U[:, block] / weight.sum()
    return matrix


def test_effects_and_variances_equal_statsmodels():
    catalog, _ = overlapping(0, n=300)
    size = np.random.default_rng(1).uniform(0, 5, 300)
    catalog = planted.catalog(catalog.attributes.assign(size=size), catalog.price + 0.8 * size)
    U, blocks = planted.dense(catalog)
    parts = [U[:, block] for block in blocks[:3]]
    names = [[[str(column) for column in block]] for block in blocks[:3]]
    components = VCSpec(["a", "b", "c"], names, [[part] for part in parts])
    fixed = np.column_stack([np.ones(300), size])
    reference = MixedLM(catalog.price.to_numpy(), fixed, np.zeros(300), exog_vc=components)
    reference = reference.fit(reml=True, method="bfgs", gtol=1e-7)

    fit = validate(catalog, effects="pooled")
    variances = fit.model.posterior.variances
    assert variances.noise == pytest.approx(reference.scale, rel=1e-3)
    assert variances.ratios * variances.noise == pytest.approx(reference.vcomp, rel=2e-3)
    theta = np.append(reference.random_effects[0], reference.fe_params[1])
    expected = centring(U, blocks[:3], np.ones(300)) @ theta
    np.testing.assert_allclose(fit.coefficients["effect"], expected, atol=2e-3)


@pytest.mark.parametrize("weights", [None, "units"])
def test_errors_and_left_out_prices_equal_dense_algebra(weights):
    catalog, _ = overlapping(2)
    units = np.random.default_rng(0).integers(1, 20, 500)
    catalog = planted.catalog(catalog.attributes, catalog.price, units=units)
    fit = validate(catalog, effects="pooled", weights=weights)
    weight = units / units.mean() if weights else np.ones(500)
    U, blocks = planted.dense(catalog)
    X = np.column_stack([U, np.ones(500)])
    variances = fit.model.posterior.variances
    prior = np.diag(np.append(np.repeat(1 / variances.ratios, [len(b) for b in blocks]), 0))
    inverse = np.linalg.inv(X.T * weight @ X + prior)
    covariance = variances.noise * inverse @ (X.T * weight**2 @ X + prior) @ inverse
    centre = centring(U, blocks, weight)
    expected = np.sqrt(np.diag(centre @ covariance[:-1, :-1] @ centre.T))
    np.testing.assert_allclose(fit.coefficients["std_error"], expected, rtol=1e-5)

    product, row = next(fit.outliers(1).iterrows())
    own = catalog.price.index == product
    others = weight * ~own
    theta = np.linalg.solve(X.T * others @ X + prior, X.T * others @ catalog.price.to_numpy())
    assert row["fair_price"] == pytest.approx((X[own] @ theta)[0])


@pytest.mark.parametrize("spreads", [(2.0, 1.0, 0.7), (0.3, 1.0, 0.15)])
@pytest.mark.slow
def test_intervals_cover_planted_effects(spreads):
    covered = []
    for seed in range(25):
        catalog, truth = overlapping(seed, spreads=spreads)
        table = validate(catalog, effects="pooled").coefficients
        true = [truth[row.attribute][int(row.level)] for row in table.itertuples()]
        covered.append(table.assign(hit=(table["ci_low"] <= true) & (true <= table["ci_high"])))
    covered = pd.concat(covered)
    assert 0.90 <= covered["hit"].mean() <= 0.98
    assert covered.groupby("attribute")["hit"].mean().min() >= 0.88


@pytest.mark.slow
def test_prediction_intervals_cover_new_products():
    covered = []
    for seed in range(6):
        whole, _ = overlapping(seed, n=1_000)
        known = planted.catalog(whole.attributes[:500], whole.price[:500])
        result = validate(known, effects="pooled").predict(whole.attributes[500:], coverage=0.95)
        covered.append(whole.price[500:].between(result["low"], result["high"]).mean())
    assert 0.90 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("log", [False, True])
def test_one_model_stands_behind_every_price_and_tests_stay_least_squares(log):
    catalog, _ = overlapping(3)
    fit = validate(catalog, effects="pooled", log=log)
    exact = validate(catalog, effects="exact", log=log)
    fitted = fit.products["fitted"]
    sums = fit.base_value + fit.shap_values.sum(axis=1)
    np.testing.assert_allclose(np.exp(sums) if log else sums, fitted)
    np.testing.assert_allclose(fit.shap_values.mean(), 0, atol=1e-10)
    np.testing.assert_allclose(fit.predict(catalog.attributes)["predicted"], fitted)
    base = np.exp(fit.base_value) if log else fit.base_value
    np.testing.assert_allclose(base + fit.reasons(catalog.attributes).sum(axis=1), fitted)
    gap = fit.explain("p00001", "p00002")
    assert gap.parts["difference"].sum() == pytest.approx(fitted.iloc[1] - fitted.iloc[2])
    assert not np.allclose(fitted, exact.products["fitted"])

    assert (fit.r2, fit.rank) == (exact.r2, exact.rank)
    same = ["identified", "p_value", "q_value"]
    pd.testing.assert_frame_equal(fit.coefficients[same], exact.coefficients[same])
    assert fit.to_statsmodels().rsquared == pytest.approx(exact.r2)
    assert pickle.loads(pickle.dumps(fit)).products.equals(fit.products)


def test_auto_pools_only_where_a_large_level_is_poorly_pinned_down():
    catalog, _ = overlapping(3)
    fit = validate(catalog)
    assert fit.effects == "pooled"
    assert "family" in fit.notes[0]
    crossed = validate(planted.additive())
    assert (crossed.effects, crossed.notes) == ("exact", ())

    model = AdditivePriceModel().fit(catalog.attributes, catalog.price)
    np.testing.assert_allclose(model.effects_["effect"], fit.coefficients["exact_effect"])
    model.set_params(effects="pooled").fit(catalog.attributes, catalog.price)
    np.testing.assert_allclose(model.effects_["effect"], fit.coefficients["effect"])
    with pytest.raises(InputError, match="auto, pooled or exact"):
        validate(catalog, effects="ridge")


@pytest.mark.parametrize(
    ("attributes", "price"),
    [
        ({"a": ["x", "y"]}, [1, 2]),
        ({"a": ["x"] * 9}, range(1, 10)),
        ({"a": list("xxyyzz"), "b": list("uuvvww")}, [1, 1, 2, 2, 4, 4]),
        (
            {"a": list("xyxy"), "q": [2.0] * 4, "r": [1.0, 2, 3, 4], "s": [2.0, 4, 6, 8]},
            [1, 3, 2, 5],
        ),
    ],
)
def test_awkward_designs_pool_to_finite_effects(attributes, price):
    table = validate(planted.catalog(attributes, price), effects="pooled").coefficients
    assert np.isfinite(table[["effect", "std_error"]].to_numpy()).all()
