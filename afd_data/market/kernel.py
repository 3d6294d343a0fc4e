"""The demand equation, compiled. Every simulated unit and revenue comes from this one loop."""

from typing import Any

import numpy as np
from numba import njit

from afd_data.market.lanes import WIDTH, each, get, if_negative, put

REVENUE, VARIANCE, NEGATIVE = range(3)
"""The rows of the kernel's `totals`."""


@njit(inline="always")
def _u_times(values: np.ndarray | None, cell: int, entry: int, x: Any) -> Any:
    # A one-hot U passes None, and the compiler then drops the multiplication.
    return x if values is None else each(values[cell, entry]) * x


@njit(cache=True, nogil=True)
def demand_kernel(
    cells: tuple, values: Any, epoch: tuple, thetas: np.ndarray, qs: np.ndarray, totals: np.ndarray
) -> None:
    """Fill q = baseline − slope ∘ p + w ∘ U (κV) Uᵀ(w ∘ p) − A Bᵀp, where p = Uθ.

    `thetas` is (seeds, levels); `qs` and all of `epoch` are `interleaved`. `totals` (3, seeds) gets
    the revenue, its variance, and the number of products whose q is negative.
    """
    columns, w, count, noise_variance, entries = cells
    # A tuple's length is known when compiling, which unrolls the loops over a row of U.
    k, n, d, rank = len(entries), len(w), thetas.shape[1], epoch[3].shape[1] // len(w)
    p, sums = np.empty((n, WIDTH)), np.empty((3, WIDTH))
    for group, q in enumerate(qs):
        baseline, slope, kappa_V = epoch[0][group], epoch[1][group], epoch[2][group]
        A, B, seeds = epoch[3][group], epoch[4][group], thetas[group * WIDTH :][:WIDTH]
        theta, weighted, pull = np.zeros((d, WIDTH)), np.zeros((d, WIDTH)), np.empty((d, WIDTH))
        hidden = np.zeros((rank, WIDTH))
        for lane in range(len(seeds)):
            for j in range(d):
                theta[j, lane] = seeds[lane, j]

        for i in range(n):
            price = each(0.0)
            for a in range(k):
                price += _u_times(values, i, a, get(theta, columns[i, a]))
            put(p, i, price)
            for a in range(k):
                j = columns[i, a]
                put(weighted, j, get(weighted, j) + _u_times(values, i, a, each(w[i]) * price))
            for r in range(rank):
                put(hidden, r, get(hidden, r) + get(B, i * rank + r) * price)

        diagonal = len(kappa_V) == d
        for j in range(d):
            total = get(kappa_V, j) * get(weighted, j) if diagonal else each(0.0)
            for m in range(0 if diagonal else d):
                total += get(kappa_V, j * d + m) * get(weighted, m)
            put(pull, j, total)

        revenue = variance = negative = each(0.0)
        for i in range(n):
            price, substitution = get(p, i), each(0.0)
            for a in range(k):
                substitution += _u_times(values, i, a, get(pull, columns[i, a]))
            units = get(baseline, i) - get(slope, i) * price + each(w[i]) * substitution
            for r in range(rank):
                units -= get(A, i * rank + r) * get(hidden, r)
            put(q, i, units)
            revenue += price * units
            variance += price * price * each(noise_variance[i])
            negative += if_negative(units, each(count[i]))
        put(sums, REVENUE, revenue)
        put(sums, VARIANCE, variance)
        put(sums, NEGATIVE, negative)
        for lane in range(len(seeds)):
            for row in range(3):
                totals[row, group * WIDTH + lane] = sums[row, lane]
