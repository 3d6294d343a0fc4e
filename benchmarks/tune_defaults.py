"""Find every policy's defaults, with one budget and one panel of markets for all.

    python benchmarks/tune_defaults.py --data-dir FOLDER_WITH_HM

The markets are drawn from a seed that no reported result uses, and the runs from tuning seeds.
Each search starts from the middle of its ranges, so today's defaults do not enter it.
"""

import argparse
import math

import afd_data as afd
from afd_data.policies.registry import BUILT_IN
from afd_data.simulation.tuning import search

MARKET_SEED = 101


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", required=True, help="the folder of H&M's files")
    parser.add_argument("--policy", action="append")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()

    hm = afd.calibrate(afd.load("hm", data_dir=given.data_dir), seed=MARKET_SEED)
    groceries = afd.calibrate(afd.load("dunnhumby", edition="bundled"), seed=MARKET_SEED)
    synthetic = afd.synthetic_market(seed=MARKET_SEED)
    panel = [
        (hm, "S1", 1_000),
        (hm, "S2", 20_000),
        (hm, "S5", 10_000),
        (groceries, "S3", 5_000),
        (synthetic, "S1", 20_000),
        (synthetic, "S3", 2_000),
    ]
    for policy in (BUILT_IN[name] for name in given.policy or BUILT_IN):
        if not policy.search:
            continue
        cases = [case for case in panel if case[0].n_levels <= (policy.max_levels or math.inf)]
        middle = {name: float(f"{math.sqrt(a * b):.2g}") for name, (a, b) in policy.search.items()}
        trials = search(cases, {policy: middle}, afd.Workers(given.jobs))[policy]
        (best, parameters), worst = trials[0], trials[-1][0]
        print(f"{policy.name}: {parameters}, mean {best:.3f}; worst trial {worst:.3f}", flush=True)


if __name__ == "__main__":
    main()
