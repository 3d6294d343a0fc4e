"""Which row of a grid is the header."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import median_high

import numpy as np

from afd_data.core.errors import InputError
from afd_data.core.wording import quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import name_key
from afd_data.files.tables.table import NoRows, Request
from afd_data.files.tables.text import tidy
from afd_data.files.tables.values.currencies import CURRENCY
from afd_data.files.tables.values.numbers import is_number

Grid = Sequence[Sequence[str]]
"""A table's first rows that are not empty."""

SAMPLE_ROWS = 200
_CANDIDATE_ROWS = 60
_SAMPLE_COLUMNS = 200
_UNIT = re.compile(r"[(\[].*[)\]]|-+|:?-+:?|%|#|units?|pcs|pieces|text|kg|g|cm|mm|gb|each", re.I)


@dataclass(frozen=True)
class Header:
    """Positions count the grid's rows, from 0."""

    position: int
    cells: list[str]
    first_data: int
    is_data: bool = False
    """Nothing in the grid looks more like a header than like data."""
    names_numbers: bool = True
    """It has a word above a column of numbers."""
    n_wanted: int = 0
    """How many of the names that the user asked for it holds."""


class _Sample:
    """The top of a grid, padded to a rectangle, and what is usual in it."""

    def __init__(self, grid: Grid, request: Request) -> None:
        rows = [[tidy(cell) for cell in row[:_SAMPLE_COLUMNS]] for row in grid[:SAMPLE_ROWS]]
        self.width = max(map(len, rows))
        self.rows = [row + [""] * (self.width - len(row)) for row in rows]
        self.request = request
        self.value_counts = [Counter(column) for column in zip(*self.rows, strict=True)]

        # Each of these is (rows, columns).
        is_filled = np.array([[bool(cell) for cell in row] for row in self.rows])
        self.is_number = np.array([[is_number(cell) for cell in row] for row in self.rows])
        self.is_word = is_filled & ~self.is_number

        # Whatever stands above the table, the lower half is data.
        body = slice(len(rows) // 2, None)
        n_numbers = self.is_number[body].sum(axis=0)
        self.is_numeric_column = n_numbers >= np.maximum(1, is_filled[body].sum(axis=0) / 2)
        self.n_filled = is_filled.sum(axis=1)
        self.usually_filled = max(1, median_high(self.n_filled[body]))

    def n_wanted(self, row: int) -> int:
        """Count the wanted names in a row."""
        wanted = {name_key(name) for name in self.request.wanted} - {""}
        return len(wanted & {name_key(cell) for cell in self.rows[row]})

    def candidates(self) -> range:
        """Return the rows down to the first of three data rows in a run."""
        has_number = self.is_number[:, self.is_numeric_column].any(axis=1)
        is_data = has_number & (self.n_filled >= max(3, self.usually_filled))
        n_rows = min(len(self.rows), _CANDIDATE_ROWS)
        for row in range(n_rows - 2):
            if is_data[row : row + 3].all():
                return range(row + 1)
        return range(n_rows)

    def score(self, row: int, follows_gap: bool) -> float:
        """Return how much a row looks like a header."""
        if self.n_filled[row] < min(2, self.usually_filled):
            return 0
        cells = self.rows[row]
        # A header comes again where files were joined, so it may repeat as a whole.
        copies = self.rows.count(cells)
        words = np.flatnonzero(self.is_word[row])
        unique_words = {cells[j] for j in words if self.value_counts[j][cells[j]] <= copies}

        score: float = len(unique_words)
        score += self.is_word[row, self.is_numeric_column].sum()
        score -= self.is_number[row, self.is_numeric_column].sum()
        score += sum(map(self.request.is_familiar, unique_words))
        score += 3 * self.n_wanted(row)
        score += 0.5 * follows_gap
        return score * min(1, self.n_filled[row] / self.usually_filled)

    def with_names_from_above(self, row: int, cells: list[str]) -> list[str]:
        """Fill a header's blanks from the row above, since a name may span two rows."""
        if row == 0 or self.n_filled[row - 1] <= 1:
            return cells
        cells = cells.copy()
        for j in range(min(len(cells), self.width)):
            has_data = len(self.rows) - self.value_counts[j][""] > 1
            if has_data and not cells[j]:
                cells[j] = self.rows[row - 1][j]
        return cells


def find_header(
    grid: Grid, request: Request, position: int | None = None, after_gap: Collection[int] = ()
) -> Header:
    """Describe the header at `position`, or find it. `after_gap` has the rows below empty ones."""
    sample = _Sample(grid, request)
    is_given = position is not None
    if position is None:
        position = max(sample.candidates(), key=lambda row: sample.score(row, row in after_gap))
    cells = [tidy(cell) for cell in grid[position]]
    if position >= len(sample.rows):
        return Header(position, cells, first_data=position + 1)

    names_numbers = bool(sample.is_word[position, sample.is_numeric_column].any())
    n_wanted = sample.n_wanted(position)
    names = sample.rows[position]
    has_known_name = any(request.is_familiar(name) or request.is_essential(name) for name in names)
    looks_like_header = is_given or names_numbers or has_known_name or n_wanted > 0

    # The row below may hold only units of measure, such as "(kg)".
    below = [cell for row in sample.rows[position + 1 : position + 2] for cell in row if cell]
    are_units = [_UNIT.fullmatch(cell) or CURRENCY.fullmatch(cell) for cell in below]
    has_units_row = bool(below and all(are_units) and sample.is_numeric_column.any())
    return Header(
        position=position,
        cells=sample.with_names_from_above(position, cells),
        first_data=position + 1 + has_units_row,
        is_data=bool(sample.is_numeric_column.any()) and not looks_like_header,
        names_numbers=names_numbers,
        n_wanted=n_wanted,
    )


def empty_file(file: str) -> InputError:
    """Return the error for a file without a row."""
    return NoRows(f"{file} is empty.", "It needs a header, and rows below it.")


def locate_header(
    grid: Grid, lines: Sequence[int], file: str, request: Request, ledger: Ledger
) -> Header:
    """Find the header of a file whose rows `grid` start on `lines`, and say what was skipped."""
    if not grid:
        raise empty_file(file)
    position = None
    if request.header_row is not None:
        if request.header_row not in lines:
            raise InputError(
                f"Line {request.header_row} of {file} is empty or too far down to be its header.",
                "Pass the header's line as --header-row, counting from 1, or leave the flag out.",
            )
        position = lines.index(request.header_row)
    # Details above a table are set off by an empty row. A gap below the first row says nothing.
    after_gap = {row for row in range(2, len(lines)) if lines[row] > lines[row - 1] + 1}
    header = find_header(grid, request, position, after_gap)
    if header.is_data:
        numbers = ", ".join(filter(is_number, header.cells))
        raise InputError(
            f"{file} seems to have no header: line {lines[header.position]} holds numbers, "
            f"{quoted(numbers)}.",
            "Add a row of column names. If it has one, pass its line as --header-row.",
        )
    if header.position > 0 and position is None:
        line = lines[header.position]
        ledger.note(f"Took line {line} of {file} as the header (--header-row changes that).")
    if header.first_data > header.position + 1:
        line = lines[header.position + 1]
        ledger.note(f"Skipped line {line} of {file}, which holds no data.")
    return header
