"""z and V's diagonal take random walks."""

import numpy as np

from afd_data.learning.market.model import Market, demand_of
from afd_data.learning.market.regimes.epochs import Epochs, Regime, epoch_ends, scaled_demand


def _epochs(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    if market.settings.drift == "literal":
        return _literal_walk(market, horizon, rng)
    return _log_walk(market, horizon, rng)


def _log_walk(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    """Steps in logs, sized so that their spread reaches `drift_spread` in the last epoch."""
    ends = epoch_ends(horizon, market.settings.drift_epochs or 100)
    n_steps = max(len(ends) - 1, 1)
    step_spread = market.settings.drift_spread / np.sqrt(n_steps)
    log_z_factor = np.zeros(market.n_levels)
    log_v_factor = np.zeros(market.n_levels)
    for end in ends:
        yield end, scaled_demand(market, log_z_factor, log_v_factor)
        log_z_factor += rng.normal(0, step_spread, market.n_levels)
        log_v_factor += rng.normal(0, step_spread, market.n_levels)


def _literal_walk(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    """The paper's steps, N(0, I) for z and N(0, 0.1 I) for V, in every round."""
    z = market.z
    v = market.v
    start = 0
    for end in epoch_ends(horizon, market.settings.drift_epochs or horizon):
        yield end, demand_of(market, z, v)
        spread = np.sqrt(end - start)
        z_step = rng.normal(0, spread, market.n_levels)
        v_step = np.sqrt(0.1) * rng.normal(0, spread, market.n_levels)
        z = z + z_step
        # The nearest diagonal V that keeps the assumptions.
        v = np.maximum(v + v_step, 0)
        start = end


NAME = "S3"
REGIME = Regime("drift", "Tastes and price sensitivity wander slowly.", _epochs)
