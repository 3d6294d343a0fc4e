"""Who has the lowest regret in the four regimes: in the paper's set-up, and in one shared box."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from afd_data.core.wording import counted
from afd_data.learning.market.synthetic import synthetic_market
from afd_data.learning.paper import figures
from afd_data.learning.paper.ball import RADIUS
from afd_data.learning.paper.findings import FORMS, ONE_POINT, Claim, Effort, Section, judged
from afd_data.learning.paper.regime_runs import (
    BALL_RIVALS,
    REGIMES,
    RIVALS,
    TUNED_ON,
    Curve,
    run_in_ball,
    run_in_box,
)
from afd_data.learning.simulation.plan import Parameters
from afd_data.learning.simulation.regret import clearly_below, spread
from afd_data.learning.simulation.tuning import TRIALS
from afd_data.learning.simulation.workers import Workers


def section(effort: Effort, parameters: Parameters, workers: Workers) -> Section:
    """Run both set-ups and judge them. `parameters` are those that were tuned in the box."""
    market = synthetic_market()
    shared_box = run_in_box(market, effort, parameters, workers)
    paper_set_up = [curve for curve in shared_box if curve.policy not in RIVALS]
    paper_set_up += run_in_ball(market, effort, workers)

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
    charts = {}
    for name, title, curves in [
        ("regret_paper_set_up", "The paper's set-up, a box against a ball", paper_set_up),
        ("regret_shared_box", "One box for all", shared_box),
    ]:
        tables[name] = (f"{title}: mean final regret", _final_regrets(curves))
        charts[name] = figures.static_regret(
            _mean_curves(curves), market.source, f"{title}: regret against the best fixed prices"
        )
    return Section("Regret in four regimes", method, claims, tables, charts)


def _is_lowest(claim: str, form: str, curves: Sequence[Curve], rivals: Sequence[str]) -> Claim:
    """The form wins a regime if its paired lead over every rival is beyond the 95% interval."""
    n_won = 0
    lowest_in = defaultdict(list)
    for regime in REGIMES:
        final = {
            curve.policy: curve.final_regret for curve in curves if curve.case.regime == regime
        }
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


def _beats_hold(form: str, curves: Sequence[Curve]) -> Claim:
    claim = _is_lowest("ADEPT learns: it beats leaving prices alone", form, curves, ["hold"])
    return replace(claim, paper="not tested", paper_form=None)


def _mean_curves(curves: Sequence[Curve]) -> pd.DataFrame:
    """Return one row a regime, policy and logged round."""
    tables = []
    for curve in curves:
        columns = {
            "regime": curve.case.regime,
            "policy": curve.policy,
            "round": curve.case.logged_rounds,
            "static_regret": curve.static_regret.mean(axis=0),
            "static_regret_sd": spread(curve.static_regret),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables).sort_values("regime", kind="stable")


def _final_regrets(curves: Sequence[Curve]) -> pd.DataFrame:
    """Return one row a policy, and one column a regime."""
    by_policy: dict[str, dict[str, float]] = defaultdict(dict)
    for curve in curves:
        by_policy[curve.policy][curve.case.regime] = curve.final_regret.mean()
    return pd.DataFrame.from_dict(by_policy, orient="index").reset_index(names="policy")
