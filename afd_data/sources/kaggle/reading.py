"""From the folder of a named data set to its products and their prices."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.wording import counted
from afd_data.files.tables.files import open_file
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import is_unnamed, look_up
from afd_data.files.tables.opening import read_table
from afd_data.files.tables.table import Table
from afd_data.sources.choosing.conditions import Condition, by_table
from afd_data.sources.columns.identifiers import id_as_attribute
from afd_data.sources.columns.roles import Roles
from afd_data.sources.discounts import BASIS_NOTE
from afd_data.sources.kaggle.dataset import Dataset
from afd_data.sources.options import PRODUCT_OPTIONS, SALES_OPTIONS, LoadOptions
from afd_data.sources.products import Products
from afd_data.sources.sales.joining import join_sales
from afd_data.sources.sales.listener import Listener
from afd_data.sources.sales.summing import Sales, sum_sales

OPTIONS = PRODUCT_OPTIONS | SALES_OPTIONS | {
    "data_dir", "edition", "decimal", "date_order", "separator", "encoding"
}  # fmt: skip
"""Those that apply to a named data set."""


class Reading(NamedTuple):
    """Every product of a data set, sold or not."""

    products: Products
    extent: str
    """Which part of the published data this is; "" if it is the whole."""
    conditions: list[Condition]
    """Those of --where that are on the products. They have yet to be applied."""
    period: str
    """The first and last date of the chosen sales, in words."""


@contextmanager
def open_part(
    folder: Path, dataset: Dataset, name: str, options: LoadOptions, ledger: Ledger
) -> Iterator[Table]:
    """Open one of the data set's files, which may be inside an archive."""
    request = options.request(dataset.files[name])
    with (
        open_file(dataset.files_in(folder)[name], member=name) as file,
        read_table(file, request, ledger) as table,
    ):
        yield table


def read_folder(
    folder: Path,
    dataset: Dataset,
    spellings: list[str],
    options: LoadOptions,
    ledger: Ledger,
    listener: Listener | None = None,
) -> Reading:
    """Read the two files. The default attributes and the `spellings` get exactly those names."""
    purpose = f"part of {dataset.title}'s layout"
    try:
        with (
            open_part(folder, dataset, dataset.products, options, ledger) as table,
            open_part(folder, dataset, dataset.sales, options, ledger) as lines,
        ):
            id_column = table.find(str(dataset.roles.id), purpose)
            if any(look_up(name, [id_column]) for name in options.named_attributes):
                raise id_as_attribute(str(dataset.roles.id), "each product has its own")
            names = dataset.roles.filled()
            if "date" in names and not listener and not look_up(names["date"], lines.columns):
                date = names.pop("date")
                ledger.warn(f"{lines.name} has no column {date!r}, so its days are unknown.")
            has_discounts = all(look_up(name, lines.columns) for name in dataset.discounts)
            if has_discounts or options.price_basis == "shelf":
                names |= zip(("discount", "second_discount"), dataset.discounts, strict=False)
            elif dataset.discounts:
                ledger.note(f"{BASIS_NOTE}what was paid, net of discounts.")
            roles = Roles(**{role: lines.find(name, purpose) for role, name in names.items()})
            conditions = by_table(options.where, table.columns, lines.columns, dataset.title)
            sales = sum_sales(
                lines, roles, options, ledger, conditions=conditions.lines, listener=listener
            )
            products = join_sales(table, id_column, sales, ledger)
    except InputError as error:
        if folder != dataset.cache_folder or isinstance(error, NeedsOption):
            raise
        remedy = f"If the cached copy is damaged, run `afd fetch {dataset.name} --force`."
        if options.may_choose_lines:
            remedy = f"{error.remedy} {remedy}"
        raise InputError(error.cause, remedy) from error

    kept = [name for name in products.columns if name != id_column and not is_unnamed(name)]
    renamed = {}
    for spelling in (*dataset.attributes, *spellings):
        for name in look_up(spelling, kept)[:1]:
            renamed[name] = spelling
    columns = products.columns[kept].rename(columns=renamed)
    waiting = [
        condition._replace(column=renamed.get(condition.column, condition.column))
        for condition in conditions.products
    ]
    is_whole_period = not conditions.lines and options.since is None and options.until is None
    extent = _extent(sales, folder, dataset, is_whole_period)
    return Reading(replace(products, columns=columns), extent, waiting, sales.period)


def _extent(sales: Sales, folder: Path, dataset: Dataset, is_whole_period: bool) -> str:
    if sales.n_lines == dataset.lines:
        return ""
    size = "a part" if sales.n_lines < dataset.lines else "altered"
    place = "the cache" if folder == dataset.cache_folder else folder.resolve().name
    period = f", {sales.period}" if sales.days and is_whole_period else ""
    return f"{size}, from {place}: {counted(sales.n_lines, 'sales line')}{period}"
