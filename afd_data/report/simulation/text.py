"""A simulation's findings in words, for the page and the terminal alike."""

import math
from collections.abc import Iterator
from typing import Any

from afd_data.experiments.sweeps import SweepResult
from afd_data.market.regimes import REGIMES
from afd_data.simulation.result import SimulationResult
from afd_data.wording import DASH

CAUTION = (
    "This compares learning rules in a simulated market, under assumptions. It is no price advice: "
    "which attributes are too cheap or too dear is a random draw, and the aim is revenue, "
    "not profit."
)
ORIGINS = {"baseline": "baseline", "paper": "the paper's", "afd": "ours", "user": "yours"}
SEES = {"none": "nothing", "revenue": "revenue", "demand": "demand"}


def regime_title(regime: str) -> str:
    """Return "S2: shocks" and its like."""
    return f"{regime}: {REGIMES[regime].title}"


def ratio(value: float, margin: float = math.nan) -> str:
    """Show a ratio to holding, with the half-width of its interval."""
    if not math.isfinite(value):
        return DASH
    return f"{value:,.3f}" + (f" ± {margin:,.3f}" if margin > 1e-9 else "")


def change(value: float, margin: float = math.nan) -> str:
    """Show a relative change in revenue, with the half-width of its interval."""
    if not math.isfinite(value):
        return DASH
    return f"{round(100 * value, 2) + 0.0:+,.2f}%" + (
        f" ± {100 * margin:,.2f}" if margin > 1e-12 else ""
    )


def findings(result: SimulationResult) -> Iterator[str]:
    """Say, for each regime, who won, by how much, and whether the seeds can tell."""
    for regime, table in result.summary.groupby("regime", sort=False):
        rows: list[Any] = list(table.itertuples())
        best = rows[0]
        words = [f"{regime_title(str(regime))}.", _winner(best, len(rows) > 1)]
        if len(rows) > 1:
            words.append(_lead(rows[1], len(result.seeds)))
        by_revenue = [row for row in rows if row.feedback == "revenue"]
        if best.feedback == "demand" and by_revenue:
            words.append(
                f"Of those that see only total revenue, {by_revenue[0].policy} did best "
                f"({ratio(by_revenue[0].regret_vs_hold)})."
            )
        if harmful := [
            row.policy for row in rows if row.regret_vs_hold - row.regret_vs_hold_margin > 1 + 1e-9
        ]:
            words.append(f"Clearly worse than holding: {', '.join(harmful)}.")
        yield " ".join(words)


def _winner(best: Any, rivals: bool) -> str:
    if best.policy == "hold":
        return "No policy beat holding prices." if rivals else "Only hold was run."
    subject = f"{best.policy} did best. It" if rivals else best.policy
    return (
        f"{subject} changed revenue by {change(best.revenue_vs_hold)} against holding prices, and "
        f"its regret (revenue missed) was {ratio(best.regret_vs_hold)} times holding's."
    )


def _lead(second: Any, seeds: int) -> str:
    if seeds == 1:
        return f"Next came {second.policy}; one seed cannot tell whether that is luck."
    lead = ratio(second.behind_best, second.behind_best_margin)
    clear = second.behind_best > second.behind_best_margin
    return f"The lead over {second.policy}, {lead}, is {'clear' if clear else 'within chance'}."


def sweep_findings(result: SweepResult) -> Iterator[str]:
    """Say, for each regime, whether the winner and the ranking survive the assumptions."""
    for row in result.stability.itertuples():
        if len(row.winners) == 1:
            winner = f"{row.winners[0]} wins in all {len(result.scenarios)} scenarios."
        else:
            winner = f"The winner depends on the assumptions: {', '.join(row.winners)}."
        if len(result.results[0].seeds) == 1:
            order = "One seed cannot tell whether the order of the rest holds."
        elif row.reversals:
            pairs = "; ".join(f"{a} and {b}" for a, b in row.reversals)
            order = f"These clearly change places: {pairs}."
        else:
            order = "No two policies clearly change places."
        yield f"{regime_title(row.regime)}. {winner} {order}"
