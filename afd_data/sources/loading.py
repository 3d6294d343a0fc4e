"""From whatever names a source to its catalogue or its history."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from afd_data.core.catalog import Catalog
from afd_data.core.errors import InputError, NeedsOption, Question, did_you_mean
from afd_data.core.frames import TEXT, as_pandas
from afd_data.core.history import History
from afd_data.core.settings import lists_settings, parse_settings
from afd_data.files.store.catalog_file import is_catalog_file, read_catalog
from afd_data.files.store.history_file import is_history_file, read_history
from afd_data.files.store.parquet import refuse_damaged
from afd_data.files.tables.files import open_file
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.opening import read_table
from afd_data.files.tables.table import Table, frame_table
from afd_data.files.tables.text import cell_text
from afd_data.sources import limits, saved
from afd_data.sources.catalog import build_catalog
from afd_data.sources.datasets import DATASETS, named
from afd_data.sources.history.building import build_history
from afd_data.sources.kaggle import download
from afd_data.sources.lines.table import Lines
from afd_data.sources.opening import existing_path, open_tables, request
from afd_data.sources.options import (
    DATASET_OPTIONS,
    FILE_OPTIONS,
    NONE,
    HistoryOptions,
    LoadOptions,
    is_none,
)
from afd_data.sources.own_data import OnlyAHistory, check_options, read_own
from afd_data.sources.products import Chosen
from afd_data.sources.questions import command, working_answers

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Options = TypeVar("Options", bound=LoadOptions)
Result = TypeVar("Result")

_NAMES = ", ".join(f"`{name}`" for name in DATASETS)
_SOURCES = f"A source is {_NAMES}, one or more files, or a folder of them or of afd's results."
_STORED: dict[str, Callable[[Path], Catalog | History]]
_STORED = {"catalog.parquet": read_catalog, "history.parquet": read_history}


@lists_settings(LoadOptions)
def load(source: Paths | pd.DataFrame | Catalog, **settings: Any) -> Catalog:
    """Return the catalogue of `source`.

    The options are the command's flags, with underscores. Names of columns match in any case and
    spacing. Where an option is left out, afd picks what is clear, and says so.

    Parameters
    ----------
    source
        "dunnhumby", "hm", the path of a CSV, Parquet or Excel file, a list or a folder of such
        files, a folder that `afd validate --out` wrote, a pandas, polars or Arrow table, or a
        Catalog. A folder that `afd history` wrote will do too, if its products have attributes.
    **settings
        The options.

    Returns
    -------
    Catalog
        Its `notes`, `warnings` and `dropped` say what was picked, looks wrong and was left out.

    Raises
    ------
    InputError
        If the source cannot be read, or can be read in two ways.
    """
    source = as_pandas(source)
    options = parse_settings(LoadOptions, settings)
    try:
        return _asking(_catalog, source, options)
    except OnlyAHistory as error:
        given = options.given()
        commands = dict.fromkeys(command(source, given, verb) for verb in ("history", "demand"))
        lead = "Without attributes, these sales still show how prices and units moved:"
        raise InputError(error.cause, "\n  ".join([f"{error.remedy} {lead}", *commands])) from None


@lists_settings(HistoryOptions)
def load_history(
    source: Paths | pd.DataFrame | History,
    *,
    like: History | Mapping[str, Any] | None = None,
    progress: Callable[[int], None] | None = None,
    **settings: Any,
) -> History:
    """Return what each product of `source` sold, and at what price, in each store and period.

    The options are the command's flags, with underscores. Where one is left out, afd picks what
    is clear, and says so. "none" in place of a column keeps it from picking one.

    Parameters
    ----------
    source
        "dunnhumby", "hm", the path of a CSV, Parquet or Excel file of sales, a list or a folder of
        such files, a folder that holds a `history.parquet`, a DataFrame, or a History.
    like
        An earlier history, or its `settings`. `source` is then a later export in the same layout:
        it is read with the same columns, `where` and kind of price, and weeks start on the same
        weekday. Other options override these.
    progress
        Called after each batch, with the number of sales lines read so far.
    **settings
        The options.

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
        settings = _inherited(like, source, settings) | settings
    read = partial(_history, progress=progress)
    return _asking(read, source, parse_settings(HistoryOptions, settings))


def fetch(name: str, *, force: bool = False) -> Path:
    """Download a named data set from Kaggle unless it is cached, and return its folder."""
    dataset = named(name)
    if dataset is None:
        raise InputError(
            f"There is no data set named {name!r}.",
            f"{did_you_mean(name, DATASETS)}The data sets are: {', '.join(DATASETS)}.",
        )
    return download.fetch(dataset, force)


def _asking(read: Callable[[object, Options], Result], source: object, options: Options) -> Result:
    """Read the source, or put its question with the commands that answer it."""
    try:
        return read(source, options)
    except NeedsOption as error:
        given = options.given()
        sources = [source, options.transactions or source]
        answers = working_answers(
            error, sources, lambda more: read(source, parse_settings(type(options), given | more))
        )
        question = Question(error.cause, error.remedy, answers)
        verb = "history" if options.is_history else "validate"
        raise question.with_commands(lambda answer: command(source, given | answer, verb)) from None


def _catalog(source: object, options: LoadOptions) -> Catalog:
    ledger = Ledger()
    with Lines() as lines:
        found = _read(source, options, lines, ledger)
    if isinstance(found, History):
        return saved.catalog_of_history(found, options, source)
    if isinstance(found, Catalog):
        return saved.reuse_catalog(found, options)
    return build_catalog(found, options, ledger)


def _history(
    source: object, options: HistoryOptions, progress: Callable[[int], None] | None
) -> History:
    ledger = Ledger()
    with Lines(progress) as lines:
        found = _read(source, options, lines, ledger)
        if isinstance(found, History):
            return saved.reuse_history(found, options)
        if isinstance(found, Catalog):
            cause = f"{source} holds a catalogue, in which the sales are summed over time."
            raise InputError(cause, "Pass the sales that it was made from.")
        history = build_history(found, lines, options, ledger)
    return found.finish(history) if found.finish else history


def _read(
    source: object, options: LoadOptions, lines: Lines, ledger: Ledger
) -> Chosen | Catalog | History:
    """Return the products of a source, or what afd has stored there."""
    if isinstance(source, History):
        return source.as_edited()
    if isinstance(source, Catalog):
        return source
    dataset = named(source) if isinstance(source, str) else None
    if dataset:
        return dataset.read(options, lines, ledger)
    with _opened(source, options, ledger) as table:
        if not isinstance(table, Table):
            return table
        check_options(options)
        is_frame = isinstance(source, pd.DataFrame) and not options.is_history
        labels = _labels(source) if is_frame else None
        return read_own(table, labels, options, lines, ledger)


@contextmanager
def _opened(
    source: object, options: LoadOptions, ledger: Ledger
) -> Iterator[Table | Catalog | History]:
    if isinstance(source, pd.DataFrame):
        options.refuse(() if options.transactions else FILE_OPTIONS, "a DataFrame")
        if source.columns.empty:
            raise InputError("The DataFrame is empty.", "It needs products and their prices.")
        yield frame_table(source, ledger)
        return
    sources = source if isinstance(source, list | tuple) and source else [source]
    paths = [existing_path(one, _SOURCES, list(DATASETS)) for one in sources]
    roles = [options.price, options.sales, options.units, options.date] * (not options.transactions)
    wanted = request(options, [options.id, *roles, *options.named_attributes])
    path = paths[0]
    if len(paths) == 1 and path.is_file():
        with open_file(path, options.sheet) as file:
            if is_catalog_file(file.handle):
                yield read_catalog(path)
            elif is_history_file(file.handle):
                yield read_history(path)
            else:
                refuse_damaged(path, file.handle)
                with read_table(file, wanted, ledger) as table:
                    yield table
        return
    stored = _stored_in(path, options) if len(paths) == 1 and path.is_dir() else None
    if stored is not None:
        yield stored
        return
    with open_tables(paths, wanted, ledger) as table:
        yield table


def _stored_in(folder: Path, options: LoadOptions) -> Catalog | History | None:
    """Return what a folder of results holds. Refuse one that has something else than exports."""
    for name in sorted(_STORED, reverse=options.is_history):
        if os.path.lexists(folder / name):
            return _STORED[name](folder / name)
    if (folder / "summary.json").exists():
        raise InputError(
            f"{folder} is a folder of results without a {' or a '.join(_STORED)}.", _SOURCES
        )
    for name, dataset in DATASETS.items():
        if dataset.files_in(folder):
            verb = "history" if options.is_history else "validate"
            example = command(name, {"data_dir": folder}, verb)
            cause = f"{folder} holds {dataset.title}'s files, so it is a data folder."
            raise InputError(cause, f"Pass it as --data-dir:\n  {example}")
    return None


def _labels(frame: pd.DataFrame) -> pd.Series | None:
    """Return a DataFrame's index as ids, if it can serve."""
    if frame.index.nlevels > 1 or len(frame) > limits.PRODUCTS:
        return None
    ids = pd.Series([cell_text(label) for label in frame.index], range(1, len(frame) + 1), TEXT)
    return ids if ids.is_unique and (ids != "").all() else None


def _inherited(like: object, source: object, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of an earlier history's settings that hold for a later export."""
    settings = like.settings if isinstance(like, History) else like
    if not isinstance(settings, Mapping):
        cause = f"`like` cannot be a {type(like).__name__}."
        raise InputError(cause, "Pass a History, or its settings.")
    inherited = dict(settings)
    unwanted = {"since", "until", "min_units", "transactions"}
    if not isinstance(source, str) or not named(source):
        unwanted |= {*DATASET_OPTIONS, "attributes", "numeric", "curve", "group"}
        if "id" in settings or "transactions_id" in settings:
            inherited = {"vat": NONE, "discount": NONE} | inherited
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
        inherited["regular_price"] = NONE
        unwanted |= {"discount_as", "discount_taken"}
    if options.get("regular_price") and not is_none(str(options["regular_price"])):
        unwanted |= {"discount", "discount_as", "discount_taken"}
    return {name: value for name, value in inherited.items() if name not in unwanted}
