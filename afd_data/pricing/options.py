"""The options that `recommend` and `whatif` share, checked."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from afd_data.core.errors import InputError
from afd_data.pricing.grid import Grid, read_endings, usual_endings

HELD_AVERAGE = (-0.005, 0.0)
"""Each group's average price may fall by this much, and may not rise."""
_LARGEST_CHANGE = 0.5


class Options(BaseModel):
    """The docstring of `recommend` says what each means."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    objective: Literal["profit", "revenue"] = "profit"
    costs: Any = None
    margin: float | None = Field(None, gt=0, lt=1)
    new_costs: Any = None
    current: Any = None
    max_change: float = Field(0.05, gt=0, le=_LARGEST_CHANGE)
    average_price: Any = HELD_AVERAGE
    endings: Any = None
    by: Any = ()
    response: float = Field(1.0, gt=0, le=10)
    rules: Any = None
    price_step: float | None = Field(None, gt=0)


@dataclass(frozen=True)
class Scope:
    """Which price lists the options allow."""

    max_change: float
    average_price: tuple[float, float] | None
    grid: Grid
    by: tuple[str, ...]


def read_scope(options: Options, price: np.ndarray, step: float) -> Scope:
    """Read the scope. Without a word on endings, it keeps those of today's prices."""
    by = (options.by,) if isinstance(options.by, str) else tuple(dict.fromkeys(options.by))
    endings: tuple[int, ...] = ()
    if options.endings is None:
        if not by and options.price_step is None:
            endings = usual_endings(price, step, options.max_change)
    elif str(options.endings).strip().casefold() != "any":
        endings = read_endings(options.endings, step)
    if by and endings:
        raise InputError(
            "--by conflicts with --endings: one amount for a level moves prices off their endings.",
            "Leave one of them out.",
        )
    average = _average_price(options.average_price)
    if average and max(average[0], -average[1]) > options.max_change:
        raise InputError(
            "--average-price conflicts with --max-change: no price may move over "
            f"{options.max_change:.1%}.",
            "Widen one of them.",
        )
    return Scope(options.max_change, average, Grid(step, endings), by)


def _average_price(given: str | tuple[float, float]) -> tuple[float, float] | None:
    if isinstance(given, str) and given.strip().casefold() == "free":
        return None
    try:
        parts = given.replace("−", "-").split(":") if isinstance(given, str) else given
        low, high = (_share(part) for part in parts)
    except (TypeError, ValueError):
        low = high = float("nan")
    if not -_LARGEST_CHANGE <= low <= high <= _LARGEST_CHANGE:
        raise InputError(
            f"--average-price cannot be {given!r}.",
            "Give the least and the greatest change, as in --average-price=-0.005:0, or `free`.",
        )
    return low, high


def _share(value: str | float) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        return float(value.strip()[:-1]) / 100
    return float(value)
