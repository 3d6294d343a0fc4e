"""How a market moves. It is constant within an epoch, so that every optimum can be exact."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from afd_data.market.demand import Demand
from afd_data.market.model import Market, demand_of
from afd_data.market.settings import SyntheticSettings
from afd_data.market.synthetic import draw_demand
from afd_data.streams import generator

Epochs = Iterator[tuple[int, Demand]]
"""Each epoch's last round and its demand. Every seed of a regime has the same last rounds."""


def _ends(horizon: int, epochs: int) -> Iterator[int]:
    epochs = min(epochs, horizon)
    return (horizon * (epoch + 1) // epochs for epoch in range(epochs))


def shock_rounds(market: Market, horizon: int) -> list[int]:
    """Return the rounds after which S2's shocks strike."""
    return list(_ends(horizon, market.settings.shocks + 1))[:-1]


def _scaled(market: Market, log_factors: np.ndarray) -> Demand:
    """Multiply z and V's diagonal; a dense V is scaled on both sides, which keeps it valid."""
    z_factor, v_factor = np.exp(log_factors)
    if market.v.ndim == 2:
        v_factor = np.sqrt(np.outer(v_factor, v_factor))
    return demand_of(market, market.z * z_factor, market.v * v_factor)


def _stationary(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    yield horizon, demand_of(market)


def _shocks(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    assumed, demand = market.settings, demand_of(market)
    for end in _ends(horizon, assumed.shocks + 1):
        yield end, demand
        if isinstance(assumed, SyntheticSettings):
            demand = demand_of(market, *draw_demand(rng, assumed))
        else:
            demand = _scaled(market, rng.normal(0, assumed.shock_spread, (2, market.n_levels)))


def _drift(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    assumed = market.settings
    if assumed.drift == "literal":
        yield from _literal_drift(market, horizon, rng)
        return
    epochs = min(assumed.drift_epochs or 100, horizon)
    step, walk = assumed.drift_spread / np.sqrt(max(epochs - 1, 1)), np.zeros((2, market.n_levels))
    for end in _ends(horizon, epochs):
        yield end, _scaled(market, walk)
        walk += rng.normal(0, step, walk.shape)


def _literal_drift(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    """The paper's steps, N(0, I) for z and N(0, 0.1 I) for V, in every round."""
    z, v, start = market.z, market.v, 0
    for end in _ends(horizon, market.settings.drift_epochs or horizon):
        yield end, demand_of(market, z, v)
        n = rng.normal(0, np.sqrt(end - start), (2, len(z)))
        # The nearest diagonal V that keeps the assumptions.
        z, v, start = z + n[0], np.maximum(v + np.sqrt(0.1) * n[1], 0), end


def _misspecified(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    """M = D^½ (H + GGᵀ) D^½, with D = Diag(α_ii s_ii), around S1's demand at base prices."""
    assumed, s1 = market.settings, demand_of(market)
    D = market.alpha_own * s1.cells.self_similarity(market.v)
    H = np.exp(rng.normal(0, assumed.misspecification_spread, len(D)))
    G = rng.standard_normal((len(D), assumed.misspecification_rank)) / np.sqrt(len(D))
    factors = np.sqrt(D)[:, None] * G
    demand = replace(s1, slope=D * H, kappa_V=np.zeros(market.n_levels), A=factors, B=factors)
    yield horizon, demand.anchored(market.theta_base, s1.units(market.theta_base))


def _asymmetric(market: Market, horizon: int, rng: np.random.Generator) -> Epochs:
    """M + abᵀ − baᵀ, around S1's demand at base prices."""
    U, s1 = market.U, demand_of(market)
    q0, k = s1.units(market.theta_base), U.nnz / U.shape[0]
    a = market.settings.asymmetry * q0 * (U @ rng.standard_normal(market.n_levels)) / np.sqrt(k)
    b = q0 / s1.revenue(market.theta_base)
    demand = replace(s1, A=np.column_stack([a, -b]), B=np.column_stack([b, a]))
    yield horizon, demand.anchored(market.theta_base, q0)


@dataclass(frozen=True)
class Regime:
    """One way for a market to move."""

    title: str
    meaning: str
    epochs: Callable[[Market, int, np.random.Generator], Epochs]


REGIMES = {
    "S1": Regime("steady", "Demand never changes.", _stationary),
    "S2": Regime("shocks", "Tastes and price sensitivity jump, without warning.", _shocks),
    "S3": Regime("drift", "Tastes and price sensitivity wander slowly.", _drift),
    "S4": Regime("other model", "Demand does not follow the attributes' model.", _misspecified),
    "S5": Regime("one-sided", "Shoppers switch from A to B more than back.", _asymmetric),
}


def path(market: Market, regime: str, horizon: int, seed: int) -> Epochs:
    """Return the epochs that this seed draws from the market, one at a time."""
    return REGIMES[regime].epochs(market, horizon, generator(seed, f"regime {regime}"))
