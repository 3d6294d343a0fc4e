"""The products furthest from their peers, each judged by a fit that did not see it."""

import numpy as np
import pandas as pd

from afd_data.additive.conformal import is_unusual
from afd_data.additive.model import Model
from afd_data.core.groupings import grouping_of
from afd_data.sources.descriptions import product_names

LEAST_PEERS = 3
USUAL_SHARE = 0.95
"""A price is unusual outside the range that holds this share of the prices of like products."""


def outlier_table(model: Model, n: int) -> pd.DataFrame:
    """Return the `n` products with most money at stake."""
    catalog = model.catalog
    price = model.price
    left_out = model.left_out_prices
    # A sum of effects can fall to zero or below, which no price does.
    fair_price = np.where(left_out > 0, left_out, price.min())
    table = pd.DataFrame({"price": catalog.price, "fair_price": fair_price})
    table["gap"] = price - fair_price
    table["units"] = np.nan if catalog.units is None else catalog.units
    table["at_stake"] = table["gap"].abs() * table["units"].fillna(1)
    table["unusual"] = is_unusual(price, left_out, USUAL_SHARE)

    beyond_rounding = table["gap"].abs() > 1e-6 * price
    table = _most_at_stake(table[beyond_rounding], n)
    peers = _peers(model, catalog.price.index.get_indexer(table.index))
    table.insert(0, "name", product_names(catalog, table.index))
    table.insert(5, "peers", [len(rows) for rows in peers])
    table.insert(6, "peer_price", [np.median(price[rows]) for rows in peers])
    return table.rename_axis("product")


def largest_gaps(products: pd.DataFrame, units: pd.Series | None, n: int) -> pd.DataFrame:
    """Rank products by |residual| × units; by |residual| alone where units are unknown."""
    gap = products["residual"].abs()
    if units is None:
        table = products.assign(units=np.nan, at_stake=gap)
    else:
        table = products.assign(units=units, at_stake=gap * units)
    beyond_rounding = gap > 1e-9 * table["price"]
    return _most_at_stake(table[beyond_rounding], n)


def _most_at_stake(table: pd.DataFrame, n: int) -> pd.DataFrame:
    # Ids settle ties, so that row order plays no part.
    return table[table["at_stake"] > 0].sort_index().nlargest(n, "at_stake")


def _peers(model: Model, rows: np.ndarray) -> list[np.ndarray]:
    """Find the products most like each of `rows`, other than itself and its own variants.

    Peers match on the attribute that moves prices most, then on each next one that leaves enough.
    """
    spread = model.effects.contributions().std(axis=0)
    columns = model.catalog.attributes.iloc[:, np.argsort(-spread, kind="stable")]
    groupings = [grouping_of(column) for _, column in columns.items()]
    group = np.arange(len(model.catalog)) if model.group is None else model.group
    peers = []
    for row in rows:
        alike = np.flatnonzero(group != group[row])
        for grouping in groupings:
            closer = alike[grouping[alike] == grouping[row]]
            if len(closer) >= LEAST_PEERS:
                alike = closer
        peers.append(alike)
    return peers
