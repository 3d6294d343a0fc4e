"""Which row of a grid is the header, and the columns' names."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import median_high

from afd_data.errors import InputError
from afd_data.sources import limits, names
from afd_data.sources.cells import tidy
from afd_data.sources.currencies import CURRENCY
from afd_data.sources.ledger import Ledger
from afd_data.sources.number_text import is_number
from afd_data.wording import quoted

SAMPLE_ROWS = 200
_CANDIDATES = 60
_WIDEST = 200
"""Columns past this add nothing to the search for the header."""
_UNIT = re.compile(r"[(\[].*[)\]]|-+|:?-+:?|%|#|units?|pcs|pieces|text|kg|g|cm|mm|gb|each", re.I)


@dataclass(frozen=True)
class Header:
    """Positions count the grid's rows, from 0."""

    position: int
    cells: list[str]
    first_data: int
    is_data: bool
    """Nothing in the grid looks more like a header than like data."""
    names_numbers: bool
    """It has a word above a column of numbers, as a true header of prices must."""
    known: int
    """How many of the names that the user asked for it holds."""


def find_header(
    grid: Sequence[Sequence[str]],
    wanted: Sequence[str] = (),
    forced: int | None = None,
    after_gap: Collection[int] = (),
) -> Header:
    """Find the header among rows that are not empty.

    `wanted` holds names that it should have, and `after_gap` the rows below an empty one.
    """
    rows = [[tidy(cell) for cell in row[:_WIDEST]] for row in grid[:SAMPLE_ROWS]]
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    numbers = [[is_number(cell) for cell in row] for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    body = range(len(rows) // 2, len(rows))
    numeric = [
        j
        for j in range(width)
        if sum(numbers[i][j] for i in body) >= max(1, sum(bool(rows[i][j]) for i in body) / 2)
    ]
    typical = median_high(filled[i] for i in body)
    repeats = [Counter(row[j] for row in rows) for j in range(width)]
    keys = {names.key(name) for name in wanted} - {""}

    def is_word(i: int, j: int) -> bool:
        return bool(rows[i][j]) and not numbers[i][j]

    def known(i: int) -> int:
        return len(keys & {names.key(cell) for cell in rows[i]})

    def score(i: int) -> float:
        if filled[i] < min(2, typical):
            return 0
        # A header comes again where files were joined, so it may repeat as a whole.
        copies = rows.count(rows[i])
        fresh = {
            rows[i][j] for j in range(width) if is_word(i, j) and repeats[j][rows[i][j]] <= copies
        }
        above_numbers = sum(is_word(i, j) - numbers[i][j] for j in numeric)
        familiar = sum(map(names.is_familiar, fresh))
        clues = above_numbers + familiar + 3 * known(i) + 0.5 * (i in after_gap)
        return (len(fresh) + clues) * min(1, filled[i] / typical)

    def is_record(i: int) -> bool:
        return filled[i] >= max(3, typical) and any(numbers[i][j] for j in numeric)

    last = min(len(rows), _CANDIDATES)
    last = next((i + 1 for i in range(last - 2) if all(map(is_record, range(i, i + 3)))), last)
    at = forced if forced is not None else max(range(last), key=score)
    cells = [tidy(cell) for cell in grid[at]]
    if at >= len(rows):
        return Header(at, cells, at + 1, False, True, 0)
    if at and filled[at - 1] > 1:  # Two rows of header, where some names span both.
        above = rows[at - 1] + [""] * len(cells)
        cells = [
            cell or (above[j] if j < width and repeats[j].total() > repeats[j][""] + 1 else "")
            for j, cell in enumerate(cells)
        ]
    names_numbers = any(is_word(at, j) for j in numeric)
    familiar = any(names.is_familiar(cell) or names.is_price(cell) for cell in rows[at])
    is_data = forced is None and bool(numeric) and not (names_numbers or familiar or known(at))
    below = [cell for cell in rows[at + 1] if cell] if at + 1 < len(rows) else []
    is_units = bool(numeric and below) and all(
        _UNIT.fullmatch(c) or CURRENCY.fullmatch(c) for c in below
    )
    return Header(at, cells, at + 1 + is_units, is_data, names_numbers, known(at))


def check_width(n_columns: int, file: str) -> None:
    """Refuse a table with too many columns."""
    if n_columns > limits.COLUMNS:
        raise InputError(
            f"{file} has {n_columns:,} columns; the limit is {limits.COLUMNS:,}.",
            "Keep one row a product, and one column for its price and for each attribute.",
        )


def column_names(cells: Sequence[str], file: str, ledger: Ledger) -> list[str]:
    """Give every column a name of its own."""
    check_width(len(cells), file)
    result: list[str] = []
    taken = {tidy(cell) for cell in cells}
    for position, cell in enumerate(cells, 1):
        name = base = tidy(cell) or f"column {position}"
        copy = 1
        while name in result or (copy > 1 and name in taken):
            copy += 1
            name = f"{base} ({copy})"
        if copy > 1:
            ledger.note(
                f"{file} has several columns named {quoted(base)}; "
                f"column {position} goes by {quoted(name)}."
            )
        result.append(name)
    return result


def locate(
    grid: Sequence[Sequence[str]],
    lines: Sequence[int],
    file: str,
    wanted: Sequence[str],
    header_row: int | None,
    ledger: Ledger,
) -> Header:
    """Find the header of a file whose rows `grid` start on `lines`, and say what was skipped."""
    if not grid:
        raise InputError(f"{file} is empty.", "It needs a header, and a row for each product.")
    if header_row is not None and header_row not in lines:
        raise InputError(
            f"Line {header_row} of {file} is empty or too far down to be its header.",
            "Pass the header's line as --header-row, counting from 1, or leave the flag out.",
        )
    # Details above a table are set off by an empty row. A gap below the first row says nothing.
    after_gap = {i for i, line in enumerate(lines) if i > 1 and line > lines[i - 1] + 1}
    header = find_header(
        grid, wanted, None if header_row is None else lines.index(header_row), after_gap
    )
    if header.is_data:
        raise InputError(
            f"{file} seems to have no header: line {lines[0]} holds "
            f"{quoted(', '.join(map(tidy, grid[0])))}.",
            "Add a row of column names. If it has one, pass its line as --header-row.",
        )
    line = lines[header.position]
    if header.position and header_row is None:
        ledger.note(f"Took line {line} of {file} as the header (--header-row changes that).")
    if header.first_data > header.position + 1:
        ledger.note(f"Skipped line {lines[header.position + 1]} of {file}, which holds no data.")
    return header
