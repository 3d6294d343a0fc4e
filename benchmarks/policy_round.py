"""Time a policy-round, beside a plain SciPy loop over products with one seed at a time.

    python benchmarks/policy_round.py --data-dir FOLDER_WITH_HM

A policy-round is one policy, one seed and one round: ask, sell, tell. All runs use one core.
"""

import argparse
import cProfile
import pstats
import statistics
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import afd_data as afd
from afd_data.learning.simulation.loop import play
from afd_data.learning.simulation.timeline import Case
from afd_data.policies.registry import BUILT_IN, NEED_A_FIT

SEEDS = range(8)
ROUNDS = 8192
PLAIN_ROUNDS = 1000
PROFILED_ROUNDS = 50_000


def plain_loop(market: afd.Market, rounds: int) -> float:
    """Run ADEPT as one would first write it. Return the mean revenue at the base prices."""
    cell = market.cell_of.to_numpy()
    U = market.U[cell]
    Ut = U.T.tocsr()
    v = market.v
    alpha = (market.alpha_own / market.count)[cell]
    w = (market.w / market.count)[cell]
    noise_sd = np.sqrt(market.noise_variance / market.count)[cell]
    baseline = U @ market.z
    own_slope = alpha * (U.power(2) @ v)
    degree = U @ (v * (Ut @ w))

    def demand(prices: np.ndarray) -> np.ndarray:
        rivals_prices = U @ (v * (Ut @ (w * prices)))
        return baseline - own_slope * prices - market.kappa * w * (prices * degree - rivals_prices)

    base_prices = U @ market.theta_base
    base_revenue = base_prices @ demand(base_prices)
    half_width = (market.theta_max - market.theta_min) / 2
    radius = 0.5
    step = 1e-5
    rng = np.random.default_rng(0)
    position = np.zeros(market.n_levels)
    # Never read, but a simulation has to add it up, so it belongs in the time.
    earned = 0.0
    for _ in range(rounds):
        direction = rng.standard_normal(market.n_levels)
        direction /= np.linalg.norm(direction)
        theta = market.theta_base + half_width * np.clip(position + radius * direction, -1, 1)
        prices = U @ theta
        units = demand(prices)
        earned += prices @ units
        sold = units + noise_sd * rng.standard_normal(len(units))
        reward = prices @ sold / base_revenue
        position = np.clip(position + step * market.n_levels * reward / radius * direction, -1, 1)
    return base_revenue


def microseconds_a_round(run: Callable[[], object], policy_rounds: int) -> float:
    """Return the median of five runs."""
    # timeit would pause the garbage collector, which a real run pays for.
    seconds = timeit.repeat(run, setup="gc.enable()", repeat=5, number=1)
    return 1e6 * statistics.median(seconds) / policy_rounds


def compare(market: afd.Market) -> None:
    plain = microseconds_a_round(partial(plain_loop, market, PLAIN_ROUNDS), PLAIN_ROUNDS)
    print(f"{'plain SciPy loop':18}{plain:8.1f} µs")
    case = Case(market, "S1", ROUNDS)
    for name, policy in BUILT_IN.items():
        if name in NEED_A_FIT:
            continue
        ours = microseconds_a_round(partial(play, case, SEEDS, policy, {}), ROUNDS * len(SEEDS))
        print(f"{name:18}{ours:8.1f} µs {plain / ours:6.0f} times faster", flush=True)


def profile(market: afd.Market, policy: str) -> None:
    with cProfile.Profile() as profiler:
        play(Case(market, "S1", PROFILED_ROUNDS), SEEDS, BUILT_IN[policy], {})
    pstats.Stats(profiler).strip_dirs().sort_stats("cumtime").print_stats(18)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", required=True, help="the folder of H&M's files")
    parser.add_argument("--profile", metavar="POLICY", help="show where this policy's time goes")
    options = parser.parse_args()
    market = afd.calibrate(afd.load("hm", data_dir=options.data_dir))
    print(market)
    # The yardstick must simulate the same market.
    np.testing.assert_allclose(plain_loop(market, 1), market.revenue(market.theta_base))
    if options.profile:
        profile(market, options.profile)
    else:
        compare(market)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
