"""The rules as linear constraints on the rungs: A x <= bound, where today's prices have A x = 0.

So a negative bound is a rule that today's prices break.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from afd_data.core.errors import InputError
from afd_data.core.groupings import summing_matrix
from afd_data.pricing.ladders import Ladders
from afd_data.pricing.limits import Limit
from afd_data.pricing.objective import Objective
from afd_data.pricing.shelf import Shelf

AVERAGE_PRICE = "average price"
MOST_ROWS = 200_000
TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Constraints:
    """Rows of A, each with its bound and the name of its rule."""

    A: sparse.csr_array
    """(rows, ladders × rungs)"""
    bound: np.ndarray
    rule: np.ndarray

    def values(self, rungs: np.ndarray) -> np.ndarray:
        """Return A x: (rows,)."""
        n_rungs = self.A.shape[1] // len(rungs)
        return self.A @ np.eye(n_rungs)[rungs].ravel()

    def rows(self, kept: np.ndarray) -> "Constraints":
        """Return the marked rows."""
        return Constraints(self.A[np.flatnonzero(kept)], self.bound[kept], self.rule[kept])


def stack(parts: list[Constraints]) -> Constraints:
    """Put the rows of several together."""
    return Constraints(
        sparse.vstack([part.A for part in parts], format="csr"),
        np.concatenate([part.bound for part in parts]),
        np.concatenate([part.rule for part in parts]),
    )


def linear_constraints(
    shelf: Shelf, ladders: Ladders, limits: list[Limit], average_price: tuple[float, float] | None
) -> Constraints:
    """Return the constraints that do not depend on demand."""
    parts = [_no_rows(ladders)]
    if average_price is not None:
        change = (ladders.prices - shelf.price[:, None]) * shelf.units[:, None]
        spending = np.bincount(shelf.group, weights=shelf.price * shelf.units)[shelf.group]
        by_group = summing_matrix(shelf.group, 1 / spending) @ _by_series(ladders, change)
        low, high = shelf.average_bounds(average_price)
        parts += [_named(by_group, high, AVERAGE_PRICE), _named(-by_group, -low, AVERAGE_PRICE)]
    for limit in limits:
        parts.append(_pair_rows(shelf, ladders, limit))
        if limit.most_changes is not None:
            n_changes = ladders.n_changes(shelf, limit.picked)
            parts.append(_one_row(n_changes, limit.most_changes, limit.name))
    return stack(parts)


def revenue_rows(
    objective: Objective,
    ladders: Ladders,
    rungs: np.ndarray,
    limits: list[Limit],
    floors: np.ndarray,
) -> Constraints:
    """Return a row that keeps each limit's revenue above its floor, linearised at `rungs`."""
    parts = [_no_rows(ladders)]
    for limit, floor in zip(limits, floors, strict=True):
        share = objective.revenue_share(ladders.at(rungs), limit.picked)
        change = objective.revenue_by_rung(ladders, rungs, limit.picked)
        parts.append(_one_row(-change, share - floor, limit.name))
    return stack(parts)


def _no_rows(ladders: Ladders) -> Constraints:
    return _named(sparse.csr_array((0, ladders.is_open.size)), np.empty(0), "")


def _one_row(coefficients: np.ndarray, bound: float, rule: str) -> Constraints:
    return _named(sparse.csr_array(coefficients.reshape(1, -1)), np.array([bound]), rule)


def _pair_rows(shelf: Shelf, ladders: Ladders, limit: Limit) -> Constraints:
    pairs = limit.pairs
    log_change = np.log(ladders.prices / shelf.price[:, None])
    room = -pairs.excess(shelf.price)
    can_break = log_change.max(axis=1)[pairs.first] - log_change.min(axis=1)[pairs.second] > room
    if can_break.sum() > MOST_ROWS:
        raise InputError(
            f"{limit.name} ties {can_break.sum():,} pairs of prices, and the limit is "
            f"{MOST_ROWS:,}.",
            "Name the columns that two products must share in `within`.",
        )
    by_series = _by_series(ladders, log_change)
    A = by_series[pairs.first[can_break]] - by_series[pairs.second[can_break]]
    return _named(A, room[can_break], limit.name)


def _by_series(ladders: Ladders, values: np.ndarray) -> sparse.csr_array:
    """Put (series, rungs) values under the columns of each series' ladder."""
    n_series, n_rungs = values.shape
    columns = ladders.ladder[:, None] * n_rungs + np.arange(n_rungs)
    starts = np.arange(n_series + 1) * n_rungs
    open_values = values * ladders.is_open[ladders.ladder]
    shape = (n_series, ladders.is_open.size)
    matrix = sparse.csr_array((open_values.ravel(), columns.ravel(), starts), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _named(A: sparse.sparray, bound: np.ndarray, rule: str) -> Constraints:
    return Constraints(sparse.csr_array(A), bound, np.full(len(bound), rule, dtype=object))
