"""A table as the rest of afd sees it: blanks carried down, ids joined, and customers hidden."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.text import as_text
from afd_data.sources.shops.variants import Family, carried_down


class JoinedId(NamedTuple):
    """A new column of ids: the `own` id where that is filled, and else the `parts` together."""

    name: str
    parts: list[str]
    own: str | None = None

    @property
    def columns(self) -> list[str]:
        """Those that it is made from."""
        return [*self.parts, *filter(None, [self.own])]

    def of(self, rows: pd.DataFrame) -> pd.Series:
        """Return the ids of some rows."""
        ids = as_text(rows[self.parts[0]])
        for name in self.parts[1:]:
            part = as_text(rows[name])
            ids = ids.mask(part != "", ids + " / " + part)
        if self.own is None:
            return ids
        own = as_text(rows[self.own])
        return own.mask(own == "", ids)


class View(Table):
    """It streams the table beneath it, and never hands on a `hidden` column."""

    def __init__(
        self,
        table: Table,
        hidden: Collection[str],
        family: Family | None = None,
        joined: JoinedId | None = None,
    ) -> None:
        self._table = table
        self._family = family
        self._joined = joined
        self.name = table.name
        self.file = table.file
        self.separator = table.separator
        self.columns = [name for name in table.columns if name not in hidden]
        if joined is not None and joined.name not in self.columns:
            self.columns.append(joined.name)

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        return self._read(columns, lambda needed: self._table.batches(needed, ledger))

    def first_batches(self, ledger: Ledger) -> Iterator[pd.DataFrame]:
        return self._read(self.columns, lambda _: iter([self._table.head]))

    def _read(
        self, columns: Sequence[str], read: Callable[[list[str]], Iterator[pd.DataFrame]]
    ) -> Iterator[pd.DataFrame]:
        joined = self._joined if self._joined and self._joined.name in columns else None
        needed = list(columns)
        if joined:
            needed.remove(joined.name)
            needed += joined.columns
        if self._family and not set(needed).isdisjoint(self._family.inherited):
            needed.append(self._family.parent)
            batches = carried_down(read(list(dict.fromkeys(needed))), self._family)
        else:
            batches = read(list(dict.fromkeys(needed)))
        for batch in batches:
            if joined:
                batch = batch.assign(**{joined.name: joined.of(batch)})
            yield batch if list(batch) == list(columns) else batch[list(columns)]
