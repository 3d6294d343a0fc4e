"""Whether a table's rows are products or sales, where no option says so."""

from collections.abc import Sequence
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import SeveralReadings
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.sources.columns import money, vocabulary
from afd_data.sources.columns.behaviour import Rows, explained
from afd_data.sources.columns.evidence import holds_currencies, is_row_counter
from afd_data.sources.columns.roles import NO_COLUMN, Roles, date_column, dated_columns
from afd_data.sources.columns.vocabulary import stem

Verdict = Literal["sales", "products", "unclear"]
_Prices = dict[tuple[str, ...], np.ndarray]
"""A column, or a total and its units → (rows,) the logarithm of a unit's price."""

_STEADY = 0.8
"""A column that explains this much of the price may name the product."""
_TIE = 0.02
_MOST_AMOUNTS = 6


class _Key(NamedTuple):
    """The column that is likeliest to name the products, if the rows are sales."""

    name: str
    verdict: Verdict
    is_convincing: bool
    """Whether its name or its hold on the price leaves no doubt that it is the one."""
    pair: tuple[str, str] | None
    """Two columns that together would name the products better."""
    has_date_or_units: bool


def product_column(table: Table, named: Roles, taken: Sequence[str], ledger: Ledger) -> str | None:
    """Return the column of products if the rows are sales, or None if they are products."""
    key = _likeliest_key(table, named, taken)
    if key is None or key.verdict == "products":
        return None
    if key.verdict == "unclear" or key.pair:
        raise _unclear_rows(table.name, key, may_be_products=key.verdict == "unclear")
    say = ledger.note if key.has_date_or_units else ledger.warn
    say(
        f"Read the rows of {table.name} as sales, as with --id {quoted(key.name)}. "
        "With --id none, each row is a product."
    )
    return key.name


def sold_product(table: Table, named: Roles, taken: Sequence[str], ledger: Ledger) -> str | None:
    """Return the column of products in rows that are known to be sales, if its values show it."""
    key = _likeliest_key(table, named, taken)
    if key is None:
        return None
    if key.pair or not key.is_convincing:
        raise _unclear_rows(table.name, key, may_be_products=False)
    ledger.note(f"Picked in {table.name}: {quoted(key.name)} as the product (--id).")
    return key.name


def _likeliest_key(table: Table, named: Roles, taken: Sequence[str]) -> _Key | None:
    rows = Rows(table)
    barred = {*named.filled().values(), *taken, *table.unpicked}
    free = [name for name in table.columns if name not in barred]
    free = [name for name in free if not is_row_counter(table.sample[name])]
    free = [name for name in free if not holds_currencies(table.sample[name])]
    date = named.date or date_column(table, free) or next(iter(dated_columns(table, free)), None)
    units = named.units or next(iter(money.named_units(rows, free)), None)
    free = [name for name in free if name not in (date, units) and rows.filled(name) >= 0.5]

    ids = [name for name in free if vocabulary.is_product_id(name)]
    names = [name for name in free if vocabulary.is_product_name(name)]
    is_dated_sale = date is not None and units is not None
    if any(rows.repeats(name) <= (0 if is_dated_sale else 0.05) for name in ids):
        return None
    repeated = [name for name in names if rows.repeats(name) > 0]
    # Beside a name that repeats, a date and a quantity, one that never repeats is the order's.
    if not ids and repeated != names and not (repeated and is_dated_sale):
        return None
    names = repeated
    # A column with fewer values than the products' names groups the products.
    fewest = min(map(rows.n_levels, names), default=0)
    keys = ids or [name for name in free if _may_be_key(rows, name, fewest)]
    prices = _unit_prices(rows, free, named, units)
    if not keys or not (prices or ids):
        return None

    fits = {key: _fit(rows, [key], prices) for key in keys}
    # Whole numbers that go with the price may be a size or an amount, so words come first.
    words = {
        key: fit for key, fit in fits.items() if not rows.holds_amounts(key) and fit >= _STEADY
    }
    if words and not ids and not names:
        fits = words
    close = [key for key in fits if fits[key] >= max(fits.values()) - _TIE]
    key = max(close, key=lambda name: _preference(rows, name))
    others = [
        name for name in (*free, *taken) if name != key and name not in named.filled().values()
    ]
    labels = [name for name in others if _is_label(rows, name)]
    if units is None:
        amounts = [*free, *filter(None, [named.money])]
        proven = money.proven_units(rows, money.counts(rows, free, key), amounts, key)
        units = next(iter(proven), None)
    verdict = _verdict(rows, key, fits[key], labels, date, units)
    is_named = key in ids or key in names
    partners = [name for name in labels if not vocabulary.describes_sale(name)]
    if is_named:
        partners = [name for name in partners if vocabulary.describes_products(name)]
    pair = None if ids else _better_pair(rows, key, [key, *partners], prices)
    return _Key(key, verdict, is_named or fits[key] >= _STEADY, pair, bool(date or units))


def _is_label(rows: Rows, name: str) -> bool:
    return rows.n_levels(name) > 1 and not rows.holds_amounts(name) and not rows.holds_dates(name)


def _may_be_key(rows: Rows, name: str, fewest_levels: int) -> bool:
    if rows.n_levels(name) < max(2, fewest_levels) or rows.repeats(name) < 0.2:
        return False
    if rows.holds_dates(name) or vocabulary.describes_sale(name):
        return False
    if not rows.holds_amounts(name):
        return True
    may_be_id = vocabulary.says_nothing(name) or vocabulary.is_id(name)
    return rows.is_whole(name) and (may_be_id or vocabulary.is_product_name(name))


def _unit_prices(rows: Rows, free: Sequence[str], named: Roles, units: str | None) -> _Prices:
    """Return whatever may be the price of one unit."""
    columns = [named.money] if named.money else money.amounts(rows, free)
    # Among columns whose names say nothing, prices have the most different values.
    columns = sorted(columns, key=rows.n_levels, reverse=True)[:_MOST_AMOUNTS]
    divisors = [units] if units else money.counts(rows, free, None)[:2]
    prices: _Prices = {(name,): rows.logs(name) for name in columns}
    for name in columns:
        for divisor in set(divisors) - {name}:
            prices[name, divisor] = rows.logs(name) - rows.logs(divisor)
    return prices


def _fit(rows: Rows, key: Sequence[str], prices: _Prices) -> float:
    """Return how well a key explains a price on held-out rows, unless it is part of that price."""
    groups = rows.joint(key)
    fits = [0.0]
    for columns, price in prices.items():
        is_same = rows.holds_amounts(key[0]) and _is_multiple(price, rows.logs(key[0]))
        if key[0] not in columns and not is_same:
            fits.append(explained(price, groups))
    return max(fits)


def _is_multiple(first: np.ndarray, second: np.ndarray) -> bool:
    """Tell whether two columns of logarithms differ by little more than a constant."""
    return bool(pd.Series(first - second).var() <= 0.1 * pd.Series(first).var())


def _preference(rows: Rows, name: str) -> tuple[float, ...]:
    """Of equally good keys, prefer the finest, then a telling name, and then short codes."""
    is_named = vocabulary.is_product_id(name) or vocabulary.is_product_name(name)
    return (
        is_named or not rows.holds_amounts(name),
        rows.n_levels(name),
        is_named,
        stem(name).endswith("sku"),
        -rows.sample[name].str.len().mean(),
    )


def _verdict(
    rows: Rows, key: str, fit: float, labels: Sequence[str], date: str | None, units: str | None
) -> Verdict:
    is_id = vocabulary.is_product_id(key)
    is_named = is_id or vocabulary.is_product_name(key)
    is_dated = date is not None and not rows.is_constant_within(date, key)
    described = [name for name in labels if rows.is_constant_within(name, key)]
    # Variants differ in some column, such as the size. Sales of one product need not.
    rows_repeat = rows.joint([key, *labels]).max() + 1 <= 0.75 * len(rows)

    if units and (is_dated or (date and is_id)):
        return "sales" if is_named or fit >= _STEADY else "unclear"
    if is_id and rows_repeat:
        return "sales"
    if is_dated and (is_id or (is_named and fit >= _STEADY and rows_repeat)):
        return "sales"
    if is_dated and fit >= 0.95:
        return "unclear"
    if units and rows_repeat and (is_named or (fit >= _STEADY and described)):
        return "sales" if is_named and fit >= _STEADY else "unclear"
    if units and is_id:
        return "unclear"
    if any(map(vocabulary.is_familiar, rows.sample)):
        return "products"
    # No name helps, so any sign of sales is worth a question.
    describes_all = len(described) == len(labels) > 0
    return "unclear" if is_dated or (describes_all and fit > 0.3) else "products"


def _better_pair(
    rows: Rows, key: str, labels: Sequence[str], prices: _Prices
) -> tuple[str, str] | None:
    """Return two columns, such as item and size, that fix the price far better than the key."""
    unexplained = 1 - _fit(rows, [key], prices)
    repeating = [name for name in labels if rows.repeats(name) >= 0.2]
    finest = sorted(repeating, key=rows.n_levels, reverse=True)[:_MOST_AMOUNTS]
    fits = {pair: _fit(rows, pair, prices) for pair in combinations(finest, 2)}
    if not fits or unexplained < 1e-4:
        return None
    best = max(fits, key=fits.__getitem__)
    return best if 1 - fits[best] < unexplained / 4 else None


def _unclear_rows(file: str, key: _Key, may_be_products: bool) -> SeveralReadings:
    meanings = {}
    if key.pair:
        meanings["+".join(key.pair)] = (
            f"a sale of the product that {listed(key.pair)} name together"
        )
    meanings[key.name] = f"a sale of the product that {quoted(key.name)} names"
    if may_be_products:
        meanings[NO_COLUMN] = "a product of its own"
    return SeveralReadings(
        f"It is not clear what a row of {file} is. It may be {', or '.join(meanings.values())}.",
        "Name the column of products with --id.",
        [{"id": name} for name in meanings],
    )
