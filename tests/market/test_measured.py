"""A market from a demand fit, and the policy that starts from that fit."""

import json

import numpy as np
import pytest

import afd_data as afd
from afd_data.demand.files import save_demand_model
from afd_data.learning.experiments.config import read_experiment
from afd_data.learning.market.measured import measured_market
from tests.markets import dense_M, go_on, made_up_fit


@pytest.fixture(scope="module")
def fit():
    return made_up_fit()


def test_the_market_has_todays_prices_and_units_and_the_elasticities_of_its_draw(fit):
    market = measured_market(fit, seed=3)
    prices = market.U @ market.theta_base
    units = market.demand(market.theta_base)
    np.testing.assert_allclose(prices, fit.today.price)
    np.testing.assert_allclose(units, fit.today.units / 7)
    drawn = np.column_stack([fit.at_draw(3).log_response(1e-8 * one) for one in np.eye(6)]) / 1e-8
    slopes = -dense_M(market) * prices / units[:, None]
    np.testing.assert_allclose(slopes.diagonal(), drawn.diagonal(), atol=1e-6)
    # The market's substitution is symmetric and the fit's is not, so they agree only in all.
    to_rivals = [(units * prices) @ (one.sum(axis=1) - one.diagonal()) for one in (slopes, drawn)]
    assert to_rivals[0] == pytest.approx(to_rivals[1], rel=0.1)
    assert afd.describe_market(market).figures["elasticity_miss"] < 1e-9


def test_informed_knows_the_fit_and_not_the_draw(fit):
    markets = [measured_market(fit, seed=seed, objective="profit", box=0.3) for seed in (0, 1)]
    assert not np.allclose(markets[0].optimum(), markets[1].optimum())
    first, second = (afd.start_policy("informed", market, horizon=100) for market in markets)
    np.testing.assert_array_equal(first.ask(), second.ask())


def test_informed_corrects_a_wrong_fit(fit):
    market = measured_market(fit, seed=1, objective="profit", box=0.3)

    def profit(theta):
        return (market.U @ theta - market.costs) @ market.demand(theta)

    best = profit(market.optimum())
    policy = afd.start_policy("informed", market, horizon=600)
    first_loss = best - profit(policy.recommend()[0])
    go_on(policy, market, 600)
    assert best - profit(policy.recommend()[0]) < first_loss / 2


def test_a_demand_folder_runs_with_informed_and_repeats(fit, cli, tmp_path):
    (tmp_path / "fit").mkdir()
    save_demand_model(fit, tmp_path / "fit/demand.npz")
    (tmp_path / "costs.csv").write_text("sku;cost\n" + "".join(f"{id};1,25\n" for id in "abcdef"))
    flags = ["--regime", "S6", "--horizon", "8", "--seeds", "1", "--objective", "profit", "--json"]
    flags += ["--costs", tmp_path / "costs.csv", "--out", tmp_path / "run"]
    summary = json.loads(cli("simulate", "--from", tmp_path / "fit", *flags).out)
    assert "informed" in [row["policy"] for row in summary["results"]]
    assert "unit costs" in summary["measured"]
    assert summary["market"]["kind"] == "measured"

    market = afd.load_market(tmp_path / "run")
    np.testing.assert_allclose(market.costs, 1.25)
    again = afd.simulate(market, "S6", horizon=8, seeds=1).summary
    assert list(again.profit_vs_hold) == [row["profit_vs_hold"] for row in summary["results"]]


@pytest.mark.parametrize(
    ("config", "box"),
    [("", 0.05), ("format_version = 2", 0.3), ("format_version = 2\nmarket = {box = 0.1}", 0.1)],
)
def test_prices_move_as_far_as_in_advice_unless_a_stored_config_let_them_move_more(
    fit, tmp_path, config, box
):
    save_demand_model(fit, tmp_path / "demand.npz")
    (tmp_path / "config.toml").write_text(f'from = "demand.npz"\n{config}')
    market = measured_market(fit, **read_experiment(tmp_path / "config.toml", {}).market)
    np.testing.assert_allclose(market.U @ market.theta_max, (1 + box) * fit.today.price)


@pytest.mark.usefixtures("blank_figures")
def test_the_report_says_what_higher_prices_alone_would_earn(fit, tmp_path):
    market = measured_market(fit, objective="profit", margin=0.2)
    result = afd.simulate(market, "S1", ["informed", "hold"], horizon=20, seeds=1)
    afd.save(result, tmp_path)
    (level,) = json.loads((tmp_path / "summary.json").read_text("utf-8"))["price_level"]
    prices, units = fit.today.price, market.demand(market.theta_base)
    learned = market.U @ result.attribute_prices.query("policy == 'informed'")["learned"]
    rise = learned @ units / (prices @ units)
    assert level["change"] == pytest.approx(rise - 1)
    assert rise > 1.01
    profit = (rise - 0.8) * prices @ market.demand(rise * market.theta_base)
    assert level["gain"] == pytest.approx(profit / (0.2 * prices @ units) - 1)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"{rise - 1:.1%} higher on average" in page
    assert "of that is merely higher prices" in page
