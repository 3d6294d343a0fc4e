"""A folder of Parquet files that make one table, as Spark, DuckDB and pandas write it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from afd_data.core.errors import InputError
from afd_data.core.wording import counted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import column_names
from afd_data.files.tables.parquet import BATCH_ROWS, numbered_batches, parts_in
from afd_data.files.tables.table import Table


class ParquetFolder(Table):
    """Its lines are the rows of all its files in the order of their names, counted from 1."""

    def __init__(self, folder: Path, ledger: Ledger) -> None:
        self.name = folder.resolve().name
        parts = parts_in(folder)
        keys = [step.partition("=")[0] for step in parts[0].relative_to(folder).parts[:-1]]
        # As text, a level such as 007 keeps its zeros.
        key_schema = pa.schema([(key, pa.string()) for key in keys])
        try:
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
        except (pa.ArrowException, OSError) as error:
            raise self._unreadable(error) from error
        self._dataset = dataset.replace_schema(schema)
        self.columns = column_names(schema.names, self.name, ledger)
        ledger.note(f"Read {counted(len(parts), 'Parquet file')} in {self.name} as one table.")

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(
            f"The Parquet files in {self.name} cannot be read as one table ({error}).",
            "Copy or export them again.",
        )

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        names = [self._dataset.schema.names[self.columns.index(name)] for name in columns]
        stored = self._dataset.to_batches(columns=names, batch_size=BATCH_ROWS, use_threads=False)
        try:
            arrays = (batch.columns for batch in stored)
            yield from numbered_batches(arrays, columns, len(columns) == len(self.columns))
        except (pa.ArrowException, OSError) as error:
            raise self._unreadable(error) from error

    def first_batches(self, ledger: Ledger) -> Iterator[pd.DataFrame]:
        """One part may be a few rows of one level, so the first rows come from several."""
        try:
            arrays = self._dataset.head(BATCH_ROWS).combine_chunks().to_batches()
        except (pa.ArrowException, OSError) as error:
            raise self._unreadable(error) from error
        return numbered_batches((batch.columns for batch in arrays), self.columns, True)
