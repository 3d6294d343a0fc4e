"""The files beside a report: tables for spreadsheets, and the summary for scripts."""

import csv
import io
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow.csv import WriteOptions
from pyarrow.csv import write_csv as write_rows

from afd_data.core.catalog import Catalog
from afd_data.core.frames import TEXT
from afd_data.files.store.formats import to_json

_FORMULA = r"^(?:[\t\r\n]|[\s\xa0]*[-=+@＝＋－＠])"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write `table`, with an apostrophe before text that a spreadsheet would run as a formula."""
    # pyarrow formats numbers several times faster than pandas does.
    columns = [_arrow_column(column) for _, column in table.items()]
    placeholder_names = [str(position) for position in range(len(columns))]
    rows = pa.table(columns, names=placeholder_names)
    with path.open("wb") as file:
        file.write(_header_line(table.columns).encode())
        write_rows(rows, file, WriteOptions(include_header=False))


def write_dropped_rows(catalog: Catalog, folder: Path) -> None:
    """Write `dropped_rows.csv`, if any row of the input was rejected."""
    if catalog.rejected is not None and len(catalog.rejected):
        write_csv(catalog.rejected, folder / "dropped_rows.csv")


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    """Write `summary.json`."""
    (folder / "summary.json").write_text(to_json(summary) + "\n", "utf-8")


def free_names(attributes: list[str], ours: set[str]) -> dict[str, str]:
    """Rename the attributes that share a name with one of our columns, alike in every file."""
    taken = {*ours, *attributes}
    names = {}
    for attribute in attributes:
        if attribute in ours:
            name = attribute
            while name in taken:
                name = f"attribute_{name}"
            names[attribute] = name
            taken.add(name)
    return names


def _header_line(names: pd.Index) -> str:
    """Write the names with quotes only where they are needed; pyarrow would quote them all."""
    line = io.StringIO()
    csv.writer(line).writerow(_escape_formulas(pd.Series(names, dtype=TEXT)))
    return line.getvalue().removesuffix("\r\n") + "\n"


def _arrow_column(column: pd.Series) -> pa.Array:
    holds_numbers = column.dtype.kind in "iuf"
    if holds_numbers:
        return pa.array(column)
    return pa.array(_escape_formulas(column.astype(TEXT)))


def _escape_formulas(text: pd.Series) -> pd.Series:
    return text.mask(text.str.contains(_FORMULA, na=False), "'" + text)
