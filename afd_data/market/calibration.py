"""Seed a market from a catalogue: prices and units are measured, their relation is assumed."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.additive.effects import r_squared
from afd_data.catalog import Catalog
from afd_data.design import Design, encode
from afd_data.errors import InputError
from afd_data.market.demand import Cells, Demand
from afd_data.market.model import Market, Observed
from afd_data.market.settings import SeededSettings
from afd_data.numerics import maximise
from afd_data.settings import parse_settings
from afd_data.streams import generator

if TYPE_CHECKING:
    from afd_data.additive import PriceFit


def calibrate(fit: "PriceFit | Catalog", **settings: Any) -> Market:
    """Build a market that sells the observed units at additive prices close to the observed ones.

    `settings` are the assumptions, such as `elasticity`, `substitution`, `box` and `seed`.
    A round is one day of the data; without dates, the units are taken as those of one round.
    """
    assumed = parse_settings(SeededSettings, settings, "the market's settings")
    catalog = getattr(fit, "catalog", fit)
    if not isinstance(catalog, Catalog):
        raise InputError(
            f"A market is seeded from a fit or a catalogue, not a {type(fit).__name__}.",
            "Call calibrate(load(...)).",
        )
    design = _with_quantities_scaled(encode(catalog.attributes))
    U, count, k = design.U, design.count, len(design.blocks)
    price, units = catalog.price.to_numpy(float), _units_a_round(catalog, assumed)

    theta_base = _floored_fit(design, price, np.median(price), assumed)
    z0 = _floored_fit(design, units, units.mean(), assumed)
    z0 *= units.sum() / (count @ (U @ z0))
    p0, q0 = U @ theta_base, count * (U @ z0)

    # Drawn in sorted order, so that the order of the attributes changes nothing.
    n = np.empty(len(z0))
    order = design.levels.sort_values(["attribute", "level"]).index
    n[order] = generator(assumed.seed, "elasticity").standard_normal(len(z0))
    z = (1 + assumed.elasticity * np.exp(assumed.elasticity_spread * n)) * z0

    kappa, v = assumed.substitution / k, 1 / (U.T @ (q0 * p0))
    # The cap keeps demand positive where prices span orders of magnitude.
    w = q0 / np.maximum(1, p0 * (U @ (v * (U.T @ q0))) / k)
    cells = Cells(U, count, w, assumed.noise * q0)
    # α_ii takes away whatever exceeds q⁰ once substitution has acted.
    excess = Demand.afdld(cells, z, v, np.zeros(len(w)), kappa).units(theta_base) - q0
    alpha_own = np.maximum(excess, 0.1 * q0) / (cells.self_similarity(v) * p0)

    fitted = p0[design.cell_of]
    observed = Observed(
        price=design.cell_sums(price) / count,
        units=design.cell_sums(units),
        revenue=design.cell_sums(price * units),
        units_measured=catalog.units is not None,
        days=catalog.days,
        price_r2=_r2(price, fitted) or 0.0,
        units_r2=_r2(units, (q0 / count)[design.cell_of]),
        outside_box=float(np.mean(np.abs(price / fitted - 1) > assumed.box)),
        reading={
            "settings": dict(catalog.settings),
            "dropped": dict(catalog.dropped),
            "warnings": list(catalog.warnings),
        },
    )
    return Market(
        U=U,
        count=count,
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
        observed=observed,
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


def _with_quantities_scaled(design: Design) -> Design:
    """Divide each numeric column by its maximum, so that its price compares with a level's."""
    U, levels = design.U.copy(), design.levels.copy()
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
    levels.loc[levels.numeric, "level"] = [f"(per {most:g})" for most in largest[levels.numeric]]
    return replace(design, U=U, levels=levels)


def _floored_fit(
    design: Design, values: np.ndarray, typical: float, assumed: SeededSettings
) -> np.ndarray:
    """Minimise ‖values − Ux‖² + ridge ‖x − share‖² over products, with x ≥ floor × share.

    The share is `typical` split equally among the attributes, and is the unit of the solve.
    """
    U, share = design.U, typical / len(design.blocks)
    H = U.T @ sparse.diags_array(design.count.astype(float)) @ U
    H = (H + assumed.ridge * sparse.eye_array(U.shape[1])).tocsr()
    b = U.T @ design.cell_sums(values / share) + assumed.ridge
    lower = np.full(len(b), assumed.floor)
    # H and x have no negative entries, so no solution is above b / H_jj. That closes the box.
    upper = np.maximum(b / H.diagonal(), lower)
    return share * maximise(b, H.dot, H.diagonal(), (lower, upper), np.ones(len(b)), 1e-10).x


def _r2(actual: np.ndarray, fitted: np.ndarray) -> float | None:
    return r_squared(actual, fitted) if np.ptp(actual) else None
