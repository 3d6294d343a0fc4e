"""A demand that is not AFDLD, and sells what the steady market sells at base prices:

    M = D^½ (H + GGᵀ) D^½,    D = Diag(α_ii s_ii).

H is diagonal and log-normal, and G is (cells, rank) and normal.
"""

from dataclasses import replace

import numpy as np

from afd_data.learning.market.model import Market, demand_of
from afd_data.learning.market.regimes.epochs import Epochs, Regime


def _epochs(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    settings = market.settings
    steady = demand_of(market)
    n_cells = len(market.count)
    own_slope = market.alpha_own * steady.cells.self_similarity(market.v)
    slope_error = np.exp(rng.normal(0, settings.misspecification_spread, n_cells))
    G = rng.standard_normal((n_cells, settings.misspecification_rank)) / np.sqrt(n_cells)
    loadings = np.sqrt(own_slope)[:, None] * G
    demand = replace(
        steady,
        slope=own_slope * slope_error,
        kappa_V=np.zeros(market.n_levels),
        A=loadings,
        B=loadings,
    )
    base_units = steady.units(market.theta_base)
    yield horizon, demand.anchored(market.theta_base, base_units)


NAME = "S4"
REGIME = Regime("other model", "Demand does not follow the attributes' model.", _epochs)
