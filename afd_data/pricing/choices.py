"""Every price list that the rules allow, and one of them to start from.

A rule that today's prices break is mended first, as far as the other limits allow. Whatever is left
of the breach then becomes the rule's bound, so that it never grows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from afd_data.core.groupings import renumbered
from afd_data.pricing.constraints import (
    TOLERANCE,
    Constraints,
    linear_constraints,
    revenue_rows,
    stack,
)
from afd_data.pricing.ladders import Ladders, amount_ladders, join_families, percentage_ladders
from afd_data.pricing.limits import Limit
from afd_data.pricing.objective import Objective
from afd_data.pricing.options import Scope
from afd_data.pricing.program import Program, solve
from afd_data.pricing.shelf import Shelf

NO_COST = "no cost"
PRICE_UNKNOWN = "price unknown"
_MENDING_TRIES = 4
_COST_OF_MOVING = 1e-3
"""While mending, this much of a breach is worth one unit of change in log price."""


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

    @property
    def floors(self) -> list[Limit]:
        """The limits on revenue. They depend on demand, so they are not among the constraints."""
        return [limit for limit in self.limits if limit.least_revenue is not None]

    def revenue_shares(self, objective: Objective, rungs: np.ndarray) -> np.ndarray:
        """Return the revenue that each floor counts, as a share of today's: (…, floors)."""
        shares = np.empty((*rungs.shape[:-1], len(self.floors)))
        for position, limit in enumerate(self.floors):
            shares[..., position] = objective.revenue_share(self.ladders.at(rungs), limit.picked)
        return shares

    def reached_floors(self, objective: Objective) -> np.ndarray:
        """Return each floor on revenue: what its rule asks, or else what mending reached."""
        asked = np.array([limit.least_revenue for limit in self.floors], dtype=float)
        return np.minimum(asked, self.revenue_shares(objective, self.start))

    def program(self, value: np.ndarray, constraints: Constraints) -> Program:
        """Return the program that maximises (ladders, rungs) values."""
        return _with_levels(
            self.ladders,
            Program(value, self.is_open, constraints.A, constraints.bound, np.empty((0, 4))),
        )


def make_choices(shelf: Shelf, limits: list[Limit], scope: Scope) -> Choices:
    """Build the ladders and constraints, and mend what today's prices break."""
    ladders = make_ladders(shelf, limits, scope)
    closed_by = np.full(ladders.is_open.shape, "", dtype=object)
    moves = ladders.changes != 0
    for name, is_held in held_prices(shelf, limits).items():
        closed_by[ladders.totals(moves & is_held[shelf.first_of_label, None]) > 0] = name
    constraints = linear_constraints(shelf, ladders, limits, scope.average_price)
    choices = Choices(shelf, limits, ladders, closed_by, constraints, ladders.today)
    return _no_worse_than(choices, _mended(choices))


def with_sparing_start(choices: Choices) -> Choices:
    """Start from the fewest and smallest changes that mend as much.

    Beside a breach, needless changes are too small a cost for the solver that mends it to see.
    """
    shelf, ladders, start = choices.shelf, choices.ladders, choices.start
    if np.array_equal(start, ladders.today):
        return choices
    n_rungs = ladders.is_open.shape[1]
    distance = np.abs(np.arange(n_rungs) - n_rungs // 2) / n_rungs
    cost = ladders.n_changes() * (1 + distance)
    revenue = Objective(shelf, shelf.model, "revenue")
    floors = choices.reached_floors(revenue)
    rows = revenue_rows(revenue, ladders, start, choices.floors, floors)
    constraints = stack([choices.constraints, rows])
    rungs = solve(choices.program(-cost, constraints), fallback=start).rungs

    each = np.arange(len(start))
    is_better = cost[each, rungs].sum() < cost[each, start].sum()
    meets_rules = (constraints.values(rungs) <= constraints.bound + TOLERANCE).all()
    meets_floors = (choices.revenue_shares(revenue, rungs) >= floors - TOLERANCE).all()
    return replace(choices, start=rungs) if is_better and meets_rules and meets_floors else choices


def held_prices(shelf: Shelf, limits: list[Limit]) -> dict[str, np.ndarray]:
    """Mark the series that must keep their price, under the name of each reason."""
    held = {NO_COST: np.isin(shelf.product, shelf.product[~shelf.counts])}
    held[PRICE_UNKNOWN] = ~shelf.is_sure
    return held | {limit.name: limit.locked for limit in limits}


def make_ladders(shelf: Shelf, limits: list[Limit], scope: Scope) -> Ladders:
    """Return a ladder for each product, family or combination of levels."""
    first = shelf.first_of_label
    if not scope.by:
        ladder = join_families(shelf.product[first], [limit.family[first] for limit in limits])
        return percentage_ladders(shelf, ladder, scope)

    # A product that must keep its price is an exception to its levels' prices.
    is_held = np.any(list(held_prices(shelf, limits).values()), axis=0)[first]
    cell = np.where(is_held, -1, shelf.sharing(scope.by, "--by")[first])
    columns: list[np.ndarray] = []
    for name in scope.by:
        n_earlier = columns[-1].max() + 1 if columns else 0
        columns.append(n_earlier + renumbered(shelf.sharing([name], "--by")[first]))
    levels = np.where(is_held[:, None], -1, np.column_stack(columns))
    return amount_ladders(shelf, join_families(shelf.product[first], [cell]), scope, levels)


def _no_worse_than(choices: Choices, rungs: np.ndarray) -> Choices:
    """Allow each rule the breach that it has at `rungs`, and no more."""
    ladders = choices.ladders
    closed_by = choices.closed_by.copy()
    for limit in choices.limits:
        closed_by[_worsens(limit, ladders, rungs) & (closed_by == "")] = limit.name
    constraints = choices.constraints
    bound = np.maximum(constraints.bound, constraints.values(rungs))
    return replace(
        choices, closed_by=closed_by, constraints=replace(constraints, bound=bound), start=rungs
    )


def _worsens(limit: Limit, ladders: Ladders, rungs: np.ndarray) -> np.ndarray:
    """Mark the rungs that take a price further beyond a bound than it is at `rungs`."""
    price = ladders.at(rungs)

    def is_worse(prices: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return limit.excess(prices, rows) - limit.excess(price[rows], rows) > TOLERANCE

    return ladders.series_totals(is_worse, limit.bounded) > 0


def _mended(asked: Choices) -> np.ndarray:
    """Return the rungs that mend what can be mended, and leave no revenue worse off for it."""
    shelf, ladders = asked.shelf, asked.ladders
    today = _no_worse_than(asked, ladders.today)
    revenue = Objective(shelf, shelf.model, "revenue")
    floors = np.array([limit.least_revenue for limit in asked.floors], dtype=float)
    if shelf.model.verdict == "no-evidence":
        floors = np.minimum(floors, 1)
    rows = revenue_rows(revenue, ladders, ladders.today, asked.floors, floors)
    mended = ladders.today
    # The rows of revenue are only linear, so what they overstate is asked for on top.
    overstated = np.zeros(len(floors))
    for _ in range(_MENDING_TRIES):
        wanted = replace(rows, bound=rows.bound - overstated)
        allowed = replace(rows, bound=np.maximum(rows.bound, 0) - overstated)
        choices = replace(today, constraints=stack([today.constraints, allowed]))
        rungs = _mend(choices, stack([asked.constraints, wanted]))
        promised = 1 - rows.values(rungs)
        shares = asked.revenue_shares(revenue, rungs)
        if (shares >= np.minimum(floors, 1) - TOLERANCE).all():
            mended = rungs
        if (shares >= np.minimum(floors, promised) - TOLERANCE).all():
            break
        overstated = np.maximum(overstated, 1.5 * (promised - shares))
    return mended


def _mend(choices: Choices, asked: Constraints) -> np.ndarray:
    """Return the rungs that leave the least breach, summed over the rules."""
    ladders = choices.ladders
    breach = np.zeros(ladders.is_open.shape)
    for limit in choices.limits:
        breach += ladders.series_totals(limit.excess, limit.bounded)
    is_broken = asked.bound < -TOLERANCE
    if not is_broken.any() and breach[:, ladders.today[0]].max() <= TOLERANCE:
        return ladders.today

    # A pair that no rung can mend just counts by its breach. Any other gets a helper for it.
    n_ladders, n_rungs = ladders.is_open.shape
    widest = np.log(ladders.prices.max(axis=1) / ladders.prices.min(axis=1)).max()
    is_hopeless = is_broken & (asked.bound < -widest)
    breach += (asked.weight * is_hopeless @ asked.A).reshape(n_ladders, n_rungs)
    rows = np.flatnonzero(is_broken & ~is_hopeless)
    slack = sparse.eye_array(len(asked.bound), format="csc")[:, rows]
    bound = choices.constraints.bound.copy()
    bound[rows] = asked.bound[rows]
    zeros = np.zeros(len(rows))
    helpers = np.column_stack(
        [-asked.weight[rows], zeros, choices.constraints.bound[rows] - bound[rows], zeros]
    )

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
