"""The rules as linear constraints on the rungs: A x <= bound, where today's prices have A x = 0.

So a negative bound is a rule that today's prices break.
"""

from dataclasses import dataclass, replace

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
    weight: np.ndarray
    """How many stores' pairs of prices a row stands for, or else one."""

    def values(self, rungs: np.ndarray) -> np.ndarray:
        """Return A x: (rows,)."""
        n_rungs = self.A.shape[1] // len(rungs)
        return self.A @ np.eye(n_rungs)[rungs].ravel()

    def rows(self, kept: np.ndarray) -> "Constraints":
        """Return the marked rows."""
        A = self.A[np.flatnonzero(kept)]
        return Constraints(A, self.bound[kept], self.rule[kept], self.weight[kept])


def stack(parts: list[Constraints]) -> Constraints:
    """Put the rows of several together."""
    return Constraints(
        sparse.vstack([part.A for part in parts], format="csr"),
        np.concatenate([part.bound for part in parts]),
        np.concatenate([part.rule for part in parts]),
        np.concatenate([part.weight for part in parts]),
    )


def linear_constraints(
    shelf: Shelf, ladders: Ladders, limits: list[Limit], average_price: tuple[float, float] | None
) -> Constraints:
    """Return the constraints that do not depend on demand."""
    parts = [_no_rows(ladders)]
    if average_price is not None:
        change = ladders.changes * np.bincount(shelf.label, shelf.units)[:, None]
        group = shelf.group[shelf.first_of_label]
        spending = np.bincount(shelf.group, weights=shelf.price * shelf.units)[group]
        by_group = summing_matrix(group, 1 / spending) @ _by_label(ladders, change)
        low, high = shelf.average_bounds(average_price)
        parts += [_named(by_group, high, AVERAGE_PRICE), _named(-by_group, -low, AVERAGE_PRICE)]
    for limit in limits:
        if limit.comparisons:
            parts.append(_pair_rows(shelf, ladders, limit))
        if limit.most_changes is not None:
            n_changes = ladders.n_changes(limit.picked)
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
    pairs = limit.pairs(shelf)
    first, second = shelf.label[pairs.first], shelf.label[pairs.second]
    log_change = ladders.log_changes
    room = -pairs.excess(shelf.price)
    can_break = log_change.max(axis=1)[first] - log_change.min(axis=1)[second] > room
    if can_break.sum() > MOST_ROWS:
        raise InputError(
            f"{limit.name} ties {can_break.sum():,} pairs of prices, and the limit is "
            f"{MOST_ROWS:,}.",
            "Name the columns that two products must share in `within`.",
        )
    by_label = _by_label(ladders, log_change)
    A = by_label[first[can_break]] - by_label[second[can_break]]
    return replace(_named(A, room[can_break], limit.name), weight=pairs.n_stores[can_break])


def _by_label(ladders: Ladders, values: np.ndarray) -> sparse.csr_array:
    """Put (labels, rungs) values under the columns of each label's ladder."""
    n_labels, n_rungs = values.shape
    columns = ladders.of_label[:, None] * n_rungs + np.arange(n_rungs)
    starts = np.arange(n_labels + 1) * n_rungs
    open_values = values * ladders.is_open[ladders.of_label]
    shape = (n_labels, ladders.is_open.size)
    matrix = sparse.csr_array((open_values.ravel(), columns.ravel(), starts), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _named(A: sparse.sparray, bound: np.ndarray, rule: str) -> Constraints:
    rules = np.full(len(bound), rule, dtype=object)
    return Constraints(sparse.csr_array(A), bound, rules, np.ones(len(bound)))
