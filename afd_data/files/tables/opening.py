"""From an open file to the right kind of table."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from afd_data.core.errors import InputError
from afd_data.core.wording import flag
from afd_data.files.tables import parquet
from afd_data.files.tables.decoding import Decoder
from afd_data.files.tables.delimited import DelimitedTable, guessed_encoding
from afd_data.files.tables.files import File, open_file
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Request, Table

_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NOT_TABLES = {
    "a web page or XML": rb"(?i)\s*<(!doctype|html|head|body|table|meta|\?xml|!--)",
    "JSON": rb'\s*(\[\s*)?\{\s*"',
    "a PDF document": rb"%PDF-",
    "a binary file": rb"\x89PNG|\xff\xd8\xff|\x80[\x02-\x05]|SQLite format|ARROW1|Rar!|7z\xbc",
}


def foreign_format(head: bytes) -> str | None:
    """Return what a file is, if its first bytes show that it is no table."""
    for what, pattern in _NOT_TABLES.items():
        if re.match(pattern, head.removeprefix(codecs.BOM_UTF8)):
            return what
    return None


@contextmanager
def read_table(file: File, request: Request, ledger: Ledger) -> Iterator[Table]:
    """Yield the table in `file`. An error within the block mentions any guess at its encoding."""
    remedy = "Name its encoding with --encoding, or save it again as UTF-8."
    decoder = Decoder(file.name, request.encoding, remedy)
    caveats: Sequence[str] = ()
    try:
        table = _table(file, decoder, request, ledger)
        caveats = table.caveats
        yield table
    except InputError as error:
        if caveats:
            raise InputError(error.cause, " ".join(caveats)) from error
        # Under a wrong guess, the names of columns are garbled and cannot be found.
        if decoder.guess and not isinstance(error.__cause__, UnicodeError):
            error.cause += "\n" + guessed_encoding(file.name, decoder.guess)
            error.args = (error.cause, error.remedy)
        raise


@contextmanager
def open_table(path: Path, request: Request, ledger: Ledger) -> Iterator[Table]:
    """Yield the table in a file, or in a folder of Parquet files."""
    if parquet.is_parquet_folder(path):
        yield parquet.ParquetFolder(path, ledger)
        return
    with (
        open_file(path, request.sheet, request.sheet_option) as file,
        read_table(file, request, ledger) as table,
    ):
        yield table


def _table(file: File, decoder: Decoder, request: Request, ledger: Ledger) -> Table:
    if file.member:
        ledger.note(f"Read {file.member} in {file.name}.")
    head = file.head()
    is_workbook = head.startswith(_WORKBOOK_MAGIC)
    is_parquet = head.startswith(parquet.MAGIC)
    idle_flags = {
        flag(request.sheet_option): request.sheet is not None and not (is_workbook or file.member),
        "--separator": request.separator and (is_workbook or is_parquet),
        "--encoding": request.encoding and (is_workbook or is_parquet),
        "--header-row": request.header_row and is_parquet,
    }
    for name, is_idle in idle_flags.items():
        if is_idle:
            ledger.warn(f"{name} has no effect on {file.name}.")

    if is_workbook:
        from afd_data.files.tables.workbook import read_workbook

        names_the_member = request.sheet and request.sheet.lower() in file.member.lower()
        if names_the_member:
            request = replace(request, sheet=None)
        return read_workbook(file, request, ledger)
    if is_parquet:
        return parquet.ParquetTable(file, ledger)
    what = foreign_format(head)
    if what:
        raise InputError(
            f"{file.name} is {what}, not a table that afd reads.",
            "Save the data as CSV, TSV, Parquet or Excel (.xlsx).",
        )
    return DelimitedTable(file, decoder, request, ledger)
