"""The files beside a report: tables for spreadsheets, and the summary for scripts."""

import csv
import io
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow.csv import WriteOptions
from pyarrow.csv import write_csv as write_rows

from afd_data.catalog import Catalog
from afd_data.store.formats import to_json

_FORMULA = r"^(?:[\t\r\n]|[\s\xa0]*[-=+@＝＋－＠])"


def _inert(text: pd.Series) -> pd.Series:
    return text.mask(text.str.contains(_FORMULA), "'" + text)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write `table`, with an apostrophe before text that a spreadsheet would run as a formula."""
    header = io.StringIO()
    csv.writer(header).writerow(_inert(pd.Series(table.columns, dtype="str")))
    columns = [
        pa.array(column if column.dtype.kind in "iuf" else _inert(column.astype("str")))
        for _, column in table.items()
    ]
    # pyarrow formats numbers several times faster than pandas does.
    with path.open("wb") as file:
        file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
        rows = pa.table(columns, names=list(map(str, range(len(columns)))))
        write_rows(rows, file, WriteOptions(include_header=False))


def write_dropped_rows(catalog: Catalog, folder: Path) -> None:
    """Write `dropped_rows.csv`, if any row of the input was rejected."""
    if catalog.rejected is not None and len(catalog.rejected):
        write_csv(catalog.rejected, folder / "dropped_rows.csv")


def write_summary(summary: dict[str, Any], folder: Path) -> str:
    """Write `summary.json`, and return its text."""
    content = to_json(summary) + "\n"
    (folder / "summary.json").write_text(content, "utf-8")
    return content
