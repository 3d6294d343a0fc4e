"""The demand equation, compiled. Every simulated unit and revenue comes from this one loop.

    p = Uθ,    q = baseline − slope ∘ p + w ∘ U (κV) Uᵀ(w ∘ p) − A Bᵀp

It takes two passes over the cells: one for p and the sums over it, and one for q. Seeds go through
in groups of `WIDTH`, one a lane, so a vector here is an array of the shape (size, WIDTH).
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from afd_data.core.compiling import compiled
from afd_data.core.lanes import WIDTH, aligned_zeros, each, get, if_negative, put

# The rows of the kernel's `totals`.
REVENUE = 0
VARIANCE = 1
NEGATIVE = 2
COST = 3
N_TOTALS = 4


class PackedCells(NamedTuple):
    """What all seeds share."""

    columns: np.ndarray
    """(cells, entries) the levels in each row of U."""
    entries: tuple[int, ...]
    """One zero an entry. A tuple's length is known when compiling, which unrolls loops over it."""
    w: np.ndarray
    """(cells,)"""
    n_products: np.ndarray
    """(cells,)"""
    noise_variance: np.ndarray
    """(cells,)"""
    costs: np.ndarray
    """(cells,)"""


class PackedDemands(NamedTuple):
    """Each seed's `Demand`, flattened and `interleaved`."""

    baseline: np.ndarray
    """(groups, cells, WIDTH)"""
    slope: np.ndarray
    """(groups, cells, WIDTH)"""
    kappa_V: np.ndarray
    """(groups, levels², WIDTH), or (groups, levels, WIDTH) for a diagonal."""
    A: np.ndarray
    """(groups, cells × rank, WIDTH)"""
    B: np.ndarray
    """(groups, cells × rank, WIDTH)"""


@compiled
def demand_kernel(
    cell_fields: tuple,
    values: np.ndarray | None,
    demand_fields: tuple,
    thetas: np.ndarray,
    units: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Sell at the `interleaved` `thetas`. `values` holds U's entries, or is None if all are 1.

    `units` (groups, cells, WIDTH) gets q, unless it is empty. `totals` (4, seeds) gets the revenue,
    the variance of the objective, the number of products whose q is negative, and the cost of what
    was sold.
    """
    # They come as plain tuples: numba takes 2 µs longer to dispatch on named ones, in every round.
    cells = PackedCells(*cell_fields)
    demands = PackedDemands(*demand_fields)
    n_cells = len(cells.w)
    n_seeds = totals.shape[1]
    n_levels = thetas.shape[1]
    rank = demands.B.shape[1] // n_cells
    sums = np.empty((N_TOTALS, WIDTH))
    for group in range(len(units)):
        first_seed = group * WIDTH
        n_lanes = min(WIDTH, n_seeds - first_seed)
        theta = thetas[group]

        Ut_wp = aligned_zeros(n_levels, WIDTH, np.float64)
        Bt_p = np.zeros((rank, WIDTH))
        _sum_prices(cells, values, demands.B[group], theta, Ut_wp, Bt_p)
        cross_effects = _matrix_times(demands.kappa_V[group], Ut_wp)
        _sell(cells, values, demands, group, theta, cross_effects, Bt_p, units[group], sums)

        for lane in range(n_lanes):
            for row in range(N_TOTALS):
                totals[row, first_seed + lane] = sums[row, lane]


# The steps are inlined: on a small market, calling them would add a third to the time.
@njit(inline="always")
def _sum_prices(
    cells: PackedCells,
    values: np.ndarray | None,
    B: np.ndarray,
    theta: np.ndarray,
    Ut_wp: np.ndarray,
    Bt_p: np.ndarray,
) -> None:
    """Sum Uᵀ(w ∘ p) and Bᵀp into the last two arguments."""
    columns = cells.columns
    n_entries = len(cells.entries)
    w = cells.w
    rank = len(Bt_p)
    for cell in range(len(w)):
        price = each(0.0)
        for entry in range(n_entries):
            price += _times_entry(values, cell, entry, get(theta, columns[cell, entry]))

        weighted_price = each(w[cell]) * price
        for entry in range(n_entries):
            level = columns[cell, entry]
            put(Ut_wp, level, get(Ut_wp, level) + _times_entry(values, cell, entry, weighted_price))
        for factor in range(rank):
            put(Bt_p, factor, get(Bt_p, factor) + get(B, cell * rank + factor) * price)


@njit(inline="always")
def _matrix_times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return the product, for a matrix flattened by rows. A diagonal scales `vector` in place."""
    size = len(vector)
    if len(matrix) == size:
        for row in range(size):
            put(vector, row, get(matrix, row) * get(vector, row))
        return vector
    product = aligned_zeros(size, WIDTH, np.float64)
    for row in range(size):
        total = each(0.0)
        for column in range(size):
            total += get(matrix, row * size + column) * get(vector, column)
        put(product, row, total)
    return product


@njit(inline="always")
def _sell(
    cells: PackedCells,
    values: np.ndarray | None,
    demands: PackedDemands,
    group: int,
    theta: np.ndarray,
    cross_effects: np.ndarray,
    Bt_p: np.ndarray,
    units: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill `units` with q and `sums` with the totals, where `cross_effects` is κV Uᵀ(w ∘ p)."""
    columns = cells.columns
    n_entries = len(cells.entries)
    baseline = demands.baseline[group]
    slope = demands.slope[group]
    A = demands.A[group]
    rank = len(Bt_p)
    revenue = variance = negative = cost = each(0.0)
    for cell in range(len(baseline)):
        # Summing the price again is faster than keeping it, which would overflow the cache.
        price = substitution = each(0.0)
        for entry in range(n_entries):
            level = columns[cell, entry]
            price += _times_entry(values, cell, entry, get(theta, level))
            substitution += _times_entry(values, cell, entry, get(cross_effects, level))

        q = get(baseline, cell) - get(slope, cell) * price + each(cells.w[cell]) * substitution
        for factor in range(rank):
            q -= get(A, cell * rank + factor) * get(Bt_p, factor)
        if len(units):
            put(units, cell, q)

        revenue += price * q
        unit_cost = each(cells.costs[cell])
        cost += unit_cost * q
        margin = price - unit_cost
        variance += margin * margin * each(cells.noise_variance[cell])
        negative += if_negative(q, each(cells.n_products[cell]))
    put(sums, REVENUE, revenue)
    put(sums, VARIANCE, variance)
    put(sums, NEGATIVE, negative)
    put(sums, COST, cost)


@njit(inline="always")
def _times_entry(values: np.ndarray | None, cell: int, entry: int, x: Any) -> Any:
    # A one-hot U passes None, and the compiler then drops the multiplication.
    return x if values is None else each(values[cell, entry]) * x
