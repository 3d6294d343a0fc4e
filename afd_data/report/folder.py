"""A report's folder: its page and figures, tables for spreadsheets, and a summary for scripts."""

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
from afd_data.core.statistics import Estimate
from afd_data.core.wording import printable
from afd_data.files.store.atomic import whole_folder
from afd_data.files.store.formats import to_json
from afd_data.report.content import Report, figures_in
from afd_data.report.page import render_page

_FORMULA = r"^(?:[\t\r\n]|[\s\xa0]*[-=+@＝＋－＠])"
_CONTROL = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f" + "\u202a-\u202e\u2066-\u2069]"
"""What could drive a terminal that shows the file. Tabs and line breaks are ordinary text."""


def write_report(report: Report, folder: Path) -> None:
    """Write the folder whole, or not at all."""
    with whole_folder(folder) as scratch:
        fill_folder(report, scratch)


def fill_folder(report: Report, folder: Path) -> None:
    """Write `summary.json`, the report's files, `figures/` and `report.html`."""
    folder.mkdir(exist_ok=True)
    (folder / "summary.json").write_text(to_json(report.summary) + "\n", "utf-8")
    for name, file in report.files.items():
        if isinstance(file, pd.DataFrame):
            write_csv(file, folder / name)
        elif file is not None:
            file(folder / name)

    images = {figure.name: figure.draw().png() for figure in figures_in(report.sections)}
    for name, png in images.items():
        (folder / "figures").mkdir(exist_ok=True)
        (folder / "figures" / f"{name}.png").write_bytes(png)
    (folder / "report.html").write_text(render_page(report, images), "utf-8")


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a dict for each row, with None for whatever is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def estimate_keys(estimate: Estimate | None) -> dict[str, float] | None:
    """Return an estimate as JSON has it."""
    if estimate is None:
        return None
    return {"value": estimate.value, "ci_low": estimate.ci_low, "ci_high": estimate.ci_high}


def rejected_rows(catalog: Catalog) -> pd.DataFrame | None:
    """Return what `dropped_rows.csv` holds, if any row of the input was rejected."""
    if catalog.rejected is None or catalog.rejected.empty:
        return None
    return catalog.rejected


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


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write `table`, with no text that a spreadsheet or a terminal would run."""
    # pyarrow formats numbers several times faster than pandas does.
    columns = [_arrow_column(column) for _, column in table.items()]
    placeholder_names = [str(position) for position in range(len(columns))]
    rows = pa.table(columns, names=placeholder_names)
    with path.open("wb") as file:
        file.write(_header_line(table.columns).encode())
        write_rows(rows, file, WriteOptions(include_header=False))


def _header_line(names: pd.Index) -> str:
    """Write the names with quotes only where they are needed; pyarrow would quote them all."""
    line = io.StringIO()
    csv.writer(line).writerow(_harmless(pd.Series(names, dtype=TEXT)))
    return line.getvalue().removesuffix("\r\n") + "\n"


def _arrow_column(column: pd.Series) -> pa.Array:
    holds_numbers = column.dtype.kind in "iuf"
    if holds_numbers:
        return pa.array(column)
    return pa.array(_harmless(column.astype(TEXT)))


def _harmless(text: pd.Series) -> pd.Series:
    """Spell out control characters, and put an apostrophe before a formula."""
    has_control = text.str.contains(_CONTROL, na=False)
    if has_control.any():
        text = text.mask(has_control, text.map(printable))
    return text.mask(text.str.contains(_FORMULA, na=False), "'" + text)
