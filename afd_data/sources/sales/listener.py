"""A second reader of the lines that are being summed, so that a file is read only once."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.sources.columns.roles import Roles
from afd_data.sources.sales.grouping import Groups
from afd_data.sources.sales.lines import Lines

COPY = "\0copy:"
"""Before a column's name, it asks for the cells as written, even if they are also an amount."""


class Listener(Protocol):
    """It is shown every usable line."""

    @property
    def columns(self) -> list[str]:
        """The columns that it reads, which describe the sale and not the product."""

    @property
    def store_column(self) -> str | None:
        """The column of stores, if they are kept apart. A return cancels a sale in its own."""

    def start(self, table: Table, roles: Roles) -> list[str]:
        """Begin a pass over `table`, and return the further columns that the lines must have."""

    @property
    def written_ids(self) -> pd.Series:
        """The id that each code stands for."""

    def add(self, lines: Lines) -> np.ndarray:
        """Take a batch, and return a code for each line's id."""

    def settle(self) -> bool:
        """End a pass, and tell whether its numbers were read rightly. If not, another follows."""

    def finish(self, date_order: str | None) -> None:
        """Take the order of day and month, if the user or a filter has settled it."""

    def place(self, ids: pd.Series) -> None:
        """Take the ids of all known products. A later call replaces an earlier one."""


class WithCopies(Table):
    """A table that also answers to the names of its columns after `COPY`."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.name = table.name
        self.columns = table.columns
        self.separator = table.separator
        self.file = table.file

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        originals = [name.removeprefix(COPY) for name in columns]
        for batch in self._table.batches(list(dict.fromkeys(originals)), ledger):
            yield batch[originals].set_axis(list(columns), axis=1)


def overheard(batches: Iterable[Lines], listener: Listener, id_column: str) -> Iterator[Lines]:
    """Show each batch to the listener, and yield it with codes for ids, which group faster."""
    for lines in batches:
        codes = listener.add(lines) if len(lines.cells) else np.zeros(0, dtype=np.int32)
        yield lines._replace(cells=lines.cells.assign(**{id_column: codes}))


def with_written_ids(groups: Groups, listener: Listener) -> Groups:
    """Put back the ids that `overheard` took out."""
    ids = listener.written_ids.array

    def decoded(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(id=ids.take(frame["id"].to_numpy()))

    values = {name: decoded(counts) for name, counts in groups.values.items()}
    return Groups(decoded(groups.sums), values)
