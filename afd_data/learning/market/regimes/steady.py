"""The market as it was built, in every round."""

import numpy as np

from afd_data.learning.market.model import Market, demand_of
from afd_data.learning.market.regimes.epochs import Epochs, Regime


def _epochs(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    yield horizon, demand_of(market)


NAME = "S1"
REGIME = Regime("steady", "Demand never changes.", _epochs)
