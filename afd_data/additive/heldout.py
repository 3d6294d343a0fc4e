"""Predictions of products that the model did not see, and the R² that one set gains on another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from afd_data.additive.bootstrap import percentile_interval
from afd_data.additive.effects import r_squared
from afd_data.additive.folds import Folds
from afd_data.additive.ridge import FoldFit, Ridge, Split
from afd_data.core.design import Design


@dataclass(frozen=True)
class Gain:
    """A difference in held-out R², with its 95% bootstrap interval."""

    r2_gain: float
    ci_low: float
    ci_high: float


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The additive model's predictions of `y`, each made without the product's own fold."""

    y: np.ndarray
    """(products,)"""
    folds: Folds
    fits: list[FoldFit]
    """One for each fold."""
    predicted: np.ndarray
    """(products,)"""

    def r2(self, predicted: np.ndarray) -> float:
        """Return the R² of any predictions of `y`."""
        return r_squared(self.y, predicted, self.folds.weights)

    def resampled_r2(self, predicted: np.ndarray) -> np.ndarray:
        """Return the R² of any predictions of `y`, in each bootstrap resample."""
        return 1 - self.folds.bootstrap.sums((self.y - predicted) ** 2) / self._resampled_variation

    @cached_property
    def _resampled_variation(self) -> np.ndarray:
        return self.folds.bootstrap.variation(self.y)

    def gain(self, predicted: np.ndarray, *, over: np.ndarray) -> Gain:
        """Return how much R² one set of predictions gains over another."""
        r2_gain = self.r2(predicted) - self.r2(over)
        interval = percentile_interval(self.resampled_r2(predicted) - self.resampled_r2(over))
        return Gain(r2_gain, interval.low, interval.high)

    def refit(self, design: Design) -> np.ndarray:
        """Predict `y` from another design, with the same folds and ridges."""
        model = Ridge(design, self.y, self.folds)
        splits = [model.outer_split(fit.ridge, fold) for fold, fit in enumerate(self.fits)]
        return gather_predictions(self.y, splits)


def hold_out(design: Design, y: np.ndarray, folds: Folds) -> HeldOut:
    """Cross-validate the additive model."""
    model = Ridge(design, y, folds)
    fits = [model.tune(fold) for fold in range(folds.n_folds)]
    predicted = gather_predictions(y, [fit.outer for fit in fits])
    return HeldOut(y, folds, fits, predicted)


def gather_predictions(y: np.ndarray, splits: list[Split]) -> np.ndarray:
    """Return each product's prediction, from the split that held it out."""
    predicted = np.empty(len(y))
    for split in splits:
        predicted[split.test] = y[split.test] - split.test_residuals
    return predicted
