"""Find every policy's defaults, with one budget and one panel of markets for all.

    python benchmarks/tune_defaults.py --data-dir FOLDER_WITH_HM

The markets are drawn from a seed that no reported result uses, and the runs from tuning seeds.
Each search starts from the middle of its ranges, so today's defaults do not enter it.
"""

import argparse
import math

import afd_data as afd
from afd_data.learning.simulation.timeline import Case
from afd_data.learning.simulation.tuning import best_trial, search, two_digits
from afd_data.policies.registry import BUILT_IN, NEED_A_FIT

MARKET_SEED = 101


def make_panel(data_dir: str) -> list[Case]:
    """Return the cases that every policy is tuned on."""
    hm = afd.calibrate(afd.load("hm", data_dir=data_dir), seed=MARKET_SEED)
    groceries = afd.calibrate(afd.load("dunnhumby", edition="bundled"), seed=MARKET_SEED)
    synthetic = afd.synthetic_market(seed=MARKET_SEED)
    return [
        Case(hm, "S1", 1_000),
        Case(hm, "S2", 20_000),
        Case(hm, "S5", 10_000),
        Case(groceries, "S3", 5_000),
        Case(synthetic, "S1", 20_000),
        Case(synthetic, "S3", 2_000),
    ]


def tune(policy: type[afd.Policy], panel: list[Case], workers: afd.Workers) -> None:
    """Search on the markets that the policy can handle, and print its best parameters."""
    most_levels = policy.max_levels or math.inf
    cases = [case for case in panel if case.market.n_levels <= most_levels]
    middle = {}
    for name, (low, high) in policy.search.items():
        middle[name] = two_digits(math.sqrt(low * high))
    trials = search(cases, {policy: middle}, workers)
    best = best_trial(trials, policy)
    worst_score = max(trial.score for trial in trials)
    print(
        f"{policy.name}: {best.parameters}, mean {best.score:.3f}; worst trial {worst_score:.3f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", required=True, help="the folder of H&M's files")
    parser.add_argument("--policy", action="append")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    panel = make_panel(options.data_dir)
    for name in options.policy or BUILT_IN:
        policy = BUILT_IN[name]
        if policy.search and name not in NEED_A_FIT:
            tune(policy, panel, afd.Workers(options.jobs))


if __name__ == "__main__":
    main()
