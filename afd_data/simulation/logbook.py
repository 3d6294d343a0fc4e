"""What a run records, and when. Its size does not grow with the horizon."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from afd_data.market.demand import Demand
from afd_data.market.model import Market, demand_of
from afd_data.market.regimes import path

FIRST_YEAR = 365
_TRACKED = 4


def logged_rounds(horizon: int) -> np.ndarray:
    """Return log-spaced rounds, evenly spaced ones, and finer ones through the first year."""
    rounds = np.concatenate(
        [
            np.geomspace(1, horizon, 60).round(),
            np.arange(1, 101) * horizon // 100,
            np.linspace(0, min(FIRST_YEAR, horizon), 38).round(),
        ]
    ).astype(int)
    return np.unique(rounds[rounds >= 1])


def stretches(
    market: Market, regime: str, horizon: int, seeds: Sequence[int]
) -> Iterator[tuple[range, int, tuple[Demand, ...]]]:
    """Cut the horizon at each epoch's end and each logged round.

    Yield the rounds, counted from 0; the logged round that they count toward; and each seed's
    demand, which is the same tuple for as long as the epoch lasts.
    """
    logged, slot, start = logged_rounds(horizon).tolist(), 0, 0
    for epoch in zip(*(path(market, regime, horizon, seed) for seed in seeds), strict=True):
        ends, demands = zip(*epoch, strict=True)
        while start < ends[0]:
            stop = min(ends[0], logged[slot])
            yield range(start, stop), slot, demands
            start, slot = stop, slot + (stop == logged[slot])


class Tracker:
    """Follows the levels that carry most revenue: their own price, and their products' mean price.

    Many θ can give the same prices, so only the second can be compared with the optimum's.
    """

    def __init__(self, market: Market) -> None:
        U, units = market.U, np.abs(demand_of(market).units(market.theta_base))
        self.levels = np.argsort(-(U.T @ units) * market.theta_base, kind="stable")[:_TRACKED]
        weights = sparse.diags_array(market.count) @ (U[:, self.levels] > 0).astype(float)
        totals = np.maximum(weights.sum(axis=0), 1e-300)
        self._to_mean = (weights.T @ U).toarray() / totals[:, None]

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        """Return (2, tracked levels) for one θ."""
        return np.array([theta[self.levels], self._to_mean @ theta])
