"""The prices that each product may take: a ladder of steps, with today's price always on it.

Products that must move together share one ladder. A step is one percentage, with each store's price
already rounded, or one amount where only attribute prices may change.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from afd_data.core.groupings import renumbered, summing_matrix
from afd_data.pricing.shelf import Shelf

_STEPS_EACH_WAY = {200: 20, 2_000: 10}
"""Up to this many ladders → their steps above today's price, and below. More ladders get five."""
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Ladders:
    """Every ladder has as many steps, from the lowest up. The middle one is today's price."""

    ladder: np.ndarray
    """(series,) its ladder."""
    steps: np.ndarray
    """(series, rungs) its price on each rung, in whole steps."""
    is_open: np.ndarray
    """(ladders, rungs) false where a rung repeats another, or goes too far."""
    levels: np.ndarray | None = None
    """(ladders, attributes) where several attributes' prices add up to each ladder's amount: the
    number of its level of each, counted across attributes."""

    @property
    def today(self) -> np.ndarray:
        """(ladders,) the rung of today's prices."""
        return np.full(len(self.is_open), self.is_open.shape[1] // 2)

    def at(self, rungs: np.ndarray) -> np.ndarray:
        """Return the prices (…, series), in whole steps, at rungs (…, ladders)."""
        return self.steps[np.arange(len(self.ladder)), rungs[..., self.ladder]]

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Sum (series, rungs) values within each ladder."""
        return summing_matrix(self.ladder, np.ones(len(self.ladder))) @ values


def join_families(product: np.ndarray, families: list[np.ndarray]) -> np.ndarray:
    """Number the series alike that are one product, or linked through any of the families."""
    links = sparse.csr_array((len(product), len(product)))
    for numbers in [product, *families]:
        members = np.flatnonzero(numbers >= 0)
        _, first, inverse = np.unique(numbers[members], return_index=True, return_inverse=True)
        places = (members, members[first][inverse])
        links += sparse.csr_array((np.ones(len(members)), places), shape=links.shape)
    return renumbered(connected_components(links, directed=False)[1])


def percentage_ladders(
    shelf: Shelf, ladder: np.ndarray, max_change: float, endings: tuple[int, ...]
) -> Ladders:
    """Give each ladder even percentages, and round each price to the nearest one allowed."""
    n_each_way = _steps_each_way(ladder)
    today = shelf.steps[:, None]
    targets = today * (1 + max_change * np.linspace(-1, 1, 2 * n_each_way + 1))
    reach = np.floor(today * max_change + _ROUNDING)

    best = np.broadcast_to(today, targets.shape).astype(float)
    for candidate in _allowed_near(targets, endings):
        is_allowed = (np.abs(candidate - today) <= reach) & (candidate >= 1)
        distance = np.abs(candidate - targets)
        is_nearer = distance < np.abs(best - targets)
        if endings:
            # Today's price is nearest to most targets, and would hide the endings within reach.
            is_alone = (np.bincount(ladder) == 1)[ladder, None]
            is_nearer |= is_alone & (best == today) & ((candidate - today) * (targets - today) > 0)
        best = np.where(is_allowed & is_nearer, candidate, best)
    best[:, n_each_way] = shelf.steps
    return _without_repeats(ladder, best.astype(np.int64))


def amount_ladders(
    shelf: Shelf, ladder: np.ndarray, max_change: float, levels: np.ndarray
) -> Ladders:
    """Give each ladder amounts that all its prices can bear. `levels` is (series, attributes)."""
    n_each_way = _steps_each_way(ladder)
    least_price = pd.Series(shelf.steps).groupby(ladder).min().to_numpy()
    reach = np.floor(least_price * max_change + _ROUNDING)[:, None]
    spacing = np.maximum(np.ceil(reach / n_each_way), 1)
    if levels.shape[1] > 1:
        # Sums of attribute prices must land on every ladder.
        spacing = np.full_like(spacing, np.floor(np.median(spacing)))
    amounts = spacing * np.arange(-n_each_way, n_each_way + 1)
    is_open = np.abs(amounts) <= reach
    steps = shelf.steps[:, None] + np.where(is_open, amounts, 0).astype(np.int64)[ladder]
    first_series = np.unique(ladder, return_index=True)[1]
    return Ladders(ladder, steps, is_open, levels[first_series] if levels.shape[1] > 1 else None)


def _steps_each_way(ladder: np.ndarray) -> int:
    n_ladders = ladder.max() + 1
    return next((steps for most, steps in _STEPS_EACH_WAY.items() if n_ladders <= most), 5)


def _allowed_near(targets: np.ndarray, endings: tuple[int, ...]) -> list[np.ndarray]:
    """Return the allowed prices next below and next above each target, for each ending."""
    cycles = [(1, 0)]
    if endings:
        cycles = [(10 if ending in range(1, 10) else 100, ending) for ending in endings]
    return [
        rounding((targets - ending) / cycle) * cycle + ending
        for cycle, ending in cycles
        for rounding in (np.floor, np.ceil)
    ]


def _without_repeats(ladder: np.ndarray, steps: np.ndarray) -> Ladders:
    """Close each rung that has the same prices as its neighbour nearer to today."""
    middle = steps.shape[1] // 2
    neighbour = np.arange(steps.shape[1]) - np.sign(np.arange(steps.shape[1]) - middle)
    differs = summing_matrix(ladder, np.ones(len(ladder))) @ (steps != steps[:, neighbour]) > 0
    differs[:, middle] = True
    return Ladders(ladder, steps, differs)
