"""The market whose slopes at today's prices come closest to those of a demand fit.

A fit says that a product gains δ% when its rivals in one set get 1% dearer. With R the set's
revenue, that is ∂q_i/∂p_j = δ q_i q_j / R. So each set becomes a level with v = δ / R and no price,
the weights are w = q, and α_ii gives each product the rest of its own elasticity. Own elasticities
match unless α_ii would have to be negative. The market has one δ for a whole set, where the
fit's grows with each rival's slope.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.design import encode
from afd_data.core.history import DAYS_A_PERIOD
from afd_data.core.settings import parse_settings
from afd_data.demand.demand_model import DemandModel
from afd_data.learning.market.evidence import Fitted
from afd_data.learning.market.model import Market
from afd_data.learning.market.seeded import floored_fit, with_quantities_scaled
from afd_data.learning.market.settings import MeasuredSettings, SeededSettings

_KNOWN_DRAWS = 20
"""The fit's last draws describe its uncertainty to a policy. No market is made of them."""
_LEAST_OWN_SHARE = 0.02
"""At least this share of a product's elasticity is its own, and no substitution."""


@dataclass(frozen=True, eq=False)
class _Shelf:
    """Today's products over all stores, a round at a time. Every array is (cells,)."""

    products: np.ndarray
    """Positions among the fit's products."""
    prices: np.ndarray
    units: np.ndarray
    U: sparse.csr_array
    """The priced levels, then the sets of rivals."""
    term_of_level: np.ndarray
    """(levels,) the fit's term that a set belongs to; −1 for a priced level."""


@dataclass(frozen=True, eq=False)
class _Slopes:
    """One draw of the fit, as a market holds it."""

    elasticities: np.ndarray
    """(cells,) the draw's own."""
    own: np.ndarray
    """(cells,) α_ii s_ii."""
    total: np.ndarray
    """(cells,) `own` + Σ_j α_ij s_ij."""
    v: np.ndarray
    """(levels,)"""


def measured_market(model: DemandModel, **settings: Any) -> Market:
    """Build the market of one draw from the fit. The settings are those of `MeasuredSettings`."""
    defaults = {} if model.traffic is None else {"shop_traffic": min(model.traffic, 2)}
    assumed = parse_settings(MeasuredSettings, defaults | settings, "the market's settings")
    days = DAYS_A_PERIOD[model.period]
    today = model.today
    products = np.unique(today["product"])
    prices = _mean_over_stores(model, today["price"].to_numpy())
    units = _sum_over_stores(model, today["units"].to_numpy()) / days
    priced_U, theta, priced_levels = _priced_levels(model, products, prices)
    rivals_U, term_of_set, rival_levels = _rival_levels(model, products)
    U = sparse.hstack([priced_U, rivals_U], format="csr")
    term_of_level = np.concatenate([np.full(len(theta), -1), term_of_set])
    shelf = _Shelf(products, prices, units, U, term_of_level)

    n_draws = len(model.slope_draws)
    n_known = min(_KNOWN_DRAWS, n_draws // 2)
    drawn = _slopes(model.at_draw(assumed.seed % (n_draws - n_known)), shelf)
    known_models = [model, *map(model.at_draw, range(n_draws - n_known, n_draws))]
    known = [_slopes(one, shelf) for one in known_models]

    theta_base = np.concatenate([theta, np.zeros(len(term_of_set))])
    z = (term_of_level < 0).astype(float)
    substitution = units * (U @ (drawn.v * (U.T @ (units * prices))))
    baseline = units + drawn.total * prices - substitution
    costs = _mean_over_stores(model, (today["cost"] / today["kept"]).to_numpy())
    # A period's variance is a μ + b μ² in each store, and its days share that equally.
    a, b = model.noise
    variance = _sum_over_stores(model, (a * today["units"] + b * today["units"] ** 2).to_numpy())
    ids = model.attributes.index[products].rename("product")
    return Market(
        U=U,
        z=z,
        popularity=baseline / (U @ z),
        v=drawn.v,
        alpha_own=drawn.own / (U.power(2) @ drawn.v),
        w=units,
        kappa=1.0,
        noise_variance=variance / days,
        theta_base=theta_base,
        theta_min=theta_base * (1 - assumed.box),
        theta_max=theta_base * (1 + assumed.box),
        costs=costs if np.isfinite(costs).all() else None,
        levels=pd.concat([priced_levels, rival_levels], ignore_index=True),
        cell_of=pd.Series(np.arange(len(ids)), ids, name="cell"),
        source=model.source,
        settings=assumed,
        fitted=Fitted(
            elasticities=known[0].elasticities,
            drawn_elasticities=drawn.elasticities,
            slopes=np.array([one.total for one in known]),
            v=np.array([one.v for one in known]),
            period=model.period,
            verdict=model.verdict,
            shows_range=model.shows_range,
            traffic=model.traffic,
        ),
    )


def _sum_over_stores(model: DemandModel, by_series: np.ndarray) -> np.ndarray:
    _, cell = np.unique(model.today["product"], return_inverse=True)
    return np.bincount(cell, weights=by_series)


def _mean_over_stores(model: DemandModel, by_series: np.ndarray) -> np.ndarray:
    """Return each product's mean by today's units, over the stores where it is known; else NaN."""
    weights = model.today["units"].to_numpy() * np.isfinite(by_series)
    with np.errstate(invalid="ignore"):
        total = _sum_over_stores(model, weights * np.nan_to_num(by_series))
        return total / _sum_over_stores(model, weights)


def _priced_levels(
    model: DemandModel, products: np.ndarray, prices: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray, pd.DataFrame]:
    """Return U, θ and the levels' names. Each row of U is scaled so that Uθ is today's price."""
    attributes = model.attributes.iloc[products].copy()
    if attributes.columns.empty:
        attributes["product"] = attributes.index.astype("category")
    for name in attributes.select_dtypes("category"):
        attributes[name] = attributes[name].cat.remove_unused_categories()
    design = with_quantities_scaled(encode(attributes))
    theta = floored_fit(design, prices, np.median(prices), SeededSettings())
    U = design.U[design.cell_of]
    scaled_U = sparse.diags_array(prices / (U @ theta)) @ U
    return scaled_U, theta, design.levels[["attribute", "level"]]


def _rival_levels(
    model: DemandModel, products: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray, pd.DataFrame]:
    """Return a column for each set of two rivals or more, its term, and its name."""
    blocks = [sparse.csr_array((len(products), 0))]
    terms: list[int] = []
    names = []
    for term, name in enumerate(model.terms):
        if not (model.diversion[term] or model.diversion_draws[:, term].any()):
            continue
        _, sets, sizes = np.unique(
            model.sets[term, products], return_inverse=True, return_counts=True
        )
        members = sparse.csr_array((np.ones(len(sets)), (np.arange(len(sets)), sets)))
        blocks.append(members[:, sizes > 1])
        n_sets = blocks[-1].shape[1]
        terms += [term] * n_sets
        names += [(f"rivals by {name}", f"set {number + 1}") for number in range(n_sets)]
    levels = pd.DataFrame(names, columns=["attribute", "level"])
    return sparse.hstack(blocks, format="csr"), np.array(terms, dtype=int), levels


def _slopes(model: DemandModel, shelf: _Shelf) -> _Slopes:
    U = shelf.U
    units = shelf.units
    # A priced level makes products a little alike, so that every s_ii is above zero.
    delta = np.append(model.substitution, 1e-9)[shelf.term_of_level]
    v = delta / (U.T @ (units * shelf.prices))
    to_all = units * (U @ (v * (U.T @ units)))
    to_rivals = to_all - units**2 * (U.power(2) @ v)
    elasticities = _mean_over_stores(model, model.elasticities())
    wanted = elasticities * units / shelf.prices
    own = np.maximum(wanted - to_rivals, _LEAST_OWN_SHARE * wanted)
    return _Slopes(elasticities, own, own + to_all, v)
