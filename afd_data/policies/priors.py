"""What our policies presume about each level before they have seen it respond to price."""

import numpy as np
from scipy import sparse

from afd_data.core.compiling import compiled
from afd_data.core.lanes import WIDTH, aligned_empty, each, get, in_lanes, put
from afd_data.policies.boxed import TINY, Box


class Sensitivity:
    """Curvature and noise of each level's revenue slope, from the units that its cells sell.

    It presumes a unit elasticity, at which today's prices are right on average. That sets only how
    far to step and where to look; where a policy settles is decided by what it observes.
    With costs, read margin for price and profit for revenue.
    """

    def __init__(self, box: Box) -> None:
        problem = box.problem
        base_prices = problem.U @ problem.theta_base
        if problem.costs is not None:
            base_prices = base_prices - problem.costs
        largest_moves = problem.U @ box.half_width
        # A price near zero would look infinitely sensitive.
        self.prices = np.maximum(np.abs(base_prices), largest_moves) + TINY
        self._Ut_squared = problem.U.power(2).T.tocsr()
        self._half_width_squared = box.half_width**2

    def curvature(self, units: np.ndarray) -> np.ndarray:
        """Return −∂²R/∂x_j², (seeds, levels), for `units` (seeds, cells)."""
        return 2 * self.variance(units / self.prices)

    def variance(self, by_cell: np.ndarray) -> np.ndarray:
        """Return the variance of half_width ∘ Uᵀq, for independent cells with this variance."""
        return self._half_width_squared * by_level(self._Ut_squared, by_cell)

    def revenue(self, units: np.ndarray) -> np.ndarray:
        """Return the revenue of `units` at base prices, (seeds, 1)."""
        return row_sum(units * self.prices) + TINY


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


def typical_units(mean_units: np.ndarray, count: np.ndarray, rounds: int) -> np.ndarray:
    """Return each cell's size from its noisy mean sales, with one round of an equal share added."""
    size = np.abs(mean_units)
    equal_share = row_sum(size) / (count.sum() * rounds)
    return size + count * equal_share
