"""A simulation's findings in words."""

import math
from collections.abc import Sequence

import pandas as pd

from afd_data.core.wording import DASH, counted
from afd_data.learning.experiments.sweeps import SweepResult
from afd_data.learning.market.model import Market
from afd_data.learning.market.regimes import REGIMES
from afd_data.learning.simulation.league import League
from afd_data.learning.simulation.result import SimulationResult
from afd_data.learning.simulation.timeline import FIRST_YEAR

ORIGINS = {"baseline": "baseline", "paper": "the paper's", "afd": "ours", "user": "yours"}
SEES = {"none": "nothing", "revenue": "revenue", "demand": "demand"}
_ROUNDING = 1e-9


def scope(result: SimulationResult) -> str:
    """Say how large the market and the run are."""
    market = result.market
    return (
        f"{counted(market.n_products, 'product')}, {counted(market.n_levels, 'attribute price')}; "
        f"{counted(result.horizon, 'round')}, {counted(len(result.seeds), 'seed')}"
    )


def year_or_run(result: SimulationResult) -> str:
    """Name the span of the first year's figures."""
    return "a year" if result.horizon >= FIRST_YEAR else counted(result.horizon, "round")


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


def price_level(league: League) -> str:
    """Say how much of the winner's gain is merely higher prices, which advice does not allow."""
    level, objective = league.price_level, league.objective
    side = "higher" if level["change"] > 0 else "lower"
    return (
        f"In {league.case.regime}, {league.winner['policy']} ended with prices "
        f"{abs(level['change']):.1%} {side} on average. That alone, with nothing learned, changes "
        f"{objective} by {change(level['gain'])}, against its "
        f"{change(league.winner[f'{objective}_vs_hold'])}. Advice holds the average price."
    )


def regime_title(regime: str) -> str:
    """Return "S2: shocks" and its like."""
    return f"{regime}: {REGIMES[regime].title}"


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
    if all(len(league.entries) == 1 for league in leagues):
        return f"This simulation ran one rule, {winners[0]}."
    if len(winners) > 1:
        return f"In this simulation, the best rule depends on the regime: {', '.join(winners)}."
    if winners == ["hold"]:
        return "In this simulation, no rule beat leaving prices alone."
    if len(leagues) > 1:
        return f"In this simulation, the rule {winners[0]} did best in every regime."
    (league,) = leagues
    gain = league.winner[f"{league.objective}_vs_hold"]
    sentence = (
        f"In this simulation, the rule {winners[0]} did best: {change(gain)} in "
        f"{league.objective}, against leaving prices alone."
    )
    if league.case.market.fitted and league.price_level["gain"] > gain / 2 > 0:
        level = league.price_level
        part = "All" if level["gain"] >= gain else "Most"
        side = "higher" if level["change"] > 0 else "lower"
        sentence += f" {part} of that is merely {side} prices on average."
    if gain > league.winner[f"{league.objective}_vs_hold_margin"]:
        return sentence
    return f"{sentence} There were too few repeats to tell that from luck."


def finding(league: League) -> str:
    """Say who won a regime, by how much, and whether the seeds can tell."""
    standings = league.standings
    winner = league.winner
    objective = league.objective
    is_alone = len(standings) == 1
    sentences = [f"{regime_title(league.case.regime)}."]
    if winner.policy == "hold":
        sentences.append("Only hold was run." if is_alone else "No policy beat holding prices.")
    else:
        subject = winner.policy if is_alone else f"{winner.policy} did best. It"
        sentences.append(
            f"{subject} changed {objective} by {change(winner[f'{objective}_vs_hold'])} against "
            f"holding prices, and its regret ({objective} missed) was "
            f"{ratio(winner.regret_vs_hold)} times holding's."
        )
    if not is_alone:
        sentences.append(_lead(standings.iloc[1], len(league.seeds)))
    on_revenue = standings[standings.feedback == "revenue"]
    if winner.feedback == "demand" and len(on_revenue):
        best = on_revenue.iloc[0]
        sentences.append(
            f"Of those that see only total {objective}, {best.policy} did best "
            f"({ratio(best.regret_vs_hold)})."
        )
    is_harmful = standings.regret_vs_hold - standings.regret_vs_hold_margin > 1 + _ROUNDING
    if is_harmful.any():
        sentences.append(f"Clearly worse than holding: {', '.join(standings.policy[is_harmful])}.")
    return " ".join(sentences)


def _lead(runner_up: pd.Series, n_seeds: int) -> str:
    if n_seeds == 1:
        return f"Next came {runner_up.policy}; one seed cannot tell whether that is luck."
    lead = ratio(runner_up.behind_best, runner_up.behind_best_margin)
    verdict = "clear" if runner_up.behind_best > runner_up.behind_best_margin else "within chance"
    return f"The lead over {runner_up.policy}, {lead}, is {verdict}."
