"""The paper's synthetic market: blocks of products that share neighbouring attributes."""

from typing import Any

import numpy as np
from scipy import sparse

from afd_data.catalog import Source
from afd_data.market.demand import Cells, Demand
from afd_data.market.model import Market
from afd_data.market.settings import SyntheticSettings
from afd_data.settings import parse_settings
from afd_data.streams import generator


def synthetic_market(**settings: Any) -> Market:
    """Draw the paper's 60×6 market, or another size of it with `products` and `levels`."""
    assumed = parse_settings(SyntheticSettings, settings, "the market's settings")
    rng, d = generator(assumed.seed, "synthetic market"), assumed.levels
    U, count = _block_design(rng, assumed.products, d)
    z, v = draw_demand(rng, assumed)
    cells = Cells(U, count, count, assumed.noise_variance * count)
    alpha_own = assumed.alpha_own * count
    demand = Demand.afdld(cells, z, v, alpha_own, assumed.alpha_cross)
    # Far beyond the price at which any product stops selling, so this box does not bind.
    far = np.full(d, 10 * z.max() / (assumed.alpha_own * v.min()))
    best = demand.optimum((-far, far), np.zeros(d)).x
    theta_base = np.maximum(best + rng.uniform(-1, 1, d) * assumed.base_offset, 0.1)
    return Market(
        U=U,
        count=count,
        z=z,
        v=v,
        alpha_own=alpha_own,
        w=count,
        kappa=assumed.alpha_cross,
        noise_variance=cells.noise_variance,
        theta_base=theta_base,
        theta_min=np.maximum(theta_base - assumed.half_width, 0),
        theta_max=theta_base + assumed.half_width,
        source=Source(
            "synthetic",
            f"made up: the paper's block design, {assumed.products}×{d}, seed {assumed.seed}",
        ),
        settings=assumed,
    )


def draw_demand(
    rng: np.random.Generator, assumed: SyntheticSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Draw z and V's diagonal."""
    d = assumed.levels
    return rng.uniform(*assumed.z_range, d), rng.uniform(*assumed.v_range, d)


def _block_design(rng: np.random.Generator, n: int, d: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Return U over cells, and their counts.

    Block b may use the attributes b, b + 1 and b + 2. Each is on with probability ½; a product with
    none gets one at random, and a product with three keeps two at random.
    """
    width = min(3, d)
    allowed = (np.arange(n)[:, None] * d // n + np.arange(width)) % d
    active = np.clip(rng.binomial(width, 0.5, n), 1, 2)
    chosen = rng.permuted(allowed, axis=1)[:, :2]
    chosen[np.arange(chosen.shape[1]) >= active[:, None]] = -1
    rows, count = np.unique(np.sort(chosen, axis=1), axis=0, return_counts=True)
    on = rows >= 0
    U = sparse.csr_array((np.ones(on.sum()), (on.nonzero()[0], rows[on])), shape=(len(rows), d))
    return U, count.astype(float)
