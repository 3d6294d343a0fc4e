"""Substitution that is not symmetric: M gains abᵀ − baᵀ, where

    a = asymmetry × q ∘ Un / √k,    b = q / R.

q and R are the steady market's at base prices, which this demand matches. n is (levels,) and
normal, and k is the mean number of levels in a cell.
"""

from dataclasses import replace

import numpy as np

from afd_data.learning.market.model import Market, demand_of
from afd_data.learning.market.regimes.epochs import Epochs, Regime


def _epochs(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    steady = demand_of(market)
    base_units = steady.units(market.theta_base)
    levels_a_cell = market.U.nnz / len(market.count)
    cell_normals = market.U @ rng.standard_normal(market.n_levels)
    a = market.settings.asymmetry * base_units * cell_normals / np.sqrt(levels_a_cell)
    b = base_units / steady.revenue(market.theta_base)
    demand = replace(steady, A=np.column_stack([a, -b]), B=np.column_stack([b, a]))
    yield horizon, demand.anchored(market.theta_base, base_units)


NAME = "S5"
REGIME = Regime("one-sided", "Shoppers switch from A to B more than back.", _epochs)
