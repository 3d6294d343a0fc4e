"""Money, percentages, R² and p-values as text."""

import math
from dataclasses import dataclass
from typing import Self

from afd_data.additive import PriceFit
from afd_data.additive.explanation import PriceGap
from afd_data.additive.log_prices import LARGEST_LOG, as_percent
from afd_data.core.catalog import Catalog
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

    @classmethod
    def of_gap(cls, gap: PriceGap) -> Self:
        """Choose decimals that suit two products."""
        return cls.near(min(gap.a.price, gap.b.price), gap.source.currency)

    def __call__(self, value: float, *, signed: bool = False, precise: bool = False) -> str:
        """`precise` keeps three significant digits of an amount that may be tiny."""
        if not math.isfinite(value):
            return DASH
        prefix = self.currency
        if prefix[-1:].isalpha():
            prefix += "\xa0"
        digits = _digits(value, self.decimals, precise)
        return f"{_sign(value, digits, signed)}{prefix}{digits}"


def change(log_ratio: float, *, precise: bool = False) -> str:
    """Write a difference of log prices as a percentage."""
    if not math.isfinite(log_ratio):
        return DASH
    percentage = as_percent(min(log_ratio, LARGEST_LOG))
    digits = _digits(percentage, decimals=1, precise=precise)
    return f"{_sign(percentage, digits, signed=True)}{digits}%"


def effect_amount(effect: float, fit: PriceFit, *, precise: bool = False) -> str:
    """Write an effect with its sign: as money, or for log prices as a percentage."""
    if fit.log:
        return change(effect, precise=precise)
    return Money.of(fit.catalog)(effect, signed=True, precise=precise)


def effect_size(effect: float, fit: PriceFit) -> str:
    """Write the size of an effect, on the fit's scale."""
    if fit.log:
        return change(effect).lstrip("+")
    return Money.of(fit.catalog)(effect)


def score(r2: float | None, *, signed: bool = False) -> str:
    """Write an R², or a difference of two."""
    if r2 is None or not math.isfinite(r2):
        return DASH
    if r2 < -10:
        return "below −10"
    spec = "+z.3f" if signed else "z.3f"
    return format(r2, spec).replace("-", "−")


def p_value(value: float, *, with_relation: bool = False) -> str:
    """Write a p-value or q-value; `with_relation`, ready to follow "p"."""
    if not math.isfinite(value):
        return DASH
    if value < 0.001:
        return "< 0.001"
    if with_relation:
        return f"= {value:.3f}"
    return f"{value:.3f}"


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
