"""The best price list among the choices, and the sparing one that earns nearly as much.

Substitution makes the objective depend on pairs of prices. So it is linearised in the rivals'
prices and solved, again from each answer, and every answer is judged by the exact objective.
In a large shop whole answers are dear, so relaxed ones find the charge that thins the list.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from afd_data.pricing.choices import Choices
from afd_data.pricing.constraints import TOLERANCE, Constraints, revenue_rows, stack
from afd_data.pricing.objective import Objective
from afd_data.pricing.program import solve

KEPT_GAIN = 0.9
_FEW_LADDERS = 100
"""With more, the best list is linearised twice and not three times, and its gain is `ceiling`."""
_MANY_LADDERS = 200
"""With more, lists are thinned by the relaxed programs."""
_LEAST_GAIN = 1e-10
_WHOLE_SEARCH = (5, 0.1)
"""The most charges to try, and the share of the changes that is too little to go on for."""
_RELAXED_SEARCH = (8, 0.04)
_FEW_MOVES = 80
_MOST_MOVES = 500
"""With more moves than this, pairs of them are too many to search."""
_ROUGHLY = 0.1
"""The share of the gain by which the linear model may misjudge a pair of moves."""
_PRICES_TRIED = 100_000
_MOST_PRICES_HELD = 2_000_000
_MOST_SEARCHES = 30


@dataclass(frozen=True, eq=False)
class _Answer:
    """The best list at a charge for each change. A relaxed one's rungs may break a rule."""

    rungs: np.ndarray
    gain: float
    charge: float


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
        for _ in range(3 if len(tried[0]) <= _FEW_LADDERS else 2):
            found = self._solve_from(tried[-1], _LEAST_GAIN, fallback=tried[-1]).rungs
            if any(np.array_equal(found, earlier) for earlier in tried):
                break
            tried.append(found)
        return self._searched(tried[self.gain(np.array(tried)).argmax()])

    @cached_property
    def sparing(self) -> np.ndarray:
        """The fewest changes that keep nine tenths of the best gain."""
        start = self.choices.start
        if len(start) > _MANY_LADDERS:
            found, target = self._thinned_relaxed()
        else:
            best = _Answer(self.best, float(self.gain(self.best)), _LEAST_GAIN)
            target = self._target(best.gain)
            found = self._thinned(
                best, target, lambda at, charge: self._solve_from(at, charge, at), *_WHOLE_SEARCH
            )
        if self.gain(start) >= min(target, found.gain):
            return start
        return self._searched(found.rungs, min(target, found.gain))

    def best_gain(self) -> float:
        """Return the gain of the best list, or among many ladders its ceiling."""
        is_few = len(self.choices.start) <= _FEW_LADDERS
        return float(self.gain(self.best)) if is_few else self.ceiling()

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

    def _target(self, best: float) -> float:
        """Return the gain to keep. It is never less than simply passing on new costs would earn."""
        shelf = self.choices.shelf
        plain = [self.objective.gain(shelf.passing_on(how)) for how in ("none", "amount", "margin")]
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

    def _thinned(
        self,
        best: _Answer,
        target: float,
        answer_at: Callable[[np.ndarray, float], _Answer],
        n_charges: int,
        near_enough: float,
    ) -> _Answer:
        """Return a short list that earns the target.

        A charge for each change thins the list. The charge is the slope of gain against changes
        between a list that is too short and one that is long enough, and its answer replaces one.
        """
        start = self.choices.start
        short, enough = _Answer(start, float(self.gain(start)), np.inf), best
        for _ in range(n_charges if short.gain < target else 0):
            n_short, n_enough = self._count(short.rungs), self._count(enough.rungs)
            if n_enough - n_short <= max(1, near_enough * n_enough):
                break
            charge = (enough.gain - short.gain) / (n_enough - n_short)
            found = answer_at(enough.rungs, float(charge))
            if self._count(found.rungs) >= n_enough or found.gain <= short.gain:
                break
            if found.gain >= target:
                enough = found
            else:
                short = found
        return enough

    def _thinned_relaxed(self) -> tuple[_Answer, float]:
        """Return a short list and its target, from one whole solve or two.

        The best whole list is taken to gain as much more as the best relaxed one does.
        """
        start = self.choices.start
        around = self._relaxed_around(start)(start, _LEAST_GAIN).rungs
        relaxed_at = self._relaxed_around(around)
        best = relaxed_at(around, _LEAST_GAIN)
        gap = 0.0
        for _ in range(2):
            thin = self._thinned(
                best, self._target(best.gain - gap) + gap, relaxed_at, *_RELAXED_SEARCH
            )
            found = self._solve_from(thin.rungs, thin.charge, fallback=start)
            gap = thin.gain - found.gain
            target = self._target(best.gain - gap)
            if found.gain >= target:
                break
        return found, target

    def _charged(self, gains: np.ndarray, charge: float) -> np.ndarray:
        """Return what each rung adds to today's, less its charges."""
        value = gains - charge * self._n_changes
        return value - value[:, self.choices.ladders.today[:1]]

    def _relaxed_around(self, rungs: np.ndarray) -> Callable[[np.ndarray, float], _Answer]:
        """Return what gives relaxed answers, all by the linear model at `rungs`."""
        choices = self.choices
        gains = self.objective.gains_by_rung(choices.ladders, rungs)
        constraints = self.constraints_at(rungs)

        def answer_at(_: np.ndarray, charge: float) -> _Answer:
            value = self._charged(gains, charge)
            relaxed = solve(choices.program(value, constraints), choices.start, whole=False)
            rounded_off = relaxed.best_possible - value[np.arange(len(rungs)), relaxed.rungs].sum()
            gain = self.gain(relaxed.rungs) + np.nan_to_num(rounded_off, posinf=0)
            return _Answer(relaxed.rungs, float(gain), charge)

        return answer_at

    def _solve_from(self, rungs: np.ndarray, charge: float, fallback: np.ndarray) -> _Answer:
        """Return the whole answer by the linear model at `rungs`, or else `fallback`."""
        value = self._charged(self.objective.gains_by_rung(self.choices.ladders, rungs), charge)
        n_rules = len(self.choices.constraints.bound)
        constraints = self.constraints_at(rungs)
        # An answer that misses a floor on revenue is sought again, with that floor raised.
        for _ in range(1 + 3 * len(self._floors)):
            found = solve(self.choices.program(value, constraints), fallback).rungs
            room = constraints.bound - constraints.values(found)
            missed = self._floors - self._revenue_shares(found)
            if (room[:n_rules] >= -TOLERANCE).all() and (missed <= TOLERANCE).all():
                return _Answer(found, float(self.gain(found)), charge)
            raised = np.where(missed > TOLERANCE, room[n_rules:] + 1.5 * missed, 0)
            bound = constraints.bound - np.append(np.zeros(n_rules), raised)
            constraints = replace(constraints, bound=bound)
        return _Answer(fallback, float(self.gain(fallback)), charge)

    def _searched(self, rungs: np.ndarray, kept: float | None = None) -> np.ndarray:
        """Move a few ladders at a time, while that gains, or saves a change and earns `kept`."""
        choices = self.choices
        is_sparing = kept is not None
        n_rungs = choices.is_open.shape[1]
        n_changes = is_sparing * self._n_changes
        target = float(self.gain(rungs)) if kept is None else kept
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
