"""Products that are not in a catalogue, read as the catalogue's own were."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.catalog import Catalog
from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.frames import TEXT
from afd_data.core.settings import parse_settings
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.opening import open_table
from afd_data.files.tables.table import Table
from afd_data.files.tables.text import blanks, cell_text, map_distinct, row_text, standard_column
from afd_data.files.tables.values.currencies import currency_code
from afd_data.files.tables.values.ids import read_ids
from afd_data.files.tables.values.survey import survey_column
from afd_data.sources import vocabulary
from afd_data.sources.columns.product import id_column
from afd_data.sources.levels import level_text
from afd_data.sources.opening import read_product_rows, request
from afd_data.sources.options import LoadOptions, at_home
from afd_data.sources.price_list import total_rows
from afd_data.sources.shops.exports import prepare
from afd_data.sources.shops.layouts import first_present


@dataclass(frozen=True, eq=False)
class NewProducts:
    """One row a product, in the order of the file. Both tables are indexed by `ids`."""

    ids: pd.Index
    """Unique text."""
    attributes: pd.DataFrame
    """The catalogue's attributes under its names, with quantities in its units."""
    price: pd.Series | None
    """None if the file has no prices; NaN for a product without one."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_new_products(
    path: str | PathLike[str],
    catalog: Catalog,
    options: LoadOptions | Mapping[str, Any] | None = None,
) -> NewProducts:
    """Read a file that has a column for each attribute of `catalog`.

    Of the `options`, which are those of `load`, these say how to read this file: `sheet`,
    `header_row`, `separator`, `encoding`, `decimal`, `currency` and `ranges`. The columns that
    `id` and `price` name, here or when the catalogue was loaded, are used if the file has them.
    """
    if not isinstance(options, LoadOptions):
        options = parse_settings(LoadOptions, options or {})
    names = list(catalog.attributes)
    ledger = Ledger()
    with open_table(at_home(path), request(options, names), ledger) as table:
        chosen: dict[str, Any] = {"attributes": tuple(names), "where": (), "transactions": None}
        for name in ("id", "price", "layout"):
            chosen[name] = getattr(options, name) or catalog.settings.get(name)
        options = options.model_copy(update=chosen)
        table, layout, own_id, _ = prepare(table, options, ledger)
        purpose = "an attribute of the catalogue"
        columns = {
            name: table.find(vocabulary.other_name(name, table.columns), purpose) for name in names
        }
        rows = read_product_rows(table, ledger)

    free = [name for name in rows if name not in columns.values()]
    of_layout = layout.roles.get("price", ()) if layout else ()
    price_name = first_present((options.price or "", *of_layout), free)
    price_name = price_name or _price_column(free, table.name, ledger)
    free = [name for name in free if name != price_name]
    price = pd.Series(np.nan, rows.index)
    mark = None
    if price_name is not None:
        price, mark = _prices(rows[price_name], table, catalog, options, ledger)

    is_total = total_rows(rows[[*columns.values(), *free]], price.to_numpy())
    ledger.reject(table.name, "row is a total", row_text(rows[is_total]))
    rows = rows[~is_total]
    if rows.empty:
        raise table.no_rows(Ledger())
    if ledger.dropped:
        say = ledger.warn if ledger.faults().dropped else ledger.note
        say(f"Dropped rows of {table.name} ({ledger.summary()}).")

    attributes = {}
    quantities = catalog.attributes.select_dtypes("floating")
    for name, column in columns.items():
        if name in quantities:
            unit = catalog.measures.get(name, "")
            attributes[name] = _as_quantities(rows[column], unit, options, mark, table)
        else:
            attributes[name] = pd.Categorical(map_distinct(rows[column], level_text))

    id_name = own_id or first_present((options.id or "",), free) or id_column(rows[free])
    ids = _ids(rows, id_name, table.name, ledger)
    price = price[~is_total].set_axis(ids).rename("price")
    price = price if price.notna().any() else None
    values = pd.DataFrame(attributes, index=ids)
    return NewProducts(ids, values, price, tuple(ledger.notes), tuple(ledger.warnings))


def _price_column(columns: Sequence[str], file: str, ledger: Ledger) -> str | None:
    """Return the one column named like a price."""
    found = vocabulary.best_prices(columns)
    if len(found) > 1:
        ledger.warn(
            f"{file} has several columns that may be the price: {listed(found)}. None was read; "
            "name one of them 'price'."
        )
    if len(found) != 1:
        return None
    ledger.note(f"Picked in {file}: {quoted(found[0])} as the price.")
    return found[0]


def _prices(
    cells: pd.Series, table: Table, catalog: Catalog, options: LoadOptions, ledger: Ledger
) -> tuple[pd.Series, str | None]:
    """Return the prices, and the decimal mark if they bear one out."""
    survey, parsed = survey_column(cells, table.name, True, table.separator, options)
    style = survey.settle(options, ledger)
    numbers = style.values(parsed).numbers
    is_faulty = ~(numbers > 0) & ~blanks(cells)
    if is_faulty.any():
        faulty = cells[is_faulty]
        ledger.warn(
            f"{quoted(cells.name)} in {table.name} has no usable price on "
            f"{counted(len(faulty), 'row')}, such as {quoted(faulty.iloc[0])} on line "
            f"{faulty.index[0]}. Those products stay, without a price."
        )
    currency = catalog.source.currency
    if style.currency and currency and currency_code(style.currency) != currency_code(currency):
        ledger.warn(
            f"The prices in {table.name} are in {style.currency}, and the catalogue's in "
            f"{currency}, so they are not used. Convert them to compare them with fair prices."
        )
        numbers = np.full(len(cells), np.nan)
    return pd.Series(np.where(numbers > 0, numbers, np.nan), cells.index), style.proven_mark


def _ids(rows: pd.DataFrame, column: str | None, file: str, ledger: Ledger) -> pd.Index:
    ids = pd.Series(np.arange(1, len(rows) + 1)).astype(TEXT)
    label = "their row's number"
    if column is not None:
        written = read_ids(rows[column], file)
        if written.is_unique and (written != "").all():
            ids = written
            label = quoted(column)
        else:
            ledger.warn(f"{quoted(column)} in {file} has blank or repeated ids, so it is not used.")
    ledger.note(f"The products of {file} go by {label}.")
    return pd.Index(ids, dtype=TEXT, name="product")


def read_attributes(
    table: pd.DataFrame, names: list[str], measures: Mapping[str, str]
) -> pd.DataFrame:
    """Return the named columns as a catalogue holds them: text levels, or quantities.

    `measures` has each quantity, with its unit or "".
    """
    table = table.rename(columns=str)
    columns = {}
    for name in names:
        n_found = list(table.columns).count(name)
        if n_found != 1:
            hint = "" if n_found else did_you_mean(name, table.columns)
            cause = f"The products have {n_found or 'no'} columns named {name!r}."
            raise InputError(cause, f"{hint}Give one column for each of: {', '.join(names)}.")
        column = table[name]
        if name in measures:
            if column.dtype.kind == "b":
                column = column.astype("Float64")
            cells = standard_column(column).set_axis(range(1, len(column) + 1)).rename(name)
            columns[name] = _as_quantities(cells, measures[name], LoadOptions(), ".")
        else:
            columns[name] = pd.Categorical(map_distinct(column, level_text))
    return pd.DataFrame(columns, index=table.index)


def _as_quantities(
    cells: pd.Series, unit: str, options: LoadOptions, mark: str | None, table: Table | None = None
) -> np.ndarray:
    """Return `cells` as numbers of `unit`. `mark` is taken where they leave their decimals open."""
    file, separator = (table.name, table.separator) if table else ("the products", "")
    survey, parsed = survey_column(cells, file, False, separator, options)
    style = survey.settle(options, Ledger(), mark)
    numbers, faults = replace(style, unit=unit).values(parsed)
    faults["is negative"] = numbers < 0
    for fault, has_fault in faults.items():
        if has_fault.any():
            faulty = cells[has_fault]
            place = f" on line {faulty.index[0]} of {file}" if table else ""
            measured = f"in {unit!r} or a unit that converts to it" if unit else "without a unit"
            raise InputError(
                f"{cells.name} is a quantity, and {cell_text(faulty.iloc[0])!r}{place} is not "
                f"one: it {fault}.",
                f"Give every product a number, zero or more, {measured}.",
            )
    return np.abs(numbers)  # A cell may say -0.
