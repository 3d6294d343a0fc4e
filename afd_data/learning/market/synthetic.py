"""The paper's synthetic market: blocks of products that share neighbouring attributes."""

from typing import Any

import numpy as np
from scipy import sparse

from afd_data.core.catalog import Source
from afd_data.core.settings import lists_settings, parse_settings
from afd_data.core.streams import generator
from afd_data.learning.market.demand import Cells, Demand
from afd_data.learning.market.model import Market
from afd_data.learning.market.settings import SyntheticSettings

_NO_LEVEL = -1


@lists_settings(SyntheticSettings)
def synthetic_market(**settings: Any) -> Market:
    """Draw the paper's 60×6 market, or another size of it with `products` and `levels`.

    Parameters
    ----------
    **settings
        The assumptions: the fields of `SyntheticSettings`.

    Returns
    -------
    Market
        A made-up market, whose base prices are a random offset from its best ones.
    """
    assumed = parse_settings(SyntheticSettings, settings, "the market's settings")
    n_levels = assumed.levels
    rng = generator(assumed.seed, "synthetic market")
    cells = _draw_cells(rng, assumed)
    z = draw_z(rng, assumed)
    v = draw_v(rng, assumed)
    alpha_own = assumed.alpha_own * cells.count
    demand = Demand.afdld(cells, z, v, alpha_own, assumed.alpha_cross)

    # Far beyond the price at which any product stops selling, so this box does not bind.
    limit = np.full(n_levels, 10 * z.max() / (assumed.alpha_own * v.min()))
    best = demand.optimum((-limit, limit), start=np.zeros(n_levels))
    offset = rng.uniform(-1, 1, n_levels) * assumed.base_offset
    theta_base = np.maximum(best.x + offset, 0.1)

    size = f"{assumed.products}×{n_levels}"
    edition = f"made up: the paper's block design, {size}, seed {assumed.seed}"
    return Market(
        U=cells.U,
        count=cells.count,
        z=z,
        v=v,
        alpha_own=alpha_own,
        w=cells.w,
        kappa=assumed.alpha_cross,
        noise_variance=cells.noise_variance,
        theta_base=theta_base,
        theta_min=np.maximum(theta_base - assumed.half_width, 0),
        theta_max=theta_base + assumed.half_width,
        source=Source("synthetic", edition),
        settings=assumed,
    )


def draw_z(rng: np.random.Generator, assumed: SyntheticSettings) -> np.ndarray:
    """Draw each level's demand at a price of zero."""
    return rng.uniform(*assumed.z_range, assumed.levels)


def draw_v(rng: np.random.Generator, assumed: SyntheticSettings) -> np.ndarray:
    """Draw V's diagonal."""
    return rng.uniform(*assumed.v_range, assumed.levels)


def _draw_cells(rng: np.random.Generator, assumed: SyntheticSettings) -> Cells:
    """Draw the products, and group those that have the same levels."""
    product_levels = _draw_product_levels(rng, assumed.products, assumed.levels)
    cell_levels, count = np.unique(product_levels, axis=0, return_counts=True)
    count = count.astype(float)
    rows, slots = np.nonzero(cell_levels != _NO_LEVEL)
    columns = cell_levels[rows, slots]
    shape = (len(cell_levels), assumed.levels)
    U = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
    return Cells(U, count, w=count, noise_variance=assumed.noise_variance * count)


def _draw_product_levels(rng: np.random.Generator, n_products: int, n_levels: int) -> np.ndarray:
    """Return each product's one or two levels, sorted, with `_NO_LEVEL` in a spare slot.

    Block b may use the attributes b, b + 1 and b + 2. Each is on with probability ½; a product with
    none gets one at random, and a product with three keeps two at random.
    """
    n_allowed = min(3, n_levels)
    block = np.arange(n_products) * n_levels // n_products
    allowed = (block[:, None] + np.arange(n_allowed)) % n_levels
    n_active = np.clip(rng.binomial(n_allowed, 0.5, n_products), 1, 2)
    chosen = rng.permuted(allowed, axis=1)[:, :2]
    is_spare = np.arange(chosen.shape[1]) >= n_active[:, None]
    chosen[is_spare] = _NO_LEVEL
    return np.sort(chosen, axis=1)
