"""From a path to the right kind of table."""

import re
from collections.abc import Sequence
from pathlib import Path

from afd_data.errors import InputError
from afd_data.sources.decoding import wide_encoding
from afd_data.sources.files import File, open_file
from afd_data.sources.ledger import Ledger
from afd_data.sources.options import LoadOptions, flag
from afd_data.sources.parquet_table import ParquetTable
from afd_data.sources.table import Table
from afd_data.sources.text_table import TextTable

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NOT_TABLES = {
    "a web page or XML": rb"(?i)\s*<(!doctype|html|head|body|table|meta|\?xml|!--)",
    "JSON": rb'\s*(\[\s*)?\{\s*"',
    "a PDF document": rb"%PDF-",
    "a binary file": rb"\x89PNG|\xff\xd8\xff|\x80[\x02-\x05]|SQLite format|ARROW1|Rar!|7z\xbc",
}


def foreign_format(file: File) -> str | None:
    """Return what the file is, if it is clearly no delimited text."""
    head = file.head(2000).removeprefix(b"\xef\xbb\xbf")
    for what, pattern in _NOT_TABLES.items():
        if re.match(pattern, head):
            return what
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", head))
    is_binary = controls > len(head) / 30 or (head and not head.strip(b"\0"))
    return "a binary file" if is_binary and not wide_encoding(head) else None


def open_table(
    path: Path, options: LoadOptions, wanted: Sequence[str], ledger: Ledger, option: str = "sheet"
) -> Table:
    """Open `path`. `wanted` holds names that its header should have; `option` set the sheet."""
    file = open_file(path, options.sheet, option)
    if file.member:
        ledger.note(f"Read {file.member} in {file.name}.")
    head = file.head(4)

    def unused(*names: str) -> None:
        for name in names:
            if getattr(options, name) is not None:
                shown = flag(option if name == "sheet" else name)
                ledger.warn(f"{shown} has no effect on {file.name}.")

    if head in _WORKBOOKS:
        from afd_data.sources.workbook import read_workbook

        unused("separator", "encoding")
        if options.sheet and options.sheet.lower() in (file.member or "").lower():
            options = options.model_copy(update={"sheet": None})
        return read_workbook(file, options, option, wanted, ledger)
    if not file.member:
        unused("sheet")
    if head == b"PAR1":
        unused("separator", "encoding", "header_row")
        return ParquetTable(file, ledger)
    if what := foreign_format(file):
        raise InputError(
            f"{file.name} is {what}, not a table that afd reads.",
            "Save the data as CSV, TSV, Parquet or Excel (.xlsx).",
        )
    return TextTable(file, options, wanted, ledger)
