"""`catalog.parquet`: a catalogue, exactly, for a later command to read."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from afd_data.catalog import Catalog, Source
from afd_data.errors import InputError
from afd_data.store.atomic import whole_file
from afd_data.store.formats import VERSIONS, check_version, to_json

_KEY = b"afd_catalog"
# The prefixes keep a user's column named `price` or `product` apart from ours.
_ATTRIBUTE = "attribute:"
_EXTRA = "extra:"
_SERIES = ("price", "units", "groups")
# With exact effects, a catalogue of format 1 gives the fit that it gave when it was written.
_NEW_IN_FORMAT_2 = {"curves": (), "measures": {}, "default_effects": "exact"}


def write_catalog(catalog: Catalog, path: Path) -> None:
    """Write `catalog` to `path`, whole or not at all."""
    series = {name: getattr(catalog, name) for name in _SERIES}
    series = {name: column for name, column in series.items() if column is not None}
    columns = {"product": catalog.price.index.to_series(), **series}
    columns |= {f"{_ATTRIBUTE}{name}": column for name, column in catalog.attributes.items()}
    if catalog.extras is not None:
        columns |= {f"{_EXTRA}{name}": column for name, column in catalog.extras.items()}
    about = {
        "format_version": VERSIONS["catalog"],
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
        "default_effects": catalog.default_effects,
    }
    table = pa.table({name: pa.array(column) for name, column in columns.items()})
    with whole_file(Path(path)) as scratch:
        pq.write_table(table.replace_schema_metadata({_KEY: to_json(about)}), scratch)


def is_catalog_file(file: IO[bytes]) -> bool:
    """Tell whether `write_catalog` wrote this open file."""
    try:
        return _KEY in (pq.read_schema(file).metadata or {})
    except (OSError, ValueError):
        return False


def read_catalog(path: Path) -> Catalog:
    """Read what `write_catalog` wrote."""
    path = Path(path)
    try:
        with pq.ParquetFile(path) as file:
            table = file.read()
        metadata = table.schema.metadata or {}
        about = json.loads(metadata.get(_KEY, b"{}"))
        check_version("catalog", about.get("format_version"), path)
        if about["format_version"] == 1:
            about |= _NEW_IN_FORMAT_2
        return _catalog(table.to_pandas(), about)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is missing or damaged, so it cannot be read as a catalogue.",
            "Write it again with `afd validate SOURCE --out DIR`.",
        ) from error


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
        default_effects=about["default_effects"],
    )
