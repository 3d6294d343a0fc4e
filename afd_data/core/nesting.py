"""Which attributes nest: the level of a child fixes, or nearly fixes, the level of its parent."""

from itertools import permutations

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.design import Design, block_size

ROUGHLY_NESTED = 0.8
"""The share of wrong guesses at a product's parent level that knowing its child level ends."""


def find_nesting(design: Design) -> pd.DataFrame:
    """Return `child, parent, n_levels, straddling` for each pair that nests.

    `straddling` counts the child's levels that occur under several levels of the parent.
    """
    n_products = design.levels["n_products"].to_numpy()
    n_with_both_levels = (design.U.T @ design.U.multiply(design.count[:, None])).tocsr()
    n_levels = {name: block_size(block) for name, block in design.blocks.items()}
    candidates = [
        name for name in design.blocks if n_levels[name] > 1 and name not in design.quantities
    ]

    rows = []
    for child, parent in permutations(candidates, 2):
        # The child is the one with more levels. Names settle a tie, so that a pair comes once.
        if n_levels[child] < n_levels[parent]:
            continue
        if n_levels[child] == n_levels[parent] and child > parent:
            continue
        parent_block = design.blocks[parent]
        crosstab = n_with_both_levels[design.blocks[child], parent_block]
        parents_per_level = np.diff(crosstab.indptr)
        straddling = int(np.count_nonzero(parents_per_level > 1))
        # If most levels straddle, the attribute does not nest, however many products agree.
        if straddling < n_levels[child] / 2 and _nests(crosstab, n_products[parent_block]):
            rows.append((child, parent, n_levels[child], straddling))
    return pd.DataFrame(rows, columns=["child", "parent", "n_levels", "straddling"])


def _nests(crosstab: sparse.csr_array, parent_sizes: np.ndarray) -> bool:
    """Judge a (child levels, parent levels) table of products, by guessing the commonest parent."""
    n_products = parent_sizes.sum()
    # A level's first product always agrees with itself, so it is no evidence.
    n_guesses = n_products - crosstab.shape[0]
    wrong_without_child = n_guesses * (1 - parent_sizes.max() / n_products)
    wrong_with_child = n_products - crosstab.max(axis=1).sum()
    return wrong_with_child <= (1 - ROUGHLY_NESTED) * wrong_without_child
