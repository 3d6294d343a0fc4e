"""How a market moves. It is constant within an epoch, so that every optimum can be exact.

Each module here that sets `NAME` and `REGIME` is one regime. Three rules hold for its epochs:

- They draw from the generator that they are given, and end at the same rounds for every seed.
- M + Mᵀ has no negative eigenvalue, or the certificates prove nothing.
- Only `baseline`, `slope` and `kappa_V` change within a run. The best fixed prices come from their
  means.
"""

import importlib
import pkgutil

from afd_data.core.streams import generator
from afd_data.learning.market.model import Market
from afd_data.learning.market.regimes.epochs import Epochs, Regime


def _find_regimes() -> dict[str, Regime]:
    regimes = {}
    for found in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{found.name}")
        if hasattr(module, "REGIME"):
            regimes[module.NAME] = module.REGIME
    # Shorter names come first, so that S10 follows S9.
    in_order = sorted(regimes, key=lambda name: (len(name), name))
    return {name: regimes[name] for name in in_order}


REGIMES = _find_regimes()


def sample_path(market: Market, regime: str, horizon: int, seed: int) -> Epochs:
    """Return the epochs that this seed draws from the market, one at a time."""
    rng = generator(seed, f"regime {regime}")
    return REGIMES[regime].epochs(market, horizon, rng)
