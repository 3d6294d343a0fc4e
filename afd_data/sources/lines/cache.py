"""The sums of sales files, kept between runs. A cache that fails only costs time."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from afd_data._version import __version__
from afd_data.core.errors import InputError
from afd_data.files.store.parquet import read_parquet, write_parquet
from afd_data.files.tables import limits
from afd_data.files.tables.files import File, stamp_of
from afd_data.sources.options import cache_folder

FORMAT_VERSION = 6
SMALLEST = limits.MB // 2
"""A smaller file is read again as quickly as its sums would be."""
_DETAIL = "column:"
"""It keeps a user's column named `sales` apart from ours."""


def fetch_sums(
    file: File | None, request: Any
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]] | None:
    """Return what `store_sums` stored for this request, unless the file has changed since."""
    if file is None or file.size < SMALLEST:
        return None
    with suppress(InputError), read_parquet(_path(file, request), "sums", "") as (header, table):
        if header["fingerprint"] == _fingerprint(file):
            table = table.set_index("line")
            names = {name: name.removeprefix(_DETAIL) for name in table if name.startswith(_DETAIL)}
            details = table[list(names)].rename(columns=names)
            return table.drop(columns=list(names)), details, json.loads(header["about"])
    return None


def store_sums(
    file: File | None, request: Any, sums: pd.DataFrame, details: pd.DataFrame, about: Any
) -> None:
    """Store the sums and what JSON can say `about` them, unless the file has changed meanwhile."""
    if file is None or file.size < SMALLEST or stamp_of(file.handle) != file.stamp:
        return
    # As text, since the header is strict JSON, which would lose NaN.
    header = {"about": json.dumps(about), "fingerprint": _fingerprint(file)}
    rows = sums.join(details.add_prefix(_DETAIL)).reset_index()
    table = pa.Table.from_pandas(rows, preserve_index=False)
    with suppress(OSError, InputError):
        write_parquet(_path(file, request), "sums", header, table, compression="none")


def _fingerprint(file: File) -> list[Any]:
    return [FORMAT_VERSION, __version__, *file.stamp, file.digest]


def _path(file: File, request: Any) -> Path:
    key = json.dumps([str(file.path.resolve()), file.name, file.member, request])
    name = hashlib.sha256(key.encode()).hexdigest()[:32]
    return cache_folder() / "sums" / f"{name}.parquet"
