"""Seed a market from a catalogue: prices and units are measured, their relation is assumed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.additive.effects import r_squared
from afd_data.core.catalog import Catalog
from afd_data.core.design import Design, encode
from afd_data.core.errors import InputError
from afd_data.core.numerics import maximise
from afd_data.core.settings import parse_settings
from afd_data.core.streams import generator
from afd_data.core.wording import listed
from afd_data.learning.market.demand import Cells, Demand
from afd_data.learning.market.evidence import Observed
from afd_data.learning.market.model import Market
from afd_data.learning.market.settings import SeededSettings


def seeded_market(catalog: Catalog, **settings: Any) -> Market:
    """Follow the steps of docs/simulation.md, where p⁰ and q⁰ are the base prices and units."""
    assumed = parse_settings(SeededSettings, settings, "the market's settings")
    design = with_quantities_scaled(encode(catalog.attributes))
    U = design.U
    n_attributes = len(design.blocks)
    prices = catalog.price.to_numpy(float)
    units = _units_a_round(catalog, assumed)

    theta_base = floored_fit(design, prices, np.median(prices), assumed)
    base_prices = U @ theta_base

    z_base = floored_fit(design, units, units.mean(), assumed)
    z_base *= units.sum() / (design.count @ (U @ z_base))
    base_units = design.count * (U @ z_base)
    z = (1 + _draw_elasticities(design, assumed)) * z_base

    kappa = assumed.substitution / n_attributes
    level_revenues = U.T @ (base_units * base_prices)
    v = 1 / level_revenues
    # The cap keeps demand positive where prices span orders of magnitude.
    price_over_rivals = base_prices * (U @ (v * (U.T @ base_units))) / n_attributes
    w = base_units / np.maximum(1, price_over_rivals)
    cells = Cells(U, design.count, w, noise_variance=assumed.noise * base_units)

    # α_ii takes away whatever exceeds q⁰ once substitution has acted.
    substitution_alone = Demand.afdld(cells, z, v, alpha_own=np.zeros(len(w)), kappa=kappa)
    excess_units = substitution_alone.units(theta_base) - base_units
    own_price_loss = np.maximum(excess_units, 0.1 * base_units)
    alpha_own = own_price_loss / (cells.self_similarity(v) * base_prices)

    return Market(
        U=U,
        count=design.count,
        z=z,
        v=v,
        alpha_own=alpha_own,
        w=w,
        kappa=kappa,
        noise_variance=cells.noise_variance,
        theta_base=theta_base,
        theta_min=theta_base * (1 - assumed.box),
        theta_max=theta_base * (1 + assumed.box),
        levels=design.levels[["attribute", "level"]],
        cell_of=pd.Series(design.cell_of, catalog.price.index.rename("product"), name="cell"),
        source=catalog.source,
        settings=assumed,
        observed=_observed(catalog, design, units, base_prices, base_units, assumed.box),
    )


def _units_a_round(catalog: Catalog, assumed: SeededSettings) -> np.ndarray:
    if catalog.units is None:
        return np.full(len(catalog), assumed.default_units)
    if not catalog.units.sum() > 0:
        raise InputError(
            "No product sold any units, so there is no demand to seed a market from.",
            "Name another column with --units, or leave the column out to assume equal sales.",
        )
    return catalog.units.to_numpy(float) / (catalog.days or 1)


def _draw_elasticities(design: Design, assumed: SeededSettings) -> np.ndarray:
    """Return one log-normal elasticity a level."""
    n_levels = len(design.levels)
    # Drawn in sorted order, so that the order of the attributes changes nothing.
    order = design.levels.sort_values(["attribute", "level"]).index
    normals = np.empty(n_levels)
    normals[order] = generator(assumed.seed, "elasticity").standard_normal(n_levels)
    return assumed.elasticity * np.exp(assumed.elasticity_spread * normals)


def _observed(
    catalog: Catalog,
    design: Design,
    units: np.ndarray,
    base_prices: np.ndarray,
    base_units: np.ndarray,
    box: float,
) -> Observed:
    """Set the data beside the base values. `units` is (products,); the base values are (cells,)."""
    prices = catalog.price.to_numpy(float)
    fitted_prices = base_prices[design.cell_of]
    fitted_units = (base_units / design.count)[design.cell_of]
    is_outside_box = np.abs(prices / fitted_prices - 1) > box
    warnings = list(catalog.warnings)
    if catalog.curves:
        warnings.append(
            f"A market has no curves, so it gives {listed(catalog.curves)} one price a unit, as "
            "--numeric does."
        )
    return Observed(
        price=design.cell_sums(prices) / design.count,
        units=design.cell_sums(units),
        revenue=design.cell_sums(prices * units),
        units_measured=catalog.units is not None,
        days=catalog.days,
        price_r2=_r_squared_if_varied(prices, fitted_prices) or 0.0,
        units_r2=_r_squared_if_varied(units, fitted_units),
        outside_box=float(is_outside_box.mean()),
        reading={
            "settings": dict(catalog.settings),
            "dropped": dict(catalog.dropped),
            "warnings": warnings,
        },
    )


def _r_squared_if_varied(actual: np.ndarray, fitted: np.ndarray) -> float | None:
    if np.ptp(actual) == 0:
        return None
    return r_squared(actual, fitted)


def with_quantities_scaled(design: Design) -> Design:
    """Divide each numeric column by its maximum, so that its price compares with a level's."""
    U = design.U.copy()
    levels = design.levels.copy()
    largest = U.max(axis=0).toarray().ravel()
    if not largest.all():
        raise InputError(
            f"The quantity {levels.attribute[largest.argmin()]!r} is zero for every product.",
            "Leave that column out.",
        )
    if not U.sum(axis=1).all():
        raise InputError(
            "Some products have zero of every quantity and no other attribute, so no price.",
            "Add a categorical attribute with --attribute, or remove those products.",
        )
    U.data /= largest[U.indices]
    labels = [f"(per {quantity:g})" for quantity in largest[levels.numeric]]
    levels.loc[levels.numeric, "level"] = labels
    return replace(design, U=U, levels=levels)


def floored_fit(
    design: Design, values: np.ndarray, typical: float, assumed: SeededSettings
) -> np.ndarray:
    """Minimise ‖values − Ux‖² + ridge ‖x − share‖² over products, with x ≥ floor × share.

    `values` is (products,) and x is (levels,). The share is `typical` split equally among the
    attributes, and is the unit of the solve.
    """
    U = design.U
    n_levels = U.shape[1]
    share = typical / len(design.blocks)
    gram = U.T @ sparse.diags_array(design.count.astype(float)) @ U
    H = (gram + assumed.ridge * sparse.eye_array(n_levels)).tocsr()
    b = U.T @ design.cell_sums(values / share) + assumed.ridge
    lower = np.full(n_levels, assumed.floor)
    # H and x have no negative entries, so no solution is above b / H_jj. That closes the box.
    upper = np.maximum(b / H.diagonal(), lower)
    best = maximise(b, H.dot, H.diagonal(), (lower, upper), np.ones(n_levels), tolerance=1e-10)
    return share * best.x
