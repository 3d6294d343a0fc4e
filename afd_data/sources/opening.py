"""From what a user passes as a source to a table."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from afd_data.core.errors import InputError, did_you_mean
from afd_data.files.tables import limits as table_limits
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.opening import open_table
from afd_data.files.tables.parquet import is_parquet_folder
from afd_data.files.tables.several import SeveralFiles, tables_at
from afd_data.files.tables.table import Request, Table, stacked
from afd_data.sources import limits, vocabulary
from afd_data.sources.options import LoadOptions, at_home


def request(
    options: LoadOptions, wanted: Sequence[str | None], sheet_option: str = "sheet"
) -> Request:
    """Ask for a shop's table whose header has the `wanted` names."""
    return Request(
        is_familiar=vocabulary.is_familiar,
        is_essential=vocabulary.is_price,
        wanted=list(filter(None, wanted)),
        sheet=getattr(options, sheet_option),
        sheet_option=sheet_option,
        header_row=options.header_row if sheet_option == "sheet" else None,
        separator=options.separator,
        encoding=options.encoding,
    )


def existing_path(source: object, advice: str, names: Sequence[str] = ()) -> Path:
    """Return the file, folder or pattern that `source` is. `names` are other things it may be."""
    if not isinstance(source, str | os.PathLike) or not str(source):
        what = "an empty name" if isinstance(source, str) else f"a {type(source).__name__}"
        raise InputError(f"Cannot load {what}.", f"{advice} A pandas DataFrame will do too.")
    path = at_home(source)
    try:
        exists = path.exists() or bool(tables_at(path, Ledger()))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", advice) from error
    if not exists:
        neighbours = []
        with suppress(OSError, ValueError):
            neighbours = [str(other) for other in path.parent.iterdir()]
        hint = did_you_mean(str(path), [*names, *neighbours[:2000]])
        raise InputError(f"There is no file or data set named {str(path)!r}.", hint + advice)
    return path


@contextmanager
def open_tables(paths: Sequence[Path], wanted: Request, ledger: Ledger) -> Iterator[Table]:
    """Yield the one table that these files, folders and patterns hold together."""
    files = []
    for path in paths:
        found = [path] if path.is_file() or is_parquet_folder(path) else tables_at(path, ledger)
        if not found:
            fault = "holds no table" if path.is_dir() else "does not exist"
            raise InputError(
                f"{path} {fault}.", "Pass a CSV, Parquet or Excel file, or a folder of them."
            )
        files += found
    if len(files) == 1:
        with open_table(files[0], wanted, ledger) as table:
            yield table
        return
    name = paths[0].resolve().name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    yield SeveralFiles(name, files, wanted, ledger)


def read_product_rows(table: Table, ledger: Ledger) -> pd.DataFrame:
    """Return all of a table that has one row a product."""
    batches = []
    n_rows = 0
    n_bytes = 0
    for batch in table.batches(table.columns, ledger):
        batches.append(batch)
        n_rows += len(batch)
        n_bytes += batch.memory_usage().sum()
        if n_rows > limits.PRODUCTS or n_bytes > table_limits.HELD_BYTES:
            raise InputError(
                f"{table.name} is over the limit for a catalogue: {limits.PRODUCTS:,} products "
                f"and {table_limits.size(table_limits.HELD_BYTES)}.",
                "If its rows are sales, name the products' column with --id to stream it.",
            )
    if not n_rows:
        raise table.no_rows(ledger)
    return stacked(batches)
