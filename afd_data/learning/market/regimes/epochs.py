"""What the regimes are made of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from afd_data.learning.market.demand import Demand
from afd_data.learning.market.model import Market, demand_of
from afd_data.learning.market.noise import GaussianNoise, Noise

Epochs = Iterator[tuple[int, Demand]]
"""Each epoch's last round and its demand. Every seed of a regime has the same last rounds."""


@dataclass(frozen=True)
class Regime:
    """One way for a market to move."""

    title: str
    meaning: str
    """One sentence for the report."""
    epochs: Callable[[Market, int, np.random.Generator], Epochs]
    """Draws one path, from the market, the horizon and the seed's generator."""
    noise: type[Noise] = GaussianNoise


def epoch_ends(horizon: int, n_epochs: int) -> list[int]:
    """Return the last rounds of evenly spaced epochs, each at least one round long."""
    n_epochs = min(n_epochs, horizon)
    return [horizon * epoch // n_epochs for epoch in range(1, n_epochs + 1)]


def scaled_demand(market: Market, log_z_factor: np.ndarray, log_v_factor: np.ndarray) -> Demand:
    """Multiply z and V's diagonal; a dense V is scaled on both sides, which keeps it valid."""
    z_factor = np.exp(log_z_factor)
    v_factor = np.exp(log_v_factor)
    if market.v.ndim == 2:
        v_factor = np.sqrt(np.outer(v_factor, v_factor))
    return demand_of(market, market.z * z_factor, market.v * v_factor)
