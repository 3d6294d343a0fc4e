"""Who has the lowest regret in the four regimes: in the paper's set-up, and in one shared box."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.core.wording import counted
from afd_data.core.workers import Workers
from afd_data.learning.market.model import Market
from afd_data.learning.market.synthetic import synthetic_market
from afd_data.learning.paper.ball import (
    RADIUS,
    BallExploreExploit,
    BallGdg,
    BallOpok,
    around_ball,
    best_in_ball,
)
from afd_data.learning.paper.findings import (
    FORMS,
    ONE_POINT,
    Claim,
    Effort,
    Plotted,
    RegretCurves,
    Section,
    judged,
)
from afd_data.learning.simulation.comparator import fixed_totals, mean_demand
from afd_data.learning.simulation.dispatch import run_parts
from afd_data.learning.simulation.parts import Part
from afd_data.learning.simulation.plan import Parameters
from afd_data.learning.simulation.regret import clearly_below, spread, static_regret
from afd_data.learning.simulation.run import simulate
from afd_data.learning.simulation.timeline import Case
from afd_data.learning.simulation.tuning import TRIALS, best_parameters
from afd_data.policies.contract import Policy
from afd_data.policies.registry import BUILT_IN

REGIMES = ("S1", "S2", "S3", "S4")
TUNED_ON = ("S1", "S2")
RIVALS = ("gdg", "opok", "explore-exploit")
BALL_RIVALS = (BallGdg, BallOpok, BallExploreExploit)

Regrets = dict[tuple[str, str], np.ndarray]
"""A regime and a policy → its regret so far, (seeds, logged rounds), against the best fixed prices
that it could post."""


def section(effort: Effort, parameters: Parameters, workers: Workers) -> Section:
    """Run both set-ups and judge them. `parameters` are those that were tuned in the box."""
    market = synthetic_market()
    shared_box = _run_in_box(market, effort, parameters, workers)
    paper_set_up = {key: regret for key, regret in shared_box.items() if key[1] not in RIVALS}
    paper_set_up |= _run_in_ball(market, effort, workers)

    ball_rivals = [policy.name for policy in BALL_RIVALS]
    in_ball = "ADEPT has the lowest regret, in the paper's set-up (its box against their ball)"
    in_box = "ADEPT has the lowest regret, when all share one box"
    claims = [_is_lowest(in_ball, form, paper_set_up, ball_rivals) for form in FORMS]
    claims += [_is_lowest(in_box, form, shared_box, RIVALS) for form in FORMS]
    claims += [_beats_hold(form, shared_box) for form in FORMS]
    method = [
        "Regret is the revenue that a rule missed; here, against the best fixed prices in "
        "hindsight, so a rule that follows a moving market can go below zero. "
        f"The market is made up, to the paper's design: {market.n_products} products "
        f"and {market.n_levels} attributes, for {counted(effort.horizon, 'round')} and "
        f"{counted(effort.seeds, 'seed')}. The paper gives no demand, base prices or step sizes. "
        f"So the market's numbers are our assumptions, and each rule got {TRIALS} tuning trials on "
        f"{' and '.join(TUNED_ON)}, with separate seeds.",
        f"The paper lets ADEPT move each attribute price by {RADIUS:g}, but holds its rivals to a "
        f"ball of radius {RADIUS:g} over all product prices, which is far smaller. Each is then "
        "scored against the best in its own region. These are different problems: in the ball "
        "there is little to gain, and so little to regret. We show that set-up, then one box for "
        "all. A rule wins a regime only if its lead is beyond the 95% interval over seeds. Each "
        "form of ADEPT is compared with the paper's rivals, and not with the other form.",
    ]
    tables = {}
    plotted: dict[str, Plotted] = {}
    rounds = Case(market, "S1", effort.horizon).logged_rounds
    for name, title, regrets in [
        ("regret_paper_set_up", "The paper's set-up, a box against a ball", paper_set_up),
        ("regret_shared_box", "One box for all", shared_box),
    ]:
        tables[name] = (f"{title}: mean final regret", _final_regrets(regrets))
        plotted[name] = RegretCurves(title, market.source, _mean_curves(regrets, rounds))
    return Section("Regret in four regimes", method, claims, tables, plotted)


def tune_in_box(effort: Effort, workers: Workers) -> dict[str, dict[str, float]]:
    """Return the best parameters of each form of ADEPT and of each rival, by name."""
    policies = [BUILT_IN[name] for name in (*FORMS, *RIVALS)]
    return _tune(synthetic_market(), policies, effort.horizon, workers)


def _run_in_box(
    market: Market, effort: Effort, parameters: Parameters, workers: Workers
) -> Regrets:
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
    return {
        (league.case.regime, entry.policy.name): entry.static_regret
        for league in result.leagues
        for entry in league.entries
    }


def _run_in_ball(market: Market, effort: Effort, workers: Workers) -> Regrets:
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

    regrets = {}
    for case in cases:
        by_seed = [_ball_benchmarks(case, seed) for seed in seeds]
        fixed_revenue, hold_revenue = np.stack(by_seed, axis=1)
        for policy in BALL_RIVALS:
            record = records[parts[case, policy.name]]
            regrets[case.regime, policy.name] = static_regret(record.revenue, fixed_revenue)
        regrets[case.regime, "hold in the ball"] = static_regret(hold_revenue, fixed_revenue)
    return regrets


def _ball_benchmarks(case: Case, seed: int) -> np.ndarray:
    """Return the revenue of the best fixed prices in the ball, then that of the base prices."""
    best_theta = best_in_ball(case.market, mean_demand(case, seed))
    revenues, _ = fixed_totals(case, seed, [best_theta, case.market.theta_base])
    return revenues


def _tune(
    market: Market, policies: Sequence[type[Policy]], horizon: int, workers: Workers
) -> dict[str, dict[str, float]]:
    cases = [Case(market, regime, horizon) for regime in TUNED_ON]
    starts = {policy: policy.defaults for policy in policies}
    return best_parameters(cases, starts, workers)


def _is_lowest(claim: str, form: str, regrets: Regrets, rivals: Sequence[str]) -> Claim:
    """The form wins a regime if its paired lead over every rival is beyond the 95% interval."""
    n_won = 0
    lowest_in = defaultdict(list)
    for regime in REGIMES:
        final = {policy: regrets[regime, policy][:, -1] for policy in (form, *rivals)}
        if all(clearly_below(final[form], final[rival]) for rival in rivals):
            n_won += 1
        lowest = min([form, *rivals], key=lambda policy: final[policy].mean())
        lowest_in[lowest].append(regime)
    winners = "; ".join(f"{policy} in {', '.join(where)}" for policy, where in lowest_in.items())
    return Claim(
        claim=claim,
        paper="in all four regimes",
        ours=f"clearly wins {n_won} of {len(REGIMES)} regimes. Lowest mean: {winners}",
        status=judged(n_won, len(REGIMES)),
        form=form,
        paper_form=ONE_POINT,
    )


def _beats_hold(form: str, regrets: Regrets) -> Claim:
    claim = _is_lowest("ADEPT learns: it beats leaving prices alone", form, regrets, ["hold"])
    return replace(claim, paper="not tested", paper_form=None)


def _mean_curves(regrets: Regrets, rounds: np.ndarray) -> pd.DataFrame:
    """Return one row a regime, policy and logged round."""
    tables = []
    for (regime, policy), regret in regrets.items():
        labels = {"regime": regime, "policy": policy, "round": rounds}
        curve = {"static_regret": regret.mean(axis=0), "static_regret_sd": spread(regret)}
        tables.append(pd.DataFrame(labels | curve))
    return pd.concat(tables).sort_values("regime", kind="stable")


def _final_regrets(regrets: Regrets) -> pd.DataFrame:
    """Return one row a policy, and one column a regime."""
    by_policy: dict[str, dict[str, float]] = defaultdict(dict)
    for (regime, policy), regret in regrets.items():
        by_policy[policy][regime] = regret[:, -1].mean()
    return pd.DataFrame.from_dict(by_policy, orient="index").reset_index(names="policy")
