"""`catalog.parquet`: a catalogue, exactly, for a later command to read."""

from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from afd_data.core.catalog import Catalog, Source
from afd_data.files.store.parquet import is_parquet_of, read_parquet, write_parquet

# The prefixes keep a user's column named `price` or `product` apart from ours.
_ATTRIBUTE = "attribute:"
_EXTRA = "extra:"
_SERIES = ("price", "units", "groups")


def write_catalog(catalog: Catalog, path: Path) -> None:
    """Write `catalog` to `path`, whole or not at all."""
    series = {name: getattr(catalog, name) for name in _SERIES}
    series = {name: column for name, column in series.items() if column is not None}
    columns = {"product": catalog.price.index.to_series(), **series}
    columns |= {f"{_ATTRIBUTE}{name}": column for name, column in catalog.attributes.items()}
    if catalog.extras is not None:
        columns |= {f"{_EXTRA}{name}": column for name, column in catalog.extras.items()}
    about = {
        "source": asdict(catalog.source),
        "index_name": catalog.price.index.name,
        "series_names": {name: column.name for name, column in series.items()},
        "has_extras": catalog.extras is not None,
        "days": catalog.days,
        "dropped": catalog.dropped,
        "rejected": None if catalog.rejected is None else catalog.rejected.to_dict("list"),
        "notes": catalog.notes,
        "warnings": catalog.warnings,
        "settings": catalog.settings,
        "curves": catalog.curves,
        "measures": catalog.measures,
        "default_effects": catalog.settings.get("effects", "auto"),
    }
    table = pa.table({name: pa.array(column) for name, column in columns.items()})
    write_parquet(Path(path), "catalog", about, table)


def is_catalog_file(file: IO[bytes]) -> bool:
    """Tell whether `write_catalog` wrote this open file."""
    return is_parquet_of("catalog", file)


def read_catalog(path: Path) -> Catalog:
    """Read what `write_catalog` wrote."""
    remedy = "Write it again with `afd validate SOURCE --out DIR`."
    with read_parquet(Path(path), "catalog", remedy) as (about, frame):
        return _catalog(frame, _migrated(about))


def _migrated(about: dict[str, Any]) -> dict[str, Any]:
    """Let a catalogue of format 1 give the fit that it gave: exact, with no search for variants."""
    if about["format_version"] == 1:
        about |= {"curves": (), "measures": {}, "default_effects": "exact"}
    # It keeps this mark when it is saved again in format 2.
    if about["default_effects"] == "exact":
        about["settings"]["effects"] = "exact"
        if "groups" not in about["series_names"]:
            about["settings"]["group"] = "none"
    return about


def _catalog(frame: pd.DataFrame, about: dict[str, Any]) -> Catalog:
    frame = frame.set_index("product").rename_axis(about["index_name"])

    def part(prefix: str) -> pd.DataFrame:
        names = [name for name in frame if name.startswith(prefix)]
        return frame[names].rename(columns=lambda name: name.removeprefix(prefix))

    series = {key: frame[key].rename(name) for key, name in about["series_names"].items()}
    rejected = about["rejected"]
    return Catalog(
        attributes=part(_ATTRIBUTE),
        price=series["price"],
        source=Source(**about["source"]),
        units=series.get("units"),
        days=about["days"],
        groups=series.get("groups"),
        extras=part(_EXTRA) if about["has_extras"] else None,
        dropped=about["dropped"],
        rejected=None if rejected is None else pd.DataFrame(rejected),
        notes=tuple(about["notes"]),
        warnings=tuple(about["warnings"]),
        settings=about["settings"],
        curves=tuple(about["curves"]),
        measures=dict(about["measures"]),
    )
