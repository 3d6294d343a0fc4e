"""A table as a workbook to read and edit. Text is written as text, so no name becomes a formula."""

import io
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import pandas as pd

from afd_data.core.wording import printable

_WIDEST_COLUMN = 60
_CREATED = datetime(2000, 1, 1)
"""With a fixed date, the same table gives the same file."""


def write_workbook(
    table: pd.DataFrame,
    formats: Sequence[str | None],
    editable: str,
    about: Sequence[str],
    path: Path,
) -> None:
    """Write the table, and a sheet `about` it. `formats` are the first columns' number formats."""
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        sheet = book.add_worksheet("Changes")
        for position, (name, cells) in enumerate(table.items()):
            number_format = formats[position] if position < len(formats) else None
            style = {"num_format": number_format or "@"}
            if name == editable:
                style |= {"bg_color": "#FFF8E1"}
            header = {"bold": True, "bottom": 1, "align": "right" if number_format else "left"}
            sheet.write_string(0, position, name, book.add_format(header))
            values = cells.tolist() if number_format else [printable(cell) for cell in cells]
            longest = 0 if number_format else max(map(len, values), default=0)
            width = min(max(longest, len(str(name)) + 3) + 2, _WIDEST_COLUMN)
            sheet.set_column(position, position, width, book.add_format(style))
            for row, value in enumerate(values, start=1):
                if not number_format:
                    sheet.write_string(row, position, value)
                elif pd.notna(value):
                    sheet.write_number(row, position, value)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(table), len(table.columns) - 1)

        notes = book.add_worksheet("About")
        notes.set_column(0, 0, 2 * _WIDEST_COLUMN, book.add_format({"text_wrap": True}))
        for row, line in enumerate(about):
            notes.write_string(row, 0, printable(line))
    path.write_bytes(content.getvalue())
