"""Prediction intervals, from how far real prices fell from predictions made without them.

Within each band of predicted price, the ends are conformal quantiles of price / prediction. Ratios
keep them positive, and bands follow errors that are not proportional to the price.
"""

import math

import numpy as np
import pandas as pd

_MOST_BANDS = 12
_TAIL_PRODUCTS = 8
"""A band is large enough for this many products to fall beyond each end of the interval."""


def products_needed(coverage: float) -> int:
    """Return the fewest products whose extremes can bound an interval with this coverage."""
    return math.ceil(round(2 / (1 - coverage), 6)) - 1


def prediction_interval(
    price: np.ndarray, left_out: np.ndarray, predicted: np.ndarray, coverage: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends around `predicted`, given known prices and their `left_out` predictions."""
    from scipy.optimize import isotonic_regression

    bands = _measure_bands(price, _floored(left_out, price), coverage)
    # An interval must never narrow as the prediction rises.
    bands["width"] = isotonic_regression(bands["width"], weights=bands["n_products"]).x
    low, high = _ends(bands, _floored(predicted, price))
    return np.minimum(low, predicted), np.maximum(high, predicted)


def is_unusual(price: np.ndarray, left_out: np.ndarray, coverage: float) -> np.ndarray:
    """Mark the known prices that fall outside their own band's interval."""
    # Among fewer, the two extremes would always be marked.
    if len(price) < products_needed(coverage):
        return np.zeros(len(price), dtype=bool)
    floored = _floored(left_out, price)
    low, high = _ends(_measure_bands(price, floored, coverage), floored)
    # The ends are themselves known prices, which rounding must not decide.
    return (price <= low * (1 + 1e-9)) | (price >= high * (1 - 1e-9))


def _floored(predicted: np.ndarray, price: np.ndarray) -> np.ndarray:
    # A sum of effects can come close to zero, where a ratio to it means nothing.
    return np.maximum(predicted, np.quantile(price, 0.02))


def _measure_bands(price: np.ndarray, left_out: np.ndarray, coverage: float) -> pd.DataFrame:
    """Return each band's median prediction and its interval there, the cheapest first."""
    tail = (1 - coverage) / 2
    n_bands = int(np.clip(len(price) * tail / _TAIL_PRODUCTS, 1, _MOST_BANDS))
    edges = np.quantile(left_out, np.arange(1, n_bands) / n_bands)
    band_of = np.searchsorted(edges, left_out)
    rows = []
    for band in np.unique(band_of):
        members = band_of == band
        ratios = np.sort(price[members] / left_out[members])
        rank = max(1, int((len(ratios) + 1) * tail + 1e-9))
        low_ratio = min(1, ratios[rank - 1])
        high_ratio = max(1, ratios[-rank])
        centre = np.median(left_out[members])
        rows.append((centre, centre * low_ratio, centre * (high_ratio - low_ratio), len(ratios)))
    return pd.DataFrame(rows, columns=["centre", "low", "width", "n_products"])


def _ends(bands: pd.DataFrame, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join the bands by straight lines, and go on in proportion beyond the outer ones."""
    centre = bands["centre"]
    inside = np.clip(predicted, centre.min(), centre.max())
    low = np.interp(inside, centre, bands["low"]) * predicted / inside
    width = np.interp(inside, centre, bands["width"]) * predicted / inside
    return low, low + width
