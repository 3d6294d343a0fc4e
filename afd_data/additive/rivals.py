"""The models that the additive one is tested against. Each adds group means of its residuals.

`cells` has a group for each full combination of levels. `pairs` takes one pair of attributes after
another. Both also let each quantity follow a curve.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from afd_data.additive.group_means import add_groupings, try_grouping
from afd_data.additive.heldout import HeldOut, gather_predictions
from afd_data.additive.pair_screen import Pair, shortlist_pairs
from afd_data.additive.ridge import FoldFit, Split
from afd_data.core.groupings import combine, grouping_of

MOST_PAIRS = 40
_COLUMNS = ["attribute_a", "attribute_b", "r2_gain", "ci_low", "ci_high"]


@dataclass(frozen=True, eq=False)
class Rivals:
    """The held-out predictions of each model, and what each pair of attributes gains alone."""

    predicted: dict[str, np.ndarray]
    """`additive`, `cells` and `pairs` → (products,)"""
    interactions: pd.DataFrame
    """As `Verdict.interactions`."""


def fit_rivals(attributes: pd.DataFrame, heldout: HeldOut) -> Rivals:
    """Fit the rivals on the additive model's folds."""
    groupings = {str(name): grouping_of(column) for name, column in attributes.items()}
    quantities = sorted(attributes.select_dtypes("number"))

    # One ridge serves all attributes, so it shrinks some too far. A pair would take the credit
    # for undoing that; so it is undone first, and only what comes on top counts as a gain.
    categorical = sorted(set(groupings) - set(quantities))
    fewest_levels_first = sorted((groupings[name] for name in categorical), key=np.max)
    unshrunk_fits = [add_groupings(fit, fewest_levels_first) for fit in heldout.fits]
    unshrunk = gather_predictions(heldout.y, [fit.outer for fit in unshrunk_fits])
    shrinkage_undone = unshrunk - heldout.predicted

    def predict(splits: list[Split]) -> np.ndarray:
        return gather_predictions(heldout.y, splits) - shrinkage_undone

    rows = []
    for name in quantities:
        trial = try_grouping(unshrunk_fits, groupings[name])
        gain = heldout.gain(predict(trial.splits), over=heldout.predicted)
        rows.append({"attribute_a": name, "attribute_b": name, **asdict(gain)})

    # For the same reason, the quantities' curves go in before any pair.
    curves = [groupings[name] for name in quantities]
    curved_fits = [add_groupings(fit, curves) for fit in unshrunk_fits]
    curved = heldout.predicted
    if quantities:
        curved = predict([fit.outer for fit in curved_fits])

    pairs = shortlist_pairs(groupings, curved_fits)
    error_saved = {}
    for (first, second), wanted_by_fold in pairs.items():
        trial = try_grouping(curved_fits, combine([groupings[first], groupings[second]]))
        gain = heldout.gain(predict(trial.splits), over=curved)
        rows.append({"attribute_a": first, "attribute_b": second, **asdict(gain)})
        error_saved[first, second] = wanted_by_fold * trial.error_saved

    predicted = {"additive": heldout.predicted, "cells": curved, "pairs": curved}
    if pairs:
        cells = combine(groupings.values())
        predicted["cells"] = predict(try_grouping(curved_fits, cells).splits)
        predicted["pairs"] = predict(_add_best_pairs(curved_fits, groupings, error_saved))

    interactions = pd.DataFrame(rows, columns=_COLUMNS)
    largest_first = interactions.sort_values(
        "r2_gain", ascending=False, kind="stable", ignore_index=True
    )
    return Rivals(predicted, largest_first)


def _add_best_pairs(
    fits: list[FoldFit], groupings: dict[str, np.ndarray], error_saved: dict[Pair, np.ndarray]
) -> list[Split]:
    """Give each fold's model the pairs that helped within its own training products."""
    splits = []
    for fold, fit in enumerate(fits):
        saved_in_fold = {pair: by_fold[fold] for pair, by_fold in error_saved.items()}
        splits.append(add_groupings(fit, _best_pairs(groupings, saved_in_fold)).outer)
    return splits


def _best_pairs(
    groupings: dict[str, np.ndarray], error_saved: dict[Pair, float]
) -> Iterator[np.ndarray]:
    """Yield the groupings of the pairs that saved most, one at a time to spare memory."""
    helpful = [pair for pair, saved in error_saved.items() if saved > 0]
    helpful.sort(key=lambda pair: error_saved[pair], reverse=True)
    for first, second in helpful[:MOST_PAIRS]:
        yield combine([groupings[first], groupings[second]])
