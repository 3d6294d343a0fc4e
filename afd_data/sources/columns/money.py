"""The columns of the units and of the money.

Within one product a unit price is steady. A line's total is not, but total ÷ quantity is.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.wording import listed, quoted
from afd_data.sources import vocabulary
from afd_data.sources.columns.search import Reading, Search
from afd_data.sources.evidence import Evidence, agreement, find_sums, has_currency, spread_within
from afd_data.sources.options import NONE
from afd_data.sources.vocabulary import stem

Kind = Literal["price", "sales"]

_FEWEST_LINES = 10
_STEADIER = 3
"""One reading must be this many times as steady as the other."""
_EXACTLY = 1000


class _Money(NamedTuple):
    """One way to read the money."""

    kind: Kind
    column: str


def shown_kind(
    rows: Evidence, name: str, units: str | None, product: str | None, margin: float = _STEADIER
) -> Kind | None:
    """Return what the values show a column to be, or None if they fit both kinds or neither."""
    if units is None:
        return None
    products = rows.joint(product)
    # Only a product that was sold in different quantities can tell the two apart.
    n_amounts = pd.Series(rows.logs(units)).groupby(products).transform("nunique")
    if (n_amounts > 1).sum() < _FEWEST_LINES:
        return None
    per_unit = rows.logs(name) - rows.logs(units)
    as_total = spread_within(per_unit, products)
    as_price = spread_within(np.where(np.isnan(per_unit), np.nan, rows.logs(name)), products)
    if as_total * margin < as_price - 1e-9:
        return "sales"
    if as_price * margin < as_total - 1e-9:
        return "price"
    return None


def find_units(search: Search) -> list[Reading]:
    """Return the columns that may hold the units sold."""
    rows = search.rows
    product = search.roles.id
    if not search.is_sales:
        return [{"units": name} for name in named_units(search)] if search.roles.sales else []
    named = named_units(search)
    if len(named) == 1 and stem(named[0]) in vocabulary.UNITS:
        return [{"units": named[0]}]

    price = search.roles.price or next(iter(vocabulary.best_prices(search.numbers)), None)
    totals = [name for name in search.numbers if vocabulary.is_total(name) and name != price]
    totals = list(filter(vocabulary.may_count_units, totals))
    if price is None:
        totals = [name for name in totals if _divides_another(rows, name, totals)]
    revenues = [name for name in totals if price and _is_revenue(rows, name, price)]
    # Beside a price, a column such as "sales" that is no multiple of it may count units.
    volumes = [name for name in totals if name not in revenues]
    volumes = [name for name in volumes if not has_currency(rows.sample(name))]
    unnamed = counts(rows, search.free, product)
    candidates = _without_parts(rows, list(dict.fromkeys([*named, *volumes, *unnamed])))
    if not set(named) - set(candidates):
        candidates = named or candidates
    proven = proven_units(search, candidates, product)
    whole = [name for name in candidates if name in named or rows.is_whole(name)]
    found = proven or [name for name in whole if name not in unnamed] or whole
    if found:
        is_sure = proven or found[0] not in unnamed or search.is_summed
        return [{"units": name} for name in (found if is_sure else [*found, NONE])]
    if search.roles.sales and price and _is_revenue(rows, search.roles.sales, price):
        return [{"price": price}]
    if revenues and not search.roles.sales:
        return [{"price": price, "sales": name} for name in revenues]
    if search.is_summed and search.options.is_history:
        return _units_of_sums(search, candidates)
    return []


def _units_of_sums(search: Search, candidates: Sequence[str]) -> list[Reading]:
    """One row for each product and period is never one unit, unless the user says so."""
    if candidates:
        return [{"units": name} for name in (*candidates, NONE)]
    raise NeedsOption(
        f"{search.table.name} has one row for each product and date, but no column of units sold.",
        "Add one, and name it with --units. Pass --units none if each row is really one unit.",
        units=NONE,
    )


def _is_revenue(rows: Evidence, total: str, price: str) -> bool:
    """Tell whether a column is the price times a whole number."""
    prices = np.where(rows.numbers(price) > 0, rows.numbers(price), np.nan)
    units = rows.numbers(total) / prices
    slack = np.minimum(0.1, 0.0051 * np.abs(units) / prices + 0.001)
    return bool((np.abs(units - units.round()) <= slack).mean() > 0.8)


def _divides_another(rows: Evidence, name: str, totals: Sequence[str]) -> bool:
    """Tell whether a column counts the units of which another is the total, at whole cents each."""
    units = np.where(rows.numbers(name) > 0, rows.numbers(name), np.nan)
    cents = [100 * rows.numbers(total) / units for total in totals if not rows.is_whole(total)]
    return rows.is_whole(name) and any((np.abs(x - x.round()) < 0.01).mean() > 0.8 for x in cents)


def _without_parts(rows: Evidence, names: list[str]) -> list[str]:
    """Of columns that add up to another, keep only that one."""
    if len(names) < 3:
        return names
    sums = find_sums(np.nan_to_num(np.column_stack([rows.numbers(name) for name in names])))
    if not sums:
        return names
    return [names[max(sums, key=lambda total: np.nansum(rows.numbers(names[total])))]]


def named_units(search: Search) -> list[str]:
    """Return the columns of numbers with the best name for units sold."""
    numbers = search.numbers
    sold = [name for name in numbers if stem(name) in vocabulary.UNITS_SOLD]
    plain = [name for name in numbers if stem(name) in vocabulary.UNITS]
    return sold or plain or [name for name in numbers if vocabulary.is_units(name)]


def counts(rows: Evidence, free: Sequence[str], product: str | None) -> list[str]:
    """Return the columns that may be units under another name, the likeliest first."""
    found = []
    for name in free:
        if not vocabulary.says_nothing(name) or not rows.holds_amounts(name):
            continue
        if (rows.numbers(name) > 0).mean() < 0.3 or has_currency(rows.sample(name)):
            continue
        if not rows.is_constant_within(name, product) and (rows.is_whole(name) or product):
            found.append(name)

    def oddness(name: str) -> tuple[bool, bool, float]:
        # Small orders are commoner than large ones, while stores and weeks are spread evenly.
        is_skewed = pd.Series(rows.numbers(name)).skew() > 1
        return not rows.is_whole(name), not is_skewed, float(np.nanmedian(rows.logs(name)))

    return sorted(found, key=oddness)


def proven_units(search: Search, candidates: Sequence[str], product: str | None) -> list[str]:
    """Return the candidates that some column is the total of."""
    rows = search.rows
    others = [*search.free, *filter(None, [search.roles.money])]
    proven = []
    for units in candidates:
        for total in amounts(rows, [name for name in others if name != units]):
            # Quantity ÷ total is as steady as total ÷ quantity, but the total is the larger.
            is_larger = np.nansum(rows.numbers(total)) > np.nansum(rows.numbers(units))
            if is_larger and shown_kind(rows, total, units, product) == "sales":
                proven.append(units)
                break
    return proven


def amounts(rows: Evidence, free: Sequence[str]) -> list[str]:
    """Return the columns that may be what was paid: those with the best names for it."""
    numbers = [name for name in free if rows.holds_numbers(name) and not vocabulary.is_id(name)]
    named = [name for name in numbers if vocabulary.is_price(name) or vocabulary.is_total(name)]
    unknown = []
    for name in numbers:
        may_be_money = vocabulary.says_nothing(name) or stem(name) in vocabulary.PRICE_LIKE
        if may_be_money and rows.holds_amounts(name) and (rows.numbers(name) > 0).mean() > 0.6:
            unknown.append(name)
    paid = [name for name in named if not vocabulary.is_side_amount(name)]
    return [name for name in paid if rows.filled(name) >= 0.5] or paid or unknown or named


def find_money(search: Search) -> list[Reading]:
    """Return the columns that may hold what was paid, each as a price or as a total."""
    readings = _money_of_lines(search) if search.is_sales else _money_of_list(search)
    likely = [one for one in readings if _looks_like_money(search, one)]
    if not likely and not search.needs_money:
        return []
    if not readings:
        raise InputError(
            f"{search.table.name} has no column of prices. Its columns are: "
            f"{listed(search.table.columns, 40)}.",
            "If the prices are in a file of sales lines, pass that as --transactions.",
        )
    readings.sort(key=lambda one: one not in likely)
    if len(readings) == 1 and not likely:
        kind, column = readings[0]
        cause = f"It is not clear whether {quoted(column)} in {search.table.name} is what was paid."
        raise NeedsOption(cause, "If so, name it with --price or --sales.", **{kind: column})
    return [{one.kind: one.column} for one in readings]


def _money_of_list(search: Search) -> list[_Money]:
    """Return the prices of a price list, or else the totals of each product's sales."""
    rows = search.rows
    numbers = search.numbers
    named = vocabulary.best_prices(numbers) or _named_without_numbers(search)
    prices = named or [name for name in numbers if has_currency(rows.sample(name))]
    prices = prices or [name for name in numbers if stem(name) in vocabulary.PRICE_LIKE]
    prices = [name for name in prices if rows.filled(name) >= 0.5] or prices
    totals = [name for name in numbers if stem(name) in vocabulary.SALES and name not in prices]
    if len(totals) == 1 and named_units(search) and not named:
        return [_Money("sales", totals[0])]
    if len(prices) == 1 and vocabulary.is_total(prices[0]) and named_units(search):
        return [_Money("sales", prices[0]), _Money("price", prices[0])]
    if not prices:
        prices = [name for name in numbers if not vocabulary.is_id(name)]
        prices = [name for name in prices if not vocabulary.is_side_amount(name)] or prices
        prices.sort(key=rows.is_whole)
    return [_Money("price", name) for name in sorted(prices, key=rows.filled, reverse=True)]


def _named_without_numbers(search: Search) -> list[str]:
    """Such a column is picked all the same, so that the error can show what is in it."""
    return [name for name in search.free if stem(name) in vocabulary.PLAIN_PRICE]


def _money_of_lines(search: Search) -> list[_Money]:
    """Return the readings that give different prices, the likeliest first."""
    rows = search.rows
    units = search.roles.units
    product = search.roles.id
    names = amounts(rows, search.free) or _named_without_numbers(search)
    shown = {name: shown_kind(rows, name, units, product) for name in names}
    # An order's total or a fee goes with neither the product nor the quantity.
    steady = [name for name in names if shown[name] or vocabulary.is_price(name)]
    if not steady and names and all(map(vocabulary.is_of_order, names)):
        others = [name for name in search.free if name not in names and rows.holds_amounts(name)]
        others = [name for name in others if not vocabulary.is_id(name)]
        shown |= {name: shown_kind(rows, name, units, product) for name in others}
        steady = [name for name in others if shown[name]]
    readings = []
    for name in steady or names:
        kind = shown[name] or ("sales" if vocabulary.is_total(name) else "price")
        readings.append(_Money(kind, name))
        is_open = bool(units) and not shown[name] and vocabulary.says_nothing(name)
        # Revenue too is fairly steady where a lower price sells more.
        if kind == "price" and vocabulary.is_total(name) and not vocabulary.is_price(name):
            is_open = not shown_kind(rows, name, units, product, _EXACTLY)
        if is_open:
            readings.append(_Money("sales", name))

    price_of = {one: _unit_prices(rows, one, units) for one in readings}

    def is_regular(one: _Money) -> bool:
        others = (other for other in price_of if other.column != one.column)
        return any(is_before_discounts(price_of[one], price_of[other]) for other in others)

    # Of a price before discounts and one after them, the second was paid.
    readings = [one for one in readings if not is_regular(one)] or readings
    prices = [one for one in readings if one.kind == "price" and vocabulary.is_price(one.column)]
    plain = [one for one in prices if stem(one.column) in vocabulary.PLAIN_PRICE]
    totals = [one for one in readings if stem(one.column) in vocabulary.SALES]
    readings = plain or prices or totals or readings
    readings.sort(key=lambda one: (one.kind != "price", -np.nansum(price_of[one])))
    same = {
        a: [b for b in readings if agreement(price_of[a], price_of[b]) > 0.99] for a in readings
    }

    def merit(one: _Money) -> tuple[int, bool, bool]:
        return len(same[one]), shown[one.column] == "sales", not rows.is_whole(one.column)

    distinct = [one for one in readings if same[one][:1] in ([one], [])]
    return sorted(distinct, key=merit, reverse=True)


def _unit_prices(rows: Evidence, money: _Money, units: str | None) -> np.ndarray:
    logs = rows.logs(money.column)
    return np.exp(logs - rows.logs(units) if money.kind == "sales" and units else logs)


def is_before_discounts(regular: np.ndarray, paid: np.ndarray) -> bool:
    """Tell whether one price often equals another, and is otherwise above it."""
    is_known = np.isfinite(regular + paid)
    if is_known.mean() < 0.5:
        return False
    ratio = regular[is_known] / paid[is_known]
    n_above = (ratio > 1.02).sum()
    return n_above > 2 + 20 * (ratio < 0.98).sum() and agreement(regular, paid) > 0.1


def _looks_like_money(search: Search, money: _Money) -> bool:
    """A size is as steady within a product as a price is, so steadiness is not enough."""
    rows = search.rows
    name = money.column
    units = search.roles.units
    is_named = vocabulary.is_price(name) or vocabulary.is_total(name)
    if is_named or stem(name) in vocabulary.PRICE_LIKE or has_currency(rows.sample(name)):
        return True
    if units is None or shown_kind(rows, name, units, search.roles.id) == "sales":
        return units is not None
    total = rows.numbers(name) * rows.numbers(units)
    others = [
        other for other in search.table.columns if other != name and rows.holds_amounts(other)
    ]
    return any(agreement(total, rows.numbers(other)) > 0.99 for other in others)


def find_named_cost(search: Search) -> list[Reading]:
    """Return the columns whose names say that they are the cost of one unit."""
    named = filter(vocabulary.is_unit_cost, search.numbers)
    # A shop that keeps no costs may still export a column of zeros.
    return [{"cost": name} for name in named if (search.rows.numbers(name) > 0).any()]


def find_plain_cost(search: Search) -> list[Reading]:
    """Return the columns with a name such as `cost`, unless they are what the shopper paid."""
    rows = search.rows
    of_units: list[str] = []
    of_rows: list[str] = []
    for name in filter(vocabulary.is_cost, search.numbers if search.roles.money else ()):
        is_total = grows_with_units(search, name)
        cost = np.exp(rows.logs(name)) / (search.units(rows) if is_total else 1)
        price = search.unit_prices(rows)
        is_below = (cost < price).sum() > (cost >= price).sum()
        if is_below and agreement(cost, price) < 0.1:
            (of_rows if is_total else of_units).append(name)
    return [{"cost": name} for name in of_units or of_rows]


def grows_with_units(search: Search, name: str) -> bool:
    """Tell a row's total from a unit's amount, by how it moves from one sale to the next."""
    rows = search.rows
    logs = pd.DataFrame({"amount": rows.logs(name), "units": np.log(search.units(rows))})
    steps = logs.groupby(rows.joint(search.roles.id)).diff().dropna().query("units != 0")
    follows = steps["amount"] / steps["units"] > 0.5
    return bool(follows.sum() > len(steps) / 2)


def warn_of_wrong_kind(search: Search) -> None:
    """Warn if the values show the user's --price to be a total, or their --sales a price."""
    roles = search.roles
    if roles.money is None or roles.units is None:
        return
    shown = shown_kind(search.rows, roles.money, roles.units, roles.id)
    if roles.price and (shown == "sales" or (not shown and stem(roles.price) in vocabulary.SALES)):
        search.ledger.warn(
            f"{quoted(roles.price)} was read as the price of one unit. If it is the total of "
            "its line, pass it as --sales instead."
        )
    if roles.sales and shown == "price":
        search.ledger.warn(
            f"{quoted(roles.sales)} was read as each line's total, yet it does not grow with the "
            "units. If it is the price of one unit, pass it as --price instead."
        )
