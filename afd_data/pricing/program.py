"""Choosing one rung of each ladder, as a mixed-integer program for HiGHS.

    maximise Σ value[ladder, rung] x[ladder, rung]    subject to    A x <= bound

Ladders that no constraint links are solved apart, and those that only an average links are a
knapsack. In any other large part, the relaxed solution already puts nearly every ladder on one
rung, so only the rest and a few more are solved in whole numbers. A rule such as `most_changes`
makes one part of a whole chain, and even its relaxed program is solved among a few rungs only.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, linprog, milp, minimize
from scipy.sparse.csgraph import connected_components

from afd_data.pricing.knapsack import solve_knapsack

_CORE = 48
"""How many further rungs, or in a knapsack ladders, are chosen among in whole numbers."""
_MANY_LADDERS = 1_000
_WEIGHTY = 30
_MOST_RUNGS = 20_000
"""The time of a relaxed program grows as the square of its rungs. With more, they are sifted."""
_SIFTED_IN = 2_000
_OPTIONS = {"node_limit": 50, "mip_rel_gap": 3e-3}
_SCALE = 1e3
"""HiGHS allows errors of 1e-7, so values and rows are scaled up to keep those unseen."""


@dataclass(frozen=True, eq=False)
class Program:
    """The columns of A are the ladders' rungs, ladder by ladder, and then any helpers."""

    value: np.ndarray
    """(ladders, rungs)"""
    is_open: np.ndarray
    """(ladders, rungs)"""
    A: sparse.csr_array
    bound: np.ndarray
    helpers: np.ndarray
    """(helpers, 4) the value, least, greatest and integrality of each further unknown."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The rungs that were chosen."""

    rungs: np.ndarray
    """(ladders,)"""
    best_possible: float
    """No choice has a greater value."""


def solve(program: Program, fallback: np.ndarray, whole: bool = True) -> Solution:
    """Solve each part. One that fails keeps its `fallback`.

    Without `whole`, the rungs only round the relaxed solution, and may break a constraint.
    """
    n_ladders, n_rungs = program.value.shape
    values = np.where(program.is_open, program.value, -np.inf)
    rungs = values.argmax(axis=1)

    # Each open rung belongs to its ladder, and each helper is an owner of its own.
    columns = np.flatnonzero(np.append(program.is_open, np.ones(len(program.helpers), dtype=bool)))
    owner = np.where(columns < values.size, columns // n_rungs, columns - values.size + n_ladders)
    A = program.A[:, columns]
    A.eliminate_zeros()
    touches = abs(A) @ sparse.eye_array(owner.max() + 1, format="csr")[owner]
    graph = sparse.block_array([[None, touches], [touches.T, None]])
    part = connected_components(graph, directed=False)[1]
    row_part = part[: A.shape[0]]
    owner_part = part[A.shape[0] :]
    unknowns = np.vstack([_binary(program.value.ravel()), program.helpers])[columns]

    is_alone = ~np.isin(owner_part[:n_ladders], row_part)
    best_possible = values.max(axis=1)[is_alone].sum()
    # In a large shop, only the parts that hold the weightiest ladders are worth much work.
    weight = np.abs(program.value * program.is_open).max(axis=1)
    is_weighty = (weight >= np.sort(weight)[-_WEIGHTY:][0]) | (n_ladders <= _MANY_LADDERS)
    A = A.tocsc()
    rows_of = pd.Series(row_part).groupby(row_part).indices
    for number, chosen in pd.Series(owner).groupby(owner_part[owner]).indices.items():
        if number not in rows_of:
            continue
        rows = rows_of[number]
        is_rung = owner[chosen] < n_ladders
        ladders, ladder = np.unique(owner[chosen][is_rung], return_inverse=True)
        n_free = _CORE if is_weighty[ladders].any() else _CORE // 6
        part_A = A[:, chosen].tocsr()[rows]
        if is_rung.all() and len(rows) == 2 and not part_A.sum(axis=0).any():
            use = np.zeros((len(ladders), n_rungs))
            use[ladder, columns[chosen] % n_rungs] = part_A.toarray()[0]
            high, minus_low = program.bound[rows]
            found, bound = solve_knapsack(values[ladders], use, -minus_low, high, whole * n_free)
            if found is not None:
                rungs[ladders] = found
                best_possible += bound
                continue
        problem = _Part(unknowns[chosen], part_A, program.bound[rows], ladder)
        is_fallback = columns[chosen][is_rung] % n_rungs == fallback[ladders][ladder]
        with _quiet_solver():
            x, bound = problem.solve(whole, n_free, is_fallback)
        best_possible += bound
        rungs[ladders] = fallback[ladders]
        if x is not None:
            taken = columns[chosen][is_rung & (x > 0.5)]
            rungs[taken // n_rungs] = taken % n_rungs
    return Solution(rungs, float(best_possible))


def _binary(values: np.ndarray) -> np.ndarray:
    return np.column_stack([values, np.zeros(len(values)), np.ones((len(values), 2))])


class _Part:
    """Ladders that constraints link. Their rungs come first among the unknowns."""

    def __init__(
        self, unknowns: np.ndarray, A: sparse.csr_array, bound: np.ndarray, ladder: np.ndarray
    ) -> None:
        value, least, greatest, self._integrality = unknowns.T
        self._ranges = np.column_stack([least, greatest])
        self._size = np.abs(value).max() / _SCALE or 1.0
        self._cost = -value / self._size
        self._ladder = ladder
        self._firsts = np.flatnonzero(np.diff(ladder, prepend=-1))
        shape = (ladder.max(initial=-1) + 1, len(value))
        places = (ladder, np.arange(len(ladder)))
        self._one_rung = sparse.csr_array((np.ones(len(ladder)), places), shape)
        self._A = A * _SCALE
        self._bound = bound * _SCALE

    def solve(
        self, whole: bool, n_extra: int, is_fallback: np.ndarray
    ) -> tuple[np.ndarray | None, float]:
        """Return the solution if there is one, and a bound on its value."""
        relaxed, regret = self._sifted(is_fallback) or self._relaxed()
        if relaxed is None:
            return None, np.inf
        bound = -self._cost @ relaxed * self._size
        if not whole or np.abs((relaxed - np.rint(relaxed)) * self._integrality).max() < 1e-7:
            return relaxed, bound

        # The candidates are the rungs that the relaxed solution took, all those of a ladder that
        # it split, and the ones that it came nearest to taking.
        is_taken = relaxed[: len(self._ladder)] > 1e-7
        is_taken |= np.bincount(self._ladder, is_taken)[self._ladder] > 1
        nearest = np.argsort(np.where(is_taken, np.inf, regret[: len(is_taken)]))
        x = None
        while whole and x is None:
            is_taken[nearest[:n_extra]] = True
            x = self._solve_among(is_taken)
            whole = not is_taken.all()
            n_extra *= 4
        return x, bound

    def _relaxed(self) -> tuple[np.ndarray | None, np.ndarray]:
        """Return the relaxed solution, and what taking each rung would lose."""
        rows = (self._A, self._bound, self._one_rung, np.ones(len(self._firsts)))
        result = linprog(self._cost, *rows, self._ranges, options={"presolve": False})
        return result.x, result.lower.marginals

    def _sifted(self, is_fallback: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the same from the likeliest of many rungs, and any others that would gain."""
        if len(is_fallback) <= _MOST_RUNGS:
            return None
        regret = self._regret(self._cost + self._rough_shadow_prices() @ self._A)
        is_candidate = is_fallback | (regret == 0)
        wanted = np.flatnonzero(~is_candidate)
        while True:
            is_candidate[wanted[np.argsort(regret[wanted])[:_SIFTED_IN]]] = True
            x, free = self._settled(is_candidate)
            one_rung = self._one_rung[:, free]
            one_rung = one_rung[np.diff(one_rung.indptr) > 0]
            room = self._bound - self._A @ x
            rows = (self._A[:, free], room, one_rung, np.ones(one_rung.shape[0]))
            result = linprog(self._cost[free], *rows, self._ranges[free])
            if result.x is None:
                return None
            x[free] = result.x
            regret = self._regret(self._cost - result.ineqlin.marginals @ self._A, is_candidate)
            wanted = np.flatnonzero(regret < -1e-7)
            if not len(wanted):
                return x, regret

    def _regret(self, cost: np.ndarray, is_candidate: np.ndarray | bool = True) -> np.ndarray:
        """Return how much more each rung costs than its ladder's cheapest candidate."""
        cost = cost[: len(self._ladder)]
        least = np.minimum.reduceat(np.where(is_candidate, cost, np.inf), self._firsts)
        return cost - least[self._ladder]

    def _rough_shadow_prices(self) -> np.ndarray:
        """Solve the dual roughly. It is smoothed: a ladder takes its cheaper rungs more often."""
        scale = 1 / np.sqrt(self._A.power(2).sum(axis=1))
        helpers = slice(len(self._ladder), None)

        def dual(scaled: np.ndarray, softness: float) -> tuple[float, np.ndarray]:
            cost = self._cost + scale * scaled @ self._A
            regret = self._regret(cost)
            odds = np.exp(-regret / softness)
            totals = np.add.reduceat(odds, self._firsts)
            ends = np.where(cost[helpers] > 0, *self._ranges[helpers].T)
            x = np.append(odds / totals[self._ladder], ends)
            least = (cost[self._firsts] - regret[self._firsts] - softness * np.log(totals)).sum()
            value = scale * scaled @ self._bound - least - cost[helpers] @ ends
            return value, scale * (self._bound - self._A @ x)

        scaled = np.zeros(len(scale))
        for softness in np.array([0.1, 0.01]) * (np.abs(self._cost).mean() or 1):
            limits = {"bounds": Bounds(0, np.inf), "options": {"maxiter": 40}}
            scaled = minimize(dual, scaled, (softness,), "L-BFGS-B", jac=True, **limits).x
        return scale * scaled

    def _settled(self, is_candidate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x with the ladders that have one candidate, and the unknowns that are left."""
        has_choice = np.bincount(self._ladder, is_candidate)[self._ladder] > 1
        n_helpers = len(self._cost) - len(is_candidate)
        x = np.append(is_candidate & ~has_choice, np.zeros(n_helpers))
        return x, np.flatnonzero(np.append(is_candidate & has_choice, np.ones(n_helpers)))

    def _solve_among(self, is_candidate: np.ndarray) -> np.ndarray | None:
        """Solve in whole numbers."""
        x, free = self._settled(is_candidate)
        A, one_rung = self._A[:, free], self._one_rung[:, free]
        rows, ladders = (np.flatnonzero(np.diff(matrix.indptr)) for matrix in (A, one_rung))
        room = self._bound - self._A @ x
        result = milp(
            self._cost[free],
            constraints=[(A[rows], -np.inf, room[rows]), (one_rung[ladders], 1, 1)],
            bounds=self._ranges[free].T,
            integrality=self._integrality[free],
            options={**_OPTIONS, "presolve": False},
        )
        if result.x is None:
            return None
        x[free] = result.x
        return x


@contextmanager
def _quiet_solver() -> Iterator[None]:
    """HiGHS can print past its own switch for that, which would spoil JSON on stdout."""
    saved = os.dup(1)
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
