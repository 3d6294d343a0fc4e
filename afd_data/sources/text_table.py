"""CSV and its kin.

Arrow splits each block that has one regular row a line. Any other block goes through the `csv`
module row by row, so that a fault costs one row, and that row has its true line number.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from afd_data.errors import InputError
from afd_data.sources import limits
from afd_data.sources.ahead import map_ahead
from afd_data.sources.decoding import blocks
from afd_data.sources.files import File
from afd_data.sources.header import SAMPLE_ROWS, check_width, column_names, find_header, locate
from afd_data.sources.ledger import Ledger, few
from afd_data.sources.options import LoadOptions
from afd_data.sources.table import Table, empty_rows
from afd_data.wording import quoted

BLOCK_BYTES = 8 * limits.MB
_HEAD_BYTES = limits.MB // 2
_SPLIT_BYTES = limits.MB
"""What Arrow splits at a time. It stays in the processor's cache until it is columns."""
_SPLITTERS = 2
_TEXT = pd.api.types.pandas_dtype("str")
_SEPARATORS = ",;\t|"
_LOOSE_QUOTING: list[dict[str, Any]] = [{}, {"escapechar": "\\"}, {"quoting": csv.QUOTE_NONE}]


class _Record(NamedTuple):
    start: int
    stop: int
    cells: list[str]


def _lines(block: bytes) -> list[str]:
    return io.StringIO(block.decode(), newline="").readlines()


def _loosely(line: str, separator: str, width: int | None) -> list[str]:
    line = line.rstrip("\r\n")
    for quoting in _LOOSE_QUOTING:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, **quoting))
        except (csv.Error, StopIteration):
            continue
        if width in (None, len(cells)):
            return cells
    return line.split(separator)


def _records(
    lines: list[str], separator: str, width: int | None = None, final: bool = True
) -> Iterator[_Record]:
    """Split `lines`. Unless they are `final`, stop before a row whose quote is still open."""
    start = 0
    while start < len(lines):
        base = start
        rest = (lines[i] for i in range(base, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                stop = base + reader.line_num
                if stop > start + 1 and width and _swallowed(lines[start:stop], separator, width):
                    break
                yield _Record(start, stop, cells)
                start = stop
        except csv.Error as error:
            if not final and "unexpected end" in str(error):
                return
        if start < len(lines):  # A stray quote must not swallow the rows below it.
            yield _Record(start, start + 1, _loosely(lines[start], separator, width))
            start += 1


def _swallowed(lines: list[str], separator: str, width: int) -> bool:
    return width > 2 and all(line.count(separator) == width - 1 for line in lines)


def _has_data(cells: list[str]) -> bool:
    text = "".join(cells).strip()
    return bool(text) and not text.startswith("```")


def _grid(lines: list[str], separator: str, most: int) -> list[_Record]:
    found = (record for record in _records(lines, separator) if _has_data(record.cells))
    return list(islice(found, most))


def _fit(lines: list[str], separator: str, wanted: Sequence[str]) -> float:
    """Score how well `separator` makes a table of `lines`."""
    rows = [record.cells for record in _grid(lines, separator, SAMPLE_ROWS // 2)]
    if sum(len(row) > 1 for row in rows) < min(2, len(rows)) or not rows:
        return 0
    header = find_header(rows, wanted)
    width, body = len(header.cells), rows[header.position :]
    if width < 2:
        return 0
    regular = sum(1 if len(row) == width else 0.5 * (len(row) > 1) for row in body) / len(body)
    clues = header.names_numbers + bool(header.known) + 0.25 * (header.position == 0)
    # Commas turn up in titles, names and numbers. The other separators seldom line up by chance.
    clues += 0.75 * (separator in ";\t|" and header.names_numbers and regular > 0.8)
    return regular + clues + 0.2 * (1 - 1 / width)


class TextTable(Table):
    """Delimited text."""

    def __init__(self, file: File, options: LoadOptions, wanted: Sequence[str], ledger: Ledger):
        self.name, self.path, self._file = file.name, file.path, file
        self._encoding = options.encoding
        lines: list[str] = []
        for number, block in enumerate(blocks(file, self._encoding, _HEAD_BYTES, Ledger())):
            lines += _lines(block)
            if len(lines) > SAMPLE_ROWS + (options.header_row or 0) or number >= 8:
                break
        declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0], re.I) if lines else None
        if declared:
            lines[0] = "\n"
        self.separator = options.separator or (declared[1] if declared else "")
        if not self.separator:
            scores = {mark: _fit(lines, mark, wanted) for mark in _SEPARATORS}
            self.separator = max(scores, key=scores.__getitem__)
            if not scores[self.separator] and _fit(lines, " ", wanted) >= 2:
                self.separator = " "
        records = _grid(lines, self.separator, SAMPLE_ROWS + (options.header_row or 0))
        starts = [record.start + 1 for record in records]
        grid = [record.cells for record in records]
        header = locate(grid, starts, self.name, wanted, options.header_row, ledger)
        cells, body = header.cells, grid[header.first_data :]
        check_width(len(cells), self.name)
        if len(cells) < 2:
            raise InputError(
                f"{self.name} has only one column, {quoted(cells[0])}.",
                "It needs prices and at least one attribute. If it has them, pass --separator.",
            )
        # R writes no name above its row names. Unquoted decimal commas add a cell too, but no
        # program that writes those quotes the header.
        if (
            body
            and all(len(row) == len(cells) + 1 for row in body)
            and any(r[-1].strip() for r in body)
        ):
            by_r = self.separator != "," or lines[records[header.position].start].startswith('"')
            cells = ["", *cells] if by_r and len({row[0] for row in body}) == len(body) else cells
        self.columns = column_names(cells, self.name, ledger)
        self._skip = records[header.first_data - 1].stop
        # A short row has only left off blank cells if this file's last column is often blank.
        short = sum(1 < len(row) < len(cells) for row in body)
        ends_blank = any(len(row) == len(cells) and not row[-1].strip() for row in body)
        self._pads = ends_blank or not cells[-1] or not few(short, len(body))

    def _first_rows(self, ledger: Ledger) -> Iterator[pd.DataFrame]:
        body = self._body(_HEAD_BYTES, ledger)
        split = ((block, self._regular(block, self.columns)) for block in body)
        return self._batches(split, self.columns, ledger)

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        body = self._body(BLOCK_BYTES, ledger)
        split = map_ahead(lambda block: (block, self._regular(block, columns)), body, _SPLITTERS)
        return self._batches(split, columns, ledger)

    def _body(self, size: int, ledger: Ledger) -> Iterator[bytes]:
        """Yield the blocks below the header."""
        done = 0
        for block in blocks(self._file, self._encoding, size, ledger):
            if done < self._skip:
                reader, offset = io.TextIOWrapper(io.BytesIO(block), "utf-8", newline=""), 0
                while done < self._skip and (line := reader.readline()):
                    done, offset = done + 1, offset + len(line.encode())
                block = block[offset:]
            if block:
                yield block

    def _batches(
        self,
        split: Iterator[tuple[bytes, pd.DataFrame | None]],
        columns: Sequence[str],
        ledger: Ledger,
    ) -> Iterator[pd.DataFrame]:
        """Number the rows of blocks that come with Arrow's reading, and read those without."""
        done, held = self._skip, b""
        for block, batch in split:
            if held:  # The block starts inside a quoted cell, which Arrow could not know.
                block, held = held + block, b""
                batch = self._regular(block, columns)
            if batch is not None:
                used = len(batch)
                batch.index += done + 1
            else:
                lines = _lines(block)
                batch, used = self._careful(lines, done, columns, ledger, final=False)
                held = "".join(lines[used:]).encode()
            done += used
            yield batch
        if held:
            yield self._careful(_lines(held), done, columns, ledger, final=True)[0]

    def _regular(self, block: bytes, columns: Sequence[str]) -> pd.DataFrame | None:
        has_quotes = b'"' in block
        if not self.separator.isascii() or self.separator == " ":
            return None
        if has_quotes and (self.separator.encode() + b' "' in block or b'\\"' in block):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=self.columns, block_size=_SPLIT_BYTES, use_threads=False
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.separator,
                    quote_char='"' if has_quotes else False,
                    ignore_empty_lines=False,
                    newlines_in_values=has_quotes,
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=list(columns),
                    column_types=dict.fromkeys(columns, pa.large_string()),
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if has_quotes:
            lines = block.splitlines()
            if len(lines) != len(table) or lines[-1].count(b'"') % 2:
                return None
        cells = [pd.arrays.ArrowStringArray(column, dtype=_TEXT) for column in table.columns]
        batch = pd.DataFrame(dict(zip(columns, cells, strict=True)), copy=False)
        return None if empty_rows(batch).any() else batch

    def _careful(
        self, lines: list[str], done: int, columns: Sequence[str], ledger: Ledger, final: bool
    ) -> tuple[pd.DataFrame, int]:
        width, used = len(self.columns), 0
        positions = [self.columns.index(name) for name in columns]
        rows: dict[int, list[str]] = {}
        faults: dict[str, dict[int, str]] = {"more": {}, "fewer": {}}
        for start, used, cells in _records(lines, self.separator, width, final):  # noqa: B007
            if not _has_data(cells):
                continue
            if len(cells) > width and "".join(cells[width:]).strip():
                faults["more"][done + start + 1] = lines[start]
            elif len(cells) < width and not self._pads:
                faults["fewer"][done + start + 1] = lines[start]
            else:
                if len(cells) < width:
                    ledger.note(f"Took the cells missing from short rows of {self.name} as blank.")
                    cells += [""] * (width - len(cells))
                rows[done + start + 1] = [cells[j] for j in positions]
        for word, found in faults.items():
            reason = f"row has {word} cells than the header"
            ledger.reject(self.name, reason, pd.Series(found, dtype="str"))
        index = pd.Index(list(rows), dtype="int64")
        return pd.DataFrame(list(rows.values()), index, list(columns), dtype="str"), used
