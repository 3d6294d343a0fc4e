"""Are prices additive? The test is how much interactions gain on products the fit did not see."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd

from afd_data.additive.effects import r_squared
from afd_data.additive.folds import Folds, interval
from afd_data.additive.interactions import codes, combine, with_each, with_groups
from afd_data.additive.ridge import FoldFit, Ridge, Split, predictions
from afd_data.design import Design

THRESHOLDS = {"additive": 0.95, "mostly-additive": 0.80}
"""The least additive share that earns each label."""
INFORMATIVE_R2 = 0.05
MOST_PAIRS = 40


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The additive model's predictions of `y`, each made without the product's own fold."""

    y: np.ndarray
    folds: Folds
    fits: list[FoldFit]
    predicted: np.ndarray

    def gain(self, better: np.ndarray, worse: np.ndarray) -> tuple[float, float, float]:
        """Return how much R² one set of predictions gains over another, with its interval."""
        resampled = [self.folds.resampled_r2(self.y, each) for each in (better, worse)]
        gain = r_squared(self.y, better) - r_squared(self.y, worse)
        return gain, *interval(resampled[0] - resampled[1])


def hold_out(design: Design, y: np.ndarray, folds: Folds) -> HeldOut:
    """Cross-validate the additive model."""
    fits = Ridge(design, y, folds).tuned()
    return HeldOut(y, folds, fits, predictions(y, [fit.outer for fit in fits]))


@dataclass(frozen=True, eq=False)
class Verdict:
    """How much of the predictable variation in price a sum of attribute prices captures."""

    label: str
    """`additive`, `mostly-additive`, `not-additive` or `uninformative`."""
    additive_share: float | None
    """The additive model's held-out R² over the best model's. None if uninformative."""
    share_interval: tuple[float, float] | None
    """A 95% bootstrap interval."""
    borderline: bool
    """Whether the data are also consistent with another label."""
    r2_by_model: dict[str, float]
    """Held-out R² of `additive`, and of it with `cells` or with `pairs` added."""
    interactions: pd.DataFrame = field(repr=False)
    """`attribute_a, attribute_b, r2_gain, ci_low, ci_high`, the largest gain first. A numeric
    attribute paired with itself stands for a curve in place of its straight line."""


def _label(share: float) -> str:
    return next((name for name, least in THRESHOLDS.items() if share >= least), "not-additive")


def _rivals(attributes: pd.DataFrame, held: HeldOut) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
    """Return each model's held-out predictions, and what each pair gains alone."""
    numbered = {str(name): codes(column) for name, column in attributes.items()}
    quantities = sorted(attributes.select_dtypes("number"))
    pairs = list(combinations(sorted(numbered), 2))

    # One ridge serves all attributes, so it shrinks some too far. A pair would take the credit
    # for undoing that; so it is undone first, and only what comes on top counts as a gain.
    by_size = sorted(set(numbered) - set(quantities), key=lambda name: (numbered[name].max(), name))
    eased = [with_each(fit, (numbered[name] for name in by_size)) for fit in held.fits]
    easing = predictions(held.y, [fit.outer for fit in eased]) - held.predicted

    def gather(splits: list[Split]) -> np.ndarray:
        return predictions(held.y, splits) - easing

    rows, promise = [], []
    for name in quantities:
        curve = gather(with_groups(eased, numbered[name])[0])
        rows.append((name, name, *held.gain(curve, held.predicted)))
    # For the same reason, the quantities' curves go in before any pair.
    fits = [with_each(fit, (numbered[name] for name in quantities)) for fit in eased]
    curved = gather([fit.outer for fit in fits]) if quantities else held.predicted
    for a, b in pairs:
        splits, saved = with_groups(fits, combine([numbered[a], numbered[b]]))
        rows.append((a, b, *held.gain(gather(splits), curved)))
        promise.append(saved)
    models = {"additive": held.predicted, "cells": curved, "pairs": curved}
    if pairs:
        models["cells"] = gather(with_groups(fits, combine(numbered.values()))[0])
        splits = []
        for fit, in_fold in zip(fits, np.transpose(promise), strict=True):
            order = np.argsort(-in_fold, kind="stable")[:MOST_PAIRS]
            keys = (combine(numbered[name] for name in pairs[i]) for i in order if in_fold[i] > 0)
            splits.append(with_each(fit, keys).outer)
        models["pairs"] = gather(splits)
    table = pd.DataFrame(
        rows, columns=["attribute_a", "attribute_b", "r2_gain", "ci_low", "ci_high"]
    )
    return models, table.sort_values("r2_gain", ascending=False, kind="stable", ignore_index=True)


def judge(attributes: pd.DataFrame, held: HeldOut) -> Verdict:
    """Set the additive model against its rivals."""
    models, pairs = _rivals(attributes, held)
    r2 = {name: r_squared(held.y, predicted) for name, predicted in models.items()}
    resampled = np.array([held.folds.resampled_r2(held.y, each) for each in models.values()])
    best, resampled_best = max(r2.values()), resampled.max(axis=0)
    best_low, best_high = interval(resampled_best)
    if best < INFORMATIVE_R2:
        return Verdict("uninformative", None, None, best_high >= INFORMATIVE_R2, r2, pairs)
    share = max(0.0, r2["additive"] / best)
    shares = resampled[0] / np.where(resampled_best > 0, resampled_best, np.nan)
    low, high = interval(np.maximum(shares, 0))
    borderline = _label(low) != _label(high) or best_low < INFORMATIVE_R2
    return Verdict(_label(share), share, (low, high), borderline, r2, pairs)
