"""What the data said, kept with a seeded market so that the two can be compared."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np


class Reading(TypedDict):
    """How the catalogue was read. Users index it by these keys, and `market.npz` stores them."""

    settings: dict[str, Any]
    """The options that it was loaded with."""
    dropped: dict[str, int]
    """Reason → count, for everything in the input that is not in the catalogue."""
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Observed:
    """The catalogue by cell, and how well the market matches it. Sales are those of one round."""

    price: np.ndarray
    """(cells,) the mean over the cell's products."""
    units: np.ndarray
    """(cells,) the sum over the cell's products."""
    revenue: np.ndarray
    """(cells,) the sum over the cell's products."""
    units_measured: bool
    """False where the data has no units, and `default_units` stands in."""
    days: int | None
    """The days that the data covers, where it has dates."""
    price_r2: float
    """Of base prices, over products."""
    units_r2: float | None
    """Of base demand, over products; None where all sell the same."""
    outside_box: float
    """The share of real prices that the box cannot reach."""
    reading: Reading
