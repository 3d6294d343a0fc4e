"""Run policies on a market, or on several."""

from collections.abc import Mapping, Sequence
from typing import Any

from afd_data.core.workers import Workers, as_workers
from afd_data.learning.market.model import Market
from afd_data.learning.simulation.dispatch import run_groups
from afd_data.learning.simulation.league import Entry, League
from afd_data.learning.simulation.parts import Part, parts_of
from afd_data.learning.simulation.plan import (
    DEFAULT_HORIZON,
    DEFAULT_SEEDS,
    Parameters,
    Plan,
    Policies,
    make_plan,
)
from afd_data.learning.simulation.records import Benchmarks, PolicyRecord
from afd_data.learning.simulation.result import SimulationResult
from afd_data.learning.simulation.tuning import tuned


def simulate(
    market: Market,
    regime: str | Sequence[str] = "S1",
    policies: Policies = None,
    *,
    horizon: int = DEFAULT_HORIZON,
    seeds: int = DEFAULT_SEEDS,
    seed: int = 0,
    parameters: Parameters | None = None,
    tune: bool = False,
    workers: Workers | int | None = None,
) -> SimulationResult:
    """Run pricing policies on a market, and measure the revenue or profit that each one misses.

    Parameters
    ----------
    market : Market
        From `calibrate`, `synthetic_market` or `load_market`, or built from arrays.
    regime : str or sequence of str, default "S1"
        How the market moves: "S1" to "S6", a list of those, or "all".
    policies : str, subclass of Policy, or a sequence of them, optional
        Built-in names, "module:Class", or classes. By default, the built-in policies but for
        "least-squares"; "informed" joins them on a measured market.
    horizon : int, default 50,000
        The number of rounds.
    seeds : int, default 8
        The number of repeats. Within one, every policy meets the same path and noise.
    seed : int, default 0
        The first repeat's seed. The others count up from it.
    parameters : mapping, optional
        Changes to the policies' defaults, as in `{"adept": {"step": 0.1}}`.
    tune : bool, default False
        First search each policy's parameters on this market, on separate seeds.
    workers : int or Workers, optional
        Where the run happens. By default, on every core if it is long enough to gain.
    """
    plan = make_plan(market, regime, policies, parameters, horizon=horizon, seeds=seeds, seed=seed)
    (result,) = run_plans([plan], as_workers(workers), tune=tune)
    return result


def run_plans(
    plans: Sequence[Plan], workers: Workers, *, tune: bool = False
) -> list[SimulationResult]:
    """Return each plan's result."""
    if tune:
        plans = [tuned(plan, workers) for plan in plans]
    groups: dict[Any, list[Part]] = {}
    for plan in plans:
        groups |= parts_of(plan)
    records = run_groups(groups, workers)
    return [_collect(plan, records) for plan in plans]


def _collect(plan: Plan, records: Mapping[Any, list[Any]]) -> SimulationResult:
    """Join a plan's parts, seed after seed, into one league a regime."""
    leagues = []
    for case in plan.cases:
        benchmarks = Benchmarks.joined(records[case, None])
        entries = []
        for policy in plan.policies:
            record = PolicyRecord.joined(records[case, policy])
            entries.append(Entry(policy, record, benchmarks))
        leagues.append(League(case, plan.seeds, benchmarks, entries))
    return SimulationResult(plan.market, plan, tuple(leagues))
