"""From the folder of a named data set to its products and their prices."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.wording import counted
from afd_data.files.tables.files import open_file
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import is_unnamed, look_up
from afd_data.files.tables.opening import read_table
from afd_data.files.tables.table import Table
from afd_data.sources.choosing.conditions import Condition, by_table
from afd_data.sources.columns.attributes import id_as_attribute
from afd_data.sources.columns.search import Roles
from afd_data.sources.kaggle import download
from afd_data.sources.kaggle.dataset import Dataset, folder_within
from afd_data.sources.lines.checking import Plan
from afd_data.sources.lines.sales import Sales, read_sales
from afd_data.sources.lines.table import Lines
from afd_data.sources.opening import read_product_rows, request
from afd_data.sources.options import (
    PRODUCT_OPTIONS,
    SALES_OPTIONS,
    LoadOptions,
    at_home,
    is_none,
)
from afd_data.sources.products import Products, products_joined

_OPTIONS = PRODUCT_OPTIONS | SALES_OPTIONS | {
    "data_dir", "edition", "decimal", "date_order", "separator", "encoding", "period",
    "period_price",
}  # fmt: skip


def check_options(dataset: Dataset, options: LoadOptions, *also: str) -> None:
    """Refuse the options that apply neither to every data set nor `also` to this one."""
    declined = ["store"] * is_none(getattr(options, "store", None))
    declined += ["promotions"] * all(map(is_none, getattr(options, "promotions", ())))
    remedy = "Its layout is fixed, and it is read as one store."
    options.allow_only({*_OPTIONS, *also, *declined}, dataset.title, remedy)


def find_folder(dataset: Dataset, options: LoadOptions, ledger: Ledger) -> Path | None:
    """Return the data folder, else the cache, filled from Kaggle if that is wanted and allowed."""
    chosen = options.data_dir or os.environ.get("AFD_DATA_DIR")
    if chosen:
        data_dir = at_home(chosen)
        folder = folder_within(data_dir, dataset)
        if folder is not None:
            return folder
        files = " and ".join(dataset.files)
        if options.data_dir and data_dir.is_dir():
            raise InputError(
                f"{data_dir} does not hold {files}.",
                f"Put them there as .csv, .csv.gz or .csv.zip. They are at {dataset.page}",
            )
        if options.data_dir:
            fault = "is not a folder" if data_dir.exists() else "does not exist"
            remedy = f"Pass as --data-dir the folder that holds {files}."
            raise InputError(f"{data_dir} {fault}.", remedy)
        # It may be meant for another data set.
        ledger.note(f"AFD_DATA_DIR ({data_dir}) does not hold {files}.")
    if dataset.is_cached or download.has_credentials() or options.edition == "kaggle":
        return download.fetch(dataset)
    return None


@contextmanager
def open_part(
    folder: Path, dataset: Dataset, name: str, options: LoadOptions, ledger: Ledger
) -> Iterator[Table]:
    """Open one of the data set's files, which may be inside an archive."""
    with (
        open_file(dataset.files_in(folder)[name], member=name) as file,
        read_table(file, request(options, dataset.files[name]), ledger) as table,
    ):
        yield table


def read_folder(
    folder: Path, dataset: Dataset, options: LoadOptions, lines: Lines, ledger: Ledger
) -> tuple[Products, str, list[Condition]]:
    """Return all products, the extent of the data, and the conditions that they must yet meet."""
    try:
        with (
            open_part(folder, dataset, dataset.products, options, ledger) as table,
            open_part(folder, dataset, dataset.sales, options, ledger) as sold,
        ):
            id_column = table.find(str(dataset.roles.id), f"part of {dataset.title}'s layout")
            if any(look_up(name, [id_column]) for name in options.named_attributes):
                raise id_as_attribute(str(dataset.roles.id), "each product has its own")
            roles = _roles_in(sold, dataset, options, ledger)
            waiting, on_lines = by_table(options.where, table.columns, sold.columns, dataset.title)
            plan = Plan(sold, roles, options, on_lines, is_published=True)
            sales = read_sales(plan, lines, ledger)
            rows = read_product_rows(table, ledger)
            products = products_joined(rows, id_column, table.name, sales, ledger)
    except InputError as error:
        if folder != dataset.cache_folder or isinstance(error, NeedsOption):
            raise
        remedy = f"If the cached copy is damaged, run `afd fetch {dataset.name} --force`."
        raise InputError(error.cause, f"{error.remedy} {remedy}") from error

    kept = [name for name in products.columns if name != id_column and not is_unnamed(name)]
    spellings = {
        name: name for name in (*dataset.attributes, *dataset.names.values())
    } | dataset.names
    names = {found: new for old, new in spellings.items() for found in look_up(old, kept)[:1]}
    waiting = [one._replace(column=names.get(one.column, one.column)) for one in waiting]
    columns = products.columns[kept].rename(columns=names)
    products = replace(products, columns=columns, separator=table.separator)
    return products, _extent(sales, folder, dataset), waiting


def _roles_in(table: Table, dataset: Dataset, options: LoadOptions, ledger: Ledger) -> Roles:
    """Return the data set's roles as this copy spells them. A copy may lack some columns."""
    needed = ["id", "price", "sales", "units", *(["date"] if options.is_history else [])]
    needed += ["discount", "second_discount"] if options.price_basis == "shelf" else []
    found: dict[str, Any] = {}
    for role, name in dataset.roles.filled():
        is_wanted = role in needed or look_up(name, table.columns)
        found[role] = table.find(name, f"part of {dataset.title}'s layout") if is_wanted else None
    if dataset.roles.date and not found["date"]:
        ledger.warn(f"{table.name} has no column {dataset.roles.date!r}, so its days are unknown.")
    if dataset.roles.discount and not found["discount"]:
        ledger.note("Prices are what was paid, net of discounts.")
    return replace(dataset.roles, **found)


def _extent(sales: Sales, folder: Path, dataset: Dataset) -> str:
    if sales.n_rows == dataset.lines:
        return ""
    size = "a part" if sales.n_rows < dataset.lines else "altered"
    place = "the cache" if folder == dataset.cache_folder else folder.resolve().name
    period = f", {sales.period}" if sales.days and sales.n_chosen == sales.n_rows else ""
    return f"{size}, from {place}: {counted(sales.n_rows, 'sales line')}{period}"
