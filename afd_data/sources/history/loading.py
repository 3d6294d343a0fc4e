"""From whatever names a source to its history."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.frames import as_pandas
from afd_data.core.history import History
from afd_data.core.settings import lists_settings, parse_settings
from afd_data.files.store.catalog_file import is_catalog_file
from afd_data.files.store.history_file import FILE_NAME, is_history_file, read_history
from afd_data.files.store.parquet import refuse_damaged
from afd_data.files.tables.files import open_file
from afd_data.files.tables.opening import is_parquet_folder
from afd_data.sources.datasets import named
from afd_data.sources.history.named import history_of_dataset
from afd_data.sources.history.options import HistoryOptions, is_none
from afd_data.sources.history.saved import reuse_history
from afd_data.sources.history.user_sales import history_of_file, history_of_frame, history_of_parts
from afd_data.sources.loading import existing_path, refuse_data_folder
from afd_data.sources.options import command
from afd_data.sources.questions import with_commands
from afd_data.sources.user_options import FILE_OPTIONS

_SOURCES = (
    "A source is `dunnhumby`, `hm`, a file of sales, or a folder that `afd history --out` wrote."
)
_OF_ONE_EXPORT = {"since", "until", "min_units", "transactions"}
_OF_DATASETS = {"data_dir", "edition", "department"}
_OF_PRODUCTS = {"attributes", "numeric", "curve", "group"}


@lists_settings(HistoryOptions)
def load_history(
    source: str | os.PathLike[str] | pd.DataFrame | History,
    *,
    like: History | Mapping[str, Any] | None = None,
    **options: Any,
) -> History:
    """Return what each product of `source` sold, and at what price, in each store and period.

    The options are the command's flags, with underscores. Where one is left out, afd picks what
    is clear, and says so. "none" in place of a column keeps it from picking one.

    Parameters
    ----------
    source
        "dunnhumby", "hm", the path of a CSV, Parquet or Excel file of sales, a folder that holds
        a `history.parquet`, a DataFrame, or a History.
    like
        An earlier history, or its `settings`. `source` is then a later export in the same layout:
        it is read with the same columns, `where` and kind of price, and weeks start on the same
        weekday. Other options override these.
    id
        The column of product ids.
    date
        The column of dates, or of numbered days, weeks or months.
    price, sales
        The column with the price of one unit, or that with each row's total.
    units
        The column of units sold. Without one, each row is one unit.
    store
        The column of stores.
    period
        "day", "week" or "month". By default it is the file's own step, and weeks for single sales.
    week_start
        Any day on which a week starts. By default the last week ends on the file's last day.
    period_price
        "average" for sales over units, or "typical" for the median line's price. By default it is
        "typical" only where big orders pay less.
    promotions
        A column or a list of columns that mark promotions: numbers, or yes and no.
    regular_price
        The column with the price of one unit before any discount.
    cost
        The column with the cost of one unit.
    attributes, numeric, curve, group
        The columns that describe the products, as in `load`. There may be none.
    where, since, until, min_units, price_basis, discount
        Which sales count, and at which prices, as in `load`.
    transactions, transactions_id, transactions_sheet
        A second file with the sales, as in `load`.
    data_dir, edition, department
        Where a named data set is, and which part of it to read, as in `load`.
    decimal, currency, ranges, date_order, sheet, header_row, separator, encoding, layout
        How the file is written, as in `load`.

    Returns
    -------
    History
        Its `notes`, `warnings` and `dropped` say what was picked, looks wrong and was left out.

    Raises
    ------
    InputError
        If the source cannot be read, can be read in two ways, or is too large.
    """
    source = as_pandas(source)
    if like is not None:
        options = _inherited(like, source, options) | options
    chosen = parse_settings(HistoryOptions, options)
    try:
        return _load(source, chosen)
    except NeedsOption as error:
        path = None if isinstance(source, pd.DataFrame | History) else str(source)
        raise with_commands(
            error,
            source,
            chosen.given(),
            read=lambda answer: _load(source, parse_settings(HistoryOptions, answer)),
            spell=lambda answer: command(path, answer, "history"),
        ) from None


def _inherited(like: object, source: object, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of an earlier history's settings that hold for a later export."""
    settings = like.settings if isinstance(like, History) else like
    if not isinstance(settings, Mapping):
        raise InputError(
            f"`like` cannot be a {type(like).__name__}.", "Pass a History, or its settings."
        )
    inherited = dict(settings)
    unwanted = set(_OF_ONE_EXPORT)
    if not isinstance(source, str) or not named(source):
        unwanted |= _OF_DATASETS | _OF_PRODUCTS
    if isinstance(source, pd.DataFrame):
        unwanted |= FILE_OPTIONS
    if "transactions" in settings and "transactions" not in options:
        # The source stands in for the file of sales.
        inherited["id"] = inherited.pop("transactions_id", None)
        inherited["sheet"] = inherited.pop("transactions_sheet", None)
        unwanted.add("header_row")
    if "price" in options or "sales" in options:
        unwanted |= {"price", "sales"}
    if options.get("discount"):
        unwanted.add("regular_price")
    if options.get("regular_price") and not is_none(str(options["regular_price"])):
        unwanted.add("discount")
    return {name: value for name, value in inherited.items() if name not in unwanted}


def _load(source: object, options: HistoryOptions) -> History:
    if isinstance(source, History):
        return reuse_history(source, options)
    if isinstance(source, pd.DataFrame):
        return history_of_frame(source, options)
    dataset = named(source) if isinstance(source, str) else None
    if dataset:
        return history_of_dataset(dataset, options)

    path = existing_path(source, _SOURCES)
    if path.is_dir():
        return _load_folder(path, options)
    with open_file(path, options.sheet) as file:
        if is_history_file(file.handle):
            return reuse_history(read_history(path), options)
        if is_catalog_file(file.handle):
            raise _only_a_catalogue(path)
        refuse_damaged(path, file.handle)
        return history_of_file(file, options)


def _load_folder(folder: Path, options: HistoryOptions) -> History:
    if os.path.lexists(folder / FILE_NAME):
        return reuse_history(read_history(folder / FILE_NAME), options)
    if os.path.lexists(folder / "catalog.parquet"):
        raise _only_a_catalogue(folder)
    refuse_data_folder(folder, "history")
    if is_parquet_folder(folder):
        return history_of_parts(folder, options)
    raise InputError(f"{folder} is a folder without a {FILE_NAME}.", _SOURCES)


def _only_a_catalogue(path: Path) -> InputError:
    cause = f"{path} holds a catalogue, in which the sales are summed over time."
    return InputError(cause, "Pass the sales that it was made from.")
