"""The column of prices in a table with one row a product."""

from collections.abc import Collection, Sequence

from afd_data.core.errors import InputError, SeveralReadings
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.names import is_unnamed
from afd_data.files.tables.table import Table
from afd_data.sources.columns import vocabulary
from afd_data.sources.columns.behaviour import Rows
from afd_data.sources.columns.evidence import (
    has_currency,
    holds_numbers,
)
from afd_data.sources.columns.money import (
    named_units,
)
from afd_data.sources.columns.vocabulary import stem


def listed_money(table: Table, rows: Rows, free: Sequence[str]) -> tuple[str | None, str | None]:
    """Return the prices of a price list, or else the totals of each product's sales."""
    prices = _price_columns(table, free)
    prices = [name for name in prices if rows.filled(name) >= 0.5] or prices
    totals = [name for name in _numbers_named(table, free, vocabulary.SALES) if name not in prices]
    has_named_price = any(map(vocabulary.is_price, prices))
    if len(totals) == 1 and named_units(rows, free) and not has_named_price:
        return None, totals[0]
    if len(prices) != 1:
        raise unclear_price(table, free, prices)
    if vocabulary.is_total(prices[0]) and named_units(rows, free):
        raise SeveralReadings(
            f"{quoted(prices[0])} in {table.name} may be the total of its row, or a unit's price.",
            "Name it with --sales or with --price.",
            [{"sales": prices[0]}, {"price": prices[0]}],
        )
    return prices[0], None


def _price_columns(table: Table, free: Sequence[str]) -> list[str]:
    """Return the columns with the best sign of a price. `price` beats `old price`."""
    numbers = [name for name in free if holds_numbers(table.sample[name])]
    named = [name for name in numbers if vocabulary.is_price(name) and not vocabulary.is_id(name)]
    if named:
        return [name for name in named if stem(name) in vocabulary.PLAIN_PRICE] or named

    without_numbers = [name for name in free if stem(name) in vocabulary.PLAIN_PRICE]
    with_currency = [name for name in numbers if has_currency(table.sample[name])]
    return without_numbers or with_currency or _numbers_named(table, free, vocabulary.PRICE_LIKE)


def unclear_price(table: Table, free: Sequence[str], prices: Sequence[str]) -> InputError:
    if prices:
        cause = f"{table.name} has several columns that may be the price: {listed(prices)}."
        fullest = sorted(prices, key=lambda name: (table.sample[name] == "").sum())
        readings = [{"price": name} for name in fullest]
        return SeveralReadings(cause, "Name one with --price.", readings)
    numbers = [name for name in free if holds_numbers(table.sample[name]) and not is_unnamed(name)]
    numbers = [name for name in numbers if not vocabulary.is_id(name)] or numbers
    if not numbers:
        return InputError(
            f"{table.name} has no column of prices. Its columns are: {listed(table.columns, 40)}.",
            "If the prices are in a file of sales lines, pass that as --transactions.",
        )
    likely = [name for name in numbers if not vocabulary.is_side_amount(name)] or numbers
    likely.sort(key=lambda name: -table.sample[name].str.contains("[.,]").mean())
    return SeveralReadings(
        f"It is not clear which column of {table.name} is the price. "
        f"These hold numbers: {listed(numbers, 40)}.",
        "Name it with --price, or name a column of each row's total with --sales.",
        [{"price": name} for name in likely],
    )


def _numbers_named(table: Table, columns: Sequence[str], stems: Collection[str]) -> list[str]:
    return [name for name in columns if stem(name) in stems and holds_numbers(table.sample[name])]
