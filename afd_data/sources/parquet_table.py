"""Parquet files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from afd_data.errors import InputError
from afd_data.sources.cells import from_cells, plain
from afd_data.sources.files import File
from afd_data.sources.header import column_names
from afd_data.sources.ledger import Ledger
from afd_data.sources.table import Table, empty_rows

_BATCH_ROWS = 1 << 17


def _series(array: pa.Array) -> pd.Series:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_decimal(array.type) or pa.types.is_float32(array.type):
        # Through text, a single-precision 19.99 stays 19.99.
        array = array.cast(pa.string()).cast(pa.float64())
    if pa.types.is_nested(array.type):
        return from_cells([str(cell or "") + " " for cell in array.to_pylist()])
    if pa.types.is_integer(array.type) and array.null_count:
        return pd.Series(pd.arrays.ArrowExtensionArray(array))
    column = array.to_pandas(date_as_object=False)
    return plain(column.astype("str") if column.dtype == object else column)


class ParquetTable(Table):
    """Its lines are its rows, counted from 1."""

    def __init__(self, file: File, ledger: Ledger) -> None:
        self.name, self.path, self._source = file.name, file.path, file.seekable()
        with self._open() as parquet:
            self._stored = parquet.schema_arrow.names
        self.columns = column_names(self._stored, self.name, ledger)

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        try:
            yield pq.ParquetFile(self._source, buffer_size=1 << 20, pre_buffer=False)
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{self.name} is a damaged or incomplete Parquet file.", "Copy or export it again."
            ) from error

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        # Columns can be asked for by name only if no two share one.
        unique = len(set(self._stored)) == len(self._stored)
        stored = {name: self._stored[self.columns.index(name)] for name in columns}
        line = 1
        with self._open() as parquet:
            only = list(stored.values()) if unique else None
            for batch in parquet.iter_batches(_BATCH_ROWS, columns=only):
                where = stored if unique else {name: self.columns.index(name) for name in columns}
                frame = pd.DataFrame(
                    {name: _series(batch.column(at)) for name, at in where.items()}
                )
                frame.index += line
                line += len(frame)
                yield frame[~empty_rows(frame)] if len(columns) == len(self.columns) else frame
