"""Between prices and y, the scale that a fit works on: the prices, or their logarithms."""

from typing import Any

import numpy as np
from scipy import special

LARGEST_LOG = 50
"""A cap on a wild difference of log prices, so that its exponential cannot overflow."""


def as_y(price: np.ndarray, log: bool) -> np.ndarray:
    """Put prices on the scale of a fit."""
    if log:
        return np.log(price)
    return price


def as_price(y: np.ndarray, log: bool) -> np.ndarray:
    """Turn values on the scale of a fit into prices."""
    if log:
        return np.exp(y)
    return y


def as_percent(log_ratio: Any) -> Any:
    """Turn differences of log prices into percentages: one number, an array or a table."""
    return 100 * np.expm1(log_ratio)


def as_money(log_ratios: np.ndarray, start: float) -> np.ndarray:
    """Turn steps in log price, along the last axis, into amounts that add up to the whole change.

    The logarithmic mean of the first and last prices does it, in whatever order the steps come.
    """
    return log_ratios * start * special.exprel(log_ratios.sum(axis=-1, keepdims=True))
