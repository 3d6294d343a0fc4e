"""What our policies presume about each level before they have seen it respond to price."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from afd_data.policies.boxed import TINY, Box
from afd_data.policies.contract import Problem
from afd_data.policies.rows import by_level, row_sum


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


def typical_units(mean_units: np.ndarray, count: np.ndarray, rounds: int) -> np.ndarray:
    """Return each cell's size from its noisy mean sales, with one round of an equal share added."""
    size = np.abs(mean_units)
    equal_share = row_sum(size) / (count.sum() * rounds)
    return size + count * equal_share


def level_costs(problem: Problem) -> np.ndarray:
    """Return the θ_c, (levels,), whose Uθ_c is nearest to the costs; zeros without costs.

    Each level's cost is a share of its base price, with a light pull toward the typical share.
    With these, a policy can treat margins as it treats prices.
    """
    if problem.costs is None:
        return np.zeros_like(problem.theta_base)
    prices = problem.U @ problem.theta_base
    weights = np.sqrt(problem.count)
    weights = np.divide(weights, prices, out=np.zeros_like(prices), where=prices > 0)
    typical_share = problem.count @ problem.costs / (problem.count @ np.abs(prices))
    parts = sparse.diags_array(weights) @ problem.U @ sparse.diags_array(problem.theta_base)
    unexplained = weights * (problem.costs - typical_share * prices)
    extra_shares, *_ = lsqr(parts, unexplained, damp=0.1)
    return problem.theta_base * (typical_share + extra_shares)
