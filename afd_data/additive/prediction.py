"""Prediction intervals, from how far real prices fell from predictions made without them.

Within each band of predicted price, the ends are conformal quantiles of price / prediction. Ratios
keep them positive, and bands follow errors that are not proportional to the price.
"""

import math
from dataclasses import dataclass

import numpy as np

from afd_data.additive.heldout import HeldOut
from afd_data.additive.inference import LEVERAGE_ONE
from afd_data.additive.model import Model

_MOST_BANDS = 12
_TAIL_PRODUCTS = 8
"""A band is large enough for this many products to fall beyond each end of the interval."""


@dataclass(frozen=True, eq=False)
class PriceRange:
    """The ends of an interval around each predicted price."""

    low: np.ndarray
    """(new products,)"""
    high: np.ndarray
    """(new products,)"""


@dataclass(frozen=True)
class _Band:
    """Known products whose predictions are alike, and how far their prices strayed."""

    centre: float
    """The median prediction."""
    low: float
    """The low end of the interval at the centre."""
    width: float
    n_products: int


def left_out_predictions(model: Model, heldout: HeldOut) -> np.ndarray:
    """Predict each y from all other products; where that has no closed form, from other folds."""
    # A product's own variants would give it away.
    leverage = None if heldout.folds.grouped else model.leverage()
    if leverage is None:
        return heldout.predicted
    effects = model.effects
    errors = effects.y - heldout.predicted
    np.divide(effects.residuals(), 1 - leverage, out=errors, where=leverage <= LEVERAGE_ONE)
    return effects.y - errors


def products_needed(coverage: float) -> int:
    """Return the fewest products whose extremes can bound an interval with this coverage."""
    return math.ceil(round(2 / (1 - coverage), 6)) - 1


def prediction_interval(
    price: np.ndarray, left_out: np.ndarray, predicted: np.ndarray, coverage: float
) -> PriceRange:
    """Put intervals around `predicted`, given known prices and their `left_out` predictions."""
    from scipy.optimize import isotonic_regression

    floor = _floor(price)
    bands = _measure_bands(price, np.maximum(left_out, floor), tail=(1 - coverage) / 2)
    centres = np.array([band.centre for band in bands])
    lows = np.array([band.low for band in bands])
    # An interval must never narrow as the prediction rises.
    widths = isotonic_regression(
        [band.width for band in bands], weights=[band.n_products for band in bands]
    ).x

    floored = np.maximum(predicted, floor)
    low = _interpolate(floored, centres, lows)
    high = low + _interpolate(floored, centres, widths)
    return PriceRange(low=np.minimum(low, predicted), high=np.maximum(high, predicted))


def is_unusual(price: np.ndarray, left_out: np.ndarray, coverage: float) -> np.ndarray:
    """Mark the known prices that fall outside their own band's interval."""
    floored = np.maximum(left_out, _floor(price))
    bands = _measure_bands(price, floored, tail=(1 - coverage) / 2)
    centres = np.array([band.centre for band in bands])
    low = _interpolate(floored, centres, np.array([band.low for band in bands]))
    high = low + _interpolate(floored, centres, np.array([band.width for band in bands]))
    # The ends are themselves known prices, which rounding must not decide.
    return (price <= low * (1 + 1e-9)) | (price >= high * (1 - 1e-9))


def _floor(price: np.ndarray) -> float:
    # A sum of effects can come close to zero, where a ratio to it means nothing.
    return float(np.quantile(price, 0.02))


def _measure_bands(price: np.ndarray, left_out: np.ndarray, tail: float) -> list[_Band]:
    """Return the bands from the cheapest up. The share `tail` falls beyond each end."""
    n_bands = int(np.clip(len(price) * tail / _TAIL_PRODUCTS, 1, _MOST_BANDS))
    edges = np.quantile(left_out, np.arange(1, n_bands) / n_bands)
    band_of = np.searchsorted(edges, left_out)
    bands = []
    for band in np.unique(band_of):
        members = band_of == band
        ratios = np.sort(price[members] / left_out[members])
        rank = max(1, int((len(ratios) + 1) * tail + 1e-9))
        low_ratio = min(1, ratios[rank - 1])
        high_ratio = max(1, ratios[-rank])
        centre = float(np.median(left_out[members]))
        width = centre * (high_ratio - low_ratio)
        bands.append(_Band(centre, centre * low_ratio, width, len(ratios)))
    return bands


def _interpolate(predicted: np.ndarray, centres: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Join the bands' values by straight lines, and go on in proportion beyond the outer bands."""
    inside = np.clip(predicted, centres[0], centres[-1])
    return np.interp(inside, centres, values) * predicted / inside
