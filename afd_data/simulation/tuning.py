"""Tuning: the same number of trials for every policy, on seeds that no reported run can use."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from afd_data.market.model import Market
from afd_data.policies.contract import Policy
from afd_data.simulation.parts import Part, joined
from afd_data.simulation.plan import TUNING_SEED, Plan
from afd_data.simulation.regret import regret_vs_hold
from afd_data.simulation.workers import Workers, run_parts

WIDE, NEAR = 10, 6
"""Trials over the whole range, the starting point among them; then trials around the best."""
SEEDS = range(TUNING_SEED, TUNING_SEED + 2)

Case = tuple[Market, str, int]
"""A market, a regime and a horizon."""
Trial = tuple[float, dict[str, float]]


def search(
    cases: Sequence[Case], starts: dict[type[Policy], dict[str, float]], workers: Workers
) -> dict[type[Policy], list[Trial]]:
    """Return each policy's trials, best first, scored by the cases' mean `regret_vs_hold`."""
    found = iter(
        run_parts([Part(*case, range(s, s + 1)) for case in cases for s in SEEDS], workers)
    )
    benchmarks = [joined([next(found) for _ in SEEDS]) for _ in cases]
    trials: dict[type[Policy], list[Trial]] = {policy: [] for policy in starts}

    def run(candidates: list[tuple[type[Policy], dict[str, float]]]) -> None:
        parts = [Part(*case, SEEDS, *candidate) for candidate in candidates for case in cases]
        played = iter(run_parts(parts, workers))
        for policy, parameters in candidates:
            ratios = [regret_vs_hold(next(played)["earned"], against) for against in benchmarks]
            trials[policy].append((float(np.nan_to_num(np.mean(ratios), nan=np.inf)), parameters))
            trials[policy].sort(key=lambda trial: trial[0])

    run(
        [(p, x) for p, start in starts.items() for x in (start, *_around(p, start, WIDE - 1, None))]
    )
    run([(p, x) for p in starts for x in _around(p, trials[p][0][1], NEAR, 0.2)])
    return trials


def _around(
    policy: type[Policy], centre: dict[str, float], n: int, reach: float | None
) -> list[dict[str, float]]:
    """Spread n points over the log of the ranges; or within `reach` of each range of `centre`."""
    from scipy.stats import qmc

    low, high = np.log(np.array(list(policy.search.values()))).T
    if reach:
        middle = np.clip(np.log([centre[name] for name in policy.search]), low, high)
        step = reach * (high - low)
        low, high = np.maximum(low, middle - step), np.minimum(high, middle + step)
    points = np.exp(low + qmc.LatinHypercube(len(low), rng=0).random(n) * (high - low))
    return [
        centre
        | {name: float(f"{value:.2g}") for name, value in zip(policy.search, point, strict=True)}
        for point in points
    ]


def best_parameters(
    cases: Sequence[Case], starts: dict[type[Policy], dict[str, float]], workers: Workers
) -> dict[str, dict[str, float]]:
    """Return the parameters of each policy's best trial, by the policy's name."""
    return {policy.name: found[0][1] for policy, found in search(cases, starts, workers).items()}


def tuned(market: Market, plan: Plan, workers: Workers) -> Plan:
    """Return the plan with each policy's parameters tuned on this market, regimes and horizon."""
    starts = {policy: plan.parameters[policy.name] for policy in plan.policies if policy.search}
    cases = [(market, regime, plan.horizon) for regime in plan.regimes]
    best = best_parameters(cases, starts, workers)
    note = (
        f"Tuned on this market, each with {WIDE + NEAR} trials on {len(SEEDS)} separate seeds: "
        f"{', '.join(best) or 'no policy here has parameters to tune'}."
    )
    return replace(plan, parameters=plan.parameters | best, notes=(*plan.notes, note))
