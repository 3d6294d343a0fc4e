"""From whatever names a source to its catalogue."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from afd_data.core.catalog import Catalog
from afd_data.core.errors import InputError, NeedsOption, did_you_mean
from afd_data.core.frames import as_pandas
from afd_data.core.history import History
from afd_data.core.settings import lists_settings, parse_settings
from afd_data.files.store.catalog_file import is_catalog_file, read_catalog
from afd_data.files.store.history_file import is_history_file, read_history
from afd_data.files.store.parquet import refuse_damaged
from afd_data.files.tables.files import open_file
from afd_data.files.tables.opening import is_parquet_folder
from afd_data.sources.datasets import DATASETS, named
from afd_data.sources.history.pointer import OnlyAHistory, with_history_commands
from afd_data.sources.history.saved import load_catalog_of
from afd_data.sources.kaggle import download
from afd_data.sources.options import LoadOptions, at_home, command
from afd_data.sources.questions import with_commands
from afd_data.sources.saved import reuse
from afd_data.sources.user_data import load_file, load_frame, load_parts

_NAMES = ", ".join(f"`{name}`" for name in DATASETS)
_SOURCES = f"A source is {_NAMES}, a file, or a folder that `afd validate --out` wrote."


@lists_settings(LoadOptions)
def load(source: str | os.PathLike[str] | pd.DataFrame | Catalog, **options: Any) -> Catalog:
    """Return the catalogue of `source`.

    The options are the command's flags, with underscores. Names of columns match in any case and
    spacing. Where an option is left out, afd picks what is clear, and says so.

    Parameters
    ----------
    source
        "dunnhumby", "hm", the path of a CSV, Parquet or Excel file, a folder that
        `afd validate --out` wrote, a pandas, polars or Arrow table, or a Catalog. A folder that
        `afd history` wrote will do too, if its products have attributes.
    data_dir
        A folder that holds a named data set's Kaggle files.
    edition
        Dunnhumby's: "kaggle", "bundled", or "auto" for Kaggle's if it is at hand.
    department
        Dunnhumby's department, or "all". By default it is "GROCERY".
    price
        The column with the price of one unit.
    attributes
        A column or a list of columns, in which each level gets a price.
    numeric
        A column or a list of columns of quantities, which each get one price a unit.
    curve
        Like `numeric`, but each quantity's effect on the price is a smooth curve.
    group
        The column that names a model whose sizes or colours are separate products, or "none".
        A model's products are held out together when the fit is tested.
    id
        The column of product ids. If they repeat, the rows are sales. "Item+Size" joins two
        columns, and "none" makes each row a product.
    units
        The column of units sold, or "none" if each line is one unit.
    sales
        The column with each row's total, in place of `price`.
    date
        The column with the date of each sale.
    transactions
        A second file with the sales, while `source` describes the products.
    transactions_id
        That file's column of ids, if its name differs from `id`.
    transactions_sheet
        That file's sheet.
    decimal
        The decimal mark: "." or ",".
    currency
        Keep only the rows in this currency.
    ranges
        What a price such as 10-20 stands for: "low", "mid", "high" or "drop".
    date_order
        How to read 01/02/24: "dmy", "mdy" or "ymd".
    sheet
        A workbook's sheet by name or number, or a file within an archive.
    header_row
        The header's line, counted from 1.
    separator
        The character between cells, or "tab" or "space".
    encoding
        A text file's encoding, such as "cp1250".
    where
        A condition or a list of conditions that a row must meet, on a column of the products or
        of the sales: "brand=Acme", "store!=3,4" or "size>=12 oz".
    since
        The first day of sales to count: a date, a day's number, or text such as "week 12".
    until
        The last one.
    min_units
        Keep only the products that sold at least this many units, in the chosen sales.
    price_basis
        "paid" for prices net of discounts, or "shelf" for those before discounts. For your own
        data, "shelf" needs `regular_price` or `discount`.
    regular_price
        The column with the price of one unit before any discount.
    discount
        The column with what was taken off `price` or `sales`: money, or a percentage like 20%.
    layout
        The export that the file is: "shopify-products", "shopify-orders", "woocommerce-products",
        "square-items", "amazon-orders", "pyblp" or "none". By default its columns tell.

    Returns
    -------
    Catalog
        Its `notes`, `warnings` and `dropped` say what was picked, looks wrong and was left out.

    Raises
    ------
    InputError
        If the source cannot be read, or can be read in two ways.
    """
    chosen = parse_settings(LoadOptions, options)
    source = as_pandas(source)
    path = None if isinstance(source, pd.DataFrame | Catalog | History) else str(source)
    try:
        return _load(source, chosen)
    except OnlyAHistory as error:
        raise with_history_commands(error, path, chosen) from None
    except NeedsOption as error:
        raise with_commands(
            error,
            source,
            chosen.given(),
            read=lambda answer: _load(source, parse_settings(LoadOptions, answer)),
            spell=lambda answer: command(path, answer),
        ) from None


def _load(source: object, options: LoadOptions) -> Catalog:
    if isinstance(source, Catalog):
        return reuse(source, options)
    if isinstance(source, pd.DataFrame):
        return load_frame(source, options)
    if isinstance(source, History):
        return load_catalog_of(source, options, None)
    dataset = named(source) if isinstance(source, str) else None
    if dataset:
        return dataset.load(options)

    path = existing_path(source, _SOURCES)
    if path.is_dir():
        return _load_folder(path, options)
    with open_file(path, options.sheet) as file:
        if is_catalog_file(file.handle):
            return reuse(read_catalog(path), options)
        if is_history_file(file.handle):
            return load_catalog_of(read_history(path), options, str(path))
        refuse_damaged(path, file.handle)
        return load_file(file, options)


def existing_path(source: object, advice: str) -> Path:
    """Return the file or folder that `source` names. `advice` says what a source may be."""
    if not isinstance(source, str | os.PathLike) or not str(source):
        what = "an empty name" if isinstance(source, str) else f"a {type(source).__name__}"
        raise InputError(f"Cannot load {what}.", f"{advice} A pandas DataFrame will do too.")
    path = at_home(source)
    try:
        exists = path.exists()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", advice) from error
    if not exists:
        neighbours = []
        with suppress(OSError, ValueError):
            neighbours = [str(other) for other in path.parent.iterdir()]
        hint = did_you_mean(str(path), [*DATASETS, *neighbours[:2000]])
        raise InputError(f"There is no file or data set named {str(path)!r}.", hint + advice)
    return path


def _load_folder(folder: Path, options: LoadOptions) -> Catalog:
    if os.path.lexists(folder / "catalog.parquet"):
        return reuse(read_catalog(folder / "catalog.parquet"), options)
    if os.path.lexists(folder / "history.parquet"):
        return load_catalog_of(read_history(folder / "history.parquet"), options, str(folder))
    refuse_data_folder(folder, "validate")
    if is_parquet_folder(folder):
        return load_parts(folder, options)
    raise InputError(f"{folder} is a folder without a catalog.parquet.", _SOURCES)


def refuse_data_folder(folder: Path, verb: str) -> None:
    """Refuse a named data set's folder as a source, and give the `verb` command that reads it."""
    for name, dataset in DATASETS.items():
        if dataset.files_in(folder):
            raise InputError(
                f"{folder} holds {dataset.title}'s files, so it is a data folder.",
                f"Pass it as --data-dir:\n  {command(name, {'data_dir': folder}, verb)}",
            )


def fetch(name: str, *, force: bool = False) -> Path:
    """Download a named data set from Kaggle unless it is cached, and return its folder."""
    dataset = named(name)
    if dataset is None:
        raise InputError(
            f"There is no data set named {name!r}.",
            f"{did_you_mean(name, DATASETS)}The data sets are: {', '.join(DATASETS)}.",
        )
    return download.fetch(dataset, force)
