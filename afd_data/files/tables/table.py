"""What every kind of table offers: names, and numbered rows in batches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.files.tables.files import File
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import column_names, find_column
from afd_data.files.tables.text import as_text, blanks, cell_text, standard_column

_SAMPLE_ROWS = 500


@dataclass(frozen=True)
class Request:
    """The user's choices, where None leaves it to afd, and clues to the header and the sheet."""

    is_familiar: Callable[[str], bool]
    """Whether tables of the kind sought often have a column of this name."""
    is_essential: Callable[[str], bool]
    """Whether a name speaks of the numbers that such a table is about."""
    wanted: Sequence[str] = ()
    """Names that the header should have."""
    sheet: str | None = None
    """A workbook's sheet, or an archive's file."""
    sheet_option: str = "sheet"
    """The option by which the user sets `sheet`."""
    header_row: int | None = None
    separator: str | None = None
    encoding: str | None = None


class NoRows(InputError):
    """A file is empty, or has nothing but a header."""


class Table(ABC):
    """A batch is indexed by line, and has no empty rows. `text` lists its column types."""

    name: str
    columns: list[str]
    separator = ""
    file: File | None = None
    """The file, if the rows are streamed from it."""
    fewest_rows = 0
    """How many it has at least, as far as that shows without reading them."""
    caveats: Sequence[str] = ()
    """What is amiss with the file, and may be the true cause of an error."""
    has_customers = False
    """If so, a row that cannot be split into its cells is never quoted."""
    hidden: Sequence[str] = ()
    """Columns that `batches` can give, but that are never shown."""
    unpicked: Collection[str] = ()
    """Columns that get a role, or become attributes, only if the user names them."""

    @abstractmethod
    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        """Yield the rows, and enter in `ledger` those that cannot be split into cells."""

    def first_batches(self, ledger: Ledger) -> Iterator[pd.DataFrame]:
        """Yield at least the first rows, with all columns."""
        return self.batches(self.columns, ledger)

    def parts(self) -> Iterator["Table"]:
        """Yield the files that the table is made of. Each may write its values in its own way."""
        yield self

    def require(self, column: str) -> None:  # noqa: B027 - only a part can lack a column
        """Refuse a part that does not have this column itself."""

    @cached_property
    def head(self) -> pd.DataFrame:
        """The first batch that has rows, to see how the columns go together."""
        ledger = Ledger()
        for batch in self.first_batches(ledger):
            if len(batch):
                return batch
        raise self.no_rows(ledger)

    @cached_property
    def sample(self) -> pd.DataFrame:
        """Some early rows as text, to see what each column holds."""
        step = max(1, len(self.head) // _SAMPLE_ROWS)
        return self.head.iloc[::step].apply(as_text)

    def find(self, wanted: str, purpose: str) -> str:
        """Return the column that `wanted` names."""
        return find_column(wanted, self.columns, self.name, purpose)

    def no_rows(self, ledger: Ledger) -> InputError:
        """Return the error for a table that gave no rows."""
        if ledger.dropped:
            return InputError(
                f"No row of {self.name} fits its header ({Ledger(ledger.dropped).summary()}).",
                "Put quotes around cells that hold the separator, or pass --separator.",
            )
        return NoRows(f"{self.name} has a header but no rows.", "Add rows below the header.")


def stacked(batches: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join batches, even if a column is text in one and numbers in another."""
    rows = pd.concat(batches)
    return pd.DataFrame({name: standard_column(cells) for name, cells in rows.items()}, copy=False)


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


def frame_table(frame: pd.DataFrame, ledger: Ledger) -> MemoryTable:
    """Return a user's DataFrame as a table. An index that has a name counts as a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return MemoryTable("DataFrame", frame, range(1, len(frame) + 1), ledger)
