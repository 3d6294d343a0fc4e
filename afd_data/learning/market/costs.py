"""Give a market the costs of its products."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import counted, quoted
from afd_data.learning.market.model import Market, with_regime_settings


def built_with_costs(
    build: Callable[[Mapping[str, Any]], Market],
    settings: Mapping[str, Any],
    costs: pd.Series | None,
) -> Market:
    """Build a market from its settings, and give it the `costs`, if there are any."""
    if costs is None:
        return build(settings)
    # The objective comes last, since a market that seeks profit must have its costs.
    market = _with_costs(build({**settings, "objective": "revenue"}), costs)
    return with_regime_settings(market, {"objective": settings.get("objective", "revenue")})


def _with_costs(market: Market, costs: pd.Series) -> Market:
    """Return the market with these unit costs, which are indexed by product id.

    A seeded market's base prices are additive, and not the real ones. So each cell keeps the share
    of its real price that is cost.
    """
    if market.cell_of is None:
        raise InputError(
            "This market has no product ids to match costs to.",
            "Assume a margin, as in --margin 0.3.",
        )
    costs = costs.rename(index=str)
    by_product = costs.reindex(market.cell_of.index).astype(float)
    missing = by_product.index[~(by_product >= 0)]
    if len(missing):
        raise InputError(
            f"There is no cost for {counted(len(missing), 'product')}, "
            f"such as {quoted(missing[0])}.",
            "Give each product a cost of zero or more, or assume a margin, as in --margin 0.3.",
        )
    by_cell = np.bincount(market.cell_of, weights=by_product) / np.bincount(market.cell_of)
    if market.observed is not None:
        by_cell *= (market.U @ market.theta_base) / market.observed.price
    return replace(market, costs=by_cell)
