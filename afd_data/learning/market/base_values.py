"""Positive amounts by level, whose sums come closest to products' prices or units."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from afd_data.core.design import Design
from afd_data.core.errors import InputError
from afd_data.core.numerics import maximise
from afd_data.learning.market.settings import SeededSettings


def with_quantities_scaled(design: Design) -> Design:
    """Divide each numeric column by its maximum, so that its price compares with a level's."""
    U = design.U.copy()
    levels = design.levels.copy()
    largest = U.max(axis=0).toarray().ravel()
    if not largest.all():
        raise InputError(
            f"The quantity {levels.attribute[largest.argmin()]!r} is zero for every product.",
            "Leave that column out.",
        )
    if not U.sum(axis=1).all():
        raise InputError(
            "Some products have zero of every quantity and no other attribute, so no price.",
            "Add a categorical attribute with --attribute, or remove those products.",
        )
    U.data /= largest[U.indices]
    labels = [f"(per {quantity:g})" for quantity in largest[levels.numeric]]
    levels.loc[levels.numeric, "level"] = labels
    return replace(design, U=U, levels=levels)


def floored_fit(
    design: Design, values: np.ndarray, typical: float, assumed: SeededSettings
) -> np.ndarray:
    """Minimise ‖values − Ux‖² + ridge ‖x − share‖² over products, with x ≥ floor × share.

    `values` is (products,) and x is (levels,). The share is `typical` split equally among the
    attributes, and is the unit of the solve.
    """
    U = design.U
    n_levels = U.shape[1]
    share = typical / len(design.blocks)
    gram = U.T @ sparse.diags_array(design.count.astype(float)) @ U
    H = (gram + assumed.ridge * sparse.eye_array(n_levels)).tocsr()
    b = U.T @ design.cell_sums(values / share) + assumed.ridge
    lower = np.full(n_levels, assumed.floor)
    # H and x have no negative entries, so no solution is above b / H_jj. That closes the box.
    upper = np.maximum(b / H.diagonal(), lower)
    best = maximise(b, H.dot, H.diagonal(), (lower, upper), np.ones(n_levels), tolerance=1e-10)
    return share * best.x
