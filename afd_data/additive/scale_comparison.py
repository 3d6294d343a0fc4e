"""Do effects add to the price, or multiply it? Both fits are scored on held-out prices."""

from dataclasses import dataclass

import numpy as np

from afd_data.additive.effects import weighted
from afd_data.additive.heldout import HeldOut
from afd_data.additive.log_prices import LARGEST_LOG
from afd_data.additive.ridge import Split


@dataclass(frozen=True)
class ScaleComparison:
    """Adding effects to the price against multiplying it, both scored in held-out prices."""

    better: str
    """`price`, `log`, or `neither` if the interval of the difference holds zero."""
    r2_price: float
    r2_log: float
    difference_interval: tuple[float, float]
    """A 95% bootstrap interval for `r2_log - r2_price`."""


def compare_scales(*, prices: HeldOut, logs: HeldOut) -> ScaleComparison:
    """Score the fits of price and of log price against the same held-out prices."""
    predicted_from_logs = _expected_prices(logs)
    gain = prices.gain(predicted_from_logs, over=prices.predicted)
    if gain.ci_low > 0:
        better = "log"
    elif gain.ci_high < 0:
        better = "price"
    else:
        better = "neither"
    return ScaleComparison(
        better=better,
        r2_price=prices.r2(prices.predicted),
        r2_log=prices.r2(predicted_from_logs),
        difference_interval=(gain.ci_low, gain.ci_high),
    )


def _expected_prices(logs: HeldOut) -> np.ndarray:
    """Turn held-out log predictions into expected prices.

    exp(log prediction) is a typical price, below the mean. The factor between them is measured
    within each fold's training products.
    """
    price = weighted(np.exp(logs.y), logs.folds.weights)
    predicted = np.exp(np.minimum(logs.predicted, logs.y.max() + LARGEST_LOG))
    for fit in logs.fits:
        actual_total = sum(price[split.test].sum() for split in fit.inner)
        typical_total = sum(_typical_total(price, split) for split in fit.inner)
        predicted[fit.outer.test] *= actual_total / typical_total
    return predicted


def _typical_total(price: np.ndarray, split: Split) -> float:
    """Sum exp(log prediction) over the split's test products."""
    predicted_over_actual = np.exp(np.minimum(-split.test_residuals, LARGEST_LOG))
    return price[split.test] @ predicted_over_actual
