"""Which column is which, where the user has not said."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Literal

import pandas as pd

from afd_data.errors import InputError
from afd_data.sources import dates, names
from afd_data.sources.amounts import Roles
from afd_data.sources.cells import as_text, merge_spellings
from afd_data.sources.currencies import CURRENCY
from afd_data.sources.ledger import Ledger
from afd_data.sources.number_text import is_number, read_number
from afd_data.sources.options import LoadOptions, NeedsOption, flag
from afd_data.sources.table import Table
from afd_data.wording import listed, quoted

_MOST_ATTRIBUTES = 12
_FEW_LEVELS = 12


def _share(cells: pd.Series, test: Callable[[str], object]) -> float:
    filled = [cell for cell in cells.iloc[:: max(1, len(cells) // 500)].tolist() if cell]
    return sum(bool(test(cell)) for cell in filled) / len(filled) if filled else 0.0


def _holds_numbers(table: Table, name: str) -> bool:
    return _share(table.sample[name], is_number) >= 0.25


def named_roles(table: Table, options: LoadOptions, keys: Collection[str]) -> dict[str, str]:
    """Return the columns that the options `keys` name."""
    given = {key: getattr(options, key) for key in keys}
    roles = {key: table.find(name, flag(key)) for key, name in given.items() if name is not None}
    for column, n in Counter(roles.values()).items():
        if n > 1:
            flags = " and ".join(flag(key) for key, name in roles.items() if name == column)
            raise InputError(f"{flags} both name {quoted(column)}.", "Each needs its own column.")
    return roles


def _free(table: Table, roles: dict[str, str], options: LoadOptions) -> list[str]:
    described = (*options.attributes, *options.numeric)
    taken = {
        *roles.values(),
        *(c for name in described for c in names.look_up(name, table.columns)),
    }
    return [name for name in table.columns if name not in taken]


def price_candidates(table: Table, free: Sequence[str], weak: bool = True) -> list[str]:
    """Return the columns that most look like prices; one, where that is clear."""
    numbers = [name for name in free if _holds_numbers(table, name)]
    named = [name for name in numbers if names.is_price(name) and not names.is_id(name)]
    found = [name for name in named if names.stem(name) in names.PLAIN_PRICE] or named
    if found or not weak:
        return found
    return (
        [name for name in free if names.stem(name) in names.PLAIN_PRICE]
        or [
            n
            for n in numbers
            if _share(table.sample[n], lambda c: read_number(c).form.currency) > 0.5
        ]
        or [name for name in numbers if names.stem(name) in names.PRICE_LIKE]
    )


def unclear_price(table: Table, free: Sequence[str], found: Sequence[str]) -> InputError:
    """Return the error that lists what the price might be."""
    if found:
        cause = f"{table.name} has several columns that may be the price: {listed(found)}."
        return NeedsOption(cause, "Name one with --price.", price=found[0])
    numbers = [name for name in free if _holds_numbers(table, name) and not names.is_unnamed(name)]
    numbers = [name for name in numbers if not names.is_id(name)] or numbers
    if not numbers:
        return InputError(
            f"{table.name} has no column of prices. Its columns are: {listed(table.columns, 40)}.",
            "If the prices are in a file of sales lines, pass that as --transactions.",
        )
    return NeedsOption(
        f"It is not clear which column of {table.name} is the price. "
        f"These hold numbers: {listed(numbers, 40)}.",
        "Name it with --price, or name a column of each row's total with --sales.",
        price=max(numbers, key=lambda name: table.sample[name].str.contains("[.,]").mean()),
    )


def _date(table: Table, free: Sequence[str]) -> str | None:
    found = [n for n in free if names.is_date(n) and _share(table.sample[n], dates.is_date) > 0.5]
    # Short numbers count days only under such a name, and not where "day" stands beside "month".
    monthly = any(names.stem(name) == "month" for name in table.columns)
    found = [
        name
        for name in found
        if table.sample[name].str.len().max() > 4
        or (names.stem(name) in ("day", "date") and not monthly)
    ]
    of_sale = re.compile("^(date|datum|fecha)$|order|invoice|sale|sold|trans|purchase")
    return min(found, key=lambda name: not of_sale.search(names.key(name)), default=None)


def has_dates(table: Table) -> bool:
    """Tell whether a table has a column of dates."""
    return _date(table, table.columns) is not None


def pick_roles(
    table: Table,
    roles: dict[str, str],
    options: LoadOptions,
    ledger: Ledger,
    *,
    is_sales: bool,
    price: Literal["needed", "maybe", "never"] = "needed",
) -> Roles:
    """Complete `roles` with what is clear from the table, and say what was picked."""
    roles, picked = dict(roles), []

    def pick(key: str, column: str, meaning: str) -> None:
        roles[key] = column
        picked.append(f"{quoted(column)} as {meaning} ({flag(key)})")

    def numbers_named(stems: Collection[str]) -> list[str]:
        free = _free(table, roles, options)
        return [name for name in free if names.stem(name) in stems and _holds_numbers(table, name)]

    if "units" not in roles and (is_sales or "sales" in roles):
        found = numbers_named(names.UNITS_SOLD) or numbers_named(names.UNITS)
        if len(found) > 1:
            cause = f"{table.name} has several columns that may be the units: {listed(found)}."
            raise NeedsOption(cause, "Name one with --units.", units=found[0])
        if found:
            pick("units", found[0], "units sold")
        else:
            ledger.note(f"Each line of {table.name} counts as one unit (--units changes that).")
    if "price" not in roles and "sales" not in roles and price != "never":
        free = _free(table, roles, options)
        totals = numbers_named(names.SALES) if is_sales else []
        found = price_candidates(table, [n for n in free if n not in totals], not totals)
        if len(found) == 1:
            pick("price", found[0], "the price")
        elif len(totals) == 1 and not found:
            pick("sales", totals[0], "each line's total")
        elif found or totals or price == "needed":
            raise unclear_price(table, free, found)
    if is_sales and "units" in roles and names.stem(roles.get("price", "")) in names.SALES:
        ledger.warn(
            f"{quoted(roles['price'])} was read as the price of one unit. If it is the total of "
            "its line, pass it as --sales instead."
        )
    if is_sales and "date" not in roles and (date := _date(table, _free(table, roles, options))):
        pick("date", date, "the date")
    for name in _free(table, roles, options):
        is_named = names.key(name) in names.CURRENCY_COLUMN
        if is_named and _share(table.sample[name], lambda c: CURRENCY.match(c) or c.isalpha()):
            roles.setdefault("currency", name)
    if picked:
        ledger.note(f"Picked in {table.name}: {'; '.join(picked)}.")
    return Roles(**roles)


def shared_id(products: Table, lines: Table) -> str:
    """Return the column of `products` that joins it to `lines`."""
    shared = [name for name in products.columns if names.look_up(name, lines.columns)]
    shared = [name for name in shared if not names.is_unnamed(name)]
    found = [name for name in shared if names.stem(name) in names.PRODUCT_ID]
    found = found or [name for name in shared if names.is_id(name)] or shared
    if len(found) == 1:
        return found[0]
    raise NeedsOption(
        f"It is not clear which column joins {products.name} to {lines.name}. "
        + (f"Both have {listed(found)}." if found else "They share no column's name."),
        "Name it with --id, and add --transactions-id if the sales file calls it otherwise.",
        id=(found or products.columns)[0],
    )


def is_row_counter(column: pd.Series) -> bool:
    """Tell the unnamed index that pandas and R save."""
    return (
        names.is_unnamed(str(column.name)) and as_text(column).str.fullmatch(r"|0|[1-9]\d*").all()
    )


def id_column(frame: pd.DataFrame) -> str | None:
    """Return a column that names every row, each differently."""
    candidates = [
        *(name for name in frame if names.stem(name) in names.PRODUCT_ID),
        *(name for name in frame if names.is_id(name)),
        *(name for name in frame if names.is_unnamed(name) and not is_row_counter(frame[name])),
        *(name for name in frame if names.stem(name) in names.NAME),
    ]
    for name in candidates:
        text = as_text(frame[name])
        if text.is_unique and (text != "").all() and not text.str.contains(r"\dE\+\d").any():
            return name
    return None


def pick_attributes(
    frame: pd.DataFrame, file: str, options: LoadOptions, ledger: Ledger
) -> list[str]:
    """Return the columns whose values many products share, and say why the others are out."""
    n = len(frame)
    most = max(n // 5, min(_FEW_LEVELS, math.ceil(2 * n / 3)))
    picked: list[str] = []
    left: dict[str, list[str]] = {}
    partitions = set()
    for name, column in frame.items():
        text = as_text(column)
        if text.nunique() <= 2 * most:
            text = merge_spellings(text)[0]
        codes, levels = pd.factorize(text)
        are_numbers = _share(text, lambda c: read_number(c, False).form.kind != "text") > 0.9
        if len(levels) == 1:
            why = "one value"
        elif (
            names.is_price(name)
            or not names.OUTCOMES.isdisjoint(names.words(name))
            or names.stem(name) in names.UNITS_SOLD
        ):
            why = "about prices or sales"
        elif column.dtype.kind == "M" or (not are_numbers and _share(text, dates.is_date) > 0.9):
            why = "dates"
        elif are_numbers and not names.is_id(name) and len(levels) > min(most, _FEW_LEVELS):
            why = "quantities, for --numeric"
        elif len(levels) > most:
            why = "too many different values"
        elif (text == "").mean() > 0.9:
            why = "mostly blank"
        elif codes.tobytes() in partitions:
            why = "the same groups as another column"
        else:
            picked.append(name)
            partitions.add(codes.tobytes())
            continue
        left.setdefault(why, []).append(name)
    for name in picked[_MOST_ATTRIBUTES:]:
        picked.remove(name)
        left.setdefault(f"past the first {_MOST_ATTRIBUTES}", []).append(name)
    reasons = "; ".join(f"{listed(columns)} ({why})" for why, columns in left.items())
    if picked:
        ledger.note(f"Picked as attributes (--attribute): {listed(picked)}.")
    elif not options.numeric:
        if not left:
            raise InputError(
                f"{file} has no column left to serve as an attribute.",
                "Add columns that describe the products, such as brand or size.",
            )
        quantities = left.get("quantities, for --numeric")
        usable = [name for why in left if why != "one value" for name in left[why]]
        cause = f"No column of {file} is clearly an attribute: {reasons}."
        remedy = "Name columns whose values products share with --attribute, and quantities with "
        remedy += "--numeric."
        if not usable:
            raise InputError(cause, "Add columns in which the products differ.")
        fewest = min(usable, key=lambda name: frame[name].nunique())
        suggestion = {"numeric": quantities[:3]} if quantities else {"attributes": [fewest]}
        raise NeedsOption(cause, remedy, **suggestion)
    if left:
        ledger.note(f"Left out: {reasons}.")
    return picked
