"""The options of `recommend`, checked."""

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from afd_data.core.errors import InputError
from afd_data.pricing.choices import Scope

HELD_AVERAGE = (-0.005, 0.0)
"""Each group's average price may fall by this much, and may not rise."""
_LARGEST_CHANGE = 0.5


class Numbers(BaseModel):
    """The options that are plain values."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    objective: Literal["profit", "revenue"]
    margin: float | None = Field(gt=0, lt=1)
    max_change: float = Field(gt=0, le=_LARGEST_CHANGE)
    response: float = Field(gt=0, le=10)
    price_step: float | None = Field(gt=0)


def read_scope(
    max_change: float,
    average_price: str | tuple[float, float],
    endings: str | Sequence[int],
    by: str | Sequence[str],
) -> Scope:
    """Read the options that say which price lists are allowed."""
    by = (by,) if isinstance(by, str) else tuple(dict.fromkeys(by))
    scope = Scope(max_change, _average_price(average_price), _endings(endings), by)
    if scope.by and scope.endings:
        raise InputError(
            "--by conflicts with --endings: one amount for a level moves prices off their endings.",
            "Leave one of them out.",
        )
    if scope.average_price and (
        scope.average_price[0] > max_change or scope.average_price[1] < -max_change
    ):
        raise InputError(
            "--average-price conflicts with --max-change: no price may move over "
            f"{max_change:.1%}.",
            "Widen one of them.",
        )
    return scope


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


def _endings(given: str | Sequence[int]) -> tuple[int, ...]:
    parts = given.split(",") if isinstance(given, str) else map(str, given)
    digits = [part.strip().removeprefix("0.").removeprefix(".") for part in parts]
    if not all(part.isascii() and part.isdigit() and len(part) <= 2 for part in digits):
        raise InputError(
            f"--endings cannot be {given!r}.", "Give the last digits of a price, as in 49,99."
        )
    return tuple(sorted({int(part) for part in digits}))
