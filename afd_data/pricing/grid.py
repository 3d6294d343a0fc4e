"""The prices that a shop writes on a label: multiples of a step, perhaps with certain endings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from afd_data.core.errors import InputError

WHOLE_CURRENCIES = ("¥", "JPY", "₩", "KRW", "₫", "VND", "CLP", "ISK")
_HABITS = [(99,), (0,), (95,), (49, 99), (0, 50)]
_LAST_DIGIT_HABITS = [tuple(range(9, 100, 10)), tuple(range(0, 100, 10)), tuple(range(0, 100, 5))]
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Grid:
    """The prices that are allowed."""

    step: float
    endings: tuple[int, ...] = ()
    """The last two digits that a price may have, in rising order. If empty, it may have any."""

    @property
    def digit(self) -> float:
        """What one in the last digit of an ending is worth."""
        return 10.0 ** math.floor(math.log10(self.step) + _ROUNDING)

    def around(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the allowed prices at or below each price, and next above it."""
        cycle = 100 * self.digit if self.endings else self.step
        offsets = np.array(self.endings or [0]) * self.digit
        offsets = np.concatenate([offsets[-1:] - cycle, offsets, offsets[:1] + cycle])
        whole, rest = np.divmod(price + _ROUNDING * self.step, cycle)
        above = np.searchsorted(offsets, rest, side="right")
        pair = whole * cycle + offsets[np.array([above - 1, above])]
        return tuple(pair.round(decimals_of(self.step)))

    def nearest(self, price: np.ndarray) -> np.ndarray:
        """Round each price to an allowed one above zero. A tie goes up."""
        below, above = self.around(price)
        is_nearer = price - below < above - price - _ROUNDING * self.step
        return np.where(is_nearer & (below > 0), below, above)

    def has(self, price: np.ndarray) -> np.ndarray:
        """Mark the prices that are allowed."""
        return np.abs(self.around(price)[0] - price) < 1e-3 * self.step

    def as_option(self) -> list[int | str]:
        """Return the endings as `read_endings` takes them."""
        first = self.endings[0] if self.endings else 0
        if first and self.endings == tuple(range(first % 10, 100, 10)):
            return [first]
        return [f"0{ending}" if 0 < ending < 10 else ending for ending in self.endings]


def decimals_of(step: float) -> int:
    """Count the decimals that multiples of a step need."""
    return max(0, -int(Decimal(repr(float(step))).normalize().as_tuple().exponent))


def usual_step(price: np.ndarray, currency: str) -> float:
    """Return a cent, or 1 for a currency without cents, or less for scaled-down prices."""
    median = float(np.median(price))
    if currency in WHOLE_CURRENCIES or (Grid(1.0).has(price).mean() > 0.9 and median >= 100):
        return 1.0
    if median < 0.2:
        return float(f"1e{math.floor(math.log10(median)) - 2}")
    return 0.01


def usual_endings(price: np.ndarray, step: float, max_change: float) -> tuple[int, ...]:
    """Return the endings that today's prices keep to, if they keep to any."""
    reach = np.median(price) * max_change / step
    for endings in _HABITS:
        leaves_a_choice = reach * len(endings) >= 100
        if leaves_a_choice and Grid(step, endings).has(price).mean() > 0.9:
            return endings
    habits = (one for one in _LAST_DIGIT_HABITS if Grid(step, one).has(price).mean() > 0.5)
    return next(habits, ())


def read_endings(given: str | int | Sequence[int | str], step: float) -> tuple[int, ...]:
    """Read endings such as `49,99`. `9` is a last digit, `09` two, and `.5` is 50."""
    items = str(given).split(",") if isinstance(given, str | int) else given
    parts = [str(item).strip() for item in items]
    parts = [part.partition(".")[2].ljust(2, "0") if _is_cents(part) else part for part in parts]
    if not all(part.isascii() and part.isdigit() and len(part) <= 2 for part in parts):
        raise InputError(
            f"--endings cannot be {given!r}.",
            "Give the last digits of a price, as in 49,99, or `any`.",
        )
    # 0 is a last digit in `0,5`, and a whole price in `0,50`.
    has_last_digit = any(len(part) == 1 and part != "0" for part in parts)
    endings: set[int] = set()
    for part in parts:
        endings.update(range(int(part), 100, 10 if len(part) == 1 and has_last_digit else 100))
    grid = Grid(step)
    on_step = tuple(ending for ending in sorted(endings) if grid.has(np.array(ending * grid.digit)))
    if endings and not (on_step and grid.has(np.array(100 * grid.digit))):
        raise InputError(
            f"--endings conflicts with --price-step: such prices are no multiples of {step:g}.",
            "Leave one of them out.",
        )
    return on_step


def _is_cents(text: str) -> bool:
    return text.startswith((".", "0."))
