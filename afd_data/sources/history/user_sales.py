"""The history in a user's own sales: in one table, or beside a table of products."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from afd_data.core.catalog import MISSING, Source
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.history import History
from afd_data.core.wording import flag, quoted
from afd_data.files.tables.files import File
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.opening import open_table, read_table
from afd_data.files.tables.table import Table, frame_table
from afd_data.files.tables.values.text import as_text
from afd_data.sources.assemble import assemble
from afd_data.sources.choosing.tables import with_choices, without_rare
from afd_data.sources.columns import vocabulary
from afd_data.sources.columns.attributes import Attributes, named_attributes, pick_attributes
from afd_data.sources.columns.identifiers import id_as_attribute
from afd_data.sources.columns.roles import ROLE_OPTIONS, named_roles
from afd_data.sources.history.building import Described, build_history
from afd_data.sources.history.columns import SaleColumns, product_column, sale_columns, time_column
from afd_data.sources.history.options import HistoryOptions
from afd_data.sources.history.recording import Recording
from afd_data.sources.history.size import check_size_so_far
from afd_data.sources.options import LoadOptions
from afd_data.sources.products import Products
from afd_data.sources.sales.user_files import prepare_lines, read_one_file, read_two_files
from afd_data.sources.shops.preparing import prepare
from afd_data.sources.user_data import EDITION
from afd_data.sources.user_options import check_options, check_options_without_file


def history_of_file(file: File, options: HistoryOptions) -> History:
    """Read a user's file."""
    check_options(options.of_catalog())
    roles = ROLE_OPTIONS if options.transactions is None else ("id",)
    names = [getattr(options.of_catalog(), role) for role in roles]
    ledger = Ledger()
    with read_table(file, options.request(list(filter(None, names))), ledger) as table:
        return _history(table, options, ledger)


def history_of_parts(folder: Path, options: HistoryOptions) -> History:
    """Read a folder of Parquet files."""
    check_options_without_file(options.of_catalog(), "a folder of Parquet files")
    ledger = Ledger()
    with open_table(folder, options.request([]), ledger) as table:
        return _history(table, options, ledger)


def history_of_frame(frame: pd.DataFrame, options: HistoryOptions) -> History:
    """Read a DataFrame. An index that has a name counts as a column."""
    check_options_without_file(options.of_catalog(), "a DataFrame")
    if frame.empty:
        raise InputError("The DataFrame is empty.", "It needs products, dates and prices.")
    ledger = Ledger()
    return _history(frame_table(frame, ledger), options, ledger)


def _history(table: Table, options: HistoryOptions, ledger: Ledger) -> History:
    table, options, _ = prepare(table, options, ledger)
    attributes = named_attributes(options, table.columns, table.name)
    if options.transactions is None:
        options = options.model_copy(update={"id": product_column(table, options, ledger)})
        columns, reading = _plan(table, options, ledger)
    else:
        request = options.model_copy(update={"header_row": None}).request([], "transactions_sheet")
        with open_table(options.transactions, request, Ledger()) as export:
            lines, of_lines = prepare_lines(export, options, Ledger())
            dated = options.model_copy(update={"date": of_lines.date})
            columns, reading = _plan(lines, dated, ledger)

    check = partial(check_size_so_far, options=options)
    with closing(Recording(columns, reading, check=check)) as recording:
        if options.transactions is None:
            roles = named_roles(table, reading, ROLE_OPTIONS)
            _check_attributes(attributes, [*roles.filled().values(), *columns.names])
            products = read_one_file(table, roles, attributes.names, reading, ledger, recording)
        else:
            products = read_two_files(table, options.transactions, reading, ledger, recording)
        products = without_rare(products, reading, ledger)
        idle = [name for name in table.unpicked if name not in attributes.names]
        described = _describe(products, attributes, reading, ledger, idle)
        return build_history(recording, described, options, ledger)


def _plan(lines: Table, options: HistoryOptions, ledger: Ledger) -> tuple[SaleColumns, LoadOptions]:
    """Return the history's own columns, and the options for the catalogue's reader."""
    options = options.model_copy(update={"date": time_column(lines, options, ledger)})
    columns = sale_columns(lines, options, ledger)
    for role in ("id", "price", "sales", "units", "date"):
        for name in look_up(getattr(options, role) or "", lines.columns):
            if name in columns.names:
                cause = f"{quoted(name)} is {flag(role)}, but has another use as well."
                raise InputError(cause, "Each flag needs its own column.")
    options = options.model_copy(update={"regular_price": columns.regular_price})
    return columns, options.of_catalog()


def _check_attributes(attributes: Attributes, taken: list[str]) -> None:
    for name in attributes.names:
        if name in taken:
            raise InputError(
                f"{quoted(name)} is an attribute, but has another use as well.",
                "An attribute describes the product. It cannot be its id, or describe the sale.",
            )


def _describe(
    products: Products,
    attributes: Attributes,
    options: LoadOptions,
    ledger: Ledger,
    idle: list[str],
) -> Described:
    """Choose the attributes as a catalogue does, except that there may be none."""
    for name in attributes.names:
        if name not in products.columns:
            raise id_as_attribute(name, "it numbers the rows or joins the files")
    if not options.attributes:
        try:
            candidates = products.columns.drop(columns=idle, errors="ignore")
            price = products.facts["price"].to_numpy()
            attributes = pick_attributes(candidates, attributes, products.file, ledger, price)
        except InputError:
            ledger.note("No column is clearly an attribute of the products (--attribute).")
    names = [name for name in products.columns if name in attributes.names or _is_name(name)]
    if options.transactions is None:
        # Any other column of sales lines may be about the customer.
        products = replace(products, columns=products.columns[names])
    source = Source(products.file, EDITION, products.currency)
    if attributes.names:
        # Unlike a catalogue, a history is of use even if all products cost the same.
        prices = pd.Series(range(len(products.facts)), products.facts.index) + 1.0
        products = replace(products, facts=products.facts.assign(price=prices))
        return Described.of(assemble(products, attributes, source, options, ledger))

    ids = pd.Index(products.facts["id"], dtype=TEXT, name="product")
    extras = {name: as_text(cells).replace("", MISSING) for name, cells in products.columns.items()}
    frame = pd.DataFrame(extras).set_axis(ids) if extras else None
    return Described(pd.DataFrame(index=ids), frame, {}, with_choices(source, options))


def _is_name(column: str) -> bool:
    stem = vocabulary.stem(column).removeprefix("line")
    return stem in vocabulary.NAME - {"name"} or stem.endswith("description")
