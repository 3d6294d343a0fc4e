"""Products that are not in a catalogue, read as the catalogue's own were."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.catalog import Catalog
from afd_data.core.frames import TEXT
from afd_data.core.settings import parse_settings
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.files import open_file
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.opening import read_table
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.currencies import currency_code
from afd_data.files.tables.values.ids import read_ids
from afd_data.files.tables.values.number_column import parse
from afd_data.files.tables.values.survey import Survey
from afd_data.files.tables.values.text import blanks, row_text
from afd_data.sources.columns import vocabulary
from afd_data.sources.columns.aliases import other_name
from afd_data.sources.columns.identifiers import id_column
from afd_data.sources.new_attributes import as_levels, as_quantities, read_attributes
from afd_data.sources.options import LoadOptions, at_home
from afd_data.sources.products import read_product_rows
from afd_data.sources.shops.preparing import prepare
from afd_data.sources.totals import total_rows

__all__ = ["NewProducts", "read_attributes", "read_new_products"]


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
    with (
        open_file(at_home(path), options.sheet) as file,
        read_table(file, options.request(names), ledger) as export,
    ):
        chosen: dict[str, Any] = {"attributes": tuple(names), "where": (), "transactions": None}
        for name in ("id", "price", "layout"):
            chosen[name] = getattr(options, name) or catalog.settings.get(name)
        table, options, _ = prepare(export, options.model_copy(update=chosen), ledger)
        purpose = "an attribute of the catalogue"
        columns = {name: table.find(other_name(name, table.columns), purpose) for name in names}
        rows = read_product_rows(table, ledger)

    free = [name for name in rows if name not in columns.values()]
    price_name = _named(options.price, free)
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
            survey = Survey(table.name, column, is_money=False, separator=table.separator)
            unit = catalog.measures.get(name, "")
            choices = options.number_choices
            attributes[name] = as_quantities(rows[column], unit, survey, choices, mark, table.name)
        else:
            attributes[name] = as_levels(rows[column])

    id_name = _named(options.id, free) or id_column(rows[free])
    ids = _ids(rows, id_name, table.name, ledger)
    price = price[~is_total].set_axis(ids).rename("price")
    return NewProducts(
        ids=ids,
        attributes=pd.DataFrame(attributes, index=ids),
        price=price if price.notna().any() else None,
        notes=tuple(ledger.notes),
        warnings=tuple(ledger.warnings),
    )


def _named(wanted: str | None, columns: Sequence[str]) -> str | None:
    if wanted is None:
        return None
    return next(iter(look_up(wanted, columns)), None)


def _price_column(columns: Sequence[str], file: str, ledger: Ledger) -> str | None:
    """Return the one column named like a price. `price` beats `old price`."""
    named = [name for name in columns if vocabulary.is_price(name) and not vocabulary.is_id(name)]
    found = [name for name in named if vocabulary.stem(name) in vocabulary.PLAIN_PRICE] or named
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
    parsed = parse(cells, is_money=True, range_end=options.ranges)
    survey = Survey(table.name, str(cells.name), is_money=True, separator=table.separator)
    survey.add(parsed)
    style = survey.settle(options.number_choices, ledger)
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
            f"{currency}. They were not converted."
        )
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
