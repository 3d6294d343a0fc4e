"""A user's table written again with some numbers replaced, and every other byte as it came."""

import codecs
import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate

import pandas as pd

from afd_data.core.errors import InputError
from afd_data.files.tables import limits
from afd_data.files.tables.decoding import Decoder
from afd_data.files.tables.delimited import BLOCK_BYTES, DelimitedTable
from afd_data.files.tables.names import is_unnamed
from afd_data.files.tables.records import lines_of
from afd_data.files.tables.table import Table
from afd_data.files.tables.text import cell_text

_NUMBER = re.compile(r"(?<![^\W\d])[.,]\d+|\d(?:[\d.,'’ \xa0\u202f]*\d)?")


@dataclass(frozen=True, eq=False)
class TableText:
    """A table as delimited text."""

    name: str
    text: str
    encoding: str
    separator: str
    columns: list[str]
    starts: Mapping[int, int]
    """The line of each row → where it starts in `text`."""

    def with_numbers(self, numbers: Mapping[tuple[int, str], str]) -> bytes:
        """Return the file with a new number at each (line, column). Signs around it stay."""
        sign = re.escape(self.separator)
        cell = rf'(?> *"(?:[^"]|"")*+"[^{sign}\r\n]*|[^{sign}\r\n]*)'
        pieces = []
        done = 0
        for line, position in sorted((line, self.columns.index(name)) for line, name in numbers):
            pattern = re.compile(rf"(?:{cell}{sign}){{{position}}}({cell})")
            found = pattern.match(self.text, self.starts[line])
            if not found or not _NUMBER.search(found[1]):
                raise InputError(
                    f"Line {line} of {self.name} has stray quotes, so it cannot be written again.",
                    "Export the file again.",
                )
            new_cell = _NUMBER.sub(numbers[line, self.columns[position]], found[1], count=1)
            if self.separator in new_cell and '"' not in new_cell:
                new_cell = f'"{new_cell}"'
            pieces += [self.text[done : found.start(1)], new_cell]
            done = found.end(1)
        return "".join([*pieces, self.text[done:]]).encode(self.encoding)


def table_text(table: Table, rows: pd.DataFrame) -> TableText:
    """Return the text of an open table. One that is not text, such as a workbook, becomes CSV."""
    if not isinstance(table, DelimitedTable):
        header = ["" if is_unnamed(name) else name for name in rows]
        lines = [_csv_line(cells) for cells in [header, *rows.astype(object).to_numpy().tolist()]]
        starts = dict(zip(rows.index, accumulate(map(len, lines)), strict=False))
        return TableText(table.name, "".join(lines), "utf-8", ",", list(rows), starts)

    chunks = list(table.file.chunks(BLOCK_BYTES, limits.HELD_BYTES))
    # Python's own UTF-16 would write the bytes of such a file in this machine's order.
    is_big_endian = chunks[0].startswith(codecs.BOM_UTF16_BE)
    decoder = Decoder(table.name, "utf-16-be" if is_big_endian else None, "Save it as UTF-8.")
    lines = list(lines_of(b"".join(decoder.to_utf8(chunks))))
    starts = dict(enumerate(accumulate(map(len, lines), initial=0), start=1))
    encoding = decoder.encoding or "utf-8"
    return TableText(table.name, "".join(lines), encoding, table.separator, list(rows), starts)


def _csv_line(cells: list[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(cell_text, cells))
    return line.getvalue()
