"""Prediction intervals, from how far real prices fell from predictions made without them."""

import math

import numpy as np

from afd_data.additive.effects import Effects
from afd_data.additive.inference import LEVERAGE_ONE, Noise
from afd_data.additive.verdict import HeldOut

_MOST_BANDS = 12
_TAIL_PRODUCTS = 8
"""A band is large enough for this many products to fall beyond each end of the interval."""


def left_out_predictions(effects: Effects, noise: Noise | None, held: HeldOut) -> np.ndarray:
    """Predict each y from all other products; where that has no closed form, from other folds."""
    # A product's own variants would give it away.
    if noise is None or held.folds.grouped:
        return held.predicted
    error = effects.y - held.predicted
    residual = effects.y - effects.fitted()
    np.divide(residual, 1 - noise.leverage, out=error, where=noise.leverage <= LEVERAGE_ONE)
    return effects.y - error


def products_needed(coverage: float) -> int:
    """Return the fewest products whose extremes can bound an interval with this coverage."""
    return math.ceil(round(2 / (1 - coverage), 6)) - 1


def prediction_interval(
    price: np.ndarray, left_out: np.ndarray, predicted: np.ndarray, coverage: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return (low, high) around `predicted`, given known prices and their `left_out` predictions.

    Within each band of predicted price, the ends are conformal quantiles of price / prediction.
    Ratios keep them positive, and bands follow errors that are not proportional to the price.
    """
    from scipy.optimize import isotonic_regression

    # A sum of effects can come close to zero, where a ratio to it means nothing.
    floor, tail = np.quantile(price, 0.02), (1 - coverage) / 2
    known, wanted = np.maximum(left_out, floor), np.maximum(predicted, floor)
    n_bands = int(np.clip(len(price) * tail / _TAIL_PRODUCTS, 1, _MOST_BANDS))
    edges = np.quantile(known, np.arange(1, n_bands) / n_bands)
    band = np.searchsorted(edges, known)
    knots = []
    for members in (band == b for b in np.unique(band)):
        ratios = np.sort(price[members] / known[members])
        beyond = max(1, int((len(ratios) + 1) * tail + 1e-9))
        ends = min(1, ratios[beyond - 1]), max(1, ratios[-beyond])
        knots.append((np.median(known[members]), *ends, len(ratios)))
    centre, low_ratio, high_ratio, size = np.transpose(knots)
    width = isotonic_regression(centre * (high_ratio - low_ratio), weights=size).x

    def through(at_centres: np.ndarray) -> np.ndarray:
        inside = np.clip(wanted, centre[0], centre[-1])
        return np.interp(inside, centre, at_centres) * wanted / inside

    low = through(centre * low_ratio)
    return np.minimum(low, predicted), np.maximum(low + through(width), predicted)
