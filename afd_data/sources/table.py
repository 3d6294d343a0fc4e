"""What every kind of table offers: names, and rows in batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from afd_data.errors import InputError
from afd_data.sources import limits, names
from afd_data.sources.cells import as_text, blanks, cell_text, plain
from afd_data.sources.header import column_names
from afd_data.sources.ledger import Ledger


class Table(ABC):
    """A batch is indexed by line, has no empty rows, and holds numbers, datetimes or text."""

    name: str
    columns: list[str]
    separator = ""
    path: Path | None = None
    """The file, if its sums are worth caching."""

    @abstractmethod
    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        """Yield the rows, and enter in `ledger` those that cannot be split into cells."""

    def find(self, wanted: str, purpose: str) -> str:
        """Return the column that `wanted` names."""
        return names.find(wanted, self.columns, self.name, purpose)

    def _first_rows(self, ledger: Ledger) -> Iterator[pd.DataFrame]:
        return self.batches(self.columns, ledger)

    @cached_property
    def sample(self) -> pd.DataFrame:
        """Some early rows as text, to pick columns by."""
        ledger = Ledger()
        for batch in self._first_rows(ledger):
            if len(batch):
                return batch.iloc[:: max(1, len(batch) // 500)].apply(as_text)
        raise self.no_rows(ledger)

    def no_rows(self, ledger: Ledger) -> InputError:
        """Return the error for a table that gave no rows."""
        if ledger.dropped:
            return InputError(
                f"No row of {self.name} fits its header ({ledger.summary()}).",
                "Put quotes around cells that hold the separator, or pass --separator.",
            )
        return InputError(f"{self.name} has a header but no rows.", "Add a row for each product.")

    def read(self, ledger: Ledger) -> pd.DataFrame:
        """Return all of a table that has one row a product."""
        parts, rows, size = [], 0, 0
        for batch in self.batches(self.columns, ledger):
            parts.append(batch)
            rows, size = rows + len(batch), size + batch.memory_usage().sum()
            if rows > limits.PRODUCTS or size > limits.HELD_BYTES:
                raise InputError(
                    f"{self.name} is over the limit for a catalogue: {limits.PRODUCTS:,} products "
                    f"and {limits.size(limits.HELD_BYTES)}.",
                    "If its rows are sales, name the products' column with --id to stream it.",
                )
        if not rows:
            raise self.no_rows(ledger)
        return pd.concat(parts)


def empty_rows(batch: pd.DataFrame) -> np.ndarray:
    """Mark the rows that have nothing in any column."""
    empty = np.ones(len(batch), dtype=bool)
    for _, column in batch.items():
        empty &= blanks(column)
        if not empty.any():
            break
    return empty


class MemoryTable(Table):
    """A DataFrame, or a sheet of a workbook."""

    def __init__(self, name: str, frame: pd.DataFrame, lines: Sequence[int], ledger: Ledger):
        labels = [" ".join(map(cell_text, c if isinstance(c, tuple) else (c,))) for c in frame]
        self.name, self.columns = name, column_names(labels, name, ledger)
        frame = frame.set_axis(self.columns, axis=1).set_axis(pd.Index(lines, dtype="int64"))
        frame = pd.DataFrame({name: plain(column) for name, column in frame.items()}, frame.index)
        self._frame = frame[~empty_rows(frame)]

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        yield self._frame[list(columns)]
