"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from afd_data.errors import InputError, did_you_mean
from afd_data.sources import limits, names
from afd_data.sources.cells import cell_text, from_cells
from afd_data.sources.files import File, check_size
from afd_data.sources.header import SAMPLE_ROWS, check_width, find_header, locate
from afd_data.sources.ledger import Ledger
from afd_data.sources.options import LoadOptions, NeedsOption, flag
from afd_data.sources.table import MemoryTable
from afd_data.wording import listed, quoted

Rows = dict[int, list[Any]]
"""The rows that are not empty, by their number in the sheet."""

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>/]*>')


def _check_extent(source: Path | io.BytesIO, file: File) -> None:
    """The reader lays each sheet out in full, so one far-off cell could use up all memory."""
    with zipfile.ZipFile(source) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_size(file.name, unpacked, file.path.stat().st_size, limits.HELD_BYTES)
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            letters, height = {b"A"}, 0
            with archive.open(name) as stream:
                while chunk := stream.read(8 * limits.MB):
                    if cells := _FILLED_CELL.findall(chunk):
                        letters.update(column for column, _ in cells)
                        height = max(height, int(cells[-1][1]))
            last = max(letters, key=lambda column: (len(column), column))
            width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(last)))
            if width * height > limits.SHEET_CELLS:
                raise InputError(
                    f"A sheet of {file.name} reaches cell {last.decode()}{height}; the limit is "
                    f"{limits.SHEET_CELLS:,} cells.",
                    "Delete stray cells far from the table, or save the table as CSV.",
                )


def _rows(book: CalamineWorkbook, name: str) -> Rows:
    sheet = book.get_sheet_by_name(name)
    grid = sheet.to_python(skip_empty_area=False)
    # A category merged down several rows belongs to each of them.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row) and any(cell != "" for cell in row):
                row[left] = grid[top][left]
    return {n: row for n, row in enumerate(grid, 1) if any(str(cell).strip() for cell in row)}


def _top(rows: Rows, extra: int = 0) -> list[list[str]]:
    first = islice(rows.values(), SAMPLE_ROWS + extra)
    return [[cell_text(cell) for cell in row] for row in first]


def _promise(rows: Rows, wanted: Sequence[str]) -> tuple[bool, int, bool]:
    """Rank a sheet: is it a table, has it the columns asked for, has it prices?"""
    if len(rows) < 2:
        return False, -1 + len(rows), False
    header = find_header(_top(rows), wanted)
    is_table = sum(map(bool, header.cells)) > 1 and len(rows) > header.first_data + 1
    return is_table, header.known, header.names_numbers and any(map(names.is_price, header.cells))


def _choose(
    book: CalamineWorkbook, file: str, sheet: str | None, option: str, wanted: Sequence[str]
) -> tuple[str, Rows]:
    sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    titles = [about.name for about in sheets]
    if not titles:
        raise InputError(f"{file} is empty.", "It needs a sheet with a row for each product.")
    if sheet is not None:
        found = names.look_up(sheet, titles)
        if not found and sheet.isdecimal() and 1 <= int(sheet) <= len(titles):
            found = [titles[int(sheet) - 1]]
        if not found:
            raise InputError(
                f"{file} has no sheet {quoted(sheet)}.",
                f"{did_you_mean(sheet, titles)}Its sheets are: {listed(titles)}.",
            )
        return found[0], _rows(book, found[0])
    shown = [about.name for about in sheets if about.visible == SheetVisibleEnum.Visible] or titles
    grids = {title: _rows(book, title) for title in shown}
    ranks = {title: _promise(rows, wanted) for title, rows in grids.items()}
    best = [title for title in shown if ranks[title] == max(ranks.values())]
    if len(best) > 1 and ranks[best[0]][0]:
        raise NeedsOption(
            f"{file} has several sheets that may hold the data: {listed(best)}.",
            f"Name one with {flag(option)}.",
            **{option: best[0]},
        )
    return best[0], grids[best[0]]


def read_workbook(
    file: File, options: LoadOptions, option: str, wanted: Sequence[str], ledger: Ledger
) -> MemoryTable:
    """Read the sheet that `options.sheet` names, or the only one that can be meant."""
    source = file.seekable()
    try:
        if file.head(2) == b"PK":
            _check_extent(source, file)
        # From a stream, the reader goes by the content and not by the file's name.
        with source.open("rb") if isinstance(source, Path) else source as stream:
            stream.seek(0)
            book = CalamineWorkbook.from_filelike(stream)
        title, rows = _choose(book, file.name, options.sheet, option, wanted)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{file.name} cannot be read as a workbook: it is damaged, has a password, or is "
            "another kind of document.",
            "Open it in a spreadsheet and save it as .xlsx or .csv, without a password.",
        ) from error
    if len(book.sheet_names) > 1 and options.sheet is None:
        ledger.note(f"Read the sheet {quoted(title)} of {file.name} ({flag(option)} changes that).")
    lines, grid = list(rows), list(rows.values())
    check_width(len(grid[0]) if grid else 0, file.name)
    top = _top(rows, options.header_row or 0)
    header = locate(top, lines[: len(top)], file.name, wanted, options.header_row, ledger)
    body = grid[header.first_data :]
    columns = [from_cells([row[j] for row in body]) for j in range(len(header.cells))]
    frame = pd.concat(columns, axis=1).set_axis(header.cells, axis=1)
    return MemoryTable(file.name, frame, lines[header.first_data :], ledger)
