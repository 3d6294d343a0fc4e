"""Arithmetic on arrays with one row a seed."""

import numpy as np
from scipy import sparse

from afd_data.core.compiling import compiled
from afd_data.core.lanes import WIDTH, aligned_empty, each, get, in_lanes, put


def by_level(Ut: sparse.csr_array, by_cell: np.ndarray) -> np.ndarray:
    """Return Uᵀ times each seed's row."""
    if by_cell.shape[1] != Ut.shape[1]:
        raise ValueError(f"Expected {Ut.shape[1]} cells, not {by_cell.shape[1]}.")
    return _sparse_times(Ut.indptr, Ut.indices, Ut.data, by_cell)


@compiled
def _sparse_times(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, by_seed: np.ndarray
) -> np.ndarray:
    """Multiply a CSR matrix by each seed's row, one seed a lane."""
    n_rows = len(starts) - 1
    product = np.empty((len(by_seed), n_rows))
    sums = aligned_empty(n_rows, WIDTH, np.float64)
    for first_seed in range(0, len(by_seed), WIDTH):
        group = by_seed[first_seed : first_seed + WIDTH]
        vector = in_lanes(group)
        for row in range(n_rows):
            total = each(0.0)
            # Unsigned indices spare the loop a test for negative ones.
            for entry in range(np.uint32(starts[row]), np.uint32(starts[row + 1])):
                total += each(np.float64(values[entry])) * get(vector, columns[entry])
            put(sums, row, total)
        for lane in range(len(group)):
            for row in range(n_rows):
                product[first_seed + lane, row] = sums[row, lane]
    return product


def row_sum(values: np.ndarray) -> np.ndarray:
    """Return the sum of each seed's row, (seeds, 1)."""
    return values.sum(axis=1, keepdims=True)


def row_dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the dot product of each seed's two rows, (seeds, 1)."""
    return np.einsum("...j,...j->...", left, right)[:, None]
