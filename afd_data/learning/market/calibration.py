"""From a catalogue, a fit or a saved market, and any costs, to the market that policies meet."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from afd_data.additive import PriceFit
from afd_data.core.catalog import Catalog
from afd_data.core.errors import InputError
from afd_data.core.settings import lists_settings
from afd_data.core.wording import counted, quoted
from afd_data.demand import DemandFit
from afd_data.demand.demand_model import DemandModel
from afd_data.learning.market.measured import measured_market
from afd_data.learning.market.model import Market, with_regime_settings
from afd_data.learning.market.seeded import seeded_market
from afd_data.learning.market.settings import SeededSettings
from afd_data.learning.market.synthetic import synthetic_market

Basis = Catalog | DemandModel | Market | Literal["synthetic"]
"""What markets are built from."""


@lists_settings(SeededSettings)
def calibrate(
    fit: PriceFit | DemandFit | Catalog, *, costs: pd.Series | None = None, **settings: Any
) -> Market:
    """Build a market that sells the observed units at additive prices close to the observed ones.

    A round is one day of the data; without dates, the units are taken as those of one round.

    Parameters
    ----------
    fit : PriceFit, DemandFit or Catalog
        The products, with their prices and units. Of a price fit, only its catalogue is used:
        its effects are centred and may be in logs, while a market needs a positive price for
        every level. A demand fit gives a measured market, with today's prices and the fit's
        response to them. It takes `seed`, `box` and the regimes' settings. Its `box` is 5% by
        default, as for advice.
    costs : Series, optional
        Each product's unit cost, by its id, for `objective="profit"`.
    **settings
        The assumptions: the fields of `SeededSettings`.

    Returns
    -------
    Market
        The market, with the data to compare it with in `observed`.
    """
    return build_market(as_basis(fit), settings, costs)


def as_basis(given: PriceFit | DemandFit | Basis) -> Basis:
    """Take a price fit for its catalogue, and a demand fit for its model."""
    if isinstance(given, PriceFit):
        return given.catalog
    if isinstance(given, DemandFit):
        return given.model
    return given


def build_market(
    basis: Basis, settings: Mapping[str, Any], costs: pd.Series | None = None
) -> Market:
    """Return the market that these settings, and any costs by product id, make of the basis."""
    if costs is None:
        return _market(basis, settings)
    # The objective comes last, since a market that seeks profit must have its costs.
    market = _with_costs(_market(basis, {**settings, "objective": "revenue"}), costs)
    return with_regime_settings(market, {"objective": settings.get("objective", "revenue")})


def product_ids(basis: Basis) -> pd.Index:
    """Return the ids by which costs are matched to the basis's products."""
    if isinstance(basis, Catalog):
        return basis.price.index
    if isinstance(basis, DemandModel):
        return basis.attributes.index
    if isinstance(basis, Market) and basis.cell_of is not None:
        return basis.cell_of.index
    raise InputError(
        "This market has no product ids to match costs to.", "Assume a margin, as in --margin 0.3."
    )


def _market(basis: Basis, settings: Mapping[str, Any]) -> Market:
    if isinstance(basis, Catalog):
        return seeded_market(basis, **settings)
    if isinstance(basis, DemandModel):
        return measured_market(basis, **settings)
    if isinstance(basis, Market):
        return with_regime_settings(basis, dict(settings))
    if isinstance(basis, str) and basis == "synthetic":
        return synthetic_market(**settings)
    raise InputError(
        f"A market is seeded from a fit or a catalogue, not a {type(basis).__name__}.",
        "Call calibrate(load(...)).",
    )


def _with_costs(market: Market, costs: pd.Series) -> Market:
    """Return the market with these unit costs, which are indexed by product id.

    A seeded market's base prices are additive, and not the real ones. So each cell keeps the share
    of its real price that is cost.
    """
    costs = costs.rename(index=str)
    by_product = costs.reindex(product_ids(market)).astype(float)
    missing = by_product.index[~(by_product >= 0)]
    if len(missing):
        raise InputError(
            f"There is no cost for {counted(len(missing), 'product')}, "
            f"such as {quoted(missing[0])}.",
            "Give each product a cost of zero or more, or assume a margin, as in --margin 0.3.",
        )
    cell_of = np.asarray(market.cell_of)
    by_cell = np.bincount(cell_of, weights=by_product) / np.bincount(cell_of)
    if market.observed is not None:
        by_cell *= (market.U @ market.theta_base) / market.observed.price
    return replace(market, costs=by_cell)
