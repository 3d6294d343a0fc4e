"""`validate`: check a catalogue, choose its model, and fit it."""

from collections.abc import Mapping

import numpy as np

from afd_data.additive.coefficients import read_references
from afd_data.additive.curve_fitting import choose_curves
from afd_data.additive.effects import as_y, fit_effects
from afd_data.additive.fit import PriceFit
from afd_data.additive.folds import group_numbers
from afd_data.additive.model import Model
from afd_data.additive.pooling import choose_pooling
from afd_data.additive.variants import group_variants
from afd_data.core.catalog import Catalog
from afd_data.core.design import encode
from afd_data.core.errors import InputError

KINDS_OF_WEIGHTS = ("units", "sales")
_LEAST_WEIGHT = 1e-6
"""A product that sold nothing keeps this much of the mean weight, so its levels keep an effect."""


def validate(
    catalog: Catalog,
    *,
    log: bool = False,
    seed: int = 0,
    effects: str | None = None,
    weights: str | None = None,
    reference: Mapping[str, object] | None = None,
) -> PriceFit:
    """Fit each product's price as a sum of attribute effects.

    Parameters
    ----------
    catalog : Catalog
        The products, from `load`.
    log : bool, default False
        Fit log prices, so that effects multiply.
    seed : int, default 0
        Draws the held-out folds and the bootstrap. No effect or fitted price depends on it.
    effects : {"auto", "pooled", "exact"}, optional
        `exact` is least squares, and `pooled` shrinks each attribute's effects by a variance that
        the data give. `auto` pools where a large level is poorly pinned down. It is the default,
        except for a catalogue that was stored in format 1.
    weights : {"units", "sales"}, optional
        Let each product count by its units sold, or by its sales. By default all count the same.
    reference : mapping of str to object, optional
        Attribute → the level to measure the premiums of its other levels from.
    """
    _check(catalog, seed)
    kind = catalog.settings.get("effects", "auto") if effects is None else effects
    y = as_y(catalog.price.to_numpy(dtype=float), log)
    weight = _weights(catalog, weights)
    design = encode(catalog.attributes, choose_curves(catalog, y, weight))
    references = read_references(design, reference or {})
    least_squares = fit_effects(design, y, weight)

    catalog, variant_notes = group_variants(catalog, least_squares)
    posterior, pooling_notes = choose_pooling(least_squares, group_numbers(catalog), kind)
    return PriceFit(
        catalog=catalog,
        log=bool(log),
        seed=int(seed),
        weights=weights,
        reference=references,
        notes=(*variant_notes, *pooling_notes),
        effects_asked=kind,
        model=Model(catalog, bool(log), int(seed), least_squares, posterior),
    )


def _check(catalog: Catalog, seed: int) -> None:
    if not isinstance(catalog, Catalog):
        raise InputError(
            f"validate takes a Catalog, not {type(catalog).__name__}.",
            "Load the data first: afd.validate(afd.load(...)).",
        )
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed cannot be {seed!r}.", "Give a whole number, zero or more.")
    price = catalog.price.to_numpy(dtype=float)
    if catalog.attributes.columns.empty:
        raise InputError("The catalogue has no attributes.", "Name one with --attribute.")
    if not (np.isfinite(price) & (price > 0)).all():
        raise InputError("Some prices are not positive numbers.", "Read the data with afd.load.")
    if len(price) < 2 or np.ptp(price) <= 1e-12 * price.max():
        raise InputError(
            f"{catalog.source} has no two different prices, so there is nothing to explain.",
            "Check the price column, or use more products.",
        )


def _weights(catalog: Catalog, kind: str | None) -> np.ndarray | None:
    """Return each product's weight, with a mean of one."""
    if kind is None:
        return None
    if kind not in KINDS_OF_WEIGHTS:
        raise InputError(f"The weights cannot be {kind!r}.", "Choose units or sales.")
    if catalog.units is None or not catalog.units.sum() > 0:
        raise InputError(
            f"{catalog.source} has no units sold to weight by.",
            "Name their column with --units, or leave out --weights.",
        )
    weight = catalog.units.fillna(0).to_numpy(dtype=float)
    if kind == "sales":
        weight = weight * catalog.price.to_numpy(dtype=float)
    return np.maximum(weight / weight.mean(), _LEAST_WEIGHT)
