"""What the design alone says: which attributes nest, and which levels cannot be told apart."""

from itertools import permutations

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects

ROUGHLY_NESTED = 0.8
"""The share of wrong guesses at a product's parent level that knowing its child level ends."""


def twins(effects: Effects) -> dict[int, int]:
    """Map each column of U that repeats a column of another attribute to the first such."""
    gram = effects.scaled.gram(effects.design.count)[:-1, :-1].tocoo()
    same = (gram.row != gram.col) & (np.abs(gram.data) > 1 - 1e-10)
    pairs = zip(gram.row[same].tolist(), gram.col[same].tolist(), strict=True)
    return dict(sorted(pairs, reverse=True))


def nesting(effects: Effects) -> pd.DataFrame:
    """Return the attributes whose level fixes, or nearly fixes, the level of another.

    `straddling` counts the child's levels that occur under several levels of the parent.
    """
    design = effects.design
    size = design.levels["n_products"].to_numpy()
    together = (design.U.T @ design.U.multiply(design.count[:, None])).tocsr()
    blocks = {name: block for name, block in design.blocks.items() if block.stop - block.start > 1}
    rows = []
    for (child, inner), (parent, outer) in permutations(blocks.items(), 2):
        n_child, n_parent = len(size[inner]), len(size[outer])
        if (n_child, parent) < (n_parent, child):
            continue
        table = together[inner, outer]
        straddling = int(np.count_nonzero(np.diff(table.indptr) > 1))
        # A level's first product always agrees with itself, so it is no evidence.
        evidence = size[inner].sum() - n_child
        strays = size[inner].sum() - table.max(axis=1).sum()
        blind = evidence * (1 - size[outer].max() / size[outer].sum())
        if strays <= (1 - ROUGHLY_NESTED) * blind:
            rows.append((child, parent, n_child, straddling))
    return pd.DataFrame(rows, columns=["child", "parent", "n_levels", "straddling"])
