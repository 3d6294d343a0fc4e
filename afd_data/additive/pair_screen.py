"""Which pairs of attributes are worth a held-out trial, where there are too many to try them all.

Each fold screens the pairs on its own training residuals, so no price helps to pick the pairs that
predict it. A pair scores by how far the squared means of its groups exceed what noise would give.
"""

from itertools import combinations

import numpy as np
from scipy import sparse

from afd_data.additive.effects import weighted
from afd_data.additive.ridge import FoldFit, Split

ALL_PAIRS_UP_TO = 66
"""Twelve attributes have this many pairs."""
PAIRS_A_FOLD = 20

Pair = tuple[str, str]


def shortlist_pairs(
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
    """Return a standardised χ² for every pair at once: (attributes, attributes)."""
    rows = in_group[split.train]
    residuals = weighted(split.train_residuals, split.train_weights)
    sums = rows.T @ rows.multiply(residuals[:, None])
    variances = rows.T @ rows.multiply(residuals[:, None] ** 2)
    chi_squares = sums.power(2).multiply(_reciprocal(variances))

    chi_square = (attribute_of.T @ chi_squares @ attribute_of).toarray()
    n_groups = (attribute_of.T @ variances.sign() @ attribute_of).toarray()
    # The additive model has already used up one mean for each level.
    n_levels = n_groups.diagonal()
    degrees_of_freedom = np.maximum(n_groups - n_levels - n_levels[:, None] + 1, 1)
    return (chi_square - degrees_of_freedom) / np.sqrt(degrees_of_freedom)


def _indicators(grouping: np.ndarray) -> sparse.csr_array:
    return sparse.eye_array(int(grouping.max()) + 1, format="csr")[grouping]


def _reciprocal(matrix: sparse.sparray) -> sparse.sparray:
    """Invert the entries that are not zero."""
    inverted = matrix.copy()
    inverted.data = 1 / inverted.data
    return inverted
