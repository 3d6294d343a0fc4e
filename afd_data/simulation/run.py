"""Run policies on a market, or on several."""

from collections.abc import Sequence

from afd_data.market.model import Market
from afd_data.simulation.parts import parts_of
from afd_data.simulation.plan import Parameters, Plan, Policies, make_plan
from afd_data.simulation.result import SimulationResult, collect
from afd_data.simulation.tuning import tuned
from afd_data.simulation.workers import Workers, run_parts


def simulate(
    market: Market,
    regime: str | Sequence[str] = "S1",
    policies: Policies = None,
    *,
    horizon: int = 50_000,
    seeds: int = 8,
    seed: int = 0,
    parameters: Parameters | None = None,
    tune: bool = False,
    workers: Workers | None = None,
) -> SimulationResult:
    """Run each policy for `horizon` rounds in each regime, on `seeds` seeds from `seed` up.

    `policies` holds names or `Policy` classes, and `parameters` changes their defaults, as in
    `{"adept": {"step": 0.1}}`. `tune` first searches each policy's parameters on separate seeds.
    """
    plan = make_plan(market, regime, policies, parameters, horizon=horizon, seeds=seeds, seed=seed)
    return run_plans([(market, plan)], tune, workers or Workers())[0]


def run_plans(
    runs: Sequence[tuple[Market, Plan]], tune: bool, workers: Workers
) -> list[SimulationResult]:
    """Run all the plans' parts in one pool."""
    if tune:
        runs = [(market, tuned(market, plan, workers)) for market, plan in runs]
    parts = [parts_of(*run) for run in runs]
    outputs = iter(run_parts([part for group in parts for part in group], workers))
    return [
        collect(*run, group, [next(outputs) for _ in group])
        for run, group in zip(runs, parts, strict=True)
    ]
