"""The rivals of the additive model. Each adds shrunken means of its residuals within groups.

    a group's effect = the sum of its n residuals / (n + shrinkage)

A grouping is a (products,) array that numbers the groups from zero. `cells` has a group for each
full combination of levels, and `pairs` takes one pair of attributes after another. Both also let
each quantity follow a curve. Each fold chooses its shrinkages and pairs on its own training
products, so no price helps to pick the model that predicts it.
"""

from collections.abc import Iterable
from dataclasses import asdict, replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.additive.effects import weighted
from afd_data.additive.heldout import FoldFit, HeldOut, Split, gather_predictions
from afd_data.core.groupings import combine, grouping_of

MOST_PAIRS = 40
_COLUMNS = ["attribute_a", "attribute_b", "r2_gain", "ci_low", "ci_high"]

SHRINKAGES = np.array([0.1, 0.3, 1, 3, 10, 30, 100, 300, 1_000])
"""In products: a group of n keeps n / (n + shrinkage) of its mean residual."""

ALL_PAIRS_UP_TO = 66
"""Twelve attributes have this many pairs."""
PAIRS_A_FOLD = 20

Pair = tuple[str, str]


def fit_rivals(
    attributes: pd.DataFrame, heldout: HeldOut
) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
    """Return each model's held-out predictions by its name, and `Verdict.interactions`."""
    groupings = {str(name): grouping_of(column) for name, column in attributes.items()}
    quantities = sorted(attributes.select_dtypes("number"))

    # One ridge serves all attributes, so it shrinks some too far. A pair would take the credit
    # for undoing that; so it is undone first, and only what comes on top counts as a gain.
    categorical = sorted(set(groupings) - set(quantities))
    fewest_levels_first = sorted((groupings[name] for name in categorical), key=np.max)
    unshrunk_fits = [_add_groupings(fit, fewest_levels_first) for fit in heldout.fits]
    unshrunk = gather_predictions(heldout.y, [fit.outer for fit in unshrunk_fits])
    shrinkage_undone = unshrunk - heldout.predicted

    def predict(splits: list[Split]) -> np.ndarray:
        return gather_predictions(heldout.y, splits) - shrinkage_undone

    rows = []
    for name in quantities:
        splits, _ = try_grouping(unshrunk_fits, groupings[name])
        gain = heldout.gain(predict(splits), over=heldout.predicted)
        rows.append({"attribute_a": name, "attribute_b": name, **asdict(gain)})

    # For the same reason, the quantities' curves go in before any pair.
    curves = [groupings[name] for name in quantities]
    curved_fits = [_add_groupings(fit, curves) for fit in unshrunk_fits]
    curved = heldout.predicted
    if quantities:
        curved = predict([fit.outer for fit in curved_fits])

    pairs = _shortlist_pairs(groupings, curved_fits)
    error_saved = {}
    for (first, second), wanted_by_fold in pairs.items():
        splits, saved = try_grouping(curved_fits, combine([groupings[first], groupings[second]]))
        gain = heldout.gain(predict(splits), over=curved)
        rows.append({"attribute_a": first, "attribute_b": second, **asdict(gain)})
        error_saved[first, second] = wanted_by_fold * saved

    predicted = {"additive": heldout.predicted, "cells": curved, "pairs": curved}
    if pairs:
        splits, _ = try_grouping(curved_fits, combine(groupings.values()))
        predicted["cells"] = predict(splits)
        predicted["pairs"] = predict(_add_best_pairs(curved_fits, groupings, error_saved))

    interactions = pd.DataFrame(rows, columns=_COLUMNS)
    largest_first = interactions.sort_values(
        "r2_gain", ascending=False, kind="stable", ignore_index=True
    )
    return predicted, largest_first


def _add_best_pairs(
    fits: list[FoldFit], groupings: dict[str, np.ndarray], error_saved: dict[Pair, np.ndarray]
) -> list[Split]:
    """Give each fold's model the pairs that helped most within its own training products."""
    splits = []
    for fold, fit in enumerate(fits):
        saved = {pair: by_fold[fold] for pair, by_fold in error_saved.items() if by_fold[fold] > 0}
        best = sorted(saved, key=saved.__getitem__, reverse=True)[:MOST_PAIRS]
        # A generator makes one grouping at a time, which spares memory.
        paired = (combine([groupings[first], groupings[second]]) for first, second in best)
        splits.append(_add_groupings(fit, paired).outer)
    return splits


def try_grouping(fits: list[FoldFit], grouping: np.ndarray) -> tuple[list[Split], list[float]]:
    """Return each fold's outer split with the grouping added, and the error saved in training."""
    splits = []
    error_saved = []
    for fit in fits:
        shrinkage, saved = _tune(fit, grouping)
        splits.append(_add_effects(fit.outer, grouping, shrinkage))
        error_saved.append(saved)
    return splits, error_saved


def _add_groupings(fit: FoldFit, groupings: Iterable[np.ndarray]) -> FoldFit:
    """Add groupings to one fold's model in turn, each fitted to what those before it left."""
    for grouping in groupings:
        shrinkage, _ = _tune(fit, grouping)
        inner = [_add_effects(split, grouping, shrinkage) for split in fit.inner]
        outer = _add_effects(fit.outer, grouping, shrinkage)
        fit = replace(fit, outer=outer, inner=inner)
    return fit


def _tune(fit: FoldFit, grouping: np.ndarray) -> tuple[float, float]:
    """Return the best shrinkage on the fold's inner splits, and the squared error that it saves."""
    error_saved = np.zeros(len(SHRINKAGES))
    for split in fit.inner:
        sums, counts = _totals(grouping, split.train, split.train_residuals, split.train_weights)
        test_sums, test_counts = _totals(
            grouping, split.test, split.test_residuals, split.test_weights
        )
        in_both = (counts > 0) & (test_counts > 0)
        # (shrinkages, groups)
        effects = sums[in_both] / (counts[in_both] + SHRINKAGES[:, None])
        # Taking an effect c off m residuals e saves Σe² - Σ(e - c)² = 2c Σe - m c².
        error_saved += 2 * effects @ test_sums[in_both] - effects**2 @ test_counts[in_both]
    best = error_saved.argmax()
    if error_saved[best] > 0:
        return float(SHRINKAGES[best]), float(error_saved[best])
    return np.inf, 0.0


def _add_effects(split: Split, grouping: np.ndarray, shrinkage: float) -> Split:
    """Return the split's residuals once each group's shrunken mean is taken off."""
    if shrinkage == np.inf:
        return split
    sums, counts = _totals(grouping, split.train, split.train_residuals, split.train_weights)
    effects = sums / (counts + shrinkage)
    return replace(
        split,
        train_residuals=split.train_residuals - effects[grouping[split.train]],
        test_residuals=split.test_residuals - effects[grouping[split.test]],
    )


def _totals(
    grouping: np.ndarray, rows: np.ndarray, residuals: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's sum of residuals and its count of products, among `rows`."""
    n_groups = int(grouping.max()) + 1
    groups = grouping[rows]
    sums = np.bincount(groups, weights=weighted(residuals, weights), minlength=n_groups)
    counts = np.bincount(groups, weights=weights, minlength=n_groups)
    return sums, counts


def _shortlist_pairs(
    groupings: dict[str, np.ndarray], fits: list[FoldFit]
) -> dict[Pair, np.ndarray]:
    """Map each pair to try to the folds that may use it: (folds,) of true and false."""
    names = sorted(groupings)
    pairs = list(combinations(names, 2))
    if len(pairs) <= ALL_PAIRS_UP_TO:
        return {pair: np.ones(len(fits), dtype=bool) for pair in pairs}

    indicators = [_indicators(groupings[name]) for name in names]
    in_group = sparse.hstack(indicators, format="csr")
    n_groups = [block.shape[1] for block in indicators]
    attribute_of = _indicators(np.repeat(np.arange(len(names)), n_groups))

    wanted = np.zeros((len(pairs), len(fits)), dtype=bool)
    for fold, fit in enumerate(fits):
        scores = _scores(in_group, attribute_of, fit.outer)[np.triu_indices(len(names), k=1)]
        wanted[np.argsort(-scores, kind="stable")[:PAIRS_A_FOLD], fold] = True
    return {pair: folds for pair, folds in zip(pairs, wanted, strict=True) if folds.any()}


def _scores(in_group: sparse.csr_array, attribute_of: sparse.csr_array, split: Split) -> np.ndarray:
    """Return a standardised χ² for every pair at once: (attributes, attributes).

    It says how far the squared means of the pair's groups exceed what noise would give.
    """
    rows = in_group[split.train]
    residuals = weighted(split.train_residuals, split.train_weights)
    sums = rows.T @ rows.multiply(residuals[:, None])
    variances = rows.T @ rows.multiply(residuals[:, None] ** 2)
    precisions = variances.copy()
    precisions.data = 1 / precisions.data
    chi_squares = sums.power(2).multiply(precisions)

    chi_square = (attribute_of.T @ chi_squares @ attribute_of).toarray()
    n_groups = (attribute_of.T @ variances.sign() @ attribute_of).toarray()
    # The additive model has already used up one mean for each level.
    n_levels = n_groups.diagonal()
    degrees_of_freedom = np.maximum(n_groups - n_levels - n_levels[:, None] + 1, 1)
    return (chi_square - degrees_of_freedom) / np.sqrt(degrees_of_freedom)


def _indicators(grouping: np.ndarray) -> sparse.csr_array:
    return sparse.eye_array(int(grouping.max()) + 1, format="csr")[grouping]
