import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from afd_data.additive import validate
from afd_data.additive.estimator import AdditivePriceModel
from afd_data.core.errors import InputError
from tests.additive import planted

pytestmark = pytest.mark.filterwarnings("ignore:.* only one product has")


@pytest.fixture(scope="module")
def fit():
    return validate(planted.tangled())


@pytest.mark.parametrize("log", [False, True])
def test_known_products_get_their_fitted_price(log):
    fit = validate(planted.tangled(), log=log)
    result = fit.predict(fit.catalog.attributes.iloc[:, ::-1].assign(other="ignored"))
    assert_allclose(result["predicted"], fit.products["fitted"])
    assert result.index.equals(fit.products.index)
    assert not result["unseen"].any()
    assert fit.predict(fit.catalog.attributes[:0]).empty


def test_levels_are_found_whatever_their_case_spacing_or_type():
    attributes = {"brand": ["Acme Co", "Zed", "(missing)"] * 20, "ram": [8, 16] * 30}
    fit = validate(planted.catalog(attributes, np.arange(60) % 6 + 10.0))
    new = pd.DataFrame({"brand": [" acme  co", "ZED", None], "ram": [8.0, 16.0, 8.0]})
    assert_allclose(fit.predict(new)["predicted"], fit.products["fitted"][:3])


def test_an_unseen_level_adds_zero_with_a_warning(fit):
    new = fit.catalog.attributes[5:7].assign(
        maker=["Newco", fit.catalog.attributes["maker"].iloc[6]]
    )
    with pytest.warns(UserWarning, match="For 1 of 2 products, maker .*'Newco'"):
        result = fit.predict(new)
    without = fit.products["fitted"].iloc[5] - fit.shap_values["maker"].iloc[5]
    assert result["predicted"].iloc[0] == pytest.approx(without)
    assert result["unseen"].tolist() == [True, False]


def test_a_quantity_out_of_range_is_carried_on_with_a_warning(fit):
    new = fit.catalog.attributes[:1]
    with pytest.warns(UserWarning, match="size lies outside"):
        result = fit.predict(new.assign(size=new["size"] + 100))
    slope = fit.coefficients["effect"].iloc[-1]
    assert result["predicted"].item() == pytest.approx(fit.products["fitted"].iloc[0] + 100 * slope)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda new: new.rename(columns={"maker": "Maker"}), {}, "Did you mean 'Maker'"),
        (lambda new: new.assign(size="8GB"), {}, "'8GB' is not one"),
        (lambda new: new.assign(size=np.nan), {}, "size is a quantity"),
        (lambda new: new.iloc[0].to_dict(), {}, "takes a DataFrame"),
        (lambda new: new, {"coverage": 90}, "coverage cannot be 90"),
    ],
)
def test_bad_input_names_its_cause(fit, change, options, message):
    with pytest.raises(InputError, match=message):
        fit.predict(change(fit.catalog.attributes[:2]), **options)


def test_a_sum_below_zero_is_not_offered_as_a_price():
    attributes = {"a": list("xyx") * 10, "b": list("vuu") * 10}
    fit = validate(planted.catalog(attributes, [2, 3, 20] * 10))
    with pytest.warns(UserWarning, match="zero or less"):
        result = fit.predict(pd.DataFrame({"a": ["y"], "b": ["v"]})).iloc[0]
    assert 0 < result["low"] <= result["predicted"] == 2 <= result["high"]


def test_too_few_products_for_the_coverage_is_said():
    fit = validate(planted.catalog({"a": list("xxy")}, [1, 2, 4]))
    with pytest.warns(UserWarning, match="needs 19 products"):
        fit.predict(fit.catalog.attributes)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("coverage", [0.5, 0.9])
def test_intervals_cover_new_products_and_widen_with_the_price(log, coverage):
    rng = np.random.default_rng(0)
    attributes = pd.DataFrame(planted.draw(rng, 48_000, (10, 25)))
    mean = rng.uniform(1, 20, 10)[attributes["a0"]] + rng.uniform(1, 20, 25)[attributes["a1"]]
    price = mean * rng.lognormal(0, 0.3, len(mean))
    fit = validate(planted.catalog(attributes[:24_000], price[:24_000]), log=log)
    result = fit.predict(attributes[24_000:], coverage=coverage).assign(price=price[24_000:])
    inside = result["price"].between(result["low"], result["high"])
    assert_allclose(inside.groupby(pd.qcut(result["predicted"], 4)).mean(), coverage, atol=0.05)
    width = result.sort_values("predicted").eval("high - low")
    assert np.diff(width).min() > -1e-9
    assert width.iloc[-1] > 3 * width.iloc[0]
    assert result["low"].min() > 0


@pytest.mark.parametrize("log", [False, True])
def test_the_estimator_is_the_same_model(log):
    catalog = planted.tangled()
    model = AdditivePriceModel(log=log, numeric=["size"]).fit(catalog.attributes, catalog.price)
    fit, restored = validate(catalog, log=log), pickle.loads(pickle.dumps(model))
    assert_allclose(restored.predict(catalog.attributes.iloc[:, ::-1]), fit.products["fitted"])
    assert_allclose(model.effects_["effect"], fit.coefficients["effect"])
    assert model.intercept_ == fit.base_value
    with pytest.raises(NotFittedError):
        clone(model).predict(catalog.attributes)


def test_the_estimator_works_in_a_grid_search_and_on_arrays():
    catalog = planted.additive(noise=0.1)
    X, y = catalog.attributes.astype(str), np.exp(catalog.price / 5)
    grid = {"additivepricemodel__log": [False, True]}
    search = GridSearchCV(make_pipeline(AdditivePriceModel()), grid, cv=3).fit(X, y)
    assert search.best_params_ == {"additivepricemodel__log": True}
    on_arrays = AdditivePriceModel(log=True).fit(X.to_numpy(), y)
    assert_allclose(on_arrays.predict(X.to_numpy()), search.predict(X))


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({}, [1, 2], "one price for each row"),
        ({}, [1, 2, np.nan], "missing"),
        ({"log": True}, [1, 2, 0], "not positive"),
        ({"numeric": ["rum"]}, [1, 2, 3], "Did you mean 'ram'"),
    ],
)
def test_the_estimator_refuses_bad_input(options, y, message):
    with pytest.raises(InputError, match=message):
        AdditivePriceModel(**options).fit(pd.DataFrame({"ram": [4, 8, 8]}), y)
