"""Choosing one rung of each ladder, as a mixed-integer program for HiGHS.

    maximise Σ value[ladder, rung] x[ladder, rung]    subject to    A x <= bound

Ladders that no constraint links are solved apart. In a large part, the relaxed solution already
puts nearly every ladder on one rung, so only the rest and a few more are solved in whole numbers.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp
from scipy.sparse.csgraph import connected_components

_CORE = 24
"""How many ladders, beside the undecided ones, are solved in whole numbers."""
_MANY_LADDERS = 1_000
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
    n_free = _CORE if n_ladders <= _MANY_LADDERS else _CORE // 6
    rows_of = pd.Series(row_part).groupby(row_part).indices
    for number, chosen in pd.Series(owner).groupby(owner_part[owner]).indices.items():
        if number not in rows_of:
            continue
        rows = rows_of[number]
        is_rung = owner[chosen] < n_ladders
        ladders, ladder = np.unique(owner[chosen][is_rung], return_inverse=True)
        problem = _Part(unknowns[chosen], A[rows][:, chosen], program.bound[rows], ladder)
        with _quiet_solver():
            x, bound = problem.solve(whole, n_free)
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
        ones = np.ones(self._n_ladders)
        self._A = sparse.vstack([A * _SCALE, one_rung], format="csr")
        self._low = np.append(np.full(len(bound), -np.inf), ones)
        self._high = np.append(bound * _SCALE, ones)

    def solve(self, whole: bool, n_free: int) -> tuple[np.ndarray | None, float]:
        """Return the solution if there is one, and a bound on its value."""
        everything = np.ones(len(self._cost), dtype=bool)
        relaxed = self._run(everything, np.zeros(len(self._cost)), whole=False)
        if relaxed.x is None:
            return None, np.inf
        bound = -relaxed.fun * self._size
        if np.abs((relaxed.x - np.rint(relaxed.x)) * self._integrality).max() < 1e-7:
            return relaxed.x, bound
        if not whole:
            return None, bound

        n_rungs = len(self._ladder)
        is_decided = np.bincount(self._ladder, weights=relaxed.x[:n_rungs] > 1 - 1e-7) > 0
        order = np.random.default_rng(0).permutation(self._n_ladders)
        while True:
            is_free = everything.copy()
            is_free[:n_rungs] = (~is_decided | (order < n_free))[self._ladder]
            x = np.where(is_free, 0, np.rint(relaxed.x))
            result = self._run(is_free, x, whole=True)
            if result.x is not None:
                x[is_free] = result.x
                if is_free.all() and result.mip_dual_bound is not None:
                    bound = -result.mip_dual_bound * self._size
                return x, bound
            if is_free.all():
                return None, bound
            n_free *= 8

    def _run(self, is_free: np.ndarray, fixed: np.ndarray, whole: bool) -> OptimizeResult:
        """Solve for the free unknowns, with the others as in `fixed`."""
        A = self._A[:, np.flatnonzero(is_free)]
        rows = np.flatnonzero(np.diff(A.indptr))
        used = self._A @ fixed
        constraints = LinearConstraint(A[rows], (self._low - used)[rows], (self._high - used)[rows])
        return milp(
            self._cost[is_free],
            constraints=constraints,
            bounds=Bounds(self._least[is_free], self._greatest[is_free]),
            integrality=self._integrality[is_free] * whole,
            options={**_OPTIONS, "presolve": False},
        )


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
