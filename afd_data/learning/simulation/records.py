"""What a run records. Every array has one row a seed, and none grows with the horizon.

A revenue or a cost is the mean one, without noise, summed up to each logged round from the one
before. A value is what the objective counts: revenue less cost, which is zero unless it is profit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy import sparse

from afd_data.learning.market.model import Market
from afd_data.learning.simulation.timeline import Case

_TRACKED_LEVELS = 4
"""Following the prices of all levels through a run would take too much memory."""


@dataclass(frozen=True, eq=False)
class Record:
    """The prices that a policy learned, or those of the optimum."""

    theta: np.ndarray
    """(seeds, levels) attribute prices in the last round."""
    level_prices: np.ndarray
    """(seeds, logged rounds, tracked levels) each tracked level's own price."""
    mean_prices: np.ndarray
    """(seeds, logged rounds, tracked levels) the mean price of the products with that level."""

    @classmethod
    def joined(cls, records: Sequence[Self]) -> Self:
        """Join records that differ only in their seeds."""
        arrays = {}
        for field in fields(cls):
            arrays[field.name] = np.concatenate([getattr(record, field.name) for record in records])
        return cls(**arrays)


@dataclass(frozen=True, eq=False)
class PolicyRecord(Record):
    """What a policy earned. Its prices are those it recommended, or else those it posted."""

    revenue: np.ndarray
    """(seeds, logged rounds) at the posted prices, exploration included."""
    cost: np.ndarray
    """(seeds, logged rounds) of what was sold."""
    negative_demand_share: np.ndarray
    """(seeds,) the share of products and rounds in which mean demand was negative."""

    @property
    def value(self) -> np.ndarray:
        return self.revenue - self.cost


@dataclass(frozen=True, eq=False)
class Benchmarks(Record):
    """What a policy is measured against. Its prices are each epoch's optimum."""

    best_revenue: np.ndarray
    """(seeds, logged rounds) at each epoch's own best prices."""
    fixed_revenue: np.ndarray
    """(seeds, logged rounds) at the best prices that stay fixed over the horizon."""
    hold_revenue: np.ndarray
    """(seeds, logged rounds) at the base prices."""
    best_cost: np.ndarray
    fixed_cost: np.ndarray
    hold_cost: np.ndarray
    certificate: np.ndarray
    """(seeds,) the most that any of these optima can fall short, as a share of its value."""

    @property
    def best_value(self) -> np.ndarray:
        return self.best_revenue - self.best_cost

    @property
    def fixed_value(self) -> np.ndarray:
        return self.fixed_revenue - self.fixed_cost

    @property
    def hold_value(self) -> np.ndarray:
        return self.hold_revenue - self.hold_cost


def tracked_levels(market: Market) -> np.ndarray:
    """Return the columns of U that carry most revenue at the base prices, largest first."""
    units = np.abs(market.demand(market.theta_base))
    revenue = (market.U.T @ units) * market.theta_base
    return np.argsort(-revenue, kind="stable")[:_TRACKED_LEVELS]


class PriceTracker:
    """Fills a `Record`'s `level_prices` and `mean_prices`.

    Many θ can give the same product prices, so only the second can be compared with the optimum's.
    """

    def __init__(self, case: Case, n_seeds: int) -> None:
        market = case.market
        self._levels = tracked_levels(market)
        has_level = (market.U[:, self._levels] > 0).astype(float)
        products = sparse.diags_array(market.count) @ has_level
        # A level that no product has gets a mean price of 0.
        n_products = np.maximum(products.sum(axis=0), 1e-300)
        self._mean_attributes = (products.T @ market.U).toarray() / n_products[:, None]

        shape = (n_seeds, len(case.logged_rounds), len(self._levels))
        self.level_prices = np.empty(shape)
        self.mean_prices = np.empty(shape)

    def record(self, log_index: int, thetas: np.ndarray) -> None:
        """Note the attribute prices `thetas`, (seeds, levels), at a logged round."""
        self.level_prices[:, log_index] = thetas[:, self._levels]
        # One seed at a time: a product of matrices would round differently with other seeds.
        for row, theta in enumerate(thetas):
            self.mean_prices[row, log_index] = self._mean_attributes @ theta
