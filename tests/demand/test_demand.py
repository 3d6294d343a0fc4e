"""The demand fit, against statsmodels and planted truths."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import afd_data as afd
from afd_data.demand import pooled_fit
from afd_data.demand.backtest import price_and_promotions
from afd_data.demand.findings import model_of
from afd_data.demand.model_file import load_demand_model, save_demand_model
from afd_data.demand.poisson import fit_poisson
from afd_data.demand.regular_prices import regular_prices
from tests.demand.planted import history_of, shop

pytestmark = pytest.mark.usefixtures("one_thread")
SMALL = {"n_products": 8, "n_stores": 2, "n_weeks": 30}


@pytest.fixture(scope="module")
def truth():
    return shop(n_products=36, n_stores=5)


@pytest.fixture(scope="module")
def fit(truth):
    return afd.estimate_demand(truth.history)


def dummies(rows):
    periods = pd.get_dummies(rows.period, drop_first=True, dtype=float)
    return np.hstack([pd.get_dummies(rows.series_year, dtype=float), periods])


def test_a_plain_poisson_fit_equals_statsmodels():
    rows = afd.estimate_demand(shop(**SMALL).history)._measurement.held.rows
    X = price_and_promotions(rows)
    reference = sm.GLM(rows.units, np.hstack([X, dummies(rows)]), sm.families.Poisson())
    clusters = {"groups": rows.block, "use_correction": False}
    reference = reference.fit(cov_type="cluster", cov_kwds=clusters)
    ours = fit_poisson(rows.units, X, rows.series_year, rows.period)
    np.testing.assert_allclose(ours.coefficients, reference.params[:2], rtol=1e-6)
    np.testing.assert_allclose(
        ours.std_errors(rows.block), reference.bse[:2] * np.sqrt(13 / 12), rtol=1e-4
    )
    assert ours.deviance == pytest.approx(reference.deviance)


def test_the_pooled_step_equals_dense_penalised_least_squares():
    fit = afd.estimate_demand(shop(**SMALL).history)._measurement.free
    rows, step = fit.rows, fit.step
    equations = step.equations
    V = fit.design.V.toarray()
    by_product = np.eye(8)[rows.product] * step.price[:, None]
    X = np.hstack([by_product, by_product @ V, step.common, dummies(rows)])
    own_precision = 1 / equations.own_variance - step.moments.information
    precision = np.concatenate([own_precision, equations.precision, step.common_precision])
    precision = np.pad(precision, (0, X.shape[1] - len(precision)))
    covariance = np.linalg.inv(X.T * step.weight @ X + np.diag(precision))
    slopes = np.hstack([np.eye(8), V, np.zeros((8, X.shape[1] - 8 - V.shape[1]))])
    J = equations.J.toarray()
    ours = np.diag(equations.own_variance) + J @ equations.covariance @ J.T
    np.testing.assert_allclose(ours, slopes @ covariance @ slopes.T, rtol=1e-5, atol=1e-8)
    # At the solution, the score of each product's own effect equals its prior's pull.
    scores = by_product.T @ (step.weight * step.residuals)
    pull = own_precision * equations.own_effects(equations.slopes, equations.x)
    np.testing.assert_allclose(scores, pull, atol=1e-6)


def test_a_planted_response_is_found(fit, truth):
    assert (fit.verdict, fit.converged, fit.warnings) == ("measured", True, ())
    regular = fit.elasticity.regular
    assert regular.ci_low < truth.mean_elasticity < regular.ci_high
    assert regular.ci_high - regular.ci_low < 0.6
    assert np.corrcoef(fit.elasticities["elasticity"], truth.elasticity)[0, 1] > 0.7
    size = fit.substitution.set_index("attribute").loc["size"]
    assert size["ci_low"] < 0.5 < size["ci_high"]
    assert fit.promotions["value"][0] == pytest.approx(0.4, abs=0.06)
    explained = fit.backtest.explained
    assert explained["afd"] > explained["per_product"] > explained["promotions"]
    assert 0.8 < fit.backtest.calibration.value < 1.25


def test_intervals_cover_planted_elasticities():
    ratios = []
    covered = []
    for seed in range(15):
        truth = shop(seed, n_stores=2, n_weeks=52)
        table = afd.estimate_demand(truth.history).elasticities
        ratios.append(table["elasticity"].mean() / truth.elasticity.mean())
        covered.append(
            (table["ci_low"] <= truth.elasticity) & (truth.elasticity <= table["ci_high"])
        )
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)
    assert 0.90 <= np.mean(covered) <= 0.99


def test_no_response_is_seldom_called_measured():
    shops = [shop(seed, mean=0, spread=0, delta=0, **SMALL) for seed in range(20)]
    fits = [afd.estimate_demand(truth.history) for truth in shops]
    assert sum(fit.verdict == "measured" for fit in fits) <= 1
    assert all((fit.elasticities["elasticity"].dropna() > 0).all() for fit in fits)


def test_promotions_that_are_unknown_inflate_the_elasticity_and_are_warned_of(truth, fit):
    blind = afd.estimate_demand(history_of(truth.sales, ["brand", "size"]))
    assert blind.elasticity.deal.value > fit.elasticity.deal.ci_high
    assert "Promotions are unknown" in blind.warnings[0]


def test_a_thin_product_takes_its_attributes_elasticity_with_a_wider_interval(truth):
    sales = truth.sales.copy()
    sales.loc[(sales["product"] == "P00000") & (sales["period"] % 3 > 0), "units"] = 0
    table = afd.estimate_demand(history_of(sales, ["brand", "size"], ["feature"])).elasticities
    assert table["basis"].tolist() == ["attributes"] + ["own"] * 35
    width = table["ci_high"] - table["ci_low"]
    assert width.idxmax() == "P00000"


@pytest.mark.parametrize("price", [lambda sales: 2.5, lambda sales: 2 + sales["period"] // 10])
def test_prices_that_never_moved_or_moved_all_at_once_give_no_number(price):
    sales = shop(**SMALL).sales
    fit = afd.estimate_demand(history_of(sales.assign(price=price(sales)), ["brand"]))
    assert (fit.verdict, fit.elasticity.regular, fit.elasticity.range) == (
        "no-evidence",
        None,
        None,
    )
    assert fit.elasticities["elasticity"].isna().all()


def test_one_store_and_one_group_show_no_range():
    fit = afd.estimate_demand(shop(n_stores=1).history)
    assert (fit.elasticity.range, fit.elasticity.between_stores) == (None, None)
    assert fit.substitution["attribute"].tolist() == ["brand", "size"]


def test_too_little_data_is_refused():
    truth = shop(**SMALL)
    with pytest.raises(afd.InputError, match="8 periods or more"):
        afd.estimate_demand(history_of(truth.sales.query("period == 0")))
    thin = truth.sales.assign(units=truth.sales["period"] % 2)
    with pytest.raises(afd.InputError, match="longer --period"):
        afd.estimate_demand(history_of(thin))
    with pytest.raises(afd.InputError, match="brand"):
        afd.estimate_demand(truth.history, within="brnd")


def test_a_fit_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(pooled_fit, "MOST_STEPS", 1)
    assert "did not converge" in afd.estimate_demand(shop(**SMALL).history).warnings[0]


def test_short_dips_are_deals_and_long_ones_are_regular():
    price = np.array([3.0] * 8 + [2] * 3 + [3] * 8 + [2.5] * 8 + [2.0] * 2)
    regular = regular_prices(price, np.zeros(29, dtype=int), np.arange(29), "week")
    assert regular.tolist() == [3] * 19 + [2.5] * 10


def test_the_model_starts_from_today_and_survives_a_file(fit, truth, tmp_path):
    model = model_of(fit)
    recent = truth.sales.query("period >= 65 and feature == 0").groupby(["product", "store"])
    assert model.today["units"].sum() == pytest.approx(recent["units"].median().sum(), rel=0.15)
    nudge = np.eye(len(model.today))[7] * 1e-6
    assert -model.log_response(nudge)[7] / 1e-6 == pytest.approx(model.elasticities()[7])
    assert (model.at_draw(3).elasticities() > 0).all()

    save_demand_model(model, tmp_path / "demand.npz")
    opened = load_demand_model(tmp_path)
    pd.testing.assert_frame_equal(opened.today, model.today)
    pd.testing.assert_frame_equal(opened.attributes, model.attributes)
    np.testing.assert_array_equal(
        opened.at_draw(3).log_response(nudge), model.at_draw(3).log_response(nudge)
    )


def test_elasticities_stay_positive_when_rivals_have_left_the_shelf():
    sales = shop(mean=0, spread=0.1, delta=2, n_stores=1).sales
    has_left = (sales["product"] > "P00003") & (sales["period"] > 60)
    model = model_of(afd.estimate_demand(history_of(sales[~has_left], ["size"], ["feature"])))
    assert min(model.at_draw(draw).elasticities().min() for draw in range(100)) > 0.049


def test_orange_juice(real_data):
    fit = afd.estimate_demand(afd.load_history(real_data / "panels" / "orange-juice.csv.gz"))
    assert fit.elasticity.regular.value == pytest.approx(2.6, abs=0.2)
    assert fit.elasticity.between_stores.value == pytest.approx(1.8, abs=0.15)
    explained = fit.backtest.explained
    assert explained["afd"] > max(explained["pooled"], explained["per_product"])
    assert 0.8 < fit.backtest.calibration.value < 1.25
