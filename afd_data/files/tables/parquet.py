"""Parquet files."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT, from_arrow
from afd_data.files.tables.files import File
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import column_names
from afd_data.files.tables.table import Table, empty_rows
from afd_data.files.tables.values.text import from_cells, standard_column

MAGIC = b"PAR1"
BATCH_ROWS = 1 << 17
_LONGEST_BINARY_ID = 16
_BINARY = (pa.types.is_binary, pa.types.is_large_binary, pa.types.is_fixed_size_binary)


class ParquetTable(Table):
    """Its lines are its rows, counted from 1."""

    def __init__(self, file: File, ledger: Ledger) -> None:
        self.name = file.name
        self.file = file
        stream = file.seekable()
        with self._explained():
            self._parquet = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
            self._stored_names = self._parquet.schema_arrow.names
        self.columns = column_names(self._stored_names, self.name, ledger)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            raise InputError(
                f"{self.name} is a damaged or incomplete Parquet file.", "Copy or export it again."
            ) from error

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        positions = [self.columns.index(name) for name in columns]
        # Columns can be asked for by name only if no two share one.
        by_name = None
        if len(set(self._stored_names)) == len(self._stored_names):
            by_name = [self._stored_names[position] for position in positions]
        with self._explained():
            stored = self._parquet.iter_batches(BATCH_ROWS, columns=by_name)
            arrays = (batch.select(by_name or positions).columns for batch in stored)
            yield from numbered_batches(arrays, columns, len(columns) == len(self.columns))


def parts_in(folder: Path) -> list[Path]:
    """Return the Parquet files in `folder` and in its subfolders named like `brand=Acme`."""
    parts = [path for path in folder.glob("*.parquet") if not path.name.startswith((".", "_"))]
    for subfolder in folder.glob("*=*"):
        parts += parts_in(subfolder)
    return sorted(parts)


def numbered_batches(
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
