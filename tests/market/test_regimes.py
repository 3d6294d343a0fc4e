from dataclasses import replace

import numpy as np
import pytest

import afd_data as afd
from afd_data.core.streams import generator
from afd_data.learning.market import regimes
from afd_data.learning.market.regimes import REGIMES, sample_path
from afd_data.learning.market.regimes.shocks import shock_rounds
from tests.markets import catalogue, dense_M, extra_module, quadratic, random_market


def wide_market(**settings):
    """One attribute with many levels, so that z and v can be read off the demand."""
    return afd.calibrate(catalogue(4000, (400,)), **settings)


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("horizon", [1, 2, 7, 1000])
def test_epochs_cover_the_horizon_and_start_from_the_same_demand(regime, horizon):
    market = afd.calibrate(catalogue())
    ends, demands = zip(*sample_path(market, regime, horizon, 3), strict=True)
    assert ends[-1] == horizon and (np.diff([0, *ends]) > 0).all()
    base = market.theta_base
    np.testing.assert_allclose(demands[0].units(base), market.demand(base), rtol=1e-10)


@pytest.mark.parametrize("moving", ["baseline", "kappa_V"])
def test_shocks_strike_at_thirds_and_are_drawn_from_the_first_market(moving):
    market = wide_market()
    epochs = list(sample_path(market, "S2", 3000, 0))
    assert [end for end, _ in epochs[:-1]] == shock_rounds(market, 3000) == [1000, 2000]
    first, *later = (getattr(demand, moving) for _, demand in epochs)
    logs = np.log(later / first)
    assert np.std(logs, axis=1) == pytest.approx([0.2, 0.2], rel=0.12)
    assert abs(np.corrcoef(logs)[0, 1]) < 0.15


def test_drift_reaches_its_spread_at_the_end():
    epochs = [demand for _, demand in sample_path(wide_market(drift_spread=0.3), "S3", 5000, 0)]
    assert len(epochs) == 100
    for moving in ("baseline", "kappa_V"):
        first, middle, last = (getattr(epochs[i], moving) for i in (0, 25, -1))
        assert np.log(last / first).std() == pytest.approx(0.3, rel=0.12)
        assert np.log(middle / first).std() == pytest.approx(0.15, rel=0.12)


def test_the_literal_drift_steps_every_round_and_stays_concave():
    market = afd.synthetic_market(drift="literal")
    demands = [demand for _, demand in sample_path(market, "S3", 400, 0)]
    U = market.U.toarray() * market.count[:, None]
    z = np.array([np.linalg.lstsq(U, demand.baseline)[0] for demand in demands])
    assert len(demands) == 400 and np.diff(z, axis=0).std() == pytest.approx(1, rel=0.06)
    assert min(demand.kappa_V.min() for demand in demands) == 0
    assert all(np.linalg.eigvalsh(quadratic(x)[1]).min() > -1e-8 for x in demands[::20])


def test_the_literal_drift_is_for_the_synthetic_market_alone():
    with pytest.raises(afd.InputError, match="synthetic"):
        afd.calibrate(catalogue(), drift="literal")


def test_S4_and_S5_equal_their_dense_formulas():
    market = random_market(5, cells=True)
    U, (C, d) = market.U.toarray(), market.U.shape
    theta, p0, q0 = market.theta_max, U @ market.theta_base, market.demand(market.theta_base)

    rng = generator(7, "regime S4")
    root = np.diag(np.sqrt(dense_M(replace(market, kappa=0)).diagonal()))
    H, G = np.diag(np.exp(0.5 * rng.standard_normal(C))), rng.standard_normal((C, 8)) / C**0.5
    M4 = root @ (H + G @ G.T) @ root

    n = generator(7, "regime S5").standard_normal(d)
    a, b = 0.5 * q0 * (U @ n) / np.sqrt(np.count_nonzero(U) / C), q0 / (q0 @ p0)
    M5 = dense_M(market) + np.outer(a, b) - np.outer(b, a)

    for regime, M in (("S4", M4), ("S5", M5)):
        ((_, demand),) = sample_path(market, regime, 10, 7)
        np.testing.assert_allclose(demand.units(theta), q0 - M @ (U @ theta - p0), rtol=1e-10)


def test_one_new_file_adds_a_regime(tmp_path):
    code = """
from afd_data.learning.market.regimes.steady import REGIME

NAME = "S100"
"""
    with extra_module(regimes, tmp_path, code):
        names = list(regimes._find_regimes())
    assert names == [*REGIMES, "S100"]
    assert names[:5] == ["S1", "S2", "S3", "S4", "S5"]


def test_a_shock_draws_the_synthetic_market_anew_from_its_ranges():
    market = afd.synthetic_market(z_range=(60, 61), v_range=(1, 1.01), alpha_cross=1)
    U = market.U.toarray() * market.count[:, None]
    for _, demand in list(sample_path(market, "S2", 30, 0))[1:]:
        z = np.linalg.lstsq(U, demand.baseline)[0]
        assert not np.allclose(z, market.z)
        assert 60 < z.min() < z.max() < 61
        assert 1 < demand.kappa_V.min() < demand.kappa_V.max() < 1.01
