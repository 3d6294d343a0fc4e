"""Why each price stands where it does, and what keeps it from going further."""

import numpy as np
import pandas as pd

from afd_data.pricing.breaches import ENDINGS, MAX_CHANGE
from afd_data.pricing.choices import held_prices
from afd_data.pricing.constraints import AVERAGE_PRICE, TOLERANCE
from afd_data.pricing.optimiser import Optimiser
from afd_data.pricing.shop import Shop

NO_EVIDENCE = "no evidence"
NO_CLEAR_GAIN = "no clear gain"
SMALL_GAIN = "too little gain"


def product_reasons(
    optimiser: Optimiser, rungs: np.ndarray, products: pd.DataFrame, first_series: np.ndarray
) -> np.ndarray:
    """Give each product a reason that fits its own `change` and `gain`."""
    choices = optimiser.choices
    shelf, ladders = choices.shelf, choices.ladders
    ladder = ladders.of_series[first_series]
    undoing = optimiser.objective.gains_by_rung(ladders, rungs)[:, ladders.today[0]]
    pays_alone = (undoing < 0)[ladder]
    is_mended = (choices.start != ladders.today)[ladder]
    change = products["change"].to_numpy()
    rises = change > 0
    earns_more = products["gain"].to_numpy() > 0
    follows_cost = change * np.nan_to_num(shelf.cost - shelf.old_cost)[first_series] > 0
    reasons = {
        "": change == 0,
        "Mends a rule that today's prices break": is_mended
        & (~pays_alone | np.array_equal(rungs, choices.start)),
        "Passes on the change in its cost": follows_cost,
        "The higher price earns more than the lost units": pays_alone & earns_more & rises,
        "The extra units earn more than the cut costs": pays_alone & earns_more,
        "Earns less itself, but more for the shop": pays_alone,
        "Makes room for cuts elsewhere, and loses fewest units for it": rises,
    }
    default = "Makes room for rises elsewhere, and wins most units for it"
    return np.select(list(reasons.values()), list(reasons), default)


def limited_by(
    shop: Shop, optimiser: Optimiser, rungs: np.ndarray, is_unproven: bool
) -> np.ndarray:
    """Name what keeps each ladder from the nearest rung that would earn more, if any would."""
    choices = optimiser.choices
    ladders = choices.ladders
    limits = np.full(len(rungs), NO_CLEAR_GAIN if is_unproven else NO_EVIDENCE, dtype=object)
    if shop.has_evidence and not is_unproven:
        limits = _rules_in_the_way(optimiser, rungs)
        # At the end of its ladder, a product is limited by the ladder itself.
        direction = np.sign(rungs - ladders.today)[:, None]
        way = np.sign(np.arange(ladders.is_open.shape[1]) - rungs[:, None])
        can_go_on = ladders.is_open & (way != 0) & ((way == direction) | (direction == 0))
        end = ENDINGS if shop.scope.grid.endings else MAX_CHANGE
        limits[~can_go_on.any(axis=1) & (limits == "")] = end
    for name, is_held in held_prices(shop.shelf, shop.limits).items():
        limits[ladders.of_series[is_held]] = name
    return limits


def _rules_in_the_way(optimiser: Optimiser, rungs: np.ndarray) -> np.ndarray:
    choices = optimiser.choices
    value = optimiser.objective.gains_by_rung(choices.ladders, rungs)
    n_ladders, n_rungs = value.shape
    each = np.arange(n_ladders)
    distance = np.abs(np.arange(n_rungs) - rungs[:, None])
    is_better = choices.ladders.is_open & (value > TOLERANCE)
    wanted = np.where(is_better, distance, n_rungs).argmin(axis=1)
    would_move = is_better.any(axis=1)
    limits = np.where(would_move, choices.closed_by[each, wanted], "")
    is_free = would_move & (limits == "")

    constraints = optimiser.constraints_at(rungs)
    room = constraints.bound - constraints.values(rungs)
    A = constraints.A
    use = (A[:, each * n_rungs + wanted] - A[:, each * n_rungs + rungs]).tocoo()
    breaks = (use.data > room[use.row] + TOLERANCE) & is_free[use.col]
    limits[is_free & (rungs == choices.ladders.today)] = SMALL_GAIN
    # A shop's own rule says more than the average price does, so it is written last.
    for is_average in (True, False):
        shown = breaks & ((constraints.rule[use.row] == AVERAGE_PRICE) == is_average)
        limits[use.col[shown]] = constraints.rule[use.row[shown]]
    return limits
