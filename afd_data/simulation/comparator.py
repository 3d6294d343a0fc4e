"""What regret is measured against: the best prices of each epoch, and the best fixed prices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from afd_data.market.demand import Demand
from afd_data.market.model import Market
from afd_data.market.regimes import path
from afd_data.numerics import Optimum
from afd_data.simulation.logbook import Tracker, logged_rounds, stretches

_MOVING = ("baseline", "slope", "kappa_V")
"""Revenue is linear in these, and nothing else moves within a run; so they can be averaged."""


def compare(market: Market, regime: str, horizon: int, seed: int) -> dict[str, np.ndarray]:
    """Return one seed's benchmarks, each with a leading axis of length 1.

    `best`, `fixed` and `hold` are revenues summed up to each logged round from the one before.
    `theta` is the last epoch's optimum, and `gap` the worst certificate relative to its revenue.
    """
    box, track = (market.theta_min, market.theta_max), Tracker(market)
    slots = len(logged_rounds(horizon))
    best = np.zeros(slots)
    tracked = np.empty((slots, 2, len(track.levels)))
    theta, gap = market.theta_base, 0.0
    current: Demand | None = None
    for rounds, slot, (demand,) in stretches(market, regime, horizon, [seed]):
        if demand is not current:
            # Starting from the last optimum is faster, and keeps θ from jumping where it is free.
            current, optimum = demand, demand.optimum(box, theta)
            theta, gap = optimum.x, max(gap, _relative_gap(optimum))
        best[slot] += len(rounds) * optimum.value
        tracked[slot] = track(theta)

    run = (market, regime, horizon, seed)
    static = mean_demand(*run).optimum(box, theta)
    fixed, hold = fixed_revenues(*run, [static.x, market.theta_base])
    parts = {"best": best, "fixed": fixed, "hold": hold, "tracked": tracked, "theta": theta}
    gap = max(gap, _relative_gap(static))
    return {name: np.array([value]) for name, value in (parts | {"gap": gap}).items()}


def mean_demand(market: Market, regime: str, horizon: int, seed: int) -> Demand:
    """Return the demand whose revenue is the mean over the horizon, at any fixed prices."""
    mean: dict[str, Any] = dict.fromkeys(_MOVING, 0.0)
    start = 0
    for end, demand in path(market, regime, horizon, seed):
        mean = {key: mean[key] + getattr(demand, key) * ((end - start) / horizon) for key in mean}
        start = end
    return replace(demand, **mean)


def fixed_revenues(
    market: Market, regime: str, horizon: int, seed: int, thetas: Sequence[np.ndarray]
) -> np.ndarray:
    """Return what each of `thetas` earns up to each logged round from the one before."""
    earned = np.zeros((len(thetas), len(logged_rounds(horizon))))
    for rounds, slot, (demand,) in stretches(market, regime, horizon, [seed]):
        earned[:, slot] += [len(rounds) * demand.revenue(theta) for theta in thetas]
    return earned


def _relative_gap(optimum: Optimum) -> float:
    return optimum.gap / abs(optimum.value) if optimum.gap else 0.0
