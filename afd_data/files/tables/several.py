"""Several files that are one table, such as a shop's yearly exports."""

import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.files import TABLE_SUFFIXES
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import is_unnamed, look_up
from afd_data.files.tables.opening import open_table
from afd_data.files.tables.table import NoRows, Request, Table, stacked

_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")
_HEAD_ROWS = 20_000


def tables_at(path: Path, ledger: Ledger) -> list[Path]:
    """Return the tables in a folder, or the files that fit a pattern such as `sales-*.csv`."""
    if not os.path.isdir(path):  # noqa: PTH112 - never raises
        return sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207 - the pattern may be absolute
    # A spreadsheet program leaves a lock file such as ~$sales.xlsx beside an open workbook.
    files = sorted(one for one in path.glob("[!.~]*") if one.is_file())
    tables = [one for one in files if one.suffix.lower() in TABLE_SUFFIXES + _PACKED_SUFFIXES]
    tables = tables or [one for one in files if one.suffix.lower() == ".txt"]
    others = [one.name for one in path.glob("[!.~]*") if one not in tables]
    if tables and others:
        ledger.note(f"Passed over what is no table in {path}: {listed(sorted(others))}.")
    return tables


class SeveralFiles(Table):
    """The files may differ in format, and in the order and spelling of their columns.

    Only one is open at a time. In `batches`, the lines are counted on through all of them.
    """

    def __init__(self, name: str, paths: Sequence[Path], request: Request, ledger: Ledger) -> None:
        self.name = name
        self.columns = []
        self._request = request
        self._paths: list[Path] = []
        heads = []
        for path in paths:
            try:
                with open_table(path, request, ledger) as table:
                    self._add_columns(table)
                    part = _Part(table, self.columns)
                    heads.append(part.head.iloc[: max(500, _HEAD_ROWS // len(paths))].copy())
            except NoRows:
                ledger.note(f"Passed over {path.name}, which has no rows.")
                continue
            self._paths.append(path)
            self.fewest_rows += table.fewest_rows
            self.separator = self.separator or table.separator
        if not heads:
            raise self.no_rows(Ledger())
        self.head = stacked(heads).reset_index(drop=True)
        ledger.note(f"Read {counted(len(heads), 'file')} as one table: {name}.")

    def _add_columns(self, table: Table) -> None:
        named = [name for name in table.columns if not is_unnamed(name)]
        new = [name for name in named if not look_up(name, self.columns)]
        n_shared = len(named) - len(new)
        if self.columns and 2 * n_shared <= max(len(named), len(self.columns)):
            raise InputError(
                f"{table.name} and {self._paths[0].name} have different columns, so they are not "
                f"parts of one table: {listed(named)} against {listed(self.columns)}.",
                "Pass only the files that belong together. A file of sales beside a table of "
                "products goes in --transactions.",
            )
        self.columns = self.columns + new

    def parts(self) -> Iterator[Table]:
        for path in self._paths:
            with open_table(path, self._request, Ledger()) as table:
                table.has_customers = self.has_customers
                yield _Part(table, self.columns)

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        last_line = 0
        for part in self.parts():
            lines_before = last_line
            for batch in part.batches(columns, ledger):
                batch = batch.set_axis(batch.index + lines_before)
                last_line = max([last_line, *batch.index[-1:]])
                yield batch


class _Part(Table):
    """One of the files, under the names that they share. A column that it lacks is blank."""

    def __init__(self, table: Table, columns: list[str]) -> None:
        self.name = table.name
        self.separator = table.separator
        self.columns = columns
        self._table = table
        self._own = {name: own for name in columns for own in look_up(name, table.columns)[:1]}

    def require(self, column: str) -> None:
        if column not in self._own:
            raise InputError(
                f"{self.name} has no column {quoted(column)}, which the other files have.",
                "Give the column the same name in all of them.",
            )

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        present = dict.fromkeys(self._own[name] for name in columns if name in self._own)
        for batch in self._table.batches(list(present) or self._table.columns[:1], ledger):
            yield self._renamed(batch, columns)

    def first_batches(self, ledger: Ledger) -> Iterator[pd.DataFrame]:
        yield self._renamed(self._table.head, self.columns)

    def _renamed(self, batch: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
        blank = pd.Series("", batch.index, TEXT)
        cells = {name: batch[self._own[name]] if name in self._own else blank for name in columns}
        return pd.DataFrame(cells, copy=False)
