"""What the data said, kept with a market: a catalogue's figures, or a demand fit's."""

from dataclasses import dataclass
from typing import Any

import numpy as np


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
    reading: dict[str, Any]
    """How the catalogue was read: its `settings`, `dropped` and `warnings`."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """The fit behind a market, which is itself one draw from that fit's uncertainty."""

    elasticities: np.ndarray
    """(cells,) the fit's regular ones, substitution included."""
    drawn_elasticities: np.ndarray
    """(cells,) those of the market's draw. No policy sees them."""
    slopes: np.ndarray
    """(1 + draws, cells) `Demand.slope` for the fit, then for draws that no market is made of."""
    v: np.ndarray
    """(1 + draws, levels) V's diagonal, likewise."""
    period: str
    """The history's: `day`, `week` or `month`."""
    verdict: str
    shows_range: bool
    """False if the data cannot tell what happens when a whole group's prices move together."""
    traffic: float | None
    """The log spread of daily sales, if the history was daily."""
