"""A second reader of the lines that are being summed, so that a file is read only once."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import pandas as pd

from afd_data.sources.columns.roles import Roles
from afd_data.sources.sales.lines import Lines
from afd_data.tables.ledger import Ledger
from afd_data.tables.table import Table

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

    def add(self, lines: Lines) -> None:
        """Take a batch."""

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


def overheard(batches: Iterator[Lines], listener: Listener | None) -> Iterator[Lines]:
    """Yield the batches, after showing each to the listener."""
    for lines in batches:
        if listener is not None and len(lines.cells):
            listener.add(lines)
        yield lines
