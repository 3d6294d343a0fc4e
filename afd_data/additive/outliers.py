"""The products furthest from their peers, each judged by a fit that did not see it."""

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects
from afd_data.additive.model import Model
from afd_data.additive.prediction import is_unusual
from afd_data.core.catalog import Catalog
from afd_data.core.groupings import grouping_of
from afd_data.sources.descriptions import product_names

LEAST_PEERS = 3
USUAL_SHARE = 0.95
"""A price is unusual outside the range that holds this share of the prices of like products."""

_FAR_OFF = 20
"""In typical distances of a price from the median."""
_SHARE_OF_ONE = 0.05
_SHARE_OF_ALL = 0.3


def outlier_table(catalog: Catalog, model: Model, left_out: np.ndarray, n: int) -> pd.DataFrame:
    """Return the `n` products with most money at stake, given their `left_out` predictions."""
    price = catalog.price.to_numpy(dtype=float)
    # A sum of effects can fall to zero or below, which no price does.
    fair_price = np.where(left_out > 0, left_out, price.min())
    table = pd.DataFrame({"price": catalog.price, "fair_price": fair_price})
    table["gap"] = price - fair_price
    table["units"] = np.nan if catalog.units is None else catalog.units
    table["at_stake"] = table["gap"].abs() * table["units"].fillna(1)
    table["unusual"] = is_unusual(price, left_out, USUAL_SHARE)

    beyond_rounding = table["gap"].abs() > 1e-6 * price
    # Ids settle ties, so that row order plays no part.
    table = table[beyond_rounding & (table["at_stake"] > 0)].sort_index().nlargest(n, "at_stake")
    peers = _peers(catalog, model, catalog.price.index.get_indexer(table.index))
    table.insert(0, "name", product_names(catalog, table.index))
    table.insert(5, "peers", [len(rows) for rows in peers])
    table.insert(6, "peer_price", [np.median(price[rows]) for rows in peers])
    return table.rename_axis("product")


def dominant_prices(catalog: Catalog, effects: Effects) -> pd.DataFrame:
    """Return the few wild prices, typos perhaps, that hold much of all the variation in price.

    The columns are `price` and `share`, the largest share first. Most catalogues have no row.
    """
    y = effects.y
    distance = np.abs(y - np.median(y))
    typical_distance = np.median(distance[distance > 0])
    share = effects.weight * distance**2 / (effects.weight @ distance**2)
    is_wild = (distance > _FAR_OFF * typical_distance) & (share >= _SHARE_OF_ONE)
    # Dear products that their attributes explain are no typos.
    is_wild &= np.abs(effects.residuals()) > distance / 2
    if share[is_wild].sum() < _SHARE_OF_ALL:
        is_wild[:] = False
    table = pd.DataFrame({"price": catalog.price, "share": share})
    return table[is_wild].sort_values("share", ascending=False)


def _peers(catalog: Catalog, model: Model, rows: np.ndarray) -> list[np.ndarray]:
    """Find the products most like each of `rows`, other than itself and its own variants.

    Peers match on the attribute that moves prices most, then on each next one that leaves enough.
    """
    spread = model.effects.contributions().std(axis=0)
    columns = catalog.attributes.iloc[:, np.argsort(-spread, kind="stable")]
    groupings = [grouping_of(column) for _, column in columns.items()]
    group = np.arange(len(catalog)) if model.group is None else model.group
    peers = []
    for row in rows:
        alike = np.flatnonzero(group != group[row])
        for grouping in groupings:
            closer = alike[grouping[alike] == grouping[row]]
            if len(closer) >= LEAST_PEERS:
                alike = closer
        peers.append(alike)
    return peers
