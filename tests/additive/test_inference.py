from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.stats.multitest import multipletests

from afd_data.additive import interop, validate
from afd_data.additive.identification import FRAGILE
from afd_data.core import statistics
from afd_data.core.errors import InputError
from tests.additive import planted


@pytest.fixture(scope="module")
def pair():
    """Our fit and statsmodels', on a catalogue without products of leverage one."""
    whole = planted.tangled()
    catalog = planted.catalog(whole.attributes.iloc[1:], whole.price.iloc[1:])
    table = catalog.attributes.assign(price=catalog.price)
    # The parent adds nothing to the child that nests in it.
    return validate(catalog), smf.ols("price ~ child + maker + size", table).fit(cov_type="HC3")


def test_fitted_values_and_slopes_equal_statsmodels(pair):
    fit, theirs = pair
    assert_allclose(fit.products["fitted"], theirs.fittedvalues, rtol=0, atol=1e-8)
    assert fit.r2 == pytest.approx(theirs.rsquared, abs=1e-10)
    assert fit.rank == theirs.df_model + 1
    slope = fit.coefficients.iloc[-1]
    assert slope["effect"] == pytest.approx(theirs.params["size"], abs=1e-8)
    assert slope["std_error"] == pytest.approx(theirs.bse["size"], abs=1e-8)


def test_estimable_contrasts_and_their_robust_errors_equal_statsmodels(pair):
    fit, theirs = pair
    for attribute, level in [*(("maker", i) for i in range(1, 11)), ("child", 1), ("child", 2)]:
        ours, name = fit.contrast(attribute, level, 0), f"{attribute}[T.{level}]"
        assert ours.estimable
        assert ours.difference == pytest.approx(theirs.params[name], abs=1e-8)
        assert ours.std_error == pytest.approx(theirs.bse[name], abs=1e-8)
    with pytest.warns(UserWarning, match="cannot tell"):
        assert fit.contrast("child", 5, 0).estimable is False


def test_a_contrast_with_an_unknown_name_says_what_is_close(pair):
    with pytest.raises(InputError, match="Did you mean 'maker'"):
        pair[0].contrast("makr", 1, 2)
    with pytest.raises(InputError, match="no level '77'"):
        pair[0].contrast("maker", 1, 77)


def test_to_statsmodels_gives_the_same_model_with_full_rank(pair):
    fit, theirs = pair
    result = fit.to_statsmodels()
    assert len(result.params) == np.linalg.matrix_rank(result.model.exog) == fit.rank
    assert_allclose(result.fittedvalues, theirs.fittedvalues, atol=1e-8)
    assert result.bse["size"] == pytest.approx(theirs.bse["size"], abs=1e-8)


def test_to_statsmodels_refuses_a_design_too_large_to_hold(pair, monkeypatch):
    monkeypatch.setattr(interop, "DENSE_LIMIT", 1_000)
    with pytest.raises(InputError, match="too many for statsmodels"):
        pair[0].to_statsmodels()


def test_diagnostics_and_q_values_equal_statsmodels(pair):
    fit, theirs = pair
    _, _, skewness, kurtosis = sm.stats.jarque_bera(theirs.resid)
    spread = het_breuschpagan(theirs.resid, sm.add_constant(theirs.fittedvalues))[1]
    found = fit.diagnostics
    assert (found.skewness, found.excess_kurtosis) == pytest.approx((skewness, kurtosis - 3))
    assert found.unequal_spread_p_value == pytest.approx(spread)
    tested = fit.coefficients.dropna(subset="p_value")
    assert_allclose(tested["q_value"], multipletests(tested["p_value"], method="fdr_by")[1])


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_what_an_attribute_adds_equals_a_refit_without_it(pair):
    fit = pair[0]
    U, blocks = planted.dense(fit.catalog)
    for row, block in zip(fit.importance.itertuples(), blocks, strict=True):
        X = np.delete(U, block, axis=1)
        without = sm.OLS(fit.catalog.price, X, hasconst=True).fit()
        assert row.r2_added == pytest.approx(fit.r2 - without.rsquared, abs=1e-9)
        assert row.rank_added == fit.rank - np.linalg.matrix_rank(X)
        assert (row.ci_low > 0.01) == (row.attribute != "parent")


@pytest.mark.parametrize("chunk", [4_000_000, 100])
def test_errors_equal_the_dense_sandwich_with_pooled_variance_at_leverage_one(chunk, monkeypatch):
    monkeypatch.setattr(statistics, "_CHUNK_ENTRIES", chunk)
    catalog = planted.tangled()
    fit, (T, X) = validate(catalog), planted.convention_map(catalog)
    leverage = np.diag(X @ np.linalg.pinv(X, rcond=1e-10))
    squares = fit.products["residual"].to_numpy() ** 2
    variance = np.append(squares.sum() / (len(X) - fit.rank), squares[1:] / (1 - leverage[1:]) ** 2)
    shown = fit.coefficients["std_error"].notna()
    assert fit.diagnostics.n_leverage_one == 1
    assert shown.sum() == len(shown) - 3
    assert_allclose(
        fit.coefficients["std_error"][shown], np.sqrt(T**2 @ variance)[shown], atol=1e-9
    )


def test_twins_forced_zeros_and_lone_products_get_no_p_value():
    table = validate(planted.tangled()).coefficients
    withheld = table[table["p_value"].isna()]
    assert withheld[["attribute", "level", "identified", "note"]].to_numpy().tolist() == [
        ["parent", "4", False, "same products as child = 11"],
        ["child", "11", False, "same products as parent = 4"],
        ["maker", "11", True, "one product"],
    ]
    constant = validate(planted.catalog({"a": list("xxyy"), "q": [0.1] * 4}, [1, 2, 3, 5]))
    assert constant.coefficients.iloc[-1][["effect", "note"]].tolist() == [0, "zero by convention"]


def test_a_split_that_rests_on_one_stray_product_is_marked():
    child = np.arange(400) % 4
    parent = child // 2
    parent[0] = 1
    price = np.random.default_rng(0).uniform(5, 9, 400)
    fit = validate(planted.catalog({"parent": parent, "child": child}, price))
    assert (fit.coefficients["note"] == FRAGILE).all()
    assert fit.coefficients["q_value"].isna().all()
    assert fit.nesting.to_numpy().tolist() == [["child", "parent", 4, 1]]
    assert FRAGILE in fit.explain("p00001", "p00002").notes[0]
    crossed = validate(planted.additive())
    assert crossed.nesting.empty
    assert (crossed.coefficients["note"] == "").all()


def test_a_perfect_fit_has_no_errors_and_says_so():
    fit = validate(planted.additive(noise=0))
    assert fit.coefficients["p_value"].isna().all()
    assert "matches every price exactly" in fit.warnings[0]
    assert fit.largest_gaps().empty


@pytest.mark.slow
def test_intervals_cover_and_false_discoveries_are_rare_under_unequal_noise():
    rng, n = np.random.default_rng(0), 2_500
    child = rng.integers(30, size=n)
    popularity = 1 / np.arange(1, 121)
    maker = rng.choice(120, n, p=popularity / popularity.sum())
    attributes = {"parent": child // 5, "child": child, "maker": maker}
    mean = 60 + 3 * planted.effect_of(rng, child)
    spread = np.exp(0.6 * planted.effect_of(rng, child) + 0.4 * planted.effect_of(rng, maker))
    catalog = planted.catalog(attributes, mean)
    truth = validate(catalog).coefficients["effect"]
    covered, false_shares = [], []
    for _ in range(120):
        noisy = replace(catalog, price=catalog.price + spread * rng.standard_normal(n))
        table = validate(noisy).coefficients
        covered.append(truth.between(table["ci_low"], table["ci_high"])[table["n_products"] >= 30])
        found = table["attribute"][table["q_value"] <= 0.05]
        assert len(found) > 20
        false_shares.append((found == "maker").mean())
    assert 0.93 <= np.mean(covered) <= 0.97
    assert np.mean(false_shares) <= 0.05


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_to_statsmodels_has_our_errors_where_its_own_would_be_nan():
    fit = validate(planted.tangled())
    result = fit.to_statsmodels()
    assert np.isfinite(result.bse).all()
    assert result.bse["size"] == pytest.approx(fit.coefficients["std_error"].iloc[-1], abs=1e-10)
    assert "pooled variance at leverage one" in str(result.summary())
