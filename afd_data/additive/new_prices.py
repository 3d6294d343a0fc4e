"""A fair price for each new product, with its interval and its reasons."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from afd_data.additive import prediction
from afd_data.additive.log_prices import as_money, as_price, as_y
from afd_data.additive.model import Model
from afd_data.additive.new_products import Doubt, add_up
from afd_data.core.catalog import Catalog
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT, as_pandas


@dataclass(frozen=True, eq=False)
class NewPrices:
    """What the fit makes of new products. Every table has their index."""

    table: pd.DataFrame
    """`predicted, low, high, unseen`."""
    base: float
    """The price that the reasons are added to."""
    reasons: pd.DataFrame
    """Products × attributes: what each adds, in money."""
    cautions: pd.Series
    """Why to doubt each product's price. Empty where there is no reason to."""
    warnings: list[str]


def price_new_products(
    catalog: Catalog,
    model: Model,
    log: bool,
    left_out: np.ndarray,
    products: pd.DataFrame,
    coverage: float,
) -> NewPrices:
    """Price `products`, given the `left_out` prediction of each price in the catalogue."""
    products = as_pandas(products)
    if not isinstance(products, pd.DataFrame):
        raise InputError(
            f"predict takes a DataFrame, not {type(products).__name__}.",
            "For one product, pass pd.DataFrame([{attribute: level, ...}]).",
        )
    if not 0 < coverage < 1:
        raise InputError(f"coverage cannot be {coverage}.", "Give a share, such as 0.9.")

    price = catalog.price.to_numpy(dtype=float)
    sums = add_up(model.effects, products, catalog.measures)
    predicted = as_price(sums.y, log)
    messages = [doubt.warning() for doubt in sums.doubts]
    cautions = np.full(len(products), "", dtype=object)
    for doubt in sums.doubts:
        cautions[doubt.applies] += f"{doubt.values.name} {doubt.problem}. "

    not_positive = predicted <= 0
    if not_positive.any():
        predicted = np.where(not_positive, price.min(), predicted)
        problem = "the effects add up to zero or less, so the catalogue's lowest price stands in"
        cautions[not_positive] += f"{problem.capitalize()}."
        messages.append(
            f"For {not_positive.sum():,} of {len(products):,} products, {problem}. "
            "A fit of log prices (log=True, or --log) avoids this."
        )
    n_needed = prediction.products_needed(coverage)
    if len(catalog) < n_needed:
        messages.append(f"An interval with this coverage needs {n_needed:,} products or more.")

    interval = prediction.prediction_interval(price, left_out, predicted, coverage)
    margin = special.ndtri((1 + coverage) / 2) * _extra_spread(model, sums.doubts, len(products))
    interval = _widen(interval, predicted, margin, log, least_price=price.min())
    unseen = np.zeros(len(products), dtype=bool)
    for doubt in sums.doubts:
        unseen |= doubt.applies & doubt.unseen
    columns = {"predicted": predicted, "low": interval.low, "high": interval.high, "unseen": unseen}

    base = float(as_price(np.array(model.effects.base), log))
    reasons = sums.amounts.copy()
    if log:
        reasons[:] = as_money(reasons.to_numpy(), start=base)
    return NewPrices(
        table=pd.DataFrame(columns, index=products.index),
        base=base,
        reasons=reasons,
        cautions=pd.Series(cautions, index=products.index, dtype=TEXT).str.strip(),
        warnings=messages,
    )


def _extra_spread(model: Model, doubts: list[Doubt], n_products: int) -> np.ndarray:
    """Return the standard deviation that levels with one product or none add to each price."""
    variance = np.zeros(n_products)
    for doubt in doubts:
        attribute = str(doubt.values.name)
        if attribute not in model.effects.design.quantities:
            variance[doubt.applies] += model.spread(attribute) ** 2
    return np.sqrt(variance)


def _widen(
    interval: prediction.PriceRange,
    predicted: np.ndarray,
    margin: np.ndarray,
    log: bool,
    least_price: float,
) -> prediction.PriceRange:
    """Add an independent error to each side, given its margin on the scale of the fit."""
    centre = as_y(predicted, log)
    below = np.hypot(centre - as_y(interval.low, log), margin)
    above = np.hypot(as_y(interval.high, log) - centre, margin)
    floor = np.minimum(interval.low, least_price / 2)
    low = np.maximum(as_price(centre - below, log), floor)
    high = as_price(centre + above, log)
    return prediction.PriceRange(
        low=np.where(margin > 0, low, interval.low), high=np.where(margin > 0, high, interval.high)
    )
