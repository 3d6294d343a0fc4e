"""Time a policy-round, beside a plain SciPy loop over products with one seed at a time.

    python benchmarks/policy_round.py --data-dir FOLDER_WITH_HM

A policy-round is one policy, one seed and one round: ask, sell, tell. All runs use one core.
"""

import argparse
import cProfile
import pstats
import time

import numpy as np
from threadpoolctl import threadpool_limits

import afd_data as afd
from afd_data.policies.registry import BUILT_IN
from afd_data.simulation.loop import play

SEEDS, ROUNDS = range(8), 8192


def plain_loop(market, rounds):
    """ADEPT as one would first write it. Returns the mean revenue at the base prices too."""
    cell = market.cell_of.to_numpy()
    U, v = market.U[cell], market.v
    Ut = U.T.tocsr()
    alpha, w, variance = (
        (x / market.count)[cell] for x in (market.alpha_own, market.w, market.noise_variance)
    )
    baseline, own, sd = U @ market.z, alpha * (U.power(2) @ v), np.sqrt(variance)
    degree = U @ (v * (Ut @ w))

    def demand(p):
        return baseline - own * p - market.kappa * w * (p * degree - U @ (v * (Ut @ (w * p))))

    rng, d = np.random.default_rng(0), market.n_levels
    half_width, x = (market.theta_max - market.theta_min) / 2, np.zeros(d)
    base = U @ market.theta_base
    scale, earned = base @ demand(base), 0.0
    for _ in range(rounds):
        xi = rng.standard_normal(d)
        xi /= np.linalg.norm(xi)
        p = U @ (market.theta_base + half_width * np.clip(x + 0.5 * xi, -1, 1))
        q = demand(p)
        earned += p @ q
        y = p @ (q + sd * rng.standard_normal(len(q))) / scale
        x = np.clip(x + 1e-5 * d * y / 0.5 * xi, -1, 1)
    return scale


def microseconds(run, count):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return 1e6 * np.median(times) / count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", required=True, help="the folder of H&M's files")
    parser.add_argument("--profile", metavar="POLICY", help="show where this policy's time goes")
    given = parser.parse_args()
    market = afd.calibrate(afd.load("hm", data_dir=given.data_dir))
    print(market)
    np.testing.assert_allclose(plain_loop(market, 1), market.revenue(market.theta_base))

    if given.profile:
        with cProfile.Profile() as profile:
            play(market, "S1", 50_000, SEEDS, BUILT_IN[given.profile], {})
        pstats.Stats(profile).strip_dirs().sort_stats("cumtime").print_stats(18)
        return
    plain = microseconds(lambda: plain_loop(market, 1000), 1000)
    print(f"{'plain SciPy loop':18}{plain:8.1f} µs")
    for name, policy in BUILT_IN.items():
        ours = microseconds(
            lambda policy=policy: play(market, "S1", ROUNDS, SEEDS, policy, {}), ROUNDS * len(SEEDS)
        )
        print(f"{name:18}{ours:8.1f} µs {plain / ours:6.0f} times faster", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
