"""What regret is measured against, where R_t(θ) is the mean revenue or profit of round t:

    best = Σ_t max_θ R_t(θ),    fixed = max_θ Σ_t R_t(θ),    hold = Σ_t R_t(θ_base).

Each maximum is over the box, and comes with a certificate.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from afd_data.learning.market.demand import Demand
from afd_data.learning.market.regimes import sample_path
from afd_data.learning.simulation.records import Benchmarks, PriceTracker
from afd_data.learning.simulation.timeline import Case, stretches

_MOVING = ("baseline", "slope", "kappa_V")
"""Revenue is linear in these, and nothing else moves within a run; so they can be averaged."""


def solve_benchmarks(case: Case, seed: int) -> Benchmarks:
    """Return the benchmarks of one seed."""
    market = case.market
    box = (market.theta_min, market.theta_max)
    tracker = PriceTracker(case, n_seeds=1)
    best_revenue = np.zeros(len(case.logged_rounds))
    best_cost = np.zeros_like(best_revenue)
    theta = market.theta_base
    optima = []
    for stretch in stretches(case, [seed]):
        if stretch.starts_epoch:
            (demand,) = stretch.demands
            # Starting from the last optimum is faster, and keeps θ from jumping where it is free.
            optimum = demand.optimum(box, theta)
            theta = optimum.x
            optima.append((optimum.gap, optimum.value))
        cost = demand.cost(theta)
        best_cost[stretch.log_index] += len(stretch.rounds) * cost
        best_revenue[stretch.log_index] += len(stretch.rounds) * (optimum.value + cost)
        tracker.record(stretch.log_index, theta[np.newaxis])

    best_fixed = mean_demand(case, seed).optimum(box, theta)
    optima.append((best_fixed.gap, best_fixed.value))
    certificate = max(gap / abs(value) if gap else 0.0 for gap, value in optima)
    revenues, costs = fixed_totals(case, seed, [best_fixed.x, market.theta_base])
    return Benchmarks(
        theta=np.array([theta]),
        level_prices=tracker.level_prices,
        mean_prices=tracker.mean_prices,
        best_revenue=np.array([best_revenue]),
        fixed_revenue=revenues[[0]],
        hold_revenue=revenues[[1]],
        best_cost=np.array([best_cost]),
        fixed_cost=costs[[0]],
        hold_cost=costs[[1]],
        certificate=np.array([certificate]),
    )


def mean_demand(case: Case, seed: int) -> Demand:
    """Return the demand whose revenue is the mean over the horizon, at any fixed prices."""
    means: dict[str, Any] = dict.fromkeys(_MOVING, 0.0)
    start = 0
    for end, demand in sample_path(case.market, case.regime, case.horizon, seed):
        share = (end - start) / case.horizon
        for name in _MOVING:
            means[name] = means[name] + getattr(demand, name) * share
        start = end
    return replace(demand, **means)


def fixed_totals(
    case: Case, seed: int, thetas: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the revenue and the cost of never changing each θ: (thetas, logged rounds)."""
    revenues = np.zeros((len(thetas), len(case.logged_rounds)))
    costs = np.zeros_like(revenues)
    for stretch in stretches(case, [seed]):
        (demand,) = stretch.demands
        for row, theta in enumerate(thetas):
            revenues[row, stretch.log_index] += len(stretch.rounds) * demand.revenue(theta)
            costs[row, stretch.log_index] += len(stretch.rounds) * demand.cost(theta)
    return revenues, costs
