"""What a demand fit said, kept with a measured market."""

from dataclasses import dataclass

import numpy as np

FITTED_ARRAYS = ("elasticities", "drawn_elasticities", "slopes", "v")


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
