"""The columns of the price, the units and the date, where the user has not named them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from afd_data.errors import InputError, NeedsOption
from afd_data.sources.columns import vocabulary
from afd_data.sources.columns.evidence import holds_numbers, share
from afd_data.sources.columns.vocabulary import stem
from afd_data.sources.options import LoadOptions
from afd_data.tables.ledger import Ledger
from afd_data.tables.names import is_unnamed, look_up, name_key
from afd_data.tables.table import Table
from afd_data.tables.values.currencies import CURRENCY
from afd_data.tables.values.dates import is_date
from afd_data.tables.values.numbers import read_number
from afd_data.wording import flag, listed, quoted

ROLE_OPTIONS = ("id", "price", "sales", "units", "date", "regular_price", "discount")
"""The roles that an option of the same name sets."""

_MEANINGS = {
    "units": "units sold",
    "price": "the price",
    "sales": "each line's total",
    "date": "the date",
}
_DATE_OF_SALE = re.compile("^(date|datum|fecha)$|order|invoice|sale|sold|trans|purchase")


@dataclass
class Roles:
    """Which column holds what."""

    id: str | None = None
    price: str | None = None
    sales: str | None = None
    """The row's total, in place of a price."""
    units: str | None = None
    date: str | None = None
    currency: str | None = None
    regular_price: str | None = None
    """Of one unit, before discounts."""
    discount: str | None = None
    """What was taken off the money."""
    second_discount: str | None = None

    @property
    def shelf_columns(self) -> list[str]:
        """The columns that lead from the money paid to the shelf price."""
        return list(filter(None, (self.regular_price, self.discount, self.second_discount)))

    @property
    def money(self) -> str | None:
        """The column of prices or of totals."""
        return self.price or self.sales

    def filled(self) -> dict[str, str]:
        """Return each role that has a column, with that column."""
        return {role: column for role, column in vars(self).items() if column is not None}


def named_roles(table: Table, options: LoadOptions, roles: Collection[str]) -> Roles:
    """Return the columns that the options name for these roles."""
    columns = {}
    for role in roles:
        name = getattr(options, role)
        if name is not None:
            columns[role] = table.find(name, flag(role))
    for column, count in Counter(columns.values()).items():
        if count > 1:
            flags = " and ".join(flag(role) for role in columns if columns[role] == column)
            raise InputError(f"{flags} both name {quoted(column)}.", "Each needs its own column.")
    return Roles(**columns)


def pick_roles(
    table: Table,
    named: Roles,
    options: LoadOptions,
    ledger: Ledger,
    *,
    is_sales: bool,
    money: Literal["needed", "optional", "elsewhere"] = "needed",
) -> Roles:
    """Complete the `named` roles with what is clear from the table, and say what was picked."""
    roles = Roles(**named.filled())
    described = set()
    for name in filter(None, (*options.named_attributes, options.group)):
        described.update(look_up(name, table.columns))

    def free() -> list[str]:
        taken = described | set(roles.filled().values())
        return [name for name in table.columns if name not in taken]

    if roles.units is None and (is_sales or roles.sales):
        roles.units = _units_column(table, free(), ledger)
    if roles.money is None and money != "elsewhere":
        totals = _numbers_named(table, free(), vocabulary.SALES) if is_sales else []
        others = [name for name in free() if name not in totals]
        prices = _price_columns(table, others, has_totals=bool(totals))
        if len(prices) == 1:
            roles.price = prices[0]
        elif len(totals) == 1 and not prices:
            roles.sales = totals[0]
        elif prices or totals or money == "needed":
            raise _unclear_price(table, free(), prices)
    if is_sales and roles.units and roles.price and stem(roles.price) in vocabulary.SALES:
        ledger.warn(
            f"{quoted(roles.price)} was read as the price of one unit. If it is the total of "
            "its line, pass it as --sales instead."
        )
    if is_sales and roles.date is None:
        roles.date = date_column(table, free())
    for name in free():
        is_named = name_key(name) in vocabulary.CURRENCY_COLUMN
        if is_named and share(table.sample[name], lambda c: CURRENCY.match(c) or c.isalpha()):
            roles.currency = roles.currency or name

    picks = []
    for role, meaning in _MEANINGS.items():
        if getattr(roles, role) != getattr(named, role):
            picks.append(f"{quoted(getattr(roles, role))} as {meaning} ({flag(role)})")
    if picks:
        ledger.note(f"Picked in {table.name}: {'; '.join(picks)}.")
    return roles


def _numbers_named(table: Table, columns: Sequence[str], stems: Collection[str]) -> list[str]:
    return [name for name in columns if stem(name) in stems and holds_numbers(table.sample[name])]


def _units_column(table: Table, free: Sequence[str], ledger: Ledger) -> str | None:
    found = _numbers_named(table, free, vocabulary.UNITS_SOLD)
    found = found or _numbers_named(table, free, vocabulary.UNITS)
    if len(found) > 1:
        cause = f"{table.name} has several columns that may be the units: {listed(found)}."
        raise NeedsOption(cause, "Name one with --units.", units=found[0])
    if not found:
        ledger.note(f"Each line of {table.name} counts as one unit (--units changes that).")
        return None
    return found[0]


def _price_columns(table: Table, free: Sequence[str], has_totals: bool) -> list[str]:
    """Return the columns with the best sign of a price. `price` beats `old price`."""
    numbers = [name for name in free if holds_numbers(table.sample[name])]
    named = [name for name in numbers if vocabulary.is_price(name) and not vocabulary.is_id(name)]
    if named or has_totals:
        return [name for name in named if stem(name) in vocabulary.PLAIN_PRICE] or named

    without_numbers = [name for name in free if stem(name) in vocabulary.PLAIN_PRICE]
    with_currency = []
    for name in numbers:
        if share(table.sample[name], lambda cell: read_number(cell).form.currency) > 0.5:
            with_currency.append(name)
    return without_numbers or with_currency or _numbers_named(table, free, vocabulary.PRICE_LIKE)


def _unclear_price(table: Table, free: Sequence[str], prices: Sequence[str]) -> InputError:
    if prices:
        cause = f"{table.name} has several columns that may be the price: {listed(prices)}."
        return NeedsOption(cause, "Name one with --price.", price=prices[0])
    numbers = [name for name in free if holds_numbers(table.sample[name]) and not is_unnamed(name)]
    numbers = [name for name in numbers if not vocabulary.is_id(name)] or numbers
    if not numbers:
        return InputError(
            f"{table.name} has no column of prices. Its columns are: {listed(table.columns, 40)}.",
            "If the prices are in a file of sales lines, pass that as --transactions.",
        )
    most_decimals = max(numbers, key=lambda name: table.sample[name].str.contains("[.,]").mean())
    return NeedsOption(
        f"It is not clear which column of {table.name} is the price. "
        f"These hold numbers: {listed(numbers, 40)}.",
        "Name it with --price, or name a column of each row's total with --sales.",
        price=most_decimals,
    )


def date_column(table: Table, free: Sequence[str]) -> str | None:
    """Return a column of dates; of several, the one that seems to date the sale."""
    has_month = any(stem(name) == "month" for name in table.columns)
    found = []
    for name in filter(vocabulary.is_date, free):
        cells = table.sample[name]
        # Short numbers count days only under such a name, and not where "day" goes with "month".
        counts_days = stem(name) in ("day", "date") and not has_month
        if share(cells, is_date) > 0.5 and (counts_days or cells.str.len().max() > 4):
            found.append(name)
    of_sale = [name for name in found if _DATE_OF_SALE.search(name_key(name))]
    return next(iter(of_sale or found), None)
