"""Parquet files, and folders of them."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT, from_arrow
from afd_data.core.wording import counted
from afd_data.files.tables.files import File
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import column_names
from afd_data.files.tables.table import Table, empty_rows
from afd_data.files.tables.text import from_cells, standard_column

MAGIC = b"PAR1"
BATCH_ROWS = 1 << 17
_PART_NAME = re.compile(r"part[-.]\d|data_\d\d?\.|[0-9a-f]{32}")
_LONGEST_BINARY_ID = 16
_BINARY = (pa.types.is_binary, pa.types.is_large_binary, pa.types.is_fixed_size_binary)


@contextmanager
def _explained(table: Table) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        cause = f"The Parquet files in {table.name} cannot be read as one table ({error})."
        if table.file:
            cause = f"{table.name} is a damaged or incomplete Parquet file."
        raise InputError(cause, "Copy or export it again.") from error


class ParquetTable(Table):
    """Its lines are its rows, counted from 1."""

    def __init__(self, file: File, ledger: Ledger) -> None:
        self.name = file.name
        self.file = file
        stream = file.seekable()
        with _explained(self):
            self._parquet = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
            self._stored_names = self._parquet.schema_arrow.names
        self.fewest_rows = self._parquet.metadata.num_rows
        self.columns = column_names(self._stored_names, self.name, ledger)

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        positions = [self.columns.index(name) for name in columns]
        # Columns can be asked for by name only if no two share one.
        by_name = None
        if len(set(self._stored_names)) == len(self._stored_names):
            by_name = [self._stored_names[position] for position in positions]
        with _explained(self):
            stored = self._parquet.iter_batches(BATCH_ROWS, columns=by_name)
            arrays = (batch.select(by_name or positions).columns for batch in stored)
            yield from _numbered_batches(arrays, columns, len(columns) == len(self.columns))


class ParquetFolder(Table):
    """Its lines are the rows of all its files in the order of their names, counted from 1."""

    def __init__(self, folder: Path, ledger: Ledger) -> None:
        import pyarrow.dataset as ds

        self.name = folder.resolve().name
        parts = _parts_in(folder)
        keys = [step.partition("=")[0] for step in parts[0].relative_to(folder).parts[:-1]]
        # As text, a level such as 007 keeps its zeros.
        key_schema = pa.schema([(key, pa.string()) for key in keys])
        with _explained(self):
            dataset = ds.dataset(
                list(map(str, parts)),
                partitioning=ds.partitioning(key_schema, flavor="hive"),
                partition_base_dir=str(folder),
            )
            schemas = [part.physical_schema for part in dataset.get_fragments()]
            if len({frozenset(schema.names) for schema in schemas}) > 1:
                raise InputError(
                    f"The Parquet files in {folder} have different columns.",
                    "Pass one of the files, or a folder that holds the parts of one table.",
                )
            schema = pa.unify_schemas([dataset.schema, *schemas], promote_options="permissive")
            self.fewest_rows = dataset.count_rows()
        self._dataset = dataset.replace_schema(schema)
        self.columns = column_names(schema.names, self.name, ledger)
        ledger.note(f"Read {counted(len(parts), 'Parquet file')} in {self.name} as one table.")

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        schema = self._dataset.schema
        names = [schema.names[self.columns.index(name)] for name in columns]
        with _explained(self):
            # Given more than a row group, Arrow would read far ahead of us.
            arrays = (
                batch.columns
                for part in self._dataset.get_fragments()
                for group in part.split_by_row_group()
                for batch in group.to_batches(
                    schema, names, batch_size=BATCH_ROWS, use_threads=False
                )
            )
            yield from _numbered_batches(arrays, columns, len(columns) == len(self.columns))

    def first_batches(self, ledger: Ledger) -> Iterator[pd.DataFrame]:
        """One part may be a few rows of one level, so the first rows come from several."""
        with _explained(self):
            arrays = self._dataset.head(BATCH_ROWS).combine_chunks().to_batches()
        return _numbered_batches((batch.columns for batch in arrays), self.columns, True)


def is_parquet_folder(path: Path) -> bool:
    """Tell whether `path` is a folder in which a program has split one table into parts."""
    parts = _parts_in(path) if os.path.isdir(path) else []  # noqa: PTH112 - never raises
    return any(part.parent != path or _PART_NAME.match(part.name) for part in parts)


def _parts_in(folder: Path) -> list[Path]:
    """Return the Parquet files in `folder` and in its subfolders named like `brand=Acme`."""
    parts = [path for path in folder.glob("*.parquet") if not path.name.startswith((".", "_"))]
    for subfolder in folder.glob("*=*"):
        parts += _parts_in(subfolder)
    return sorted(parts)


def _numbered_batches(
    stored: Iterable[list[pa.Array]], columns: Sequence[str], are_all_columns: bool
) -> Iterator[pd.DataFrame]:
    """Turn each list of arrays into a batch, indexed by line."""
    first_line = 1
    for arrays in stored:
        batch = pd.DataFrame(dict(zip(columns, map(_column, arrays), strict=True)))
        batch.index += first_line
        first_line += len(batch)
        if are_all_columns:
            batch = batch[~empty_rows(batch)]
        yield batch


def _as_text(array: pa.Array) -> pd.Series:
    """Return bytes that are text as text, short ones such as UUIDs as hex, and others as blank."""
    try:
        return array.cast(pa.large_binary()).cast(pa.large_string()).to_pandas().fillna("")
    except pa.ArrowInvalid:
        is_id = pc.max(pc.binary_length(array)).as_py() <= _LONGEST_BINARY_ID
        cells = [cell.hex() if cell and is_id else "" for cell in array.to_pylist()]
        return pd.Series(cells, dtype=TEXT)


def _column(array: pa.Array) -> pd.Series:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    if any(is_binary(array.type) for is_binary in _BINARY):
        return standard_column(_as_text(array))
    if pa.types.is_decimal(array.type) and array.type.scale == 0:
        # These may be ids, with more digits than a float has.
        return standard_column(from_arrow(array.cast(pa.string())))
    if pa.types.is_decimal(array.type) or pa.types.is_float32(array.type):
        # Through text, a single-precision 19.99 stays 19.99.
        array = array.cast(pa.string()).cast(pa.float64())
    if pa.types.is_nested(array.type):
        # The space keeps a batch of empty lists a column of text.
        return from_cells([str(cell or "") + " " for cell in array.to_pylist()])
    if pa.types.is_integer(array.type) and array.null_count:
        return pd.Series(pd.arrays.ArrowExtensionArray(array))
    column = array.to_pandas(date_as_object=False)
    if column.dtype == object:
        column = column.astype(TEXT)
    return standard_column(column)
