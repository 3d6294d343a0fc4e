"""The columns of the price, the units and the date, where the user has not named them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, SeveralReadings
from afd_data.core.wording import flag, listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up, name_key
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.currencies import CURRENCY
from afd_data.files.tables.values.dates import is_date, read_date
from afd_data.sources.columns import vocabulary
from afd_data.sources.columns.behaviour import Rows
from afd_data.sources.columns.evidence import (
    has_currency,
    holds_currencies,
    holds_dates,
    share,
)
from afd_data.sources.columns.listed_price import listed_money, unclear_price
from afd_data.sources.columns.money import (
    Money,
    agree,
    counts,
    money_readings,
    named_units,
    proven_units,
    shown_role,
)
from afd_data.sources.columns.vocabulary import stem
from afd_data.sources.options import LoadOptions

ROLE_OPTIONS = ("id", "price", "sales", "units", "date", "regular_price", "discount")
"""The roles that an option of the same name sets."""
NO_COLUMN = "none"
"""As --id, it makes each row a product. As --units, it makes each line one unit."""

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
        is_declined = role in ("id", "units") and name == NO_COLUMN
        if name is not None and not (is_declined and name not in table.columns):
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
        taken = {*described, *roles.filled().values(), *table.unpicked}
        return [name for name in table.columns if name not in taken]

    rows = Rows(table)
    if is_sales and roles.date is None:
        roles.date = _date_of_lines(table, free())
    if not is_sales and roles.money is None:
        roles.price, roles.sales = listed_money(table, rows, free())
    if roles.units is None and (is_sales or roles.sales):
        if options.units != NO_COLUMN:
            roles.units = _units_column(table, rows, free(), roles)
        if roles.units is None:
            ledger.note(f"Each line of {table.name} counts as one unit (--units changes that).")
    if roles.money is None and money != "elsewhere":
        found = _money_of_lines(table, rows, free(), roles, is_needed=money == "needed")
        if found:
            setattr(roles, found.role, found.column)
    if is_sales:
        _warn_of_wrong_role(rows, named, roles, ledger)
    roles.currency = _currency_column(table, free())

    picks = []
    for role, meaning in _MEANINGS.items():
        if getattr(roles, role) != getattr(named, role):
            picks.append(f"{quoted(getattr(roles, role))} as {meaning} ({flag(role)})")
    if picks:
        ledger.note(f"Picked in {table.name}: {'; '.join(picks)}.")
    return roles


def _units_column(table: Table, rows: Rows, free: Sequence[str], roles: Roles) -> str | None:
    named = named_units(rows, free)
    if len(named) == 1:
        return named[0]
    candidates = named or counts(rows, free, roles.id)
    proven = proven_units(rows, candidates, [*free, *filter(None, [roles.money])], roles.id)
    if len(proven) == 1:
        return proven[0]
    found = proven or named or [name for name in candidates if rows.is_whole(name)]
    if not found:
        return None
    answers = found if proven or named else [*found, NO_COLUMN]
    raise SeveralReadings(
        f"It is not clear which column of {table.name} holds the units: {listed(found)}.",
        "Name it with --units. With --units none, each line is one unit.",
        [{"units": name} for name in answers],
    )


def _money_of_lines(
    table: Table, rows: Rows, free: Sequence[str], roles: Roles, is_needed: bool
) -> Money | None:
    readings = money_readings(rows, free, roles.units, roles.id)
    likely = [one for one in readings if _looks_like_money(rows, one, roles)]
    if len(readings) == 1 and likely:
        return likely[0]
    if not likely and not is_needed:
        return None
    if not readings:
        without_numbers = [name for name in free if stem(name) in vocabulary.PLAIN_PRICE]
        if without_numbers:
            return Money("price", without_numbers[0])
        raise unclear_price(table, free, [])
    readings.sort(key=lambda one: one not in likely)
    names = dict.fromkeys(one.column for one in readings)
    raise SeveralReadings(
        f"It is not clear what was paid in {table.name}. It may be in {listed(names)}.",
        "Name the price of one unit with --price, or each line's total with --sales.",
        [{one.role: one.column} for one in readings],
    )


def _looks_like_money(rows: Rows, money: Money, roles: Roles) -> bool:
    """A size is as steady within a product as a price is, so steadiness is not enough."""
    name = money.column
    if vocabulary.is_price(name) or vocabulary.is_total(name) or has_currency(rows.sample[name]):
        return True
    if (
        stem(name) in vocabulary.PRICE_LIKE
        or shown_role(rows, name, roles.units, roles.id) == "sales"
    ):
        return True
    totals = [other for other in rows.sample if other != name and rows.holds_amounts(other)]
    price = rows.logs(name)
    return roles.units is not None and any(
        agree(price, rows.logs(total) - rows.logs(roles.units)) for total in totals
    )


def _warn_of_wrong_role(rows: Rows, named: Roles, roles: Roles, ledger: Ledger) -> None:
    if named.money is None or roles.units is None:
        return
    shown = shown_role(rows, named.money, roles.units, roles.id)
    is_named_total = shown is None and stem(named.money) in vocabulary.SALES
    if named.price and (shown == "sales" or is_named_total):
        ledger.warn(
            f"{quoted(named.price)} was read as the price of one unit. If it is the total of "
            "its line, pass it as --sales instead."
        )
    if named.sales and shown == "price":
        ledger.warn(
            f"{quoted(named.sales)} was read as each line's total, yet it does not grow with the "
            "units. If it is the price of one unit, pass it as --price instead."
        )


def _currency_column(table: Table, free: Sequence[str]) -> str | None:
    """Of several, one that is plainly named counts, or else the one with most currencies."""
    named = []
    others = []
    for name in free:
        cells = table.sample[name]
        has_words = share(cells, lambda cell: CURRENCY.match(cell) or cell.isalpha()) > 0
        if name_key(name) in vocabulary.CURRENCY_COLUMN and has_words:
            named.append(name)
        elif (
            "currency" in vocabulary.words(name) and share(cells, CURRENCY.fullmatch) > 0.5
        ) or holds_currencies(cells):
            others.append(name)
    return max(named or others, key=lambda name: table.sample[name].nunique(), default=None)


def _date_of_lines(table: Table, free: Sequence[str]) -> str | None:
    found = date_column(table, free)
    dates = [] if found else dated_columns(table, free)
    if dates:
        cause = f"{table.name} has several columns that may date the sale: {listed(dates)}."
        raise SeveralReadings(cause, "Name one with --date.", [{"date": name} for name in dates])
    return found


def dated_columns(table: Table, free: Sequence[str]) -> list[str]:
    """Return the columns that hold dates, whatever their names, the likeliest for a sale first."""
    found = [name for name in free if holds_dates(table.sample[name])]
    if len(found) > 1:
        found.sort(key=lambda name: _merit_as_date(table.sample[name]), reverse=True)
    return found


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
    if not found:
        found = dated_columns(table, free)
        return found[0] if len(found) == 1 else None
    of_sale = [name for name in found if _DATE_OF_SALE.search(name_key(name))]
    if len(of_sale or found) < 2:
        return next(iter(of_sale or found), None)
    return max(of_sale or found, key=lambda name: _merit_as_date(table.sample[name]))


def _merit_as_date(cells: pd.Series) -> tuple[float, bool, float]:
    """Every sale has its date. It varies, and comes before the shipping."""
    days = [max(filter(None, read_date(cell)), default=0) for cell in cells if cell]
    return round(len(days) / len(cells), 1), len(set(days)) > 1, -float(np.mean(days))
