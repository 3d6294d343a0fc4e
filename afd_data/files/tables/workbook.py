"""Excel and OpenDocument workbooks."""

import zipfile
import zlib
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from afd_data.core.errors import InputError, SeveralReadings, did_you_mean
from afd_data.core.wording import flag, listed, quoted
from afd_data.files.tables.files import File
from afd_data.files.tables.header import SAMPLE_ROWS, empty_file, find_header, locate_header
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import check_width, look_up
from afd_data.files.tables.table import MemoryTable, Request
from afd_data.files.tables.text import cell_text, from_cells
from afd_data.files.tables.workbook_xml import inspect_sheets


class _Sheet(NamedTuple):
    title: str
    rows: dict[int, list[Any]]
    """The rows that are not empty, by their number in the sheet."""


def read_workbook(file: File, request: Request, ledger: Ledger) -> MemoryTable:
    """Read the sheet that the request names, or the only one that can be meant."""
    stream = file.seekable()
    caveats = []
    try:
        if file.head().startswith(b"PK"):
            with zipfile.ZipFile(stream) as archive:
                caveats = inspect_sheets(archive, file, ledger)
        stream.seek(0)
        book = CalamineWorkbook.from_filelike(stream)
        sheet = _choose_sheet(book, file.name, request)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{file.name} cannot be read as a workbook: it is damaged, has a password, or is "
            "another kind of document.",
            "Open it in a spreadsheet and save it as .xlsx or .csv, without a password.",
        ) from error
    if len(book.sheet_names) > 1 and request.sheet is None:
        ledger.note(
            f"Read the sheet {quoted(sheet.title)} of {file.name} "
            f"({flag(request.sheet_option)} changes that)."
        )

    lines = list(sheet.rows)
    rows = list(sheet.rows.values())
    if rows:
        check_width(len(rows[0]), file.name)
    top = _top(sheet, SAMPLE_ROWS + (request.header_row or 0))
    header = locate_header(top, lines[: len(top)], file.name, request, ledger)
    body = rows[header.first_data :]
    columns = [from_cells([row[j] for row in body]) for j in range(len(header.cells))]
    frame = pd.concat(columns, axis=1).set_axis(header.cells, axis=1)
    table = MemoryTable(file.name, frame, lines[header.first_data :], ledger)
    table.caveats = caveats
    return table


def _read_sheet(book: CalamineWorkbook, title: str) -> _Sheet:
    sheet = book.get_sheet_by_name(title)
    grid = sheet.to_python(skip_empty_area=False)
    # A cell that is merged down several rows belongs to each of them.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row) and any(cell != "" for cell in row):
                row[left] = grid[top][left]
    rows = {}
    for number, row in enumerate(grid, 1):
        if any(str(cell).strip() for cell in row):
            rows[number] = row
    return _Sheet(title, rows)


def _top(sheet: _Sheet, n_rows: int) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in islice(sheet.rows.values(), n_rows)]


def _merit(sheet: _Sheet, request: Request) -> tuple[bool, int, bool]:
    """Rank a sheet: is it a table, how many wanted names has it, and has it the main numbers?"""
    if len(sheet.rows) < 2:
        # An empty sheet ranks below one with a single row.
        return False, len(sheet.rows) - 1, False
    header = find_header(_top(sheet, SAMPLE_ROWS), request)
    n_names = sum(map(bool, header.cells))
    is_table = n_names > 1 and len(sheet.rows) > header.first_data + 1
    has_essentials = header.names_numbers and any(map(request.is_essential, header.cells))
    return is_table, header.n_wanted, has_essentials


def _choose_sheet(book: CalamineWorkbook, file: str, request: Request) -> _Sheet:
    worksheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    titles = [about.name for about in worksheets]
    if not titles:
        raise empty_file(file)
    if request.sheet is not None:
        numbered = {str(number): title for number, title in enumerate(titles, 1)}
        found = look_up(request.sheet, titles)
        title = found[0] if found else numbered.get(request.sheet)
        if title is None:
            raise InputError(
                f"{file} has no sheet {quoted(request.sheet)}.",
                f"{did_you_mean(request.sheet, titles)}Its sheets are: {listed(titles)}.",
            )
        return _read_sheet(book, title)

    visible = [about.name for about in worksheets if about.visible == SheetVisibleEnum.Visible]
    sheets = {title: _read_sheet(book, title) for title in visible or titles}
    merits = {title: _merit(sheet, request) for title, sheet in sheets.items()}
    highest = max(merits.values())
    best = [title for title in sheets if merits[title] == highest]
    if len(best) > 1 and highest[0]:
        raise SeveralReadings(
            f"{file} has several sheets that may hold the data: {listed(best)}.",
            f"Name one with {flag(request.sheet_option)}.",
            [{request.sheet_option: title} for title in best],
        )
    return sheets[best[0]]
