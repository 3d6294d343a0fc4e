"""Curves, against planted shapes."""

import numpy as np
import pandas as pd
import pytest

from afd_data import validate
from afd_data.report.validation import plots, text
from tests.additive import planted


def packs(shape, curves=("size",), n=800):
    rng = np.random.default_rng(0)
    brand = rng.integers(5, size=n)
    size = np.round(rng.lognormal(2.5, 0.7, n), 1)
    price = 20 + brand + shape(size) + 0.2 * rng.standard_normal(n)
    attributes = {"brand": brand, "size": size}
    return planted.catalog(attributes, price, curves=curves, measures={"size": "oz"})


@pytest.mark.parametrize(
    ("shape", "power"), [(np.sqrt, 0.5), (np.log, 0), (lambda size: size / 9, 1)]
)
def test_a_planted_power_is_found_with_its_slope(shape, power):
    fit = validate(packs(lambda size: 3 * shape(size)))
    curve = fit.model.effects.design.curves["size"]
    assert (curve.power, curve.n_bends) == (power, 0)
    slope = 3 * (shape(curve.median + 1e-6) - shape(curve.median)) / 1e-6
    assert fit.coefficients["effect"].iloc[-1] == pytest.approx(slope, rel=0.02)


@pytest.mark.parametrize("effects", ["exact", "pooled"])
def test_a_hump_gets_bends_and_the_price_is_still_a_sum(effects):
    def hump(size):
        return 5 * np.exp(-(np.log(size / 10) ** 2))

    catalog = packs(hump)
    fit = validate(catalog, effects=effects)
    assert fit.model.effects.design.curves["size"].n_bends > 0
    assert fit.verdict.label == "additive"
    assert fit.coefficients["level"].tolist()[5:] == ["(per unit)"]
    assert fit.coefficients["effect"].iloc[-1] == pytest.approx(
        (hump(12.3) - hump(12.1)) / 0.2, abs=0.05
    )
    sums = fit.base_value + fit.shap_values.sum(axis=1)
    np.testing.assert_allclose(sums, fit.products["fitted"])
    np.testing.assert_allclose(fit.predict(catalog.attributes)["predicted"], sums)
    assert fit.to_statsmodels().rsquared == pytest.approx(fit.r2)

    points = fit.curves[fit.curves["value"].between(4, 30)]
    truth = hump(points["value"]) - hump(catalog.attributes["size"]).mean()
    np.testing.assert_allclose(points["effect"], truth, atol=0.15)
    np.testing.assert_allclose(points["price_per_unit"] * points["value"], points["price"])
    assert plots.curves(fit).png().startswith(b"\x89PNG")


def test_a_curve_is_suggested_only_where_it_beats_the_line():
    bent = validate(packs(lambda size: 3 * np.log(size), curves=()))
    assert any("--curve size" in line for line in text.advice(bent))
    straight = validate(packs(lambda size: size / 3, curves=()))
    assert not any("--curve" in line for line in text.advice(straight))


def test_sizes_of_zero_and_sizes_out_of_range_get_finite_prices():
    fit = validate(packs(np.log))
    with pytest.warns(UserWarning, match="curve is carried on"):
        result = fit.predict(pd.DataFrame({"brand": [1, 1], "size": ["0 oz", "5000 OZ"]}))
    assert np.isfinite(result["predicted"]).all()
    assert result["unseen"].all()
    sizes = np.arange(60) % 3 * 1.0
    with_zeros = planted.catalog({"size": sizes}, 5 + np.sqrt(sizes), curves=("size",))
    assert validate(with_zeros).r2 == pytest.approx(1)
