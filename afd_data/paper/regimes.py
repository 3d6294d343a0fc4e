"""Regret in the four regimes: in the paper's set-up, and with one box for everyone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.market.model import Market
from afd_data.market.synthetic import synthetic_market
from afd_data.paper import figures
from afd_data.paper.ball import (
    RADIUS,
    BallExploreExploit,
    BallGdg,
    BallOpok,
    around_ball,
    best_in_ball,
)
from afd_data.paper.findings import Claim, Effort, Section, judged
from afd_data.policies.contract import Policy
from afd_data.policies.registry import BUILT_IN
from afd_data.simulation.comparator import fixed_revenues, mean_demand
from afd_data.simulation.logbook import logged_rounds
from afd_data.simulation.parts import Part
from afd_data.simulation.regret import clearly_below, spread
from afd_data.simulation.result import SimulationResult
from afd_data.simulation.run import simulate
from afd_data.simulation.tuning import NEAR, WIDE, best_parameters
from afd_data.simulation.workers import Workers, run_parts

REGIMES = ("S1", "S2", "S3", "S4")
RIVALS = ("gdg", "opok", "explore-exploit")
_IN_BALL = (BallGdg, BallOpok, BallExploreExploit)
_TUNED_ON = ("S1", "S2")

Regrets = dict[tuple[str, str], np.ndarray]
"""(regime, policy) → cumulative static regret, (seeds, logged rounds)."""


def _tuned(
    market: Market, policies: list[type[Policy]], horizon: int, workers: Workers
) -> dict[str, dict[str, float]]:
    cases = [(market, regime, horizon) for regime in _TUNED_ON]
    return best_parameters(cases, {policy: policy.defaults for policy in policies}, workers)


def _in_box(result: SimulationResult) -> Regrets:
    return {
        key: rows.static_regret.to_numpy().reshape(len(result.seeds), -1)
        for key, rows in result.regret.groupby(["regime", "policy"], sort=False)
    }


def _in_ball(market: Market, effort: Effort, workers: Workers) -> Regrets:
    """Run the rivals in the ball, against the best fixed prices in the ball."""
    wide, T, seeds = around_ball(market), effort.horizon, range(effort.seeds)
    tuned = _tuned(wide, list(_IN_BALL), T, workers)
    parts = [Part(wide, r, T, seeds, p, tuned[p.name]) for r in REGIMES for p in _IN_BALL]
    played, regrets = iter(run_parts(parts, workers)), {}
    for regime in REGIMES:
        runs = [(market, regime, T, seed) for seed in seeds]
        best = [best_in_ball(market, mean_demand(*run)) for run in runs]
        fixed, hold = np.stack(
            [
                fixed_revenues(*run, [x, market.theta_base])
                for run, x in zip(runs, best, strict=True)
            ],
            axis=1,
        )
        earned = {policy.name: next(played)["earned"] for policy in _IN_BALL}
        for name, revenue in (earned | {"hold in the ball": hold}).items():
            regrets[regime, name] = (fixed - revenue).cumsum(axis=1)
    return regrets


def _adept_lowest(regrets: Regrets, rivals: list[str], claim: str) -> Claim:
    """ADEPT wins a regime if its paired lead over every rival is beyond the 95% interval."""
    won: list[str] = []
    lowest: dict[str, list[str]] = {}
    for regime in REGIMES:
        final = {name: regrets[regime, name][:, -1] for name in ("adept", *rivals)}
        if all(clearly_below(final["adept"], final[name]) for name in rivals):
            won.append(regime)
        lowest.setdefault(min(final, key=lambda name: final[name].mean()), []).append(regime)
    winners = "; ".join(f"{name} in {', '.join(where)}" for name, where in lowest.items())
    ours = f"ADEPT clearly wins {len(won)} of {len(REGIMES)} regimes. Lowest mean: {winners}"
    return Claim(claim, "in all four regimes", ours, judged(len(won), len(REGIMES)))


def _curves(regrets: Regrets, horizon: int) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {"regime": regime, "policy": name, "round": logged_rounds(horizon)}
            | {"static_regret": regret.mean(axis=0), "static_regret_sd": spread(regret)}
        )
        for (regime, name), regret in regrets.items()
    ).sort_values("regime", kind="stable")


def _final(regrets: Regrets) -> pd.DataFrame:
    table = pd.Series({key: regret[:, -1].mean() for key, regret in regrets.items()}).unstack(0)
    return table.loc[list(dict.fromkeys(name for _, name in regrets))].reset_index(names="policy")


def section(effort: Effort, workers: Workers) -> tuple[Section, dict[str, dict[str, float]]]:
    """Return the section, and the parameters that tuning found on the box."""
    market, T = synthetic_market(), effort.horizon
    tuned = _tuned(market, [BUILT_IN[name] for name in ("adept", *RIVALS)], T, workers)
    names = ["hold", "adept", *RIVALS]
    result = simulate(
        market, REGIMES, names, horizon=T, seeds=effort.seeds, parameters=tuned, workers=workers
    )
    box = _in_box(result)
    mixed = {key: regret for key, regret in box.items() if key[1] in ("hold", "adept")}
    mixed |= _in_ball(market, effort, workers)
    claims = [
        _adept_lowest(
            mixed,
            [policy.name for policy in _IN_BALL],
            "ADEPT has the lowest regret, in the paper's set-up (its box against their ball)",
        ),
        _adept_lowest(box, list(RIVALS), "ADEPT has the lowest regret, when all share one box"),
        replace(
            _adept_lowest(box, ["hold"], "ADEPT learns: it beats leaving prices alone"),
            paper="not tested",
        ),
    ]
    method = [
        "Regret is the revenue that a rule missed; here, against the best fixed prices in "
        f"hindsight. The market is made up, to the paper's design: {market.n_products} products "
        f"and {market.n_levels} attributes, for {T:,} rounds and {effort.seeds} seeds. The paper "
        "gives no demand, base prices or step sizes. So the market's numbers are our assumptions, "
        f"and each rule got {WIDE + NEAR} tuning trials on {' and '.join(_TUNED_ON)}, with "
        "separate seeds.",
        f"The paper lets ADEPT move each attribute price by {RADIUS:g}, but holds its rivals to a "
        f"ball of radius {RADIUS:g} over all product prices, which is far smaller. Each is then "
        "scored against the best in its own region. These are different problems: in the ball "
        "there is little to gain, and so little to regret. We show that set-up, then one box for "
        "all. A rule wins a regime only if its lead is beyond the 95% interval over seeds.",
    ]
    tables, charts = {}, {}
    for key, title, regrets in [
        ("regret_paper_set_up", "The paper's set-up, a box against a ball", mixed),
        ("regret_shared_box", "One box for all", box),
    ]:
        tables[key] = (f"{title}: mean final regret", _final(regrets))
        charts[key] = figures.static_regret(
            _curves(regrets, T), market.source, f"{title}: regret against the best fixed prices"
        )
    return Section("Regret in four regimes", method, claims, tables, charts), tuned
