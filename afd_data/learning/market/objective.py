"""What a policy is asked to earn."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from afd_data.core.errors import InputError
from afd_data.learning.market.settings import RegimeSettings


@dataclass(frozen=True, eq=False)
class Objective:
    """A round is worth (p − c)ᵀq. Revenue is the case c = 0."""

    name: Literal["revenue", "profit"]
    costs: np.ndarray
    """(cells,) c, the cost of one unit."""


def chosen_objective(
    settings: RegimeSettings, costs: np.ndarray | None, base_prices: np.ndarray
) -> Objective:
    """Return the objective that the settings name. An assumed `margin` replaces known `costs`."""
    if settings.objective == "revenue":
        return Objective("revenue", np.zeros_like(base_prices))
    if settings.margin is not None:
        return Objective("profit", (1 - settings.margin) * base_prices)
    if costs is None:
        raise InputError(
            "Profit needs costs, and this market has none.",
            "Give --costs FILE, or assume a margin, as in --margin 0.3.",
        )
    return Objective("profit", costs)
