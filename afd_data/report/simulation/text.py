"""A simulation's findings in words."""

import inspect
import math
from collections.abc import Sequence

from afd_data.core.wording import DASH, counted
from afd_data.learning.experiments.sweeps import SweepResult
from afd_data.learning.market.model import Market
from afd_data.learning.market.regimes import REGIMES
from afd_data.learning.simulation.league import League, Standing
from afd_data.learning.simulation.result import SimulationResult
from afd_data.policies.contract import Policy

ORIGINS = {"baseline": "baseline", "paper": "the paper's", "afd": "ours", "user": "yours"}
SEES = {"none": "nothing", "revenue": "revenue", "demand": "demand"}


def scope(result: SimulationResult) -> str:
    """Say how large the market and the run are."""
    market = result.market
    return (
        f"{counted(market.n_products, 'product')}, {counted(market.n_levels, 'attribute price')}; "
        f"{counted(result.horizon, 'round')}, {counted(len(result.seeds), 'seed')}"
    )


def regret_key(market: Market) -> str:
    """Say in a line how to read a ratio of regrets."""
    missed = market.settings.objective
    return f"Regret is the {missed} missed; over holding's, 0 is perfect and 1 is no gain."


def caution(market: Market) -> str:
    """Say what a simulation on this market is not."""
    reason = "which attributes are too cheap or too dear is a random draw"
    if market.fitted is not None:
        reason = "the market is one draw from a fit to past sales, and history is no experiment"
    if market.settings.objective == "revenue":
        reason += ", and the aim is revenue, not profit"
    return (
        "This compares learning rules in a simulated market, under assumptions. "
        f"It is no price advice: {reason}."
    )


def regime_title(regime: str) -> str:
    """Return "S2: shocks" and its like."""
    return f"{regime}: {REGIMES[regime].title}"


def rule(policy: type[Policy]) -> str:
    """Return the first line of the policy's docstring."""
    first_line, _, _ = inspect.cleandoc(policy.__doc__ or "").partition("\n")
    return first_line


def scenario_values(result: SweepResult) -> list[str]:
    """Return each scenario's values without their names, such as "1, 0.2"."""
    return [", ".join(map(str, scenario.values())) for scenario in result.scenarios]


def ratio(value: float, margin: float = math.nan) -> str:
    """Show a ratio to holding, with the half-width of its interval."""
    if not math.isfinite(value):
        return DASH
    shown = f"{value:,.3f}"
    if margin > 1e-9:
        shown += f" ± {margin:,.3f}"
    return shown


def change(value: float, margin: float = math.nan) -> str:
    """Show a relative change, with the half-width of its interval."""
    if not math.isfinite(value):
        return DASH
    # Adding zero turns −0.00 into +0.00.
    percent = round(100 * value, 2) + 0.0
    shown = f"{percent:+,.2f}%"
    if margin > 1e-12:
        shown += f" ± {100 * margin:,.2f}"
    return shown


def headline(leagues: Sequence[League]) -> str:
    """Answer the page's question in one sentence, which needs no knowledge of regret."""
    winners = list(dict.fromkeys(league.winner.policy for league in leagues))
    if all(league.runner_up is None for league in leagues):
        return f"This simulation ran one rule, {winners[0]}."
    if len(winners) > 1:
        return f"In this simulation, the best rule depends on the regime: {', '.join(winners)}."
    if winners == ["hold"]:
        return "In this simulation, no rule beat leaving prices alone."
    if len(leagues) > 1:
        return f"In this simulation, the rule {winners[0]} did best in every regime."
    (league,) = leagues
    gain = league.winner.gain
    sentence = (
        f"In this simulation, the rule {winners[0]} did best: {change(gain.final)} in "
        f"{league.objective}, against leaving prices alone."
    )
    if gain.final > gain.final_margin:
        return sentence
    return f"{sentence} There were too few repeats to tell that from luck."


def finding(league: League) -> str:
    """Say who won a regime, by how much, and whether the seeds can tell."""
    sentences = [f"{regime_title(league.case.regime)}.", _winner(league)]
    if league.runner_up is not None:
        sentences.append(_lead(league, league.runner_up))
    best_on_revenue = league.best_with_feedback("revenue")
    if league.winner.feedback == "demand" and best_on_revenue is not None:
        sentences.append(
            f"Of those that see only total {league.objective}, {best_on_revenue.policy} did best "
            f"({ratio(best_on_revenue.regret_vs_hold)})."
        )
    harmful = league.clearly_worse_than_hold()
    if harmful:
        sentences.append(f"Clearly worse than holding: {', '.join(harmful)}.")
    return " ".join(sentences)


def _winner(league: League) -> str:
    winner = league.winner
    alone = league.runner_up is None
    if winner.policy == "hold":
        return "Only hold was run." if alone else "No policy beat holding prices."
    subject = winner.policy if alone else f"{winner.policy} did best. It"
    return (
        f"{subject} changed {league.objective} by {change(winner.gain.final)} against holding "
        f"prices, and its regret ({league.objective} missed) was "
        f"{ratio(winner.regret_vs_hold)} times holding's."
    )


def _lead(league: League, runner_up: Standing) -> str:
    if len(league.seeds) == 1:
        return f"Next came {runner_up.policy}; one seed cannot tell whether that is luck."
    lead = ratio(runner_up.behind_best, runner_up.behind_best_margin)
    verdict = "clear" if league.lead_is_clear() else "within chance"
    return f"The lead over {runner_up.policy}, {lead}, is {verdict}."
