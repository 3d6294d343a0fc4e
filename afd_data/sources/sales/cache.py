"""The sums of sales files, kept between runs. A cache that fails only costs time."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from afd_data._version import __version__
from afd_data.core.errors import InputError
from afd_data.files.store.parquet import read_parquet, write_parquet
from afd_data.files.tables import limits
from afd_data.files.tables.files import File, stamp_of
from afd_data.sources.options import cache_folder

FORMAT_VERSION = 4
SMALLEST = limits.MB // 2
"""A smaller file is read again as quickly as its sums would be."""


class Entry(NamedTuple):
    """One way of summing one file."""

    sums: pd.DataFrame
    about: dict[str, Any]
    """Whatever goes with them, fit for JSON."""


def fetch_sums(file: File | None, request: Any) -> Entry | None:
    """Return what `store_sums` stored for this request, unless the file has changed since."""
    if file is None or file.size < SMALLEST:
        return None
    path = _path(file, request)
    with suppress(InputError), read_parquet(path, "sums", remedy="") as (header, sums):
        if header["fingerprint"] == _fingerprint(file):
            return Entry(sums, json.loads(header["about"]))
    return None


def store_sums(file: File | None, request: Any, entry: Entry) -> None:
    """Store the sums, unless the file changed while they were made."""
    if file is None or file.size < SMALLEST or stamp_of(file.handle) != file.stamp:
        return
    # As text, since the header is strict JSON, which would lose NaN.
    header = {"about": json.dumps(entry.about), "fingerprint": _fingerprint(file)}
    table = pa.Table.from_pandas(entry.sums, preserve_index=False)
    with suppress(OSError, InputError):
        write_parquet(
            _path(file, request),
            "sums",
            header,
            table,
            use_dictionary=False,
            write_statistics=False,
            compression="none",
        )


def _fingerprint(file: File) -> list[Any]:
    return [FORMAT_VERSION, __version__, *file.stamp, file.digest]


def _path(file: File, request: Any) -> Path:
    key = json.dumps([str(file.path.resolve()), file.name, file.member, request])
    name = hashlib.sha256(key.encode()).hexdigest()[:32]
    return cache_folder() / "sums" / f"{name}.parquet"
