"""Money, shares and intervals as text, with a true minus sign."""

import math
from dataclasses import dataclass
from typing import Self

from afd_data.core.catalog import Catalog
from afd_data.core.statistics import Estimate
from afd_data.core.wording import DASH, number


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


def decimal(value: float, decimals: int = 2) -> str:
    """Write a number with a true minus sign."""
    if not math.isfinite(value):
        return DASH
    return f"{value:z.{decimals}f}".replace("-", "−")


def span(low: float, high: float) -> str:
    """Write an interval."""
    if not math.isfinite(low):
        return DASH
    return f"{decimal(low)} to {decimal(high)}"


def share(value: float | None, decimals: int = 1) -> str:
    """Write a change as a percentage, with its sign."""
    if value is None or not math.isfinite(value):
        return DASH
    return f"{value:+z.{decimals}%}".replace("-", "−")


def share_span(estimate: Estimate) -> str:
    """Write the interval of a change."""
    return f"between {share(estimate.ci_low)} and {share(estimate.ci_high)}"


def score(r2: float | None, *, signed: bool = False) -> str:
    """Write an R², or a difference of two."""
    if r2 is None or not math.isfinite(r2):
        return DASH
    if r2 < -10:
        return "below −10"
    spec = "+z.3f" if signed else "z.3f"
    return format(r2, spec).replace("-", "−")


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
