"""The best price list among the choices, and the sparing one that earns nearly as much.

Substitution makes the objective depend on pairs of prices. So it is linearised in the rivals'
prices and solved, again from each answer, and every answer is judged by the exact objective.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from afd_data.pricing.choices import Choices
from afd_data.pricing.constraints import TOLERANCE, Constraints, revenue_rows, stack
from afd_data.pricing.objective import Objective
from afd_data.pricing.program import solve

KEPT_GAIN = 0.9
_ROUNDS = {100: 3, 2_000: 2}
"""Up to this many ladders → the most linearisations. More ladders get one."""
_LEAST_GAIN = 1e-10
_MOST_CHORDS = 5
_NEAR_ENOUGH = 0.1
"""The search for fewer changes stops when this share of them is all that it could still save."""
_FEW_MOVES = 80
_MOST_MOVES = 500
"""With more moves than this, pairs of them are too many to search."""
_ROUGHLY = 0.1
"""The share of the gain by which the linear model may misjudge a pair of moves."""
_PRICES_TRIED = 100_000
_MOST_PRICES_HELD = 2_000_000
_MOST_SEARCHES = 30


@dataclass(frozen=True, eq=False)
class Optimiser:
    """Each answer is a rung for each ladder. It meets every rule, checked on the exact demand."""

    choices: Choices
    objective: Objective

    def gain(self, rungs: np.ndarray) -> np.ndarray:
        """Return the gain at rungs (…, ladders)."""
        return self.objective.gain(self.choices.ladders.at(rungs))

    @cached_property
    def best(self) -> np.ndarray:
        """The rungs that gain most."""
        tried = [self.choices.start]
        n_rounds = next((rounds for most, rounds in _ROUNDS.items() if len(tried[0]) <= most), 1)
        for _ in range(n_rounds):
            found = self._solve_from(tried[-1], _LEAST_GAIN)
            if any(np.array_equal(found, earlier) for earlier in tried):
                break
            tried.append(found)
        return self._searched(tried[self.gain(np.array(tried)).argmax()], is_sparing=False)

    @cached_property
    def sparing(self) -> np.ndarray:
        """The fewest changes that keep nine tenths of the best gain.

        A charge for each change thins the list. The charge is the slope of gain against changes
        between a list that is too short and one that is long enough, and its answer replaces one.
        """
        short, enough = self.choices.start, self.best
        if self.gain(short) >= self._target:
            return short
        for _ in range(_MOST_CHORDS):
            n_short, n_enough = self._count(short), self._count(enough)
            if n_enough - n_short <= max(1, _NEAR_ENOUGH * n_enough):
                break
            charge = (self.gain(enough) - self.gain(short)) / (n_enough - n_short)
            found = self._solve_from(enough, float(charge))
            if self._count(found) >= n_enough or self.gain(found) <= self.gain(short):
                break
            if self.gain(found) >= self._target:
                enough = found
            else:
                short = found
        return self._searched(enough, is_sparing=True)

    def ceiling(self) -> float:
        """Return the gain if ladders could be split between rungs. It is quick, and a bit high."""
        start = self.choices.start
        value = self.objective.gains_by_rung(self.choices.ladders, start)
        relaxed = solve(self.choices.program(value, self.constraints_at(start)), start, whole=False)
        return float(self.gain(start) + relaxed.best_possible)

    def constraints_at(self, rungs: np.ndarray) -> Constraints:
        """Return the constraints, and after them the floors on revenue, linearised at `rungs`."""
        choices = self.choices
        rows = revenue_rows(self.objective, choices.ladders, rungs, choices.floors, self._floors)
        return stack([choices.constraints, rows])

    @cached_property
    def _target(self) -> float:
        """The gain to keep. It is never less than simply passing on new costs would earn."""
        shelf = self.choices.shelf
        plain = [self.objective.gain(shelf.passing_on(how)) for how in ("none", "amount", "margin")]
        best = float(self.gain(self.best))
        return min(best, max(best - (1 - KEPT_GAIN) * abs(best - plain[0]), *plain[1:]))

    @cached_property
    def _floors(self) -> np.ndarray:
        return self.choices.reached_floors(self.objective)

    @cached_property
    def _n_changes(self) -> np.ndarray:
        return self.choices.ladders.n_changes()

    def _count(self, rungs: np.ndarray) -> np.ndarray:
        return self._n_changes[np.arange(rungs.shape[-1]), rungs].sum(axis=-1)

    def _revenue_shares(self, rungs: np.ndarray) -> np.ndarray:
        return self.choices.revenue_shares(self.objective, rungs)

    def _solve_from(self, rungs: np.ndarray, charge: float) -> np.ndarray:
        """Return the best rungs, with a charge for each change, by the linear model at `rungs`."""
        value = self.objective.gains_by_rung(self.choices.ladders, rungs) - charge * self._n_changes
        value -= value[:, [self.choices.ladders.today[0]]]
        n_rules = len(self.choices.constraints.bound)
        constraints = self.constraints_at(rungs)
        # An answer that misses a floor on revenue is sought again, with that floor raised.
        for _ in range(1 + 3 * len(self._floors)):
            found = solve(self.choices.program(value, constraints), fallback=rungs).rungs
            room = constraints.bound - constraints.values(found)
            missed = self._floors - self._revenue_shares(found)
            if (room[:n_rules] >= -TOLERANCE).all() and (missed <= TOLERANCE).all():
                return found
            raised = np.where(missed > TOLERANCE, room[n_rules:] + 1.5 * missed, 0)
            bound = constraints.bound - np.append(np.zeros(n_rules), raised)
            constraints = replace(constraints, bound=bound)
        return rungs

    def _searched(self, rungs: np.ndarray, is_sparing: bool) -> np.ndarray:
        """Move a few ladders at a time, while that gains or, if `is_sparing`, saves a change."""
        choices = self.choices
        n_rungs = choices.is_open.shape[1]
        n_changes = is_sparing * self._n_changes
        target = self._target if is_sparing else float(self.gain(rungs))
        n_series = len(choices.shelf.price)
        n_scored = min(max(20, _PRICES_TRIED // n_series), 1 + _MOST_PRICES_HELD // n_series)
        is_tiny = len(rungs) > 2 and choices.is_open.sum() <= _FEW_MOVES
        A = choices.constraints.A
        for _ in range(_MOST_SEARCHES if choices.ladders.levels is None else 0):
            may_move = (rungs != choices.ladders.today) | (is_tiny or not is_sparing)
            ladder, rung = np.nonzero(choices.is_open & may_move[:, None])
            if len(ladder) > _MOST_MOVES:
                break
            is_before = ladder[:, None] < ladder
            # A column holds the moves that are made together: two, or in a tiny shop three.
            moves = np.array(np.nonzero(is_before[..., None] & is_before if is_tiny else is_before))
            promise = self.objective.gains_by_rung(choices.ladders, rungs)[ladder, rung]
            saved = n_changes[ladder, rungs[ladder]] - n_changes[ladder, rung]
            least = target - self.gain(rungs) - _ROUGHLY * abs(target)
            moves = moves[:, promise[moves].sum(axis=0) > least]
            use = (A[:, ladder * n_rungs + rung] - A[:, ladder * n_rungs + rungs[ladder]]).toarray()
            room = choices.constraints.bound - choices.constraints.values(rungs) + TOLERANCE
            for row in np.flatnonzero(len(moves) * use.max(axis=1, initial=0) > room):
                moves = moves[:, use[row, moves].sum(axis=0) <= room[row]]
            moves = moves[:, np.argsort(-(saved + promise)[moves].sum(axis=0))[:n_scored]]

            candidates = np.tile(rungs, (moves.shape[1] + 1, 1))
            candidates[np.arange(1, len(candidates)), ladder[moves]] = rung[moves]
            gains = self.gain(candidates)
            is_allowed = (self._revenue_shares(candidates) >= self._floors - TOLERANCE).all(axis=1)
            merit = np.where(is_allowed & (gains >= target), gains, -np.inf)
            merit -= is_sparing * self._count(candidates)
            if merit.max() <= merit[0] + _LEAST_GAIN:
                break
            rungs = candidates[merit.argmax()]
        return rungs
