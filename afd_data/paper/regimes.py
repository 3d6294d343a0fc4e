"""Who has the lowest regret in the four regimes: in the paper's set-up, and in one shared box."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from afd_data.market.synthetic import synthetic_market
from afd_data.paper import figures
from afd_data.paper.ball import RADIUS
from afd_data.paper.findings import Claim, Effort, Section, judged
from afd_data.paper.regime_runs import (
    BALL_RIVALS,
    REGIMES,
    RIVALS,
    TUNED_ON,
    Curve,
    run_in_ball,
    run_in_box,
)
from afd_data.simulation.plan import Parameters
from afd_data.simulation.tuning import TRIALS
from afd_data.simulation.uncertainty import clearly_below, spread
from afd_data.simulation.workers import Workers


def section(effort: Effort, parameters: Parameters, workers: Workers) -> Section:
    """Run both set-ups and judge them. `parameters` are those that were tuned in the box."""
    market = synthetic_market()
    shared_box = run_in_box(market, effort, parameters, workers)
    paper_set_up = [curve for curve in shared_box if curve.policy not in RIVALS]
    paper_set_up += run_in_ball(market, effort, workers)

    claims = [
        _adept_is_lowest(
            "ADEPT has the lowest regret, in the paper's set-up (its box against their ball)",
            paper_set_up,
            rivals=[policy.name for policy in BALL_RIVALS],
        ),
        _adept_is_lowest(
            "ADEPT has the lowest regret, when all share one box", shared_box, rivals=RIVALS
        ),
        _adept_is_lowest(
            "ADEPT learns: it beats leaving prices alone",
            shared_box,
            rivals=["hold"],
            paper="not tested",
        ),
    ]
    method = [
        "Regret is the revenue that a rule missed; here, against the best fixed prices in "
        f"hindsight. The market is made up, to the paper's design: {market.n_products} products "
        f"and {market.n_levels} attributes, for {effort.horizon:,} rounds and {effort.seeds} "
        "seeds. The paper gives no demand, base prices or step sizes. So the market's numbers are "
        f"our assumptions, and each rule got {TRIALS} tuning trials on {' and '.join(TUNED_ON)}, "
        "with separate seeds.",
        f"The paper lets ADEPT move each attribute price by {RADIUS:g}, but holds its rivals to a "
        f"ball of radius {RADIUS:g} over all product prices, which is far smaller. Each is then "
        "scored against the best in its own region. These are different problems: in the ball "
        "there is little to gain, and so little to regret. We show that set-up, then one box for "
        "all. A rule wins a regime only if its lead is beyond the 95% interval over seeds.",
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


def _adept_is_lowest(
    claim: str, curves: Sequence[Curve], rivals: Sequence[str], paper: str = "in all four regimes"
) -> Claim:
    """ADEPT wins a regime if its paired lead over every rival is beyond the 95% interval."""
    n_won = 0
    lowest_in = defaultdict(list)
    for regime in REGIMES:
        final = {
            curve.policy: curve.final_regret for curve in curves if curve.case.regime == regime
        }
        if all(clearly_below(final["adept"], final[rival]) for rival in rivals):
            n_won += 1
        lowest = min(["adept", *rivals], key=lambda policy: final[policy].mean())
        lowest_in[lowest].append(regime)
    winners = "; ".join(f"{policy} in {', '.join(where)}" for policy, where in lowest_in.items())
    ours = f"ADEPT clearly wins {n_won} of {len(REGIMES)} regimes. Lowest mean: {winners}"
    return Claim(claim, paper, ours, judged(n_won, len(REGIMES)))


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
