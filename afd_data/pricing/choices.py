"""Every price list that the rules allow, and one of them to start from.

A rule that today's prices break is mended first, as far as the other limits allow. Whatever is left
of the breach then becomes the rule's bound, so that it never grows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from afd_data.core.groupings import renumbered
from afd_data.pricing.constraints import TOLERANCE, Constraints, linear_constraints
from afd_data.pricing.ladders import Ladders, amount_ladders, join_families, percentage_ladders
from afd_data.pricing.limits import Limit
from afd_data.pricing.program import Program, solve
from afd_data.pricing.shelf import Shelf

NO_COST = "no cost"
PRICE_UNKNOWN = "price unknown"
_COST_OF_MOVING = 1e-3
"""While mending, this much of a breach is worth one unit of change in log price."""


@dataclass(frozen=True)
class Scope:
    """What the flags allow."""

    max_change: float
    average_price: tuple[float, float] | None
    endings: tuple[int, ...]
    by: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Choices:
    """The ladders, with the rungs and combinations that the rules leave."""

    shelf: Shelf
    limits: list[Limit]
    ladders: Ladders
    closed_by: np.ndarray
    """(ladders, rungs) the rule that closes a rung, or an empty text."""
    constraints: Constraints
    start: np.ndarray
    """(ladders,) rungs that meet all of this."""

    @property
    def is_open(self) -> np.ndarray:
        return self.ladders.is_open & (self.closed_by == "")

    def program(self, value: np.ndarray, constraints: Constraints) -> Program:
        """Return the program that maximises (ladders, rungs) values."""
        return _with_levels(
            self.ladders,
            Program(value, self.is_open, constraints.A, constraints.bound, np.empty((0, 4))),
        )


def make_choices(shelf: Shelf, limits: list[Limit], scope: Scope) -> Choices:
    """Build the ladders and constraints, and mend what today's prices break."""
    held = {NO_COST: np.isin(shelf.product, shelf.product[~shelf.counts])}
    held[PRICE_UNKNOWN] = ~shelf.is_sure
    held |= {limit.name: limit.locked for limit in limits}
    ladders = _ladders(shelf, limits, scope, np.any(list(held.values()), axis=0))

    closed_by = np.full(ladders.is_open.shape, "", dtype=object)
    moves = ladders.steps != shelf.steps[:, None]
    for name, is_held in held.items():
        closed_by[ladders.totals(moves & is_held[:, None]) > 0] = name
    constraints = linear_constraints(shelf, ladders, limits, scope.average_price)
    choices = Choices(shelf, limits, ladders, closed_by, constraints, ladders.today)
    return _no_worse_than(choices, _mend(_no_worse_than(choices, ladders.today), constraints))


def _ladders(shelf: Shelf, limits: list[Limit], scope: Scope, is_held: np.ndarray) -> Ladders:
    families = [limit.family for limit in limits]
    if not scope.by:
        ladder = join_families(shelf.product, families)
        return percentage_ladders(shelf, ladder, scope.max_change, scope.endings)

    # A product that must keep its price is an exception to its levels' prices.
    cell = np.where(is_held, -1, shelf.sharing(scope.by, "--by"))
    columns: list[np.ndarray] = []
    for name in scope.by:
        n_earlier = columns[-1].max() + 1 if columns else 0
        columns.append(n_earlier + renumbered(shelf.sharing([name], "--by")))
    levels = np.where(is_held[:, None], -1, np.column_stack(columns))
    return amount_ladders(
        shelf, join_families(shelf.product, [cell, *families]), scope.max_change, levels
    )


def _no_worse_than(choices: Choices, rungs: np.ndarray) -> Choices:
    """Allow each rule the breach that it has at `rungs`, and no more."""
    ladders = choices.ladders
    step = choices.shelf.step
    closed_by = choices.closed_by.copy()
    for limit in choices.limits:
        excess = limit.excess(ladders.steps.T * step) - limit.excess(ladders.at(rungs) * step)
        closed_by[(ladders.totals(excess.T > TOLERANCE) > 0) & (closed_by == "")] = limit.name
    constraints = choices.constraints
    bound = np.maximum(constraints.bound, constraints.values(rungs))
    return replace(
        choices, closed_by=closed_by, constraints=replace(constraints, bound=bound), start=rungs
    )


def _mend(choices: Choices, asked: Constraints) -> np.ndarray:
    """Return the rungs that leave the least breach, summed over the rules."""
    ladders = choices.ladders
    shelf = choices.shelf
    breach = np.zeros(ladders.is_open.shape)
    for limit in choices.limits:
        breach += ladders.totals(limit.excess(ladders.steps.T * shelf.step).T)
    is_broken = asked.bound < -TOLERANCE
    if not is_broken.any() and breach[:, ladders.today[0]].max() <= TOLERANCE:
        return ladders.today

    # A pair that no rung can mend just counts by its breach. Any other gets a helper for it.
    n_ladders, n_rungs = ladders.is_open.shape
    widest = np.log(ladders.steps.max(axis=1) / ladders.steps.min(axis=1)).max()
    is_hopeless = is_broken & (asked.bound < -widest)
    breach += asked.rows(is_hopeless).A.sum(axis=0).reshape(n_ladders, n_rungs)
    rows = np.flatnonzero(is_broken & ~is_hopeless)
    slack = sparse.eye_array(len(asked.bound), format="csc")[:, rows]
    bound = choices.constraints.bound.copy()
    bound[rows] = asked.bound[rows]
    zeros = np.zeros(len(rows))
    helpers = np.column_stack([zeros - 1, zeros, -asked.bound[rows], zeros])

    movement = np.abs(np.arange(n_rungs) - n_rungs // 2) * widest / n_rungs
    value = -breach - _COST_OF_MOVING * movement / np.sqrt(n_ladders)
    value -= value[:, [n_rungs // 2]]
    A = sparse.hstack([asked.A, -slack], format="csr")
    program = _with_levels(ladders, Program(value, choices.is_open, A, bound, helpers))
    rungs = solve(program, fallback=ladders.today).rungs
    is_no_worse = (asked.values(rungs) <= choices.constraints.bound + TOLERANCE).all()
    return rungs if is_no_worse else ladders.today


def _with_levels(ladders: Ladders, program: Program) -> Program:
    """With prices for several attributes, make each ladder's rung the sum of its levels' rungs."""
    if ladders.levels is None:
        return program
    n_ladders, n_rungs = ladders.is_open.shape
    n_levels = ladders.levels.max() + 1
    offsets = np.arange(n_rungs) - n_rungs // 2
    tied = np.flatnonzero(ladders.levels[:, 0] >= 0)
    on_rungs = sparse.kron(sparse.eye_array(n_ladders, format="csr")[tied], offsets[None, :])
    identity = sparse.eye_array(n_levels, format="csr")
    on_levels = sum(identity[column] for column in ladders.levels[tied].T)
    on_helpers = sparse.csr_array((len(tied), len(program.helpers)))
    equations = sparse.hstack([on_rungs, on_helpers, -on_levels])
    padded = sparse.hstack([program.A, sparse.csr_array((program.A.shape[0], n_levels))])
    return replace(
        program,
        A=sparse.vstack([padded, equations, -equations], format="csr"),
        bound=np.concatenate([program.bound, np.zeros(2 * len(tied))]),
        helpers=np.vstack([program.helpers, np.tile([0, -n_rungs, n_rungs, 1], (n_levels, 1))]),
    )
