"""What the design alone says of each effect: whether the data can tell it from the others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects
from afd_data.additive.solver import LEVELS

FRAGILE = "rests on a few products that link the attributes"
ZERO_BY_CONVENTION = "zero by convention"


@dataclass(frozen=True, eq=False)
class Identification:
    """How well the design supports each level's effect."""

    identified: np.ndarray | pd.arrays.BooleanArray
    """(levels,) all missing where the design was too large to tell."""
    testable: np.ndarray
    """(levels,) whether an error would mean anything: identified, with several products."""
    n_effective: np.ndarray
    """(levels,) how many products' plain mean would be as precise as the effect."""
    note: np.ndarray
    """(levels,) why the effect has no error, or needs care. Empty if all is well."""


def identify(effects: Effects) -> Identification:
    """Find the effects that cannot be told apart, and those that rest on very few products."""
    levels = effects.design.levels
    n_products = levels["n_products"].to_numpy()
    single = n_products == 1
    n_effective = np.full(len(levels), np.nan)
    note = np.full(len(levels), "", dtype=object)
    note[single] = "one product"
    if effects.exact is None:
        unknown = pd.array([None] * len(levels), dtype="boolean")
        return Identification(unknown, np.zeros(len(levels), dtype=bool), n_effective, note)

    always_zero = effects.exact.always_zero()[LEVELS]
    note[always_zero] = ZERO_BY_CONVENTION
    identified = ~always_zero
    for column, twin in _twins(effects).items():
        note[column] = _twin_note(levels.iloc[twin])
        identified[column] = False

    # At unit noise, the plain mean of n products has a variance of 1 / n.
    variance = effects.unit_variances
    categorical = ~levels["numeric"].to_numpy()
    np.divide(1, variance, out=n_effective, where=identified & categorical)
    note[is_fragile(n_products, n_effective) & ~single] = FRAGILE
    return Identification(identified, identified & ~single, n_effective, note)


def is_fragile(
    n_products: np.ndarray | float, n_effective: np.ndarray | float
) -> np.ndarray | bool:
    """Mark effects that are worth a handful of products, though their level has many more.

    Where two attributes almost nest, the few products that break the pattern decide how the
    group's price splits between them.
    """
    return (n_effective < 5) & (n_products > 10 * n_effective)


def _twins(effects: Effects) -> dict[int, int]:
    """Map each column of U that repeats a column of another attribute to the first such."""
    # Columns have length one, so the Gram matrix holds the cosines between them.
    cosines = effects.scaled.gram(effects.scaled.count)[LEVELS, LEVELS].tocoo()
    parallel = (cosines.row != cosines.col) & (np.abs(cosines.data) > 1 - 1e-10)
    pairs = zip(cosines.row[parallel].tolist(), cosines.col[parallel].tolist(), strict=True)
    first_twin: dict[int, int] = {}
    for column, twin in sorted(pairs):
        first_twin.setdefault(column, twin)
    return first_twin


def _twin_note(twin: pd.Series) -> str:
    if twin["numeric"]:
        return f"cannot be told from {twin['attribute']}"
    return f"same products as {twin['attribute']} = {twin['level']}"
