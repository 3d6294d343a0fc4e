"""What every kind of table offers: names, and numbered rows in batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from afd_data.errors import InputError
from afd_data.tables.files import File
from afd_data.tables.ledger import Ledger
from afd_data.tables.names import column_names, find_column
from afd_data.tables.values.text import as_text, blanks, cell_text, standard_column

_SAMPLE_ROWS = 500


class Table(ABC):
    """A batch is indexed by line, and has no empty rows. `values.text` lists its column types."""

    name: str
    columns: list[str]
    separator = ""
    file: File | None = None
    """The file, if the rows are streamed from it."""

    @abstractmethod
    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        """Yield the rows, and enter in `ledger` those that cannot be split into cells."""

    def first_batches(self, ledger: Ledger) -> Iterator[pd.DataFrame]:
        """Yield at least the first rows, with all columns."""
        return self.batches(self.columns, ledger)

    @cached_property
    def sample(self) -> pd.DataFrame:
        """Some early rows as text, to pick columns by."""
        ledger = Ledger()
        for batch in self.first_batches(ledger):
            if len(batch):
                step = max(1, len(batch) // _SAMPLE_ROWS)
                return batch.iloc[::step].apply(as_text)
        raise self.no_rows(ledger)

    def find(self, wanted: str, purpose: str) -> str:
        """Return the column that `wanted` names."""
        return find_column(wanted, self.columns, self.name, purpose)

    def no_rows(self, ledger: Ledger) -> InputError:
        """Return the error for a table that gave no rows."""
        if ledger.dropped:
            return InputError(
                f"No row of {self.name} fits its header ({ledger.summary()}).",
                "Put quotes around cells that hold the separator, or pass --separator.",
            )
        return InputError(f"{self.name} has a header but no rows.", "Add rows below the header.")


def empty_rows(batch: pd.DataFrame) -> np.ndarray:
    """Mark the rows that have nothing in any column."""
    empty = np.ones(len(batch), dtype=bool)
    for _, column in batch.items():
        empty &= blanks(column)
        if not empty.any():
            break
    return empty


class MemoryTable(Table):
    """A DataFrame, or a sheet of a workbook. It is one batch."""

    def __init__(self, name: str, frame: pd.DataFrame, lines: Sequence[int], ledger: Ledger):
        labels = []
        for label in frame.columns:
            parts = label if isinstance(label, tuple) else (label,)
            labels.append(" ".join(map(cell_text, parts)))
        self.name = name
        self.columns = column_names(labels, name, ledger)
        frame = frame.set_axis(self.columns, axis=1)
        frame = frame.set_axis(pd.Index(lines, dtype="int64"))
        columns = {label: standard_column(column) for label, column in frame.items()}
        frame = pd.DataFrame(columns, frame.index)
        self._frame = frame[~empty_rows(frame)]

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        yield self._frame[list(columns)]
