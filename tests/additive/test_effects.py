import subprocess
import sys
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from afd_data.additive import solver, validate
from afd_data.core.errors import InputError
from tests.additive import planted

# Shrinkages are chosen from fits that are solved to this tolerance, so a near tie can flip.
TUNING = 1e-4

pytestmark = pytest.mark.filterwarnings("ignore:.* only one product has")


def effects(fit):
    return fit.coefficients.set_index(["attribute", "level"])["effect"]


@given(
    seed=st.integers(0, 10_000),
    n=st.integers(3, 60),
    sizes=st.lists(st.integers(1, 7), max_size=4),
    quantities=st.integers(0, 2),
)
def test_any_small_design_matches_the_definition(seed, n, sizes, quantities):
    rng = np.random.default_rng(seed)
    attributes = planted.draw(rng, n, sizes)
    for i in range(quantities if sizes else quantities + 1):
        attributes[f"q{i}"] = rng.integers(3, size=n).astype(float)
    catalog = planted.catalog(attributes, rng.uniform(1, 9, n))
    T, X = planted.convention_map(catalog)
    fit, price = validate(catalog), catalog.price.to_numpy()
    assert fit.rank == np.linalg.matrix_rank(X, tol=1e-8)
    assert_allclose(fit.coefficients["effect"], T @ price, atol=1e-8)
    assert_allclose(
        fit.products["fitted"], X @ np.linalg.lstsq(X, price, rcond=1e-10)[0], atol=1e-8
    )
    assert_allclose(fit.shap_values.mean(), 0, atol=1e-9)


def test_a_parent_gets_its_groups_average_and_a_child_the_deviation():
    attributes = {"parent": list("AAAABB"), "child": list("xxxyzw")}
    fit = validate(planted.catalog(attributes, [1, 2, 3, 6, 10, 14]))
    assert fit.base_value == 6
    assert effects(fit)["parent"].to_dict() == pytest.approx({"A": -3, "B": 6})
    assert effects(fit)["child"].to_dict() == pytest.approx({"x": -1, "y": 3, "z": -2, "w": 2})
    assert fit.nesting.to_numpy().tolist() == [["child", "parent", 4, 0]]


@pytest.mark.parametrize("limit", [4_000, 0], ids=["exact", "lsmr"])
def test_order_and_names_change_nothing(limit, monkeypatch):
    monkeypatch.setattr(solver, "EXACT_LIMIT", limit)
    catalog = planted.tangled()
    rows = np.random.default_rng(1).permutation(len(catalog))
    other = catalog.attributes.iloc[rows, ::-1].copy()
    for name in ("parent", "child", "maker"):
        other[name] = [f"{99 - int(level)}" for level in other[name]]
    # The ids follow the rows, as they do for a file without an id column.
    first, second = validate(catalog), validate(planted.catalog(other, catalog.price.iloc[rows]))
    assert_allclose(second.products["fitted"], first.products["fitted"].iloc[rows], atol=1e-9)
    assert_allclose(second.shap_values.iloc[:, ::-1], first.shap_values.iloc[rows], atol=1e-9)
    assert_allclose(*(np.sort(fit.coefficients["std_error"]) for fit in (first, second)))
    assert second.verdict.r2_by_model == pytest.approx(first.verdict.r2_by_model, abs=TUNING)


@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_a_change_of_currency_or_unit_only_rescales(factor):
    catalog = planted.tangled()
    attributes = catalog.attributes.assign(size=catalog.attributes["size"] / factor)
    first = validate(catalog)
    second = validate(replace(catalog, attributes=attributes, price=catalog.price * factor))
    assert second.rank == first.rank
    assert_allclose(second.shap_values / factor, first.shap_values, atol=1e-9)
    assert_allclose(second.coefficients["p_value"], first.coefficients["p_value"], atol=1e-8)
    assert second.verdict.r2_by_model == pytest.approx(first.verdict.r2_by_model, abs=TUNING)
    prices = first.predict(catalog.attributes), second.predict(attributes)
    assert_allclose(prices[1].iloc[:, :3] / factor, prices[0].iloc[:, :3], rtol=1e-5)


def test_past_the_limit_lsmr_fits_the_same_prices_and_says_what_is_skipped(monkeypatch):
    catalog = planted.tangled()
    exact = validate(catalog)
    monkeypatch.setattr(solver, "EXACT_LIMIT", 10)
    fit = validate(catalog)
    X = planted.convention_map(catalog)[1][:, :-1]
    length = np.linalg.norm(X, axis=0)
    shortest = np.linalg.lstsq(X / length, catalog.price - catalog.price.mean(), rcond=1e-10)[0]
    assert_allclose(fit.coefficients["effect"], shortest / length, atol=1e-8)
    assert_allclose(fit.products, exact.products, atol=1e-8)
    assert fit.rank is None
    assert fit.coefficients[["std_error", "p_value", "identified"]].isna().all(axis=None)
    assert "skipped" in fit.warnings[0]
    assert "minimum-norm" in fit.warnings[0]
    assert fit.contrast("maker", 1, 2).estimable is None
    assert fit.verdict.label == exact.verdict.label


def test_log_effects_read_as_percentages():
    attributes = {"brand": list("AABB"), "size": list("SLSL")}
    fit = validate(planted.catalog(attributes, [10, 20, 40, 80]), log=True)
    percent = fit.coefficients.set_index("level")["percent"]
    assert percent[["A", "B"]].tolist() == pytest.approx([-50, 100])
    assert_allclose(fit.products["fitted"], [10, 20, 40, 80])


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.slow
def test_shap_values_equal_shaps_own_given_the_whole_background():
    import shap

    catalog = planted.tangled()
    fit, (U, blocks) = validate(catalog), planted.dense(catalog)
    slopes = fit.coefficients["effect"].to_numpy()
    intercept = (fit.products["fitted"] - U @ slopes).mean()
    background = shap.maskers.Independent(U, max_samples=len(U))
    theirs, ours = shap.LinearExplainer((slopes, intercept), background)(U), fit.to_shap()
    by_attribute = np.column_stack([theirs.values[:, block].sum(axis=1) for block in blocks])
    assert isinstance(ours, shap.Explanation)
    assert ours.feature_names == list(catalog.attributes)
    assert_allclose(ours.values, by_attribute, atol=1e-10)
    assert_allclose(ours.base_values, theirs.base_values)
    assert_allclose(ours.base_values + ours.values.sum(axis=1), fit.products["fitted"])
    assert_allclose(ours.abs.mean(0).values, fit.importance["mean_abs_effect"])


@pytest.mark.parametrize("price", [[5.0], [5.0, 5.0, 5.0]])
def test_prices_that_do_not_vary_are_refused(price):
    with pytest.raises(InputError, match="no two different prices"):
        validate(planted.catalog({"a": range(len(price))}, price))


def test_a_table_in_place_of_a_catalogue_is_refused():
    with pytest.raises(InputError, match=r"afd\.load"):
        validate(pd.DataFrame({"price": [1, 2]}))


def test_the_fit_is_frozen_and_shows_its_verdict():
    fit = validate(planted.catalog({"<b>": np.arange(90) % 3}, 5 + np.arange(90) % 3))
    assert "verdict: additive" in repr(fit)
    assert "&lt;b&gt;" in fit._repr_html_()
    with pytest.raises(FrozenInstanceError):
        fit.log = True


@pytest.mark.slow
def test_importing_the_layer_loads_no_heavy_library():
    code = "import sys, afd_data.additive; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"sklearn", "statsmodels", "shap", "matplotlib", "scipy.stats"}
    assert not heavy & set(loaded.stdout.split())
