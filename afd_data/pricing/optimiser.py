"""The best price list among the choices.

Substitution makes the objective depend on pairs of prices. So it is linearised in the rivals'
prices and solved, again from each answer, and the best answer by the exact objective is kept. A
small shop is then searched for better moves of one or two ladders.
"""

from dataclasses import dataclass

import numpy as np

from afd_data.pricing.choices import Choices
from afd_data.pricing.constraints import TOLERANCE, Constraints, one_row, stack
from afd_data.pricing.objective import Objective
from afd_data.pricing.program import solve

_ROUNDS = {100: 3, 2_000: 2}
"""Up to this many ladders → the most linearisations. More ladders get one."""
_COST_OF_A_CHANGE = 1e-10
_MOST_MOVES = 500
"""With more open rungs than this, pairs of moves are too many to search."""
_PRICES_TRIED = 400_000
_MOST_SEARCHES = 30


@dataclass(frozen=True, eq=False)
class Optimum:
    """The rungs that were chosen."""

    rungs: np.ndarray
    shortfall: float | None
    """How much more gain other rungs may have. None where substitution leaves that unknown."""


def optimise(choices: Choices, objective: Objective, thorough: bool = True) -> Optimum:
    """Return the best rungs found. They meet every rule, checked on the exact demand."""
    floors = _revenue_floors(choices, objective)
    n_ladders = len(choices.start)
    n_rounds = next((rounds for most, rounds in _ROUNDS.items() if n_ladders <= most), 1)
    best = current = choices.start
    tried: list[np.ndarray] = []
    margin = 0.0
    # A round whose answer misses a floor on revenue does not count.
    for _ in range(n_rounds + 3 * len(floors)):
        value = objective.gains_by_rung(choices.ladders, current)
        value -= _COST_OF_A_CHANGE * (np.arange(value.shape[1]) != choices.ladders.today[0])
        constraints = with_revenue(choices, objective, current, floors, margin)
        solution = solve(choices.program(value, constraints), fallback=best)
        ceiling = objective.gain(choices.ladders.at(current)) + solution.best_possible
        current = solution.rungs
        if not _is_allowed(choices, objective, current, floors):
            margin = max(4 * margin, 2e-5)
            continue
        gains = objective.gain(choices.ladders.at(np.array([current, best])))
        if gains[0] > gains[1] or not _meets_floors(choices, objective, best, floors):
            best = current
        is_repeat = any(np.array_equal(current, earlier) for earlier in tried)
        tried.append(current)
        if is_repeat or len(tried) == n_rounds:
            break

    if thorough and choices.ladders.levels is None and choices.is_open.sum() <= _MOST_MOVES:
        best = _search_nearby(choices, objective, best, floors)
    is_exact = not objective.model.diversion.any() and not floors and np.isfinite(ceiling)
    shortfall = max(0.0, float(ceiling - objective.gain(choices.ladders.at(best))))
    return Optimum(best, shortfall if is_exact else None)


def best_possible(choices: Choices, objective: Objective) -> float:
    """Return the gain if ladders could be split between rungs. It is quick, and a little high."""
    value = objective.gains_by_rung(choices.ladders, choices.start)
    floors = _revenue_floors(choices, objective)
    program = choices.program(value, with_revenue(choices, objective, choices.start, floors))
    start_gain = objective.gain(choices.ladders.at(choices.start))
    return float(start_gain + solve(program, choices.start, whole=False).best_possible)


def with_revenue(
    choices: Choices,
    objective: Objective,
    rungs: np.ndarray,
    floors: dict[int, float] | None = None,
    margin: float = 0.0,
) -> Constraints:
    """Add the floors on revenue, linearised at `rungs`, to the constraints."""
    if floors is None:
        floors = _revenue_floors(choices, objective)
    parts = [choices.constraints]
    for position, floor in floors.items():
        limit = choices.limits[position]
        share = objective.revenue_share(choices.ladders.at(rungs), limit.picked)
        change = objective.revenue_by_rung(choices.ladders, rungs, limit.picked)
        parts.append(one_row(-change, float(share) - floor - margin, limit.name))
    return stack(parts)


def _revenue_floors(choices: Choices, objective: Objective) -> dict[int, float]:
    """Map each limit on revenue to its floor: what it asks, or else the most that is in reach."""
    floors = {}
    start = choices.start
    for position, limit in enumerate(choices.limits):
        if limit.least_revenue is None:
            continue
        reached = float(objective.revenue_share(choices.ladders.at(start), limit.picked))
        if reached < limit.least_revenue:
            change = objective.revenue_by_rung(choices.ladders, start, limit.picked)
            most = solve(choices.program(change, choices.constraints), fallback=start).rungs
            share = objective.revenue_share(choices.ladders.at(most), limit.picked)
            reached = max(reached, float(share) - 1e-4)
        floors[position] = min(limit.least_revenue, reached)
    return floors


def _meets_floors(
    choices: Choices, objective: Objective, rungs: np.ndarray, floors: dict[int, float]
) -> np.ndarray:
    meets = np.ones(rungs.shape[:-1], dtype=bool)
    for position, floor in floors.items():
        share = objective.revenue_share(choices.ladders.at(rungs), choices.limits[position].picked)
        meets &= share >= floor - TOLERANCE
    return meets


def _is_allowed(
    choices: Choices, objective: Objective, rungs: np.ndarray, floors: dict[int, float]
) -> bool:
    constraints = choices.constraints
    is_within = (constraints.values(rungs) <= constraints.bound + TOLERANCE).all()
    return bool(is_within and _meets_floors(choices, objective, rungs, floors))


def _search_nearby(
    choices: Choices, objective: Objective, rungs: np.ndarray, floors: dict[int, float]
) -> np.ndarray:
    """Move one ladder or two while that gains. The most promising moves are scored exactly."""
    ladder, rung = np.nonzero(choices.is_open)
    n_rungs = choices.is_open.shape[1]
    first, second = np.nonzero(ladder[:, None] < ladder)
    n_scored = max(20, _PRICES_TRIED // len(choices.ladders.ladder))
    A = choices.constraints.A
    for _ in range(_MOST_SEARCHES if len(first) else 0):
        promise = objective.gains_by_rung(choices.ladders, rungs)[ladder, rung]
        use = (A[:, ladder * n_rungs + rung] - A[:, ladder * n_rungs + rungs[ladder]]).toarray()
        room = choices.constraints.bound - choices.constraints.values(rungs) + TOLERANCE
        moves = np.arange(len(first))
        for row in np.flatnonzero(2 * use.max(axis=1, initial=0) > room):
            moves = moves[use[row, first[moves]] + use[row, second[moves]] <= room[row]]
        moves = moves[np.argsort(-promise[first[moves]] - promise[second[moves]])[:n_scored]]

        candidates = np.tile(rungs, (len(moves) + 1, 1))
        for side in (first[moves], second[moves]):
            candidates[np.arange(1, len(moves) + 1), ladder[side]] = rung[side]
        gains = objective.gain(choices.ladders.at(candidates))
        gains[1:][~_meets_floors(choices, objective, candidates[1:], floors)] = -np.inf
        if gains.max() <= gains[0] + _COST_OF_A_CHANGE:
            break
        rungs = candidates[gains.argmax()]
    return rungs


def probing_rungs(choices: Choices) -> np.ndarray:
    """Return rungs that move prices far, some up and some down, within the rules."""
    ladders = choices.ladders
    shelf = choices.shelf
    log_change = np.log(ladders.steps / shelf.steps[:, None])
    value = ladders.totals(shelf.units[:, None] * log_change**2) / shelf.units.sum()
    return solve(choices.program(value, choices.constraints), fallback=choices.start).rungs
