"""The products furthest from their peers, each judged by a fit that did not see it."""

import numpy as np
import pandas as pd

from afd_data.additive.conformal import is_unusual
from afd_data.additive.model import Model
from afd_data.additive.pack_sizes import LEAST_PEERS, PackSizes, find_pack_sizes
from afd_data.core.groupings import grouping_of
from afd_data.core.naming import product_names

USUAL_SHARE = 0.95
"""A price is unusual outside the range that holds this share of the prices of like products."""


def pack_sizes(model: Model) -> PackSizes | None:
    """Return the sizes in an unused column, if fair prices should allow for them."""
    if model.catalog.extras is None:
        return None
    price_ratio = model.price / _fair_prices(model)
    return find_pack_sizes(model.catalog.extras, price_ratio, _groupings(model), _models(model))


def outlier_table(model: Model, sizes: PackSizes | None, n: int) -> pd.DataFrame:
    """Return the `n` products with most money at stake."""
    catalog = model.catalog
    price = model.price
    factor = 1 if sizes is None else sizes.factor
    fair_price = _fair_prices(model) * factor
    table = pd.DataFrame({"price": catalog.price, "fair_price": fair_price})
    table["gap"] = price - fair_price
    table["units"] = np.nan if catalog.units is None else catalog.units
    table["at_stake"] = table["gap"].abs() * table["units"].fillna(1)
    left_out = model.left_out_prices * factor
    is_judged = np.isfinite(fair_price)
    table = table[is_judged].assign(
        unusual=is_unusual(price[is_judged], left_out[is_judged], USUAL_SHARE)
    )

    beyond_rounding = table["gap"].abs() > 1e-6 * table["price"]
    table = _most_at_stake(table[beyond_rounding], n)
    peers = _peers(model, sizes, catalog.price.index.get_indexer(table.index))
    names = product_names(catalog.attributes, catalog.extras, catalog.measures, table.index)
    table.insert(0, "name", names)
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


def _fair_prices(model: Model) -> np.ndarray:
    # A sum of effects can fall to zero or below, which no price does.
    return np.where(model.left_out_prices > 0, model.left_out_prices, model.price.min())


def _groupings(model: Model) -> list[np.ndarray]:
    """Group the products by each attribute, the one that moves prices most first."""
    spread = model.effects.contributions().std(axis=0)
    columns = model.catalog.attributes.iloc[:, np.argsort(-spread, kind="stable")]
    return [grouping_of(column) for _, column in columns.items()]


def _models(model: Model) -> np.ndarray:
    """Number the groups of variants. Without any, each product is one."""
    return np.arange(len(model.catalog)) if model.group is None else model.group


def _peers(model: Model, sizes: PackSizes | None, rows: np.ndarray) -> list[np.ndarray]:
    """Find the products most like each of `rows`, other than itself and its own variants.

    Peers match on the attribute that moves prices most, then on each next one that leaves enough.
    """
    groupings = _groupings(model)
    if sizes is not None:
        groupings[0] = sizes.grouping
    group = _models(model)
    peers = []
    for row in rows:
        alike = np.flatnonzero(group != group[row])
        for grouping in groupings:
            closer = alike[grouping[alike] == grouping[row]]
            if len(closer) >= LEAST_PEERS:
                alike = closer
        peers.append(alike)
    return peers
