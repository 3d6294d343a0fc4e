"""What a made-up shop's deals truly did, from its own demand with and without them."""

import numpy as np
import pandas as pd

from tests.demand.shops import FIRST_MONDAY


def _units(world, is_kept):
    """Return the expected (product, store, week) units if only the marked deals had run."""
    discount, display = world.discount, world.display
    world.discount, world.display = discount * is_kept, display * is_kept
    units = world.mean_units(world.regular)[..., : world.weeks]
    world.discount, world.display = discount, display
    return units


def profit_with(shop, is_kept):
    world = shop.world
    paid = np.round(world.regular * (1 - world.discount * is_kept), 2)[..., : world.weeks]
    paid *= np.reshape(getattr(world, "paid_share", 1.0), (-1, 1, 1))
    return np.sum(_units(world, is_kept) * (paid - shop.cost.to_numpy()[:, None, None]))


def true_totals(shop):
    """Return the `discount`, the `profit` and the shares `rivals, later, new` of all deals."""
    world = shop.world
    regular, discount, display = (
        x[..., : world.weeks] for x in (world.regular, world.discount, world.display)
    )
    change = (_units(world, True) - _units(world, False)) * regular
    is_on = np.broadcast_to((discount > 0) | (display > 0), change.shape)
    lift, lost = change[is_on].sum(), -change[~is_on].sum()
    # No shop both stockpiles and substitutes, and only one that substitutes differs by a rival.
    alone = np.arange(world.P)[:, None, None] == 0
    has_rivals = not np.allclose(_units(world, alone)[1:], _units(world, False)[1:])
    return {
        "discount": np.sum(_units(world, True) * regular * discount),
        "profit": profit_with(shop, True) - profit_with(shop, False),
        "rivals": lost / lift * has_rivals,
        "later": lost / lift * (not has_rivals),
        "new": 1 - lost / lift,
    }


def true_profits(shop, deals):
    """Return what each row of a review's `deals` added, with all the others in place."""
    world, with_all = shop.world, profit_with(shop, True)
    profits = []
    for deal in deals.itertuples():
        first, last = (_week(period) for period in (deal.first_period, deal.last_period))
        is_kept = np.ones(world.discount.shape, dtype=bool)
        is_kept[world.ids == deal.product, :, first : last + 1] = False
        profits.append(with_all - profit_with(shop, is_kept))
    return np.array(profits)


def _week(period):
    return (period - FIRST_MONDAY).days // 7 if isinstance(period, pd.Timestamp) else period
