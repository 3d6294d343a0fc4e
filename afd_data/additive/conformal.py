"""Prediction intervals, from how far real prices fell from predictions made without them.

Within each band of predicted price, the ends are conformal quantiles of price / prediction. Ratios
keep them positive, and bands follow errors that are not proportional to the price.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from afd_data.additive.heldout import HeldOut
from afd_data.additive.inference import LEVERAGE_ONE
from afd_data.additive.model import Model

_MOST_BANDS = 12
_TAIL_PRODUCTS = 8
"""A band is large enough for this many products to fall beyond each end of the interval."""


@dataclass(frozen=True, eq=False)
class _Bands:
    """Known products whose predictions are alike, the cheapest first. Each array is (bands,)."""

    centre: np.ndarray
    """The median prediction."""
    low: np.ndarray
    """The low end of the interval at the centre."""
    width: np.ndarray
    n_products: np.ndarray

    def interval(self, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Join the bands by straight lines, and go on in proportion beyond the outer ones."""
        inside = np.clip(predicted, self.centre[0], self.centre[-1])
        low = np.interp(inside, self.centre, self.low) * predicted / inside
        width = np.interp(inside, self.centre, self.width) * predicted / inside
        return low, low + width


def left_out_predictions(model: Model, heldout: HeldOut) -> np.ndarray:
    """Predict each y from all other products; where that has no closed form, from other folds."""
    # A product's own variants would give it away.
    leverage = model.leverage() if model.group is None else None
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
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends around `predicted`, given known prices and their `left_out` predictions."""
    from scipy.optimize import isotonic_regression

    bands = _measure_bands(price, _floored(left_out, price), coverage)
    # An interval must never narrow as the prediction rises.
    bands = replace(bands, width=isotonic_regression(bands.width, weights=bands.n_products).x)
    low, high = bands.interval(_floored(predicted, price))
    return np.minimum(low, predicted), np.maximum(high, predicted)


def is_unusual(price: np.ndarray, left_out: np.ndarray, coverage: float) -> np.ndarray:
    """Mark the known prices that fall outside their own band's interval."""
    floored = _floored(left_out, price)
    low, high = _measure_bands(price, floored, coverage).interval(floored)
    # The ends are themselves known prices, which rounding must not decide.
    return (price <= low * (1 + 1e-9)) | (price >= high * (1 - 1e-9))


def _floored(predicted: np.ndarray, price: np.ndarray) -> np.ndarray:
    # A sum of effects can come close to zero, where a ratio to it means nothing.
    return np.maximum(predicted, np.quantile(price, 0.02))


def _measure_bands(price: np.ndarray, left_out: np.ndarray, coverage: float) -> _Bands:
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
    return _Bands(*np.transpose(rows))
