"""Parquet files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from afd_data.errors import InputError
from afd_data.frames import TEXT
from afd_data.tables.files import File
from afd_data.tables.ledger import Ledger
from afd_data.tables.names import column_names
from afd_data.tables.table import Table, empty_rows
from afd_data.tables.values.text import from_cells, standard_column

MAGIC = b"PAR1"
_BATCH_ROWS = 1 << 17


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
        first_line = 1
        with self._explained():
            for stored in self._parquet.iter_batches(_BATCH_ROWS, columns=by_name):
                arrays = stored.select(by_name or positions).columns
                batch = pd.DataFrame(dict(zip(columns, map(_column, arrays), strict=True)))
                batch.index += first_line
                first_line += len(batch)
                if len(columns) == len(self.columns):
                    batch = batch[~empty_rows(batch)]
                yield batch


def _column(array: pa.Array) -> pd.Series:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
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
