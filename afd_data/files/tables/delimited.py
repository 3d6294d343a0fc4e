"""CSV and its kin.

Arrow splits each block that has one regular row a line. Any other block is split row by row.
"""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT, from_arrow
from afd_data.core.wording import quoted
from afd_data.files.tables import limits
from afd_data.files.tables.decoding import Decoder
from afd_data.files.tables.files import File
from afd_data.files.tables.header import SAMPLE_ROWS, empty_file, locate_header
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.names import check_width, column_names
from afd_data.files.tables.records import (
    Record,
    lines_of,
    sniff_separator,
    split_records,
    whole_lines,
)
from afd_data.files.tables.table import Request, Table, empty_rows

BLOCK_BYTES = 8 * limits.MB
_HEAD_BYTES = limits.MB
"""The header is sought in the blocks that hold this many."""
_HEAD_LINES = 5000
_SAMPLE_BYTES = limits.MB // 2
_ROWS_MAY_GROW = 1.25
"""Later rows may take this many times the bytes of the first."""
_ARROW_BYTES = limits.MB
"""What Arrow splits at a time. It stays in the processor's cache until it is columns."""
_DECLARATION = re.compile(r'"?sep=(?P<separator>.)"?[,;\t]*\s*', re.IGNORECASE)
"""A spreadsheet's first line, such as `sep=;`."""


class DelimitedTable(Table):
    """Delimited text. Its first blocks give the header, and are kept for the first reading."""

    file: File

    def __init__(self, file: File, decoder: Decoder, request: Request, ledger: Ledger) -> None:
        self.name = file.name
        self.file = file
        self._decoder = decoder
        blocks = self._read_blocks()
        self._head = b""
        for block in blocks:
            self._head += block
            if len(self._head) >= _HEAD_BYTES:
                break
        self._unread: Iterator[bytes] | None = chain([self._head], blocks)

        skipped = request.header_row or 0
        lines = list(islice(lines_of(self._head), _HEAD_LINES + skipped))
        if not any(line.strip() for line in lines):
            raise empty_file(self.name)
        declaration = _DECLARATION.fullmatch(lines[0])
        declared = declaration["separator"] if declaration else None
        if declared:
            lines[0] = "\n"
        top = lines[max(0, skipped - 1) :][:SAMPLE_ROWS] or lines
        self.separator = request.separator or declared or sniff_separator(top, self.name)

        filled = (record for record in split_records(lines, self.separator) if record.has_data)
        records = list(islice(filled, SAMPLE_ROWS + skipped))
        self._read_header(records, lines, request, ledger)
        if not file.is_packed:
            rows_a_byte = self._head.count(b"\n") / len(self._head)
            self.fewest_rows = int(file.size * rows_a_byte / _ROWS_MAY_GROW)

    def _read_header(
        self, records: list[Record], lines: list[str], request: Request, ledger: Ledger
    ) -> None:
        grid = [record.cells for record in records]
        starts = [record.start + 1 for record in records]
        header = locate_header(grid, starts, self.name, request, ledger)
        cells = header.cells
        body = grid[header.first_data :]
        check_width(len(cells), self.name)
        if len(cells) < 2:
            raise InputError(
                f"{self.name} has only one column, {quoted(cells[0])}.",
                "A table needs two columns or more. If it has them, pass --separator.",
            )
        # R writes no name above its row names. Unquoted decimal commas add a cell too, but no
        # program that writes those quotes the header.
        is_quoted = lines[records[header.position].start].startswith('"')
        has_extra_cell = {len(row) for row in body} == {len(cells) + 1}
        has_row_names = (
            has_extra_cell
            and any(row[-1].strip() for row in body)
            and len({row[0] for row in body}) == len(body)
        )
        if has_row_names and (is_quoted or self.separator != ","):
            cells = ["", *cells]
        self.columns = column_names(cells, self.name, ledger)
        self._lines_above_body = records[header.first_data - 1].stop

        # A short row has only left off blank cells if this file's last column is often blank.
        n_short = sum(1 < len(row) < len(cells) for row in body)
        ends_blank = any(len(row) == len(cells) and not row[-1].strip() for row in body)
        self._pads_short_rows = ends_blank or not cells[-1] or not are_strays(n_short, len(body))

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        blocks = self._unread or self._read_blocks()
        self._unread = None
        return self._split(self._body(blocks, ledger), columns, ledger)

    def first_batches(self, ledger: Ledger) -> Iterator[pd.DataFrame]:
        end = self._head.find(b"\n", _SAMPLE_BYTES) + 1 or len(self._head)
        blocks = [self._head[:end], self._head[end:]]
        return self._split(self._body(blocks, ledger), self.columns, ledger)

    def _read_blocks(self) -> Iterator[bytes]:
        """Yield the file from its start, as whole lines of UTF-8."""
        chunks = self.file.chunks(BLOCK_BYTES, limits.STREAMED_BYTES)
        blocks = whole_lines(self._decoder.to_utf8(chunks), self.name)
        yield next(blocks, b"").removeprefix(codecs.BOM_UTF8)
        yield from blocks

    def _body(self, blocks: Iterable[bytes], ledger: Ledger) -> Iterator[bytes]:
        """Yield what stands below the header, and say if its encoding is a guess."""
        to_skip = self._lines_above_body
        for block in blocks:
            if self._decoder.guess:
                say = ledger.note if self._decoder.guess == "cp1252" else ledger.warn
                say(guessed_encoding(self.name, self._decoder.guess))
            if to_skip:
                skipped = list(islice(lines_of(block), to_skip))
                to_skip -= len(skipped)
                block = block[len("".join(skipped).encode()) :]
            if block:
                yield block

    def _split(
        self, blocks: Iterable[bytes], columns: Sequence[str], ledger: Ledger
    ) -> Iterator[pd.DataFrame]:
        """Yield each block's rows, under their line numbers."""
        first_line = self._lines_above_body + 1
        unfinished = b""  # The lines of a row whose quote is open at the end of a block.
        for block in blocks:
            block = unfinished + block
            batch = self._split_with_arrow(block, columns)
            if batch is not None:
                batch.index += first_line
                first_line += len(batch)
                unfinished = b""
            else:
                lines = list(lines_of(block))
                batch, n_lines = self._split_by_row(lines, first_line, columns, ledger, final=False)
                first_line += n_lines
                unfinished = "".join(lines[n_lines:]).encode()
            yield batch
        if unfinished:
            lines = list(lines_of(unfinished))
            batch, _ = self._split_by_row(lines, first_line, columns, ledger, final=True)
            yield batch

    def _split_with_arrow(self, block: bytes, columns: Sequence[str]) -> pd.DataFrame | None:
        """Return the block's rows, or None unless each line is one full row."""
        if not self.separator.isascii() or self.separator == " ":
            return None
        has_quotes = b'"' in block
        space_before_quote = self.separator.encode() + b' "'
        if has_quotes and (space_before_quote in block or b'\\"' in block):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=self.columns, block_size=_ARROW_BYTES, use_threads=False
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
            ends_within_quotes = lines[-1].count(b'"') % 2 == 1
            if len(lines) != len(table) or ends_within_quotes:
                return None
        cells = {name: from_arrow(table[name]).array for name in columns}
        batch = pd.DataFrame(cells, copy=False)
        return None if empty_rows(batch).any() else batch

    def _split_by_row(
        self, lines: list[str], first_line: int, columns: Sequence[str], ledger: Ledger, final: bool
    ) -> tuple[pd.DataFrame, int]:
        """Return the rows that fit the header, and how many of the lines were used up."""
        width = len(self.columns)
        positions = [self.columns.index(name) for name in columns]
        rows = {}
        too_long = {}
        too_short = {}
        n_lines = 0
        for record in split_records(lines, self.separator, width, final):
            n_lines = record.stop
            if not record.has_data:
                continue
            line = first_line + record.start
            cells = record.cells
            if len(cells) > width and "".join(cells[width:]).strip():
                too_long[line] = "" if self.has_customers else lines[record.start]
                continue
            if len(cells) < width and not self._pads_short_rows:
                too_short[line] = "" if self.has_customers else lines[record.start]
                continue
            if len(cells) < width:
                ledger.note(f"Took the cells missing from short rows of {self.name} as blank.")
                cells += [""] * (width - len(cells))
            rows[line] = [cells[position] for position in positions]
        for word, rejected in (("more", too_long), ("fewer", too_short)):
            reason = f"row has {word} cells than the header"
            ledger.reject(self.name, reason, pd.Series(rejected, dtype=TEXT))
        index = pd.Index(list(rows), dtype="int64")
        return pd.DataFrame(list(rows.values()), index, list(columns), dtype=TEXT), n_lines


def guessed_encoding(file: str, encoding: str) -> str:
    """Return the words that name a guess, and the flag that overrides it."""
    return f"{file} is not UTF-8; read it as {encoding}. If names look wrong, pass --encoding."
