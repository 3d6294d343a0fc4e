"""At evenly spaced rounds, z and V jump. Each shock starts from the market as it was built."""

import numpy as np

from afd_data.learning.market.demand import Demand
from afd_data.learning.market.model import Market, demand_of
from afd_data.learning.market.regimes.epochs import Epochs, Regime, epoch_ends, scaled_demand
from afd_data.learning.market.settings import SyntheticSettings
from afd_data.learning.market.synthetic import draw_v, draw_z


def shock_rounds(market: Market, horizon: int) -> list[int]:
    """Return the rounds after which the shocks strike."""
    return epoch_ends(horizon, market.settings.shocks + 1)[:-1]


def _epochs(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    demand = demand_of(market)
    for end in shock_rounds(market, horizon):
        yield end, demand
        demand = _shocked(market, rng)
    yield horizon, demand


def _shocked(market: Market, rng: np.random.Generator) -> Demand:
    settings = market.settings
    if isinstance(settings, SyntheticSettings):
        z = draw_z(rng, settings)
        v = draw_v(rng, settings)
        return demand_of(market, z, v)
    log_z_factor = rng.normal(0, settings.shock_spread, market.n_levels)
    log_v_factor = rng.normal(0, settings.shock_spread, market.n_levels)
    return scaled_demand(market, log_z_factor, log_v_factor)


NAME = "S2"
REGIME = Regime("shocks", "Tastes and price sensitivity jump, without warning.", _epochs)
