"""Why each ladder stands where it does, and which rule keeps it from going further."""

import numpy as np
import pandas as pd

from afd_data.pricing.choices import NO_COST, PRICE_UNKNOWN, Choices, Scope
from afd_data.pricing.constraints import AVERAGE_PRICE, TOLERANCE
from afd_data.pricing.objective import Objective
from afd_data.pricing.optimiser import with_revenue

MAX_CHANGE = "max change"
ENDINGS = "endings"
BY_ATTRIBUTE = "by attribute"


def ladder_reasons(
    choices: Choices, objective: Objective, rungs: np.ndarray, scope: Scope
) -> pd.DataFrame:
    """Return `reason` and `limited_by` for each ladder."""
    ladders = choices.ladders
    today = ladders.today
    value = objective.gains_by_rung(ladders, rungs)
    each = np.arange(len(rungs))
    pays_alone = value[each, today] < 0
    reason = np.select(
        [
            rungs == today,
            (choices.start != today) & ~pays_alone,
            pays_alone & (rungs > today),
            pays_alone,
            rungs < today,
        ],
        [
            "",
            "Mends a rule that today's prices break",
            "The higher price earns more than the lost units",
            "The extra units earn more than the cut costs",
            "Makes room for rises elsewhere, and wins most units for it",
        ],
        default="Makes room for cuts elsewhere, and loses fewest units for it",
    )
    return pd.DataFrame(
        {"reason": reason, "limited_by": _limited_by(choices, objective, rungs, value, scope)}
    )


def _limited_by(
    choices: Choices, objective: Objective, rungs: np.ndarray, value: np.ndarray, scope: Scope
) -> np.ndarray:
    """Name what forbids the nearest rung that would earn more. Empty if no rung would."""
    ladders = choices.ladders
    n_ladders, n_rungs = value.shape
    each = np.arange(n_ladders)
    distance = np.abs(np.arange(n_rungs) - rungs[:, None])
    is_better = ladders.is_open & (value > TOLERANCE)
    wanted = np.where(is_better, distance, n_rungs).argmin(axis=1)
    limited_by = np.where(is_better.any(axis=1), choices.closed_by[each, wanted], "")

    constraints = with_revenue(choices, objective, rungs)
    room = constraints.bound - constraints.values(rungs)
    use = (
        constraints.A[:, each * n_rungs + wanted] - constraints.A[:, each * n_rungs + rungs]
    ).tocoo()
    breaks = (use.data > room[use.row] + TOLERANCE) & is_better.any(axis=1)[use.col]
    # A shop's own rule says more than the average price does, so it is written last.
    for is_average in (True, False):
        shown = breaks & ((constraints.rule[use.row] == AVERAGE_PRICE) == is_average)
        shown &= choices.closed_by[each, wanted][use.col] == ""
        limited_by[use.col[shown]] = constraints.rule[use.row[shown]]

    # At the end of its ladder, a product is limited by the ladder itself.
    direction = np.sign(rungs - ladders.today)
    beyond = ladders.is_open & (np.sign(np.arange(n_rungs) - rungs[:, None]) == direction[:, None])
    is_at_end = ((direction != 0) & ~beyond.any(axis=1)) | (ladders.is_open.sum(axis=1) == 1)
    end = ENDINGS if scope.endings else MAX_CHANGE
    limited_by[is_at_end & (limited_by == "")] = end
    has_no_cost = ladders.totals(~choices.shelf.counts[:, None])[:, 0] > 0
    limited_by[has_no_cost] = NO_COST
    limited_by[ladders.totals(~choices.shelf.is_sure[:, None])[:, 0] > 0] = PRICE_UNKNOWN
    for limit in choices.limits:
        limited_by[ladders.totals(limit.locked[:, None])[:, 0] > 0] = limit.name
    return limited_by
