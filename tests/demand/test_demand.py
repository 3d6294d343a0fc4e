"""The demand fit, against statsmodels and planted truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.linalg import block_diag

import afd_data as afd
from afd_data.demand import fitting
from afd_data.demand.backtest import PlainRows
from afd_data.demand.files import load_demand_model, save_demand_model
from afd_data.demand.poisson import joint_estimate
from afd_data.demand.pooling import Posterior
from afd_data.demand.regression import Linearised, blocks_of
from afd_data.demand.verdict import doubts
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


@pytest.mark.parametrize("share_kept", [1, 0.5])
def test_a_plain_poisson_fit_equals_statsmodels(share_kept):
    panel = afd.estimate_demand(shop(**SMALL).history).panel
    rows = PlainRows(panel, np.random.default_rng(0).random(len(panel.units)) < share_kept)
    block = blocks_of(rows.period, panel.layout.periods)
    X = np.hstack([rows.columns.T, dummies(rows)])
    reference = sm.GLM(rows.units, X, sm.families.Poisson()).fit(
        cov_type="cluster", cov_kwds={"groups": block, "use_correction": False}
    )
    # The effects absorb the last column.
    ours = rows.fit(np.vstack([rows.columns, np.sin(rows.period) + rows.series_year]))
    np.testing.assert_allclose(ours.coefficients, [*reference.params[:2], 0], rtol=1e-6)
    assert ours.slope(block, 2) is None
    for column in range(2):
        margin = stats.t.ppf(0.975, 12) * reference.bse[column] * np.sqrt(13 / 12)
        estimate = joint_estimate([ours.slope(block, column)])
        assert estimate.ci_high - estimate.value == pytest.approx(margin, rel=1e-3)
    assert ours.deviance == pytest.approx(reference.deviance)


def test_the_pooled_step_equals_dense_penalised_least_squares():
    solution = fitting.fit_response(afd.estimate_demand(shop(**SMALL).history).panel)
    rows = replace(solution.regression, design_effects=(1.0, 1.0))
    prior = solution.posterior.prior
    prior = replace(prior, bounds=prior.bounds + np.inf)
    ours = Posterior(prior, rows.evidence(rows.period < 15) + rows.evidence(rows.period >= 15))

    # The slopes' prior covariance, written out: the means, shared levels and own effects.
    slopes = np.kron(np.full((8, 8), 100), np.eye(2)) + np.kron(np.eye(8), prior.covariances[-1])
    for level, covariance in zip(prior.level.T, prior.covariances, strict=False):
        slopes += np.kron((level[:, None] == level) & (level >= 0), covariance)
    precision = np.linalg.inv(block_diag(slopes, np.diag(prior.common_spread**2)))
    by_product = np.eye(8)[rows.product, :, None] * rows.columns[:, None, :2]
    X = np.hstack([by_product.reshape(-1, 16), rows.columns[:, 2:]])
    covariance = np.linalg.inv(X.T @ X + precision)
    mean = covariance @ (X.T @ rows.target + precision @ np.pad(prior.common_mean, (16, 0)))
    np.testing.assert_allclose(np.append(ours.slopes, ours.common), mean, atol=1e-6)
    J = ours.J.toarray()
    ours = block_diag(*ours.own_covariance) + J @ ours.covariance @ J.T
    np.testing.assert_allclose(ours, covariance[:16, :16], atol=1e-7)


def test_a_design_effect_multiplies_the_variance_of_its_slope_and_keeps_the_estimate():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(50, 3)) + rng.normal(size=(50, 1))
    target = rng.normal(size=50)
    zeros = np.zeros(50, dtype=int)
    evidence = Linearised(zeros, zeros, columns, target, (1.0, 3.0)).evidence()
    gram = np.block(
        [[evidence.information[0], evidence.crossed[0]], [evidence.crossed[0].T, evidence.gram]]
    )
    side = np.append(evidence.slope_side, evidence.common_side)
    np.testing.assert_allclose(np.linalg.solve(gram, side), sm.OLS(target, columns).fit().params)
    assert gram[1, 1] == pytest.approx(columns[:, 1] @ columns[:, 1] / 3)


def test_a_planted_response_is_found(fit, truth):
    assert (fit.verdict, fit.converged, fit.warnings) == ("measured", True, ())
    regular = fit.elasticity.regular
    assert regular.ci_low < truth.mean_elasticity < regular.ci_high
    assert regular.ci_high - regular.ci_low < 0.6
    assert np.corrcoef(fit.elasticities["elasticity"], truth.elasticity)[0, 1] > 0.5
    # The planted rivals answer to prices and not to features, so only the kind of rival can agree.
    is_rival = fit.substitution.set_index("attribute")["ci_low"] > 0
    assert is_rival.to_dict() == {"(group)": False, "brand": False, "size": True}
    assert fit.promotions["value"][0] == pytest.approx(0.4, abs=0.06)
    explained = fit.backtest.explained
    assert explained["afd"] > explained["per_product"] > explained["promotions"]
    assert 0.8 < fit.backtest.calibration.value < 1.25


@pytest.mark.slow
def test_intervals_cover_planted_elasticities():
    ratios = []
    errors = []
    for seed in range(15):
        truth = shop(seed, n_stores=2, n_weeks=52)
        table = afd.estimate_demand(truth.history).elasticities
        ratios.append(table["elasticity"].mean() / truth.elasticity.mean())
        margin = table["elasticity"] - table["ci_low"]
        errors.append((table["elasticity"] - truth.elasticity) / margin)
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)
    assert np.mean(np.abs(errors) <= 1) >= 0.9
    # Here the two slopes agree exactly, which a year cannot show, so the intervals are cautious.
    # They must still be less than twice as wide as the errors call for.
    assert 1.96 * np.sqrt(np.mean(np.square(errors))) > 0.5


@pytest.mark.slow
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
    assert fit.substitution["attribute"].tolist() == ["(group)", "brand", "size"]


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
    monkeypatch.setattr(fitting, "MOST_STEPS", 1)
    assert "did not converge" in afd.estimate_demand(shop(**SMALL).history).warnings[0]


def test_a_backtest_in_which_no_price_moved_decides_nothing(truth):
    sales = truth.sales.sort_values("period")
    frozen = sales.groupby(["product", "store"])["price"].transform("median")
    sales["price"] = sales["price"].where(sales["period"] < 58, frozen)
    fit = afd.estimate_demand(history_of(sales, ["brand", "size"], ["feature"]))
    assert fit.backtest.calibration is None
    assert not any("held-out" in reason for reason in fit.doubts)


def test_a_response_that_turns_round_in_the_held_out_periods_is_weak(truth):
    # From week 59, dearer weeks sell more. A fit on the earlier ones has a slope near 2.5.
    sales = truth.sales
    usual = sales.groupby(["product", "store"])["price"].transform("median")
    is_late = sales["period"] >= 59
    fits = []
    for power in (4, 6):
        units = sales["units"] * (sales["price"] / usual) ** (power * is_late)
        history = history_of(sales.assign(units=units), ["brand", "size"], ["feature"])
        fits.append(afd.estimate_demand(history))
    assert "In the held-out periods, prices explained no more" in doubts(fits[0].measurement)[-1]
    assert fits[1].backtest.calibration.value == pytest.approx(-1.3, abs=0.6)


def test_no_product_is_predicted_to_sell_more_when_dearer():
    sales = shop(mean=0, spread=0.5, delta=0, **SMALL).sales
    fit = afd.estimate_demand(history_of(sales, ["brand"], ["feature"]))
    assert fit.figures.response.slopes[:, 0].min() < 0
    assert fit.model.elasticities().min() > 0


def test_a_response_that_stores_do_not_show_is_weak_and_its_interval_is_wider(truth, fit):
    # Each store's label is off by its own amount for a quarter, which shoppers never saw.
    sales = truth.sales
    spell = sales.groupby(["product", "store", (sales["period"] + 5) // 26]).ngroup()
    error = np.random.default_rng(0).normal(0, 0.03, spell.max() + 1)[spell]
    sales = sales.assign(price=(sales["price"] * np.exp(error)).round(2))
    doubted = afd.estimate_demand(history_of(sales, ["brand", "size"], ["feature"]))
    assert doubted.verdict == "weak"
    assert doubted.doubts[0].startswith("Between stores")
    assert doubted.elasticity.regular.ci_low < fit.elasticity.regular.ci_low - 0.5


def test_one_product_alone_has_an_elasticity():
    truth = shop(n_products=1, n_stores=6, n_weeks=156, spread=0, delta=0, shock=0.02)
    fit = afd.estimate_demand(history_of(truth.sales, [], ["feature"]))
    assert fit.backtest.explained["afd"] > fit.backtest.explained["promotions"]
    deal = fit.elasticity.deal
    assert 0 < deal.ci_low < 2 < deal.ci_high


def test_predict_returns_today_with_new_prices_and_units(fit):
    today = fit.today
    assert list(today) == ["product", "store", "price", "cost", "units"]
    pd.testing.assert_frame_equal(fit.predict(today), today)

    first = today.iloc[0]
    dearer = fit.predict(today[:1].assign(price=1.001 * first["price"]))
    assert (dearer["price"][1:] == today["price"][1:]).all()
    lost = -np.log(dearer["units"][0] / first["units"]) / np.log(1.001)
    assert lost == pytest.approx(fit.elasticities["elasticity"].iloc[0], rel=0.1)
    assert dearer["units"][1:].sum() > today["units"][1:].sum()
    everywhere = fit.predict(pd.Series({first["product"]: 9.0}))
    assert (everywhere["price"] == 9).sum() == 5


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (pd.Series({"nothing": 2.0}), "not on sale today: 'nothing'"),
        (pd.Series([2.0, 3.0], ["P00000", "P00000"]), "listed twice"),
        (pd.Series({"P00000": 0.0}), "no price above zero"),
        (pd.Series({"P00000": "dear"}), "no price above zero"),
        ([2.0], "takes a Series"),
    ],
)
def test_predict_refuses_prices_that_it_cannot_place(fit, prices, message):
    with pytest.raises(afd.InputError, match=message):
        fit.predict(prices)


@pytest.mark.parametrize("seed", range(5))
def test_substitution_moves_units_and_makes_none(fit, seed):
    rng = np.random.default_rng(seed)
    model = fit.model
    price = fit.today["price"].to_numpy() * rng.uniform(0.7, 1.3, len(fit.today))
    term = np.eye(len(model.terms))[seed % len(model.terms)]
    units = model.responding(rng.uniform(0, 6, len(model.slopes)), term).units_at(price)
    assert units.sum() == pytest.approx(fit.today["units"].sum())
    assert not np.allclose(units, fit.today["units"], rtol=0.1)


@pytest.mark.usefixtures("blank_figures")
def test_a_saved_fit_answers_alike_without_a_new_fit(fit, cli, monkeypatch):
    afd.save(fit, "fit")
    monkeypatch.setattr(fitting, "take_step", None)
    opened = afd.load_demand("fit")
    assert (opened.elasticity, opened.verdict) == (fit.elasticity, fit.verdict)
    assert opened.backtest.explained == fit.backtest.explained
    dearer = fit.today.assign(price=fit.today["price"] + 0.1)
    pd.testing.assert_frame_equal(opened.predict(dearer), fit.predict(dearer), check_dtype=False)
    np.testing.assert_array_equal(opened.halves[1].slope_draws, fit.halves[1].slope_draws)
    assert cli("recommend", "fit", "--max-change", 0.01, "--out", "advice").code == 0
    assert afd.load_demand("advice").elasticity == fit.elasticity
    with pytest.raises(afd.InputError, match="not a folder that `afd demand` wrote"):
        afd.load_demand("elsewhere")


def test_the_model_starts_from_today_and_survives_a_file(fit, truth, tmp_path):
    model = fit.model
    recent = truth.sales.query("period >= 65 and feature == 0").groupby(["product", "store"])
    assert model.today["units"].sum() == pytest.approx(recent["units"].median().sum(), rel=0.15)
    nudge = np.eye(len(model.today))[7] * 1e-6
    assert -model.log_response(nudge)[7] / 1e-6 == pytest.approx(model.elasticities()[7], rel=1e-5)
    assert (model.at_draw(3).elasticities() > 0).all()

    save_demand_model(model, tmp_path / "demand.npz")
    opened = load_demand_model(tmp_path)
    pd.testing.assert_frame_equal(opened.today, model.today)
    pd.testing.assert_frame_equal(opened.attributes, model.attributes)
    pd.testing.assert_index_equal(opened.stores, model.stores)
    np.testing.assert_array_equal(
        opened.at_draw(3).log_response(nudge), model.at_draw(3).log_response(nudge)
    )


def test_elasticities_stay_positive_when_rivals_have_left_the_shelf():
    sales = shop(mean=0, spread=0.1, delta=2, n_stores=1).sales
    has_left = (sales["product"] > "P00003") & (sales["period"] > 60)
    model = afd.estimate_demand(history_of(sales[~has_left], ["size"], ["feature"])).model
    assert min(model.at_draw(draw).elasticities().min() for draw in range(100)) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "verdict"), [("orange-juice", "measured"), ("tuna", "measured"), ("coffee", "weak")]
)
def test_on_real_sales_the_fit_beats_one_slope_for_all(real_data, name, verdict):
    fit = afd.estimate_demand(afd.load_history(real_data / "panels" / f"{name}.csv.gz"))
    assert fit.verdict == verdict
    assert fit.backtest.explained["afd"] > fit.backtest.explained["pooled"]


@pytest.mark.slow
def test_todays_profit_on_orange_juice_is_steady_from_week_to_week(real_data):
    file = real_data / "panels" / "orange-juice.csv.gz"
    profits = []
    for until in ("1992-09-03", "1992-09-10", "1992-09-17", "1992-09-24"):
        today = afd.estimate_demand(afd.load_history(file, until=until)).today
        profits.append((today["price"] - today["cost"]) @ today["units"])
    # Release 373c90a read between 53,507 and 67,209.
    assert max(profits) / min(profits) < 1.1


@pytest.mark.usefixtures("blank_figures")
def test_a_name_that_starts_with_a_tilde_but_is_nobodys_home_is_a_plain_path(cli):
    shop(**SMALL).sales.rename(columns={"period": "week"}).to_csv("~sales.csv", index=False)
    assert cli("deals", "~sales.csv", "--id", "product", "--out", "~deals").code == 0
    assert cli("demand", "~deals").code == 0
