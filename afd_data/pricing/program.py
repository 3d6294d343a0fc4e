"""Choosing one rung of each ladder, as a mixed-integer program for HiGHS.

    maximise Σ value[ladder, rung] x[ladder, rung]    subject to    A x <= bound

Ladders that no constraint links are solved apart. In a large part, the relaxed solution already
puts nearly every ladder on one rung, so only the rest and a few more are solved in whole numbers.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp
from scipy.sparse.csgraph import connected_components

_CORE = 24
"""How many ladders, beside the undecided ones, are solved in whole numbers."""
_OPTIONS = {"node_limit": 50, "mip_rel_gap": 1e-3}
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
    """Solve each part. One that fails keeps its `fallback`. Without `whole`, only bound it."""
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
    rows_of = pd.Series(row_part).groupby(row_part).indices
    for number, chosen in pd.Series(owner).groupby(owner_part[owner]).indices.items():
        if number not in rows_of:
            continue
        rows = rows_of[number]
        is_rung = owner[chosen] < n_ladders
        ladders, ladder = np.unique(owner[chosen][is_rung], return_inverse=True)
        problem = _Part(unknowns[chosen], A[rows][:, chosen], program.bound[rows], ladder)
        x, bound = problem.solve(whole)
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
        value, self._least, self._greatest, self._integrality = unknowns.T
        self._size = np.abs(value).max() / _SCALE or 1.0
        self._cost = -value / self._size
        self._ladder = ladder
        self._n_ladders = ladder.max(initial=-1) + 1
        places = (ladder, np.arange(len(ladder)))
        one_rung = sparse.csr_array((np.ones(len(ladder)), places), (self._n_ladders, len(value)))
        self._constraints = [
            LinearConstraint(A * _SCALE, ub=bound * _SCALE),
            LinearConstraint(one_rung, 1, 1),
        ]

    def solve(self, whole: bool) -> tuple[np.ndarray | None, float]:
        """Return the solution if there is one, and a bound on its value."""
        if whole and self._n_ladders <= _CORE:
            result = self._run(self._least, self._integrality)
            if result.x is None:
                return None, np.inf
            # There is no dual bound where presolving alone found the answer.
            bound = result.fun if result.mip_dual_bound is None else result.mip_dual_bound
            return result.x, -bound * self._size
        relaxed = self._run(self._least, None)
        if relaxed.x is None:
            return None, np.inf
        bound = -relaxed.fun * self._size
        if not whole:
            return None, bound

        is_taken = relaxed.x[: len(self._ladder)] > 1 - 1e-6
        is_decided = np.bincount(self._ladder, weights=is_taken) > 0
        order = np.random.default_rng(0).permutation(self._n_ladders)
        n_free = _CORE
        while True:
            is_fixed = is_taken & (is_decided & (order >= n_free))[self._ladder]
            least = self._least.copy()
            least[np.flatnonzero(is_fixed)] = 1
            result = self._run(least, self._integrality)
            if result.x is not None or n_free >= self._n_ladders:
                return result.x, bound
            n_free *= 8

    def _run(self, least: np.ndarray, integrality: np.ndarray | None) -> OptimizeResult:
        return milp(
            self._cost,
            constraints=self._constraints,
            bounds=Bounds(least, self._greatest),
            integrality=integrality,
            options=dict(_OPTIONS),
        )
