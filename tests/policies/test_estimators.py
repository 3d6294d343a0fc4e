"""Each rule against its textbook form, and each gradient estimate against the true gradient."""

import numpy as np
import pytest
from scipy.linalg import null_space, orth

import afd_data as afd
from afd_data.core.streams import Stream
from afd_data.learning.market.model import demand_of
from afd_data.learning.market.regimes import sample_path
from afd_data.policies.boxed import sphere
from tests.markets import catalogue, go_on, quadratic

SEEDS = range(300)


@pytest.fixture(scope="module")
def market():
    return afd.calibrate(catalogue(levels=(3, 2)), elasticity=2)


def slope_at_base(market):
    """The gradient of revenue over base revenue, in box coordinates; and a batched revenue."""
    b, H = quadratic(demand_of(market))
    half_width, base = (market.theta_max - market.theta_min) / 2, market.theta_base

    def revenue(thetas):
        return thetas @ b - np.einsum("si,ij,sj->s", thetas, H, thetas) / 2

    return half_width * (b - H @ base) / market.revenue(base), revenue


def assert_mean(samples, expected):
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert np.linalg.norm(error) < 0.05 * np.linalg.norm(expected), "the check has no power"
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - expected), 4 * error)


def test_adept_follows_algorithm_1():
    # A half-width of 1 makes box coordinates the paper's own.
    market = afd.synthetic_market(half_width=1)
    policy = afd.start_policy("adept", market, horizon=200, seeds=[4], radius=1, step=5)
    directions = Stream([4], "policy adept", 6, sphere)
    low, high = market.theta_min - market.theta_base, market.theta_max - market.theta_base
    theta, sizes, clipped = np.zeros(6), [], 0
    for t in range(200):
        xi = directions[t][0]
        assert np.linalg.norm(xi) == pytest.approx(1)
        posted = market.theta_base + np.clip(theta + policy.epsilon * xi, low, high)
        np.testing.assert_allclose(policy.ask()[0], posted, atol=1e-10)
        revenue = market.revenue(posted)
        policy.tell(revenue)
        sizes.append(abs(revenue))
        g = -(6 * (revenue / np.mean(sizes)) / policy.epsilon) * xi
        theta = np.clip(theta - policy.eta * g, low, high)
        clipped += np.isin(theta, [low, high]).any()
    np.testing.assert_allclose(policy.recommend()[0], market.theta_base + theta, atol=1e-10)
    assert clipped


def test_adepts_sizes_shrink_at_the_rates_that_its_estimator_needs(market):
    short, long = (afd.start_policy("adept", market, horizon=T) for T in (100, 1600))
    assert (short.epsilon / long.epsilon, short.eta / long.eta) == pytest.approx((2, 8))


def one_point_trials(market, name):
    """Return the policy, the changes of θ that it posts, and the slope estimated from each."""
    revenue = slope_at_base(market)[1]
    policy = afd.start_policy(name, market, horizon=10_000, seeds=SEEDS, radius=1)
    changes, samples = [], []
    for policy.round in range(100):
        posted = policy.ask()
        y = revenue(posted) / market.revenue(market.theta_base)
        g = policy.estimate(y)
        # The mirror image of each direction is as likely, and cancels most of the noise.
        policy.xi = -policy.xi
        mirrored = revenue(2 * market.theta_base - posted) / market.revenue(market.theta_base)
        changes.append(posted - market.theta_base)
        samples.append(-(g + policy.estimate(mirrored)) / 2)
    return policy, np.concatenate(changes), np.concatenate(samples)


def test_the_one_point_estimator_has_the_right_mean(market):
    _, _, samples = one_point_trials(market, "adept")
    assert_mean(samples, slope_at_base(market)[0])


@pytest.mark.parametrize("name", ["gdg", "opok"])
def test_a_rival_is_the_one_point_rule_in_the_papers_coordinates(market, name):
    # GDG works in an orthonormal basis of product prices p = Uθ, and OPOK in Uᵀp.
    U = market.U.toarray()[market.cell_of]
    to_coordinates = {"gdg": orth(U).T @ U, "opok": orth(U.T).T @ U.T @ U}[name]
    policy, changes, samples = one_point_trials(market, name)

    radii = np.linalg.norm(changes @ to_coordinates.T, axis=1)
    np.testing.assert_allclose(radii, radii[0], rtol=1e-5, err_msg="the trials are on no sphere")
    idle = changes @ null_space(U)
    assert np.abs(idle).max() < 1e-5 * np.abs(changes).max(), "part of a trial moves no price"

    # Central differences are exact for a quadratic.
    base = market.theta_base
    axes = np.linalg.pinv(to_coordinates).T
    rises = [market.revenue(base + axis) - market.revenue(base - axis) for axis in axes]
    slope = np.array(rises) / (2 * market.revenue(base))
    # On a sphere of radius r, the mean of d y Δ is r² times the slope; the policy divides by ε².
    half_width = (market.theta_max - market.theta_min) / 2
    estimates = (samples * half_width) @ to_coordinates.T
    assert_mean(estimates, slope * (radii[0] / policy.epsilon) ** 2)


@pytest.mark.parametrize("name", ["gdg", "opok"])
def test_a_rivals_direction_disturbs_product_prices_as_much_as_adepts(market, name):
    U = market.U.toarray()[market.cell_of]
    disturbances = []
    for one in (name, "adept"):
        policy, changes, _ = one_point_trials(market, one)
        disturbances.append(((changes @ U.T / policy.epsilon) ** 2).sum(axis=1).mean())
    assert disturbances[0] == pytest.approx(disturbances[1], rel=0.02)


def test_the_two_point_estimator_has_the_right_mean(market):
    slope, revenue = slope_at_base(market)
    policy = afd.start_policy("adept-2pt", market, horizon=10**6, seeds=SEEDS, radius=1)
    samples = []
    for _ in range(40):
        for _ in range(2):
            policy.tell(revenue(policy.ask()))
        samples.append(policy.x / policy.eta)
        policy.x = np.zeros_like(policy.x)
    assert_mean(np.concatenate(samples), slope)


@pytest.mark.parametrize("name", ["adept-centred", "flat"])
def test_the_centred_estimator_has_the_right_mean(market, name):
    slope, revenue = slope_at_base(market)
    ascent = afd.start_policy(name, market, horizon=10**6, seeds=SEEDS).ascent
    ascent.sigma[:], ascent.noise_variance[:] = 0.05, 1
    samples, h = [], (market.theta_max - market.theta_min) / 2
    for start in range(0, 320, 32):
        earned = [revenue(market.theta_base + h * ascent.propose(start + t)) for t in range(32)]
        residuals = np.transpose(earned) / market.revenue(market.theta_base) - 1
        samples.append(ascent.estimate(residuals).slope)
    expected = np.r_[slope, slope.sum()] if name == "adept-centred" else slope.sum(keepdims=True)
    if name == "flat":
        # One coordinate and no noise leave next to no spread to test against.
        assert np.mean(samples) == pytest.approx(expected[0], rel=1e-2)
    else:
        assert_mean(np.concatenate(samples), expected)


def test_two_probes_give_the_exact_gradient(market, monkeypatch):
    b, H = quadratic(demand_of(market))
    policy, found = afd.start_policy("probe", market, horizon=100, rule=1), []
    step = policy._step

    def spy(pair, mean, slope):
        found.append(((mean + slope)[0], b - H @ policy.recommend()[0]))
        step(pair, mean, slope)

    monkeypatch.setattr(policy, "_step", spy)
    for _ in range(100):
        policy.tell(market.demand(policy.ask()[0]))
    assert len(found) > 30 and np.abs(policy.x).max() > 0.5
    np.testing.assert_allclose(*np.transpose(found, (1, 0, 2)), atol=1e-9 * np.abs(b).max())


@pytest.mark.parametrize("name", ["least-squares", "probe", "explore-exploit"])
def test_with_little_noise_a_policy_finds_the_optimum_of_an_asymmetric_market(name):
    market = afd.calibrate(catalogue(levels=(3, 2)), noise=1e-4)
    ((_, demand),) = sample_path(market, "S5", 1, 0)
    best = demand.optimum((market.theta_min, market.theta_max), market.theta_base).value
    given = {name: {"radius": 1, "share": 0.3, "phases": 1, "ridge": 0.01}} if "-e" in name else {}
    result = afd.simulate(market, "S5", name, horizon=4000, seeds=1, parameters=given)
    lost = best - demand.revenue(result.attribute_prices.learned.to_numpy())
    assert lost < 0.05 * (best - demand.revenue(market.theta_base))


@pytest.mark.parametrize(
    ("regime", "asymmetric"), [("S1", False), ("S2", False), ("S4", False), ("S5", True)]
)
def test_the_probe_notices_asymmetry_only_where_there_is_some(regime, asymmetric):
    market = afd.calibrate(catalogue(2000, (20, 10, 5)), asymmetry=1.5)
    rng = np.random.default_rng(0)
    for seed in range(3):
        policy = afd.start_policy("probe", market, horizon=900, seeds=[seed])
        for end, demand in sample_path(market, regime, 900, seed):
            while policy.round < end:
                policy.tell(rng.normal(demand.units(policy.ask()[0]), market.noise_variance**0.5))
        assert policy.asymmetric.item() == asymmetric


def test_exploration_falls_where_nothing_is_being_learned():
    rich = afd.calibrate(catalogue(2000, (20, 10, 5)))
    flat = afd.calibrate(catalogue(2000, (20, 10, 5)), elasticity_spread=0, substitution=0)
    explored = []
    for market in (rich, flat):
        policy = afd.start_policy("adept-centred", market, horizon=4000, seeds=range(8))
        revenue, rng = slope_at_base(market)[1], np.random.default_rng(0)
        for _ in range(2500):
            policy.tell(revenue(policy.ask()) * rng.normal(1, 0.005, 8))
        explored.append((policy.ascent.curvature * policy.ascent.sigma**2).sum(axis=1))
    # The same seeds and noise in both markets, so they compare seed by seed.
    assert (explored[1] < explored[0]).all()


@pytest.mark.parametrize("name", ["probe", "least-squares", "adept-centred"])
def test_a_policy_that_knows_the_costs_finds_the_most_profitable_prices(name):
    # At this elasticity revenue asks for lower prices, and profit for higher ones.
    assumed = {"elasticity": 1.5, "noise": 1e-4, "objective": "profit", "margin": 0.5}
    market = afd.calibrate(catalogue(levels=(3, 2)), **assumed)

    def profit(theta):
        return market.U @ (theta - market.theta_base / 2) @ market.demand(theta)

    result = afd.simulate(market, "S1", name, horizon=2000, seeds=1)
    best = profit(market.optimum())
    lost = best - profit(result.attribute_prices.learned.to_numpy())
    assert lost < 0.05 * (best - profit(market.theta_base))


def test_explore_exploit_fits_each_phase_afresh():
    given = {"radius": 1, "share": 0.4, "phases": 2, "ridge": 1e-6}
    markets = [afd.calibrate(catalogue(levels=(3, 2)), elasticity=e) for e in (0.8, 1.3)]
    policy = afd.start_policy("explore-exploit", markets[0], horizon=300, **given)
    for market in markets:
        go_on(policy, market, 150)
        best = market.revenue(market.optimum())
        assert market.revenue(policy.recommend()[0]) == pytest.approx(best, rel=1e-5)
