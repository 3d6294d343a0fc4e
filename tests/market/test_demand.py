from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.optimize import lsq_linear
from scipy.sparse.csgraph import connected_components

import afd_data as afd
from afd_data.learning.market.demand import DemandBatch
from afd_data.learning.market.kernel import NEGATIVE, REVENUE, VARIANCE
from afd_data.learning.market.model import demand_of
from afd_data.learning.market.regimes import REGIMES, sample_path
from tests.markets import dense_M, equation_2, quadratic, random_market

seeds = st.integers(0, 10_000)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("cells", [False, True])
@given(seed=seeds)
def test_demand_and_revenue_equal_the_double_loop(seed, dense, cells):
    market = random_market(seed, dense=dense, cells=cells)
    theta = np.random.default_rng(seed).uniform(market.theta_min, market.theta_max)
    q, p, cell = equation_2(market, theta)
    np.testing.assert_allclose(market.demand(theta), np.bincount(cell, q), rtol=1e-10, atol=1e-10)
    assert market.revenue(theta) == pytest.approx(p @ q, rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("n", [1, 3, 4, 9])
def test_a_batch_gives_each_seed_its_own_totals(n):
    market = afd.synthetic_market()
    markets = [replace(market, z=market.z * (1 + s / 10)) for s in range(n)]
    thetas = np.random.default_rng(0).uniform(market.theta_min, market.theta_max, (n, 6))
    batch = DemandBatch([demand_of(one) for one in markets])
    batch.post(thetas)
    for s, one in enumerate(markets):
        q, p, cell = equation_2(one, thetas[s])
        np.testing.assert_allclose(batch.units()[s], np.bincount(cell, q), rtol=1e-10)
        assert batch.totals[REVENUE, s] == pytest.approx(p @ q)
        assert batch.totals[VARIANCE, s] == pytest.approx(0.5 * p @ p)
        assert batch.totals[NEGATIVE, s] == (q < 0).sum()
    assert batch.totals[NEGATIVE].any()


@given(seed=seeds, dense=st.booleans())
def test_revenue_is_concave(seed, dense):
    _, H = quadratic(demand_of(random_market(seed, dense=dense, cells=True)))
    assert np.linalg.eigvalsh(H).min() >= -1e-9 * np.abs(H).max()


@given(seed=seeds)
def test_M_is_definite_exactly_when_every_component_has_an_own_slope(seed):
    rng = np.random.default_rng(seed)
    n = 6
    # U = I lets the product's own M be read off; V's pattern is then the similarity graph.
    links = np.triu(rng.random((n, n)) < 0.2, 1) * rng.uniform(0.1, 1, (n, n))
    V = links + links.T + n * np.eye(n)
    alpha = rng.uniform(0.5, 2, n) * (rng.random(n) < 0.6)
    market = afd.Market(
        U=np.eye(n), z=1, v=V, alpha_own=alpha, kappa=1, theta_base=1, theta_min=0, theta_max=2
    )
    M = quadratic(demand_of(market))[1] / 2
    np.testing.assert_allclose(M, dense_M(market), atol=1e-12)
    components, label = connected_components(V)
    unanchored = sum(not alpha[label == c].any() for c in range(components))
    assert (np.abs(np.linalg.eigvalsh(M)) < 1e-9).sum() == unanchored
    dominant = (2 * M.diagonal() - np.abs(M).sum(axis=1) > 1e-9).all()
    assert dominant == market.conditions.holds.iloc[-1] == alpha.all()


@given(seed=seeds)
def test_revenue_is_strictly_concave_except_where_prices_do_not_move(seed):
    market = random_market(seed)
    eigenvalues = np.linalg.eigvalsh(quadratic(demand_of(market))[1])
    assert (eigenvalues < 1e-11 * eigenvalues[-1]).sum() == null_space(market.U.toarray()).shape[1]


@pytest.mark.parametrize("regime", REGIMES)
@given(seed=seeds, dense=st.booleans())
def test_each_optimum_agrees_with_an_active_set_solver(seed, dense, regime):
    market = random_market(seed, dense=dense, cells=True)
    box = (market.theta_min, market.theta_max)
    *_, (_, demand) = sample_path(market, regime, 6, seed)
    found = demand.optimum(box, market.theta_base)

    b, H = quadratic(demand)
    eigenvalues, Q = np.linalg.eigh(H)
    kept = eigenvalues > 1e-11 * eigenvalues[-1]
    root, Q = np.sqrt(eigenvalues[kept]), Q[:, kept]
    other = lsq_linear((Q * root).T, Q.T @ b / root, box, method="bvls", tol=1e-14).x
    best = b @ other - other @ H @ other / 2

    assert found.gap <= 1e-6 * abs(found.value)
    assert found.value == pytest.approx(demand.revenue(found.x), rel=1e-10)
    assert -1e-9 * abs(best) <= best - found.value <= found.gap + 1e-9 * abs(best)
    np.testing.assert_allclose(market.U @ found.x, market.U @ other, rtol=1e-2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"alpha_own": [1, -1]}, "α_ii must not be negative"),
        ({"kappa": -0.1}, "no negative factor"),
        ({"v": [1, -1]}, "negative eigenvalue"),
        ({"v": [[1, 2], [2, 1]]}, "negative eigenvalue"),
        ({"v": [[1, -0.5], [-0.5, 1]]}, "similarity"),
        ({"v": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"U": [[1, 0], [0, -1]]}, "U must not be negative"),
        ({"z": [1, np.nan]}, "not finite"),
        ({"z": [1, 2, 3]}, "shape"),
        ({"theta_base": 5}, "between"),
    ],
)
def test_a_market_that_breaks_the_assumptions_is_refused(change, cause):
    sound = {"U": np.eye(2), "z": 10, "v": 1, "alpha_own": 1, "kappa": 1}
    with pytest.raises(afd.InputError, match=cause):
        afd.Market(**sound | {"theta_base": 1, "theta_min": 0, "theta_max": 2} | change)
