"""Money, shares and intervals as text, with a true minus sign."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from afd_data.core.catalog import Catalog
from afd_data.core.statistics import Estimate
from afd_data.core.wording import DASH, number

_MOST_EXTRA_DECIMALS = 4


@dataclass(frozen=True)
class Money:
    """Writes amounts with the same decimals throughout one catalogue."""

    currency: str
    decimals: int

    @classmethod
    def near(cls, price: float, currency: str) -> Self:
        """Choose decimals that suit this price: cents, or three digits where it has no currency."""
        magnitude = math.floor(math.log10(price))
        if magnitude >= 3:
            return cls(currency, decimals=0)
        if currency and magnitude >= -1:
            return cls(currency, decimals=2)
        return cls(currency, decimals=max(2, 2 - magnitude))

    @classmethod
    def of(cls, catalog: Catalog) -> Self:
        """Choose decimals that suit the catalogue's cheaper products."""
        return cls.near(catalog.price.quantile(0.25), catalog.source.currency)

    def __call__(self, value: float, *, signed: bool = False, precise: bool = False) -> str:
        """`precise` keeps three significant digits of an amount that may be tiny."""
        if not math.isfinite(value):
            return DASH
        prefix = self.currency
        if prefix[-1:].isalpha():
            prefix += "\xa0"
        digits = _digits(value, self.decimals, precise)
        return f"{_sign(value, digits, signed)}{prefix}{digits}"

    def bound(self, value: float, *, signed: bool = False) -> str:
        """Write an end of an interval, with the digits to show its side of zero."""
        return Money(self.currency, _enough(value, self.decimals))(value, signed=signed)

    def difference(self, start: float, end: float) -> float:
        """Return how far one amount lies above another, as both are written."""
        return round(float(end), self.decimals) - round(float(start), self.decimals)

    def parts(self, amounts: Sequence[float], total: float) -> list[str]:
        """Write signed amounts that add up to `total`, by rounding the closest calls the other way.

        An amount of exactly zero stays so.
        """
        scale = 10**self.decimals
        # A float this large has no cents.
        if not all(abs(amount) * scale < 1e15 for amount in [*amounts, total]):
            return [self(amount, signed=True) for amount in amounts]
        steps = [round(amount * scale) for amount in amounts]
        missing = round(total * scale) - sum(steps)
        direction = 1 if missing > 0 else -1
        movable = [position for position, amount in enumerate(amounts) if amount]
        for _ in range(abs(missing) if movable else 0):
            closest = max(movable, key=lambda at: direction * (amounts[at] * scale - steps[at]))
            steps[closest] += direction
        return [self(step / scale, signed=True) for step in steps]


def decimal(value: float, decimals: int = 2) -> str:
    """Write a number with a true minus sign."""
    if not math.isfinite(value):
        return DASH
    return f"{value:z.{decimals}f}".replace("-", "−")


def span(low: float, high: float, decimals: int = 2) -> str:
    """Write an interval."""
    if not math.isfinite(low):
        return DASH
    return f"{decimal(low, _enough(low, decimals))} to {decimal(high, _enough(high, decimals))}"


def share(value: float | None, decimals: int = 1) -> str:
    """Write a change as a percentage, with its sign."""
    if value is None or not math.isfinite(value):
        return DASH
    return f"{value:+z.{decimals}%}".replace("-", "−")


def share_span(estimate: Estimate, form: str = "between {} and {}") -> str:
    """Write the interval of a change."""
    low, high = (share(end, _enough(100 * end, 1)) for end in (estimate.ci_low, estimate.ci_high))
    return form.format(low, high)


def score(r2: float | None, *, signed: bool = False) -> str:
    """Write an R², or a difference of two."""
    if r2 is None or not math.isfinite(r2):
        return DASH
    if r2 < -10:
        return "below −10"
    spec = "+z.3f" if signed else "z.3f"
    return format(r2, spec).replace("-", "−")


def _enough(bound: float, decimals: int) -> int:
    """Add decimals until a bound shows a digit, since its side of zero decides a claim."""
    for more in range(decimals, decimals + _MOST_EXTRA_DECIMALS + 1):
        if round(bound, more) != 0:
            return more
    return decimals


def _digits(value: float, decimals: int, precise: bool) -> str:
    if precise:
        return number(abs(value))
    return f"{abs(value):,.{decimals}f}"


def _sign(value: float, digits: str, signed: bool) -> str:
    rounds_to_zero = not digits.strip("0.")
    if rounds_to_zero:
        return ""
    if value < 0:
        return "−"
    return "+" if signed else ""
