"""Statements of the manual that the comparisons with other libraries do not reach."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from afd_data import validate
from tests.additive import planted


def test_a_small_levels_interval_has_its_own_degrees_of_freedom():
    brand = np.repeat(["rare", "usual", "other"], [4, 150, 146])
    price = np.random.default_rng(0).uniform(5, 9, 300)
    table = validate(planted.catalog({"brand": brand}, price)).coefficients.set_index("level")
    rare = table.loc["rare"]
    t = stats.t(df=3)
    assert rare["ci_high"] - rare["effect"] == pytest.approx(t.ppf(0.975) * rare["std_error"])
    assert rare["p_value"] == pytest.approx(2 * t.sf(abs(rare["effect"]) / rare["std_error"]))


def test_a_variance_estimated_as_zero_leaves_its_effects_uncertain():
    brand = np.arange(240) % 6
    colour = np.arange(240) // 60
    # Each colour has the very same prices, so nothing suggests that colour matters.
    price = np.tile(20 + brand[:60] + np.random.default_rng(0).standard_normal(60), 4)
    catalog = planted.catalog({"brand": brand, "colour": colour}, price)
    pooled = validate(catalog, effects="pooled").coefficients.query("attribute == 'colour'")
    exact = validate(catalog, effects="exact").coefficients.query("attribute == 'colour'")
    assert pooled["effect"].abs().max() < 1e-6
    assert (pooled["std_error"] / exact["std_error"]).between(0.3, 1).all()


def test_a_share_at_a_threshold_is_borderline():
    signs = np.repeat([[1, 1, -1, -1], [1, -1, 1, -1]], 100, axis=1)
    noise = np.tile(np.random.default_rng(0).standard_normal(100), 4)
    # The sum has a variance of 2 and the interaction of 0.5, so the true share is 0.8.
    price = 20 + signs.sum(axis=0) + 0.5**0.5 * signs.prod(axis=0) + noise
    verdict = validate(planted.catalog({"a": signs[0], "b": signs[1]}, price)).verdict
    low, high = verdict.share_interval
    assert low < 0.8 < high
    assert verdict.borderline


def test_log_predictions_are_raised_to_mean_prices_before_they_are_scored():
    # With one attribute, both scales predict each level's mean price, and so score alike.
    rng = np.random.default_rng(0)
    brand = rng.integers(4, size=2_000)
    price = (1 + 3 * brand) * rng.lognormal(0, 0.8, 2_000)
    scales = validate(planted.catalog({"brand": brand}, price)).scale_comparison
    assert scales.r2_log == pytest.approx(scales.r2_price, abs=0.01)


def test_a_products_own_variants_neither_price_it_nor_are_its_peers():
    rng = np.random.default_rng(0)
    model = np.arange(120) // 4
    price = 10 + 5 * (model % 6) + 0.1 * rng.standard_normal(120) + 8 * (model == 0)
    fit = validate(planted.catalog({"brand": model % 6}, price, groups=model))
    dear = fit.outliers(4)
    assert sorted(dear.index) == ["p00000", "p00001", "p00002", "p00003"]
    assert dear["peers"].tolist() == [16] * 4
    assert dear["fair_price"].tolist() == pytest.approx([10] * 4, abs=0.3)


def test_an_unseen_level_gets_an_interval_that_spans_the_known_ones():
    fit = validate(planted.additive(sizes=(12, 3), noise=0.1))
    new = pd.DataFrame({"a0": ["0", "new"], "a1": ["0", "0"]})
    with pytest.warns(UserWarning, match="has not seen"):
        known, unseen = fit.predict(new, coverage=0.9).itertuples()
    assert known.high - known.low < 1
    # The planted effects have a standard deviation of 3.
    assert unseen.high - unseen.low == pytest.approx(2 * 1.645 * 3, rel=0.15)
