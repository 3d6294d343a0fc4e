import inspect
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import afd_data as afd
from tests.markets import catalogue, equation_2


def test_base_prices_are_the_bounded_ridge_fit():
    catalog = catalogue(price=lambda p: p**3)
    market = afd.calibrate(catalog)
    U, d = market.U.toarray()[market.cell_of], market.n_levels
    share, root = catalog.price.median() / 3, np.sqrt(0.001)
    A, y = np.vstack([U, root * np.eye(d)]), np.r_[catalog.price, np.full(d, root * share)]
    expected = lsq_linear(A, y, (0.05 * share, np.inf), method="bvls", tol=1e-14).x
    assert np.isclose(expected, 0.05 * share).any()
    np.testing.assert_allclose(market.theta_base, expected, atol=1e-4 * share)
    np.testing.assert_allclose(market.theta_max, 1.3 * market.theta_base)


def test_the_market_sells_the_observed_units_a_day():
    catalog = replace(catalogue(), days=7)
    market = afd.calibrate(catalog)
    assert market.demand(market.theta_base).sum() == pytest.approx(catalog.units.sum() / 7)
    np.testing.assert_allclose(market.noise_variance, market.demand(market.theta_base))


def test_without_spread_or_substitution_every_elasticity_is_the_assumed_one():
    market = afd.calibrate(catalogue(), elasticity=1.7, elasticity_spread=0, substitution=0)
    change = market.demand(market.theta_base * 1.01) / market.demand(market.theta_base) - 1
    np.testing.assert_allclose(change, -0.017)


def test_the_reported_elasticity_is_one_products_own():
    market = afd.calibrate(catalogue(30, (3, 2)))
    q, p, cell = equation_2(market, market.theta_base)
    U, w = market.U.toarray()[cell], (market.w / market.count)[cell]
    s = U * market.v @ U.T
    others = market.kappa * w * (s @ w - s.diagonal() * w)
    own = (market.alpha_own / market.count)[cell] * s.diagonal() + others
    np.testing.assert_allclose(afd.describe_market(market).cells.elasticity[cell], own * p / q)


def test_the_order_of_attributes_changes_no_price_or_demand():
    catalog = catalogue()
    markets = [
        afd.calibrate(replace(catalog, attributes=catalog.attributes.iloc[:, ::step]))
        for step in (1, -1)
    ]
    best = [(market.U @ market.optimum())[market.cell_of] for market in markets]
    np.testing.assert_allclose(*best, rtol=2e-3)


AWKWARD = {
    "prices in millions": lambda: catalogue(price=lambda p: p * 1e6),
    "prices in millionths": lambda: catalogue(price=lambda p: p * 1e-6),
    "five orders of magnitude": lambda: replace(
        (c := catalogue(levels=(6, 4, 3))), price=c.price * 10.0 ** c.attributes.a0.astype(int)
    ),
    "mostly zero units": lambda: catalogue(units=lambda u: u * (np.arange(len(u)) % 40 == 0)),
    "one bestseller": lambda: catalogue(units=lambda u: np.r_[1e6, u[1:]]),
    "one attribute": lambda: catalogue(levels=(6,)),
    "twelve attributes": lambda: catalogue(levels=(3,) * 12),
    "three products": lambda: catalogue(3, (3, 2)),
    "a quantity": lambda: replace(
        (c := catalogue()), attributes=c.attributes.assign(gb=np.arange(200.0) % 5 * 16)
    ),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_an_awkward_catalogue_seeds_a_sound_market(kind):
    market = afd.calibrate(AWKWARD[kind]())
    report = afd.describe_market(market)
    assert market.conditions.holds.all() and (market.demand(market.theta_base) > 0).all()
    assert report.figures["units_ratio"] == pytest.approx(1, abs=0.05)
    assert 0.5 < report.figures["median_elasticity"] < 3
    result = afd.simulate(market, ["S2", "S5"], horizon=60, seeds=2, workers=afd.Workers(1))
    assert np.isfinite(result.summary.regret_vs_hold).all()
    assert result.benchmarks.certificate.max() <= 1e-6


def test_a_catalogue_that_sold_nothing_is_refused():
    with pytest.raises(afd.InputError, match="No product sold"):
        afd.calibrate(catalogue(units=np.zeros_like))


def test_assumed_units_and_an_empty_prize_are_said():
    market = afd.calibrate(replace(catalogue(), units=None), elasticity_spread=0, substitution=0)
    report = afd.describe_market(market)
    assert "each product sells 10 units a round" in report.assumed
    assert report.measured == ("prices",)
    assert "little to learn" in report.warnings[0]


def test_revenue_far_from_the_observed_is_warned_about():
    cheap_bestseller = catalogue(
        price=lambda p: np.r_[0.01, p[1:]], units=lambda u: np.r_[1e6, u[1:]]
    )
    assert "times the observed" in afd.describe_market(afd.calibrate(cheap_bestseller)).warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cells", "r2", "revenue"), [("hm", 996, 0.565, 0.91), ("dunnhumby", 4021, 0.718, 1.13)]
)
def test_real_markets_match_the_reference_figures(request, name, cells, r2, revenue):
    where = {"data_dir": request.getfixturevalue("real_data") / "hm-week"} if name == "hm" else {}
    figures = afd.describe_market(afd.calibrate(afd.load(name, **where))).figures
    assert (figures["n_cells"], figures["negative_demand_share"]) == (cells, 0)
    assert figures["price_r2"] == pytest.approx(r2, abs=0.001)
    assert figures["units_ratio"] == pytest.approx(1, abs=0.005)
    assert figures["revenue_ratio"] == pytest.approx(revenue, abs=0.005)
    assert figures["median_elasticity"] == pytest.approx(1.4, rel=0.1)


@pytest.mark.parametrize(("n", "d"), [(60, 6), (100, 10), (5, 1), (7, 2)])
def test_the_synthetic_market_follows_the_block_design(n, d):
    market = afd.synthetic_market(products=n, levels=d)
    U = market.U.toarray()
    assert (market.n_products, market.n_levels) == (n, d)
    assert set(U.sum(axis=1)) <= {1, 2}
    for first, *rest in map(np.flatnonzero, U):
        assert all(min(other - first, d - other + first) <= 2 for other in rest)
    assert "made up" in market.source.edition


def test_a_fit_and_its_catalogue_give_the_same_market():
    catalog = catalogue()
    from_fit = afd.calibrate(fit=afd.validate(catalog, log=True))
    np.testing.assert_array_equal(from_fit.theta_base, afd.calibrate(fit=catalog).theta_base)


@pytest.mark.parametrize(
    ("build", "arguments"), [(afd.calibrate, [catalogue()]), (afd.synthetic_market, [])]
)
def test_help_shows_each_setting_with_the_default_that_is_used(build, arguments):
    parameters = list(inspect.signature(build).parameters.values())[len(arguments) :]
    shown = {parameter.name: parameter.default for parameter in parameters}
    shown.pop("costs", None)  # Data, and no setting.
    assert shown == dict(build(*arguments).settings)
    assert [name for name in shown if f"\n{name} : " not in build.__doc__] == []
    assert "**settings" not in build.__doc__
    with pytest.raises(afd.InputError, match="Did you mean 'shocks'"):
        build(*arguments, shoks=1)


def test_a_market_is_not_seeded_from_a_bare_table():
    with pytest.raises(afd.InputError, match="not a DataFrame"):
        afd.calibrate(catalogue().attributes)


def test_substitution_and_own_slopes_follow_the_documented_steps():
    market = afd.calibrate(AWKWARD["five orders of magnitude"](), substitution=3)
    U = market.U.toarray()
    p0 = U @ market.theta_base
    q0 = market.noise_variance
    np.testing.assert_allclose(market.v, 1 / (U.T @ (p0 * q0)))
    assert market.kappa == pytest.approx(3 / 3)

    similarity = U * market.v @ U.T
    price_over_rivals = p0 * (similarity @ q0) / 3
    assert price_over_rivals.min() < 1 < price_over_rivals.max()
    np.testing.assert_allclose(market.w, q0 / np.maximum(1, price_over_rivals))

    own_loss = market.alpha_own * similarity.diagonal() * p0 / q0
    is_floored = np.isclose(own_loss, 0.1)
    assert is_floored.any() and (own_loss[~is_floored] > 0.1).all()
    np.testing.assert_allclose(market.demand(market.theta_base)[~is_floored], q0[~is_floored])


def test_levels_draw_their_elasticities_with_the_assumed_spread():
    assumed = {"elasticity": 1.5, "elasticity_spread": 0.3, "substitution": 0}
    markets = [afd.calibrate(catalogue(4000, (400,)), seed=seed, **assumed) for seed in (0, 1)]
    logs = np.log([afd.describe_market(market).cells.elasticity for market in markets])
    assert logs.mean() == pytest.approx(np.log(1.5), abs=0.04)
    assert logs.std() == pytest.approx(0.3, rel=0.1)
    assert abs(np.corrcoef(logs)[0, 1]) < 0.15


def test_negative_demand_at_base_prices_is_counted_and_warned_about():
    market = afd.synthetic_market()
    q, _, _ = equation_2(market, market.theta_base)
    share = (q < 0).mean()
    report = afd.describe_market(market)
    assert report.figures["negative_demand_share"] == pytest.approx(share)
    assert f"{share:.1%} of products have a negative mean demand" in report.warnings[-1]
    assert report.measured == ()
