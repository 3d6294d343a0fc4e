"""Which rules today's prices break, and how much gain each rule costs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.pricing.choices import Choices, Scope, make_choices
from afd_data.pricing.constraints import AVERAGE_PRICE, TOLERANCE
from afd_data.pricing.limits import Limit
from afd_data.pricing.objective import Objective
from afd_data.pricing.optimiser import best_possible, optimise
from afd_data.pricing.reasons import BY_ATTRIBUTE, ENDINGS

_MOST_LADDERS_SOLVED = 100
"""With more ladders, a rule's cost comes from the relaxed programs."""


def rule_table(
    choices: Choices, objective: Objective, scope: Scope, steps: np.ndarray, has_costs: bool
) -> pd.DataFrame:
    """Return `rule, broken_today, broken_after, cost`. A cost is the gain that a rule forgoes."""
    shelf = choices.shelf
    limits = choices.limits
    rows: list[tuple[str, int, int, float]] = []

    def gain(of: Choices) -> float:
        if len(of.start) > _MOST_LADDERS_SOLVED:
            return best_possible(of, objective)
        return float(objective.gain(of.ladders.at(optimise(of, objective, thorough=False).rungs)))

    def add(name: str, breaches: tuple[int, int], others: list[Limit], wider: Scope | None) -> None:
        cost = np.nan
        if has_costs and wider is not None:
            cost = max(0.0, gain(make_choices(shelf, others, wider)) - gain_with_all)
        rows.append((name, *breaches, cost))

    gain_with_all = gain(choices) if has_costs else np.nan
    if scope.average_price is not None:
        breaches = (
            _groups_outside(choices, shelf.steps, scope.average_price),
            _groups_outside(choices, steps, scope.average_price),
        )
        # Without the range elasticity, nothing says what a free average would earn.
        free = replace(scope, average_price=None) if objective.model.shows_range else None
        add(AVERAGE_PRICE, breaches, limits, free)
    if scope.endings:
        add(ENDINGS, (0, 0), limits, replace(scope, endings=()))
    if scope.by:
        add(BY_ATTRIBUTE, (0, 0), limits, replace(scope, by=()))
    for limit in limits:
        breaches = (_breaches(limit, objective, shelf.steps), _breaches(limit, objective, steps))
        add(limit.name, breaches, [other for other in limits if other is not limit], scope)
    return pd.DataFrame(rows, columns=["rule", "broken_today", "broken_after", "cost"])


def _breaches(limit: Limit, objective: Objective, steps: np.ndarray) -> int:
    """Count the prices, pairs and totals that break a rule."""
    price = steps * objective.shelf.step
    count = int(np.sum(limit.excess(price) > TOLERANCE))
    count += int(np.sum(limit.pairs.excess(price) > TOLERANCE))
    if limit.least_revenue is not None:
        share = objective.revenue_share(steps, limit.picked)
        count += int(share < limit.least_revenue - TOLERANCE)
    return count


def _groups_outside(choices: Choices, steps: np.ndarray, bounds: tuple[float, float]) -> int:
    shelf = choices.shelf
    spending = pd.DataFrame({"new": steps * shelf.units, "old": shelf.steps * shelf.units})
    totals = spending.groupby(shelf.group).sum()
    change = totals["new"] / totals["old"] - 1
    return int((~change.between(bounds[0] - TOLERANCE, bounds[1] + TOLERANCE)).sum())
