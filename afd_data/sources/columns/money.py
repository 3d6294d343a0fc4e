"""The units and the money of sales lines.

Within one product a unit price is steady. A line's total is not, but total ÷ quantity is.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from afd_data.sources.columns import vocabulary
from afd_data.sources.columns.behaviour import Rows, spread_within
from afd_data.sources.columns.evidence import has_currency, holds_numbers
from afd_data.sources.columns.vocabulary import stem

Role = Literal["price", "sales"]

_FEWEST_LINES = 10
_STEADIER = 3
"""One reading must be this many times as steady as the other."""
_EXACTLY = 1000


class Money(NamedTuple):
    """One way to read the money."""

    role: Role
    column: str


def shown_role(
    rows: Rows, name: str, units: str | None, product: str | None, margin: float = _STEADIER
) -> Role | None:
    """Return what the values show a column to be, or None if they fit both roles or neither."""
    if units is None or product is None:
        return None
    products = rows.codes(product)
    # Only a product that was sold in different quantities can tell the two apart.
    n_amounts = pd.Series(rows.logs(units)).groupby(products).transform("nunique")
    if (n_amounts[products >= 0] > 1).sum() < _FEWEST_LINES:
        return None
    per_unit = rows.logs(name) - rows.logs(units)
    as_total = spread_within(per_unit, products)
    as_price = spread_within(np.where(np.isnan(per_unit), np.nan, rows.logs(name)), products)
    if as_total * margin < as_price - 1e-9:
        return "sales"
    if as_price * margin < as_total - 1e-9:
        return "price"
    return None


def named_units(rows: Rows, free: Sequence[str]) -> list[str]:
    """Return the columns of numbers with the best name for units sold."""
    numbers = [name for name in free if holds_numbers(rows.sample[name])]
    sold = [name for name in numbers if stem(name) in vocabulary.UNITS_SOLD]
    plain = [name for name in numbers if stem(name) in vocabulary.UNITS]
    return sold or plain or [name for name in numbers if vocabulary.is_units(name)]


def counts(rows: Rows, free: Sequence[str], product: str | None) -> list[str]:
    """Return the columns that may be units under another name, the likeliest first."""
    found = []
    for name in free:
        if not vocabulary.says_nothing(name) or not rows.holds_amounts(name):
            continue
        if (rows.numbers(name) > 0).mean() < 0.6 or has_currency(rows.sample[name]):
            continue
        varies = product is None or not rows.is_constant_within(name, product)
        if varies and rows.n_levels(name) > 1 and (rows.is_whole(name) or product is not None):
            found.append(name)

    def oddness(name: str) -> tuple[bool, bool, float]:
        # Small orders are commoner than large ones, while stores and weeks are spread evenly.
        is_skewed = pd.Series(rows.numbers(name)).skew() > 1
        return not rows.is_whole(name), not is_skewed, float(np.nanmedian(rows.logs(name)))

    return sorted(found, key=oddness)


def proven_units(
    rows: Rows, candidates: Sequence[str], others: Sequence[str], product: str | None
) -> list[str]:
    """Return the candidates that some column is the total of."""
    proven = []
    for units in candidates:
        for total in amounts(rows, [name for name in others if name != units]):
            # Quantity ÷ total is as steady as total ÷ quantity, but the total is the larger.
            is_larger = np.nansum(rows.numbers(total)) > np.nansum(rows.numbers(units))
            if is_larger and shown_role(rows, total, units, product) == "sales":
                proven.append(units)
                break
    return proven


def amounts(rows: Rows, free: Sequence[str]) -> list[str]:
    """Return the columns that may be what was paid: those with the best names for it."""
    numbers = [name for name in free if holds_numbers(rows.sample[name])]
    numbers = [name for name in numbers if not vocabulary.is_id(name)]
    prices = [name for name in numbers if vocabulary.is_price(name)]
    totals = [name for name in numbers if vocabulary.is_total(name)]
    unknown = []
    for name in numbers:
        may_be_money = vocabulary.says_nothing(name) or stem(name) in vocabulary.PRICE_LIKE
        if may_be_money and rows.holds_amounts(name) and (rows.numbers(name) > 0).mean() > 0.6:
            unknown.append(name)
    named = list(dict.fromkeys(prices + totals))
    paid = [name for name in named if not vocabulary.is_side_amount(name)]
    filled = [name for name in paid if rows.filled(name) >= 0.5]
    return filled or paid or unknown or named


def money_readings(
    rows: Rows, free: Sequence[str], units: str | None, product: str | None
) -> list[Money]:
    """Return the readings that give different prices, the likeliest first."""
    names = amounts(rows, free)
    shown = {name: shown_role(rows, name, units, product) for name in names}
    # An order's total or a fee goes with neither the product nor the quantity.
    steady = [name for name in names if shown[name] or vocabulary.is_price(name)]
    if not steady and names and all(map(vocabulary.is_of_order, names)):
        others = [name for name in free if name not in names and rows.holds_amounts(name)]
        others = [name for name in others if not vocabulary.is_id(name)]
        shown |= {name: shown_role(rows, name, units, product) for name in others}
        steady = [name for name in others if shown[name]]
    readings = []
    for name in steady or names:
        role = shown[name] or ("sales" if vocabulary.is_total(name) else "price")
        readings.append(Money(role, name))
        is_open = units and not shown[name] and vocabulary.says_nothing(name)
        # Revenue too is fairly steady where a lower price sells more.
        if role == "price" and vocabulary.is_total(name) and not vocabulary.is_price(name):
            is_open = not shown_role(rows, name, units, product, _EXACTLY)
        if is_open:
            readings.append(Money("sales", name))
    prices = [one for one in readings if one.role == "price" and vocabulary.is_price(one.column)]
    plain = [one for one in prices if stem(one.column) in vocabulary.PLAIN_PRICE]
    totals = [one for one in readings if stem(one.column) in vocabulary.SALES]
    readings = plain or prices or totals or readings

    unit_prices = {one: unit_logs(rows, one, units) for one in readings}
    readings.sort(key=lambda one: (one.role != "price", -np.nansum(unit_prices[one])))
    same = {a: [b for b in readings if agree(unit_prices[a], unit_prices[b])] for a in readings}
    distinct = [one for one in readings if same[one][:1] in ([one], [])]

    def merit(one: Money) -> tuple[int, bool, bool]:
        return len(same[one]), shown[one.column] == "sales", not rows.is_whole(one.column)

    return sorted(distinct, key=merit, reverse=True)


def unit_logs(rows: Rows, money: Money, units: str | None) -> np.ndarray:
    """Return (rows,) the logarithm of the price of one unit."""
    if money.role == "sales" and units is not None:
        return rows.logs(money.column) - rows.logs(units)
    return rows.logs(money.column)


def agree(first: np.ndarray, second: np.ndarray) -> bool:
    """Tell whether two columns of logarithms are the same but for rounding."""
    gaps = np.abs(first - second)
    gaps = gaps[np.isfinite(gaps)]
    return len(gaps) > 0 and bool((gaps < 0.005).mean() > 0.99)
