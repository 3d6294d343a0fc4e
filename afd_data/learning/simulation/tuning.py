"""Tuning: the same number of trials for every policy, on seeds that no reported run can use.

A wide search tries the starting point, and a Latin hypercube over the log of each parameter's
range. A narrow one then tries a smaller hypercube around the best of those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from afd_data.core.workers import Workers
from afd_data.learning.simulation.dispatch import run_groups
from afd_data.learning.simulation.parts import Part, benchmark_parts
from afd_data.learning.simulation.plan import TUNING_SEED, Plan
from afd_data.learning.simulation.records import Benchmarks
from afd_data.learning.simulation.regret import regret_vs_hold
from afd_data.learning.simulation.timeline import Case
from afd_data.policies.contract import Policy

WIDE_TRIALS = 10
NARROW_TRIALS = 6
TRIALS = WIDE_TRIALS + NARROW_TRIALS
_NARROW_REACH = 0.2
"""The share of each range that the narrow search covers, on either side of the best point."""
_SEEDS = range(TUNING_SEED, TUNING_SEED + 2)

Starts = Mapping[type[Policy], dict[str, float]]
"""Each policy to tune → the parameters that its search starts from."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A policy with all of its parameters."""

    policy: type[Policy]
    parameters: dict[str, float]
    score: float = np.inf
    """The mean of `regret_vs_hold` over the cases; infinite where there is none."""


def tuned(plan: Plan, workers: Workers) -> Plan:
    """Return the plan with each policy's parameters tuned on its market, regimes and horizon."""
    starts = {policy: plan.parameters[policy.name] for policy in plan.policies if policy.search}
    best = best_parameters(plan.cases, starts, workers)
    names = ", ".join(best) or "no policy here has parameters to tune"
    note = (
        f"Tuned on this market, each with {TRIALS} trials on {len(_SEEDS)} separate seeds: {names}."
    )
    return replace(plan, parameters=plan.parameters | best, notes=(*plan.notes, note))


def best_parameters(
    cases: Sequence[Case], starts: Starts, workers: Workers
) -> dict[str, dict[str, float]]:
    """Return the parameters of each policy's best trial, by the policy's name."""
    trials = search(cases, starts, workers)
    return {policy.name: best_trial(trials, policy).parameters for policy in starts}


def best_trial(trials: Sequence[Trial], policy: type[Policy]) -> Trial:
    """Return the policy's trial with the lowest score; the earliest, if several tie."""
    own_trials = [trial for trial in trials if trial.policy is policy]
    return min(own_trials, key=lambda trial: trial.score)


def search(cases: Sequence[Case], starts: Starts, workers: Workers) -> list[Trial]:
    """Return every trial of every policy."""
    solved = run_groups({case: benchmark_parts(case, _SEEDS) for case in cases}, workers)
    benchmarks = {case: Benchmarks.joined(records) for case, records in solved.items()}

    wide = []
    for policy, parameters in starts.items():
        start = Trial(policy, parameters)
        wide += [start, *_candidates(start, WIDE_TRIALS - 1)]
    trials = _run(wide, benchmarks, workers)

    narrow = []
    for policy in starts:
        narrow += _candidates(best_trial(trials, policy), NARROW_TRIALS, _NARROW_REACH)
    return trials + _run(narrow, benchmarks, workers)


def _candidates(centre: Trial, count: int, reach: float | None = None) -> list[Trial]:
    """Spread candidates over the log of the ranges; or within `reach` of each, around `centre`."""
    from scipy.stats import qmc

    ranges = centre.policy.search
    low, high = np.log(list(ranges.values())).T
    if reach is not None:
        middle = np.log([centre.parameters[name] for name in ranges]).clip(low, high)
        half_width = reach * (high - low)
        low = np.maximum(low, middle - half_width)
        high = np.minimum(high, middle + half_width)
    unit_points = qmc.LatinHypercube(len(ranges), rng=0).random(count)

    candidates = []
    for point in np.exp(low + unit_points * (high - low)):
        changes = dict(zip(ranges, map(two_digits, point), strict=True))
        candidates.append(Trial(centre.policy, centre.parameters | changes))
    return candidates


def two_digits(value: float) -> float:
    """Round a parameter to two significant digits, so that it reads well in a config."""
    return float(f"{value:.2g}")


def _run(
    candidates: Sequence[Trial], benchmarks: Mapping[Case, Benchmarks], workers: Workers
) -> list[Trial]:
    """Score each candidate on every case that has benchmarks."""
    parts = {}
    for candidate in candidates:
        parts[candidate] = [
            Part(case, _SEEDS, candidate.policy, candidate.parameters) for case in benchmarks
        ]

    trials = []
    for candidate, records in run_groups(parts, workers).items():
        by_case = zip(records, benchmarks.values(), strict=True)
        ratios = [regret_vs_hold(record.value, benchmark) for record, benchmark in by_case]
        score = float(np.nan_to_num(np.mean(ratios), nan=np.inf))
        trials.append(Trial(candidate.policy, candidate.parameters, score))
    return trials
