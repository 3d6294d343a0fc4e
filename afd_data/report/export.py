"""The files beside a report."""

from pathlib import Path
from typing import Any

from afd_data.core.catalog import Catalog
from afd_data.files.store.formats import to_json
from afd_data.report.folder import free_names as free_names
from afd_data.report.folder import write_csv as write_csv


def write_dropped_rows(catalog: Catalog, folder: Path) -> None:
    """Write `dropped_rows.csv`, if any row of the input was rejected."""
    if catalog.rejected is not None and len(catalog.rejected):
        write_csv(catalog.rejected, folder / "dropped_rows.csv")


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    """Write `summary.json`."""
    (folder / "summary.json").write_text(to_json(summary) + "\n", "utf-8")
