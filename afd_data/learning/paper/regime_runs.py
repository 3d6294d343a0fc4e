"""Tune and run ADEPT and its rivals in the paper's four regimes: in the box, and in the ball."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afd_data.learning.market.model import Market
from afd_data.learning.market.synthetic import synthetic_market
from afd_data.learning.paper.ball import (
    BallExploreExploit,
    BallGdg,
    BallOpok,
    around_ball,
    best_in_ball,
)
from afd_data.learning.paper.findings import FORMS, Effort
from afd_data.learning.simulation.comparator import fixed_revenues, mean_demand
from afd_data.learning.simulation.parts import Part
from afd_data.learning.simulation.plan import Parameters
from afd_data.learning.simulation.regret import static_regret
from afd_data.learning.simulation.result import leagues_of
from afd_data.learning.simulation.run import simulate
from afd_data.learning.simulation.timeline import Case
from afd_data.learning.simulation.tuning import best_parameters
from afd_data.learning.simulation.workers import Workers, run_parts
from afd_data.policies.contract import Policy
from afd_data.policies.registry import BUILT_IN

REGIMES = ("S1", "S2", "S3", "S4")
TUNED_ON = ("S1", "S2")
RIVALS = ("gdg", "opok", "explore-exploit")
BALL_RIVALS = (BallGdg, BallOpok, BallExploreExploit)


@dataclass(frozen=True, eq=False)
class Curve:
    """One policy's regret in one regime, against the best fixed prices that it could post."""

    case: Case
    policy: str
    static_regret: np.ndarray
    """(seeds, logged rounds), cumulative."""

    @property
    def final_regret(self) -> np.ndarray:
        """(seeds,) that of the whole horizon."""
        return self.static_regret[:, -1]


def tune_in_box(effort: Effort, workers: Workers) -> dict[str, dict[str, float]]:
    """Return the best parameters of each form of ADEPT and of each rival, by name."""
    policies = [BUILT_IN[name] for name in (*FORMS, *RIVALS)]
    return _tune(synthetic_market(), policies, effort.horizon, workers)


def run_in_box(
    market: Market, effort: Effort, parameters: Parameters, workers: Workers
) -> list[Curve]:
    """Run hold, both forms of ADEPT and the rivals, all in the market's own box."""
    result = simulate(
        market,
        REGIMES,
        ["hold", *FORMS, *RIVALS],
        horizon=effort.horizon,
        seeds=effort.seeds,
        parameters=parameters,
        workers=workers,
    )
    curves = []
    for league in leagues_of(result):
        for entry in league.entries:
            curves.append(Curve(league.case, entry.policy.name, entry.static_regret))
    return curves


def run_in_ball(market: Market, effort: Effort, workers: Workers) -> list[Curve]:
    """Tune and run the rivals in the ball, beside hold."""
    wide_market = around_ball(market)
    seeds = range(effort.seeds)
    parameters = _tune(wide_market, BALL_RIVALS, effort.horizon, workers)
    cases = [Case(wide_market, regime, effort.horizon) for regime in REGIMES]
    parts = {}
    for case in cases:
        for policy in BALL_RIVALS:
            parts[case, policy.name] = Part(case, seeds, policy, parameters[policy.name])
    records = run_parts(list(parts.values()), workers)

    curves = []
    for case in cases:
        by_seed = [_ball_benchmarks(case, seed) for seed in seeds]
        fixed_revenue, hold_revenue = np.stack(by_seed, axis=1)
        for policy in BALL_RIVALS:
            record = records[parts[case, policy.name]]
            curves.append(Curve(case, policy.name, static_regret(record.revenue, fixed_revenue)))
        curves.append(Curve(case, "hold in the ball", static_regret(hold_revenue, fixed_revenue)))
    return curves


def _ball_benchmarks(case: Case, seed: int) -> np.ndarray:
    """Return the revenue of the best fixed prices in the ball, then that of the base prices."""
    best_theta = best_in_ball(case.market, mean_demand(case, seed))
    return fixed_revenues(case, seed, [best_theta, case.market.theta_base])


def _tune(
    market: Market, policies: Sequence[type[Policy]], horizon: int, workers: Workers
) -> dict[str, dict[str, float]]:
    cases = [Case(market, regime, horizon) for regime in TUNED_ON]
    starts = {policy: policy.defaults for policy in policies}
    return best_parameters(cases, starts, workers)
