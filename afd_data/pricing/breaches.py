"""Which rules a price list breaks."""

import numpy as np
import pandas as pd

from afd_data.pricing.constraints import AVERAGE_PRICE, TOLERANCE
from afd_data.pricing.ladders import LEAST_CHANGE
from afd_data.pricing.limits import Limit
from afd_data.pricing.shop import Shop

MAX_CHANGE = "max change"
ENDINGS = "endings"
BY_ATTRIBUTE = "by attribute"


def breaches(shop: Shop, price: np.ndarray) -> dict[str, int]:
    """Count the prices, pairs and groups that break each rule. The options' limits come first."""
    shelf, scope = shop.shelf, shop.scope
    moves = price != shelf.price
    counts = {}
    if scope.average_price is not None:
        low, high = shelf.average_bounds(scope.average_price)
        change = shelf.average_change(price)
        counts[AVERAGE_PRICE] = np.sum((change < low - TOLERANCE) | (change > high + TOLERANCE))
    if scope.grid.endings:
        counts[ENDINGS] = np.sum(moves & ~scope.grid.has(price))
    if scope.by:
        amount = pd.Series(price - shelf.price).round(shelf.decimals)[moves]
        counts[BY_ATTRIBUTE] = np.sum(
            amount.groupby(shelf.sharing(scope.by, "--by")[moves]).nunique() > 1
        )
    beyond = np.abs(price - np.clip(price, *shelf.reach(scope.max_change)))
    if n_too_far := np.sum(beyond > scope.grid.step / 2 + TOLERANCE):
        counts[MAX_CHANGE] = n_too_far
    counts |= {limit.name: _breaches_of(limit, shop, price) for limit in shop.limits}
    return {name: int(count) for name, count in counts.items()}


def _breaches_of(limit: Limit, shop: Shop, price: np.ndarray) -> int:
    shelf = shop.shelf
    moves = price != shelf.price
    count = np.sum((limit.excess(price) > TOLERANCE) | (limit.locked & moves))
    pairs = limit.pairs(shelf, price)
    count += pairs.n_stores[pairs.excess(price) > TOLERANCE].sum()
    if limit.most_changes is not None:
        count += shelf.n_products(moves & limit.picked) > limit.most_changes
    if limit.least_revenue is not None:
        share = shop.objective.revenue_share(price, limit.picked)
        count += share < limit.least_revenue - TOLERANCE
    return int(count) + _n_split_families(limit, shop, price)


def _n_split_families(limit: Limit, shop: Shop, price: np.ndarray) -> int:
    """Count the families whose new prices no one percentage gives, however they were rounded."""
    grid = shop.scope.grid
    members = limit.family >= 0
    new, today = price[members], shop.shelf.price[members]
    ends = {"low": grid.around(new - grid.step / 2)[0], "high": grid.around(new)[1]}
    families = pd.DataFrame(ends).div(today, axis=0).groupby(limit.family[members])
    # A member whose rounded change was too small for a new label has stayed behind by that much.
    return int(np.sum(families["low"].max() > families["high"].min() + LEAST_CHANGE))
