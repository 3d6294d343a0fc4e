"""Costs by level, so that a policy can treat margins as it treats prices."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from afd_data.policies.contract import Problem


def level_costs(problem: Problem) -> np.ndarray:
    """Return the θ_c, (levels,), whose Uθ_c is nearest to the costs; zeros without costs.

    Each level's cost is a share of its base price, with a light pull toward the typical share.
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
