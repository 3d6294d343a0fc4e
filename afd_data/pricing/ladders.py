"""The prices that each product may take: a ladder of rungs, with today's price in the middle.

Products that must move together share one ladder. A rung is one percentage, with each store's price
already rounded, or one amount where only attribute prices may change. Stores that share a label
share its rungs too, so a chain has no more of them than its zones have.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from afd_data.core.groupings import renumbered, summing_matrix
from afd_data.pricing.options import Scope
from afd_data.pricing.shelf import Shelf

LEAST_CHANGE = 0.01
"""A smaller change is not worth a new label. It is never over half of the largest change."""
_RUNGS_EACH_WAY = {200: 20, 2_000: 10}
"""Up to this many ladders → their rungs above today's price, and below. More ladders get five."""
_ROUNDING = 1e-9
_SERIES_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Ladders:
    """Every ladder has as many rungs, from the lowest up."""

    shelf: Shelf
    of_label: np.ndarray
    """(labels,) its ladder."""
    prices: np.ndarray
    """(labels, rungs)"""
    is_open: np.ndarray
    """(ladders, rungs) false where a rung repeats another, or goes too far."""
    levels: np.ndarray | None = None
    """(ladders, attributes) where several attributes' prices add up to each ladder's amount: the
    number of its level of each, counted across attributes."""

    @property
    def today(self) -> np.ndarray:
        """(ladders,) the rung of today's prices."""
        return np.full(len(self.is_open), self.is_open.shape[1] // 2)

    @property
    def of_series(self) -> np.ndarray:
        """(series,) its ladder."""
        return self.of_label[self.shelf.label]

    @property
    def changes(self) -> np.ndarray:
        """(labels, rungs) each price less today's."""
        return self.prices - self.prices[:, self.today[:1]]

    @property
    def log_changes(self) -> np.ndarray:
        """(labels, rungs) the same in logs."""
        return np.log(self.prices / self.prices[:, self.today[:1]])

    def at(self, rungs: np.ndarray) -> np.ndarray:
        """Return the prices (…, series) at rungs (…, ladders)."""
        by_label = self.prices[np.arange(len(self.prices)), rungs[..., self.of_label]]
        return by_label.take(self.shelf.label, axis=-1)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Sum (labels, rungs) values within each ladder."""
        return summing_matrix(self.of_label, np.ones(len(self.of_label))) @ values

    def series_totals(
        self, values_at: Callable[[np.ndarray, np.ndarray], np.ndarray], picked: np.ndarray
    ) -> np.ndarray:
        """Sum the picked series' values within each ladder: (ladders, rungs).

        `values_at` takes the prices (rungs, rows) and the positions of a few series at a time.
        """
        totals = np.zeros(self.is_open.shape)
        series = np.flatnonzero(picked)
        for start in range(0, len(series), _SERIES_AT_ONCE):
            rows = series[start : start + _SERIES_AT_ONCE]
            label = self.shelf.label[rows]
            ladder, ladders = pd.factorize(self.of_label[label])
            values = values_at(np.ascontiguousarray(self.prices[label].T), rows)
            totals[ladders] += summing_matrix(ladder, np.ones(len(rows))) @ values.T
        return totals

    def n_changes(self, picked: np.ndarray | None = None) -> np.ndarray:
        """Count the products, or the picked ones, that each rung changes: (ladders, rungs)."""
        first = self.shelf.first_of_label
        product = self.shelf.product[first]
        is_counted = np.ones(len(first)) if picked is None else picked[first].astype(float)
        by_product = summing_matrix(product, is_counted) @ (self.changes != 0) > 0
        return self.totals(by_product[product] / np.bincount(product)[product, None]).round()


def join_families(product: np.ndarray, families: list[np.ndarray]) -> np.ndarray:
    """Number the rows alike that are one product, or linked through any of the families."""
    links = sparse.csr_array((len(product), len(product)))
    for numbers in [product, *families]:
        members = np.flatnonzero(numbers >= 0)
        _, first, inverse = np.unique(numbers[members], return_index=True, return_inverse=True)
        places = (members, members[first][inverse])
        links += sparse.csr_array((np.ones(len(members)), places), shape=links.shape)
    return renumbered(connected_components(links, directed=False)[1])


def percentage_ladders(shelf: Shelf, ladder: np.ndarray, scope: Scope) -> Ladders:
    """Give each label's ladder even percentages, and round each price to the nearest allowed."""
    first = shelf.first_of_label
    today = shelf.price[first, None]
    least = _least_change(scope)
    # A family shares its percentage, so it goes only as far as all its members may.
    is_family = pd.Series(shelf.product[first]).groupby(ladder).transform("nunique").to_numpy() > 1
    sides = []
    for sign, farthest in zip((-1, 1), shelf.reach(scope.max_change), strict=True):
        most = np.abs(farthest / shelf.price - 1)[first]
        most = np.where(is_family, pd.Series(most).groupby(ladder).transform("min"), most)
        targets = today * (1 + sign * np.linspace(least, most, _rungs_each_way(ladder), axis=1))
        best = np.broadcast_to(today, targets.shape)
        for candidate in scope.grid.around(targets):
            change = sign * (candidate / today - 1)
            is_allowed = (change > least - _ROUNDING) & (change < most[:, None] + _ROUNDING)
            is_nearer = np.abs(candidate - targets) < np.abs(best - targets)
            best = np.where(is_allowed & is_nearer & (candidate > 0), candidate, best)
        sides.append(best)
    ladders = _without_repeats(shelf, ladder, np.hstack([sides[0][:, ::-1], today, sides[1]]))
    # Rounding may leave a rung that moves only a few of a product's stores.
    units = np.bincount(shelf.label, shelf.units)[:, None]
    moved = ladders.totals(np.abs(ladders.changes) * units)
    spending = ladders.totals(today * units)
    is_worth_it = (moved == 0) | (moved > (least - _ROUNDING) * spending)
    return replace(ladders, is_open=ladders.is_open & is_worth_it)


def amount_ladders(shelf: Shelf, ladder: np.ndarray, scope: Scope, levels: np.ndarray) -> Ladders:
    """Give each ladder amounts that all its prices can bear. `levels` is (labels, attributes)."""
    n_each_way = _rungs_each_way(ladder)
    step = scope.grid.step
    first = shelf.first_of_label
    lowest, highest = shelf.reach(scope.max_change)
    room = np.column_stack([shelf.price - lowest, highest - shelf.price, shelf.price]) / step
    down, up, cheapest = (
        pd.DataFrame(room[first] + _ROUNDING).groupby(ladder).min().to_numpy().T[..., None]
    )
    spacing = np.maximum(np.ceil(np.floor(np.maximum(down, up)) / n_each_way), 1)
    if levels.shape[1] > 1:
        # Sums of attribute prices must land on every ladder.
        spacing = np.full_like(spacing, np.floor(np.median(spacing)))
    n_steps = spacing * np.arange(-n_each_way, n_each_way + 1)
    is_worth_it = np.abs(n_steps) >= _least_change(scope) * cheapest
    is_open = (n_steps == 0) | (is_worth_it & (-down <= n_steps) & (n_steps <= up))
    prices = shelf.price[first, None] + step * (n_steps * is_open)[ladder]
    first_labels = np.unique(ladder, return_index=True)[1]
    tied = levels[first_labels] if levels.shape[1] > 1 else None
    return Ladders(shelf, ladder, prices.round(shelf.decimals), is_open, tied)


def _least_change(scope: Scope) -> float:
    return min(LEAST_CHANGE, scope.max_change / 2)


def _rungs_each_way(ladder: np.ndarray) -> int:
    n_ladders = ladder.max() + 1
    return next((rungs for most, rungs in _RUNGS_EACH_WAY.items() if n_ladders <= most), 5)


def _without_repeats(shelf: Shelf, ladder: np.ndarray, prices: np.ndarray) -> Ladders:
    """Close each rung that has the same prices as its neighbour nearer to today."""
    middle = prices.shape[1] // 2
    neighbour = np.arange(prices.shape[1]) - np.sign(np.arange(prices.shape[1]) - middle)
    differs = summing_matrix(ladder, np.ones(len(ladder))) @ (prices != prices[:, neighbour]) > 0
    differs[:, middle] = True
    return Ladders(shelf, ladder, prices, differs)
