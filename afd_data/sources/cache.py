"""The cache folder, and the sums of sales files that it keeps."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import platformdirs
import pyarrow as pa
import pyarrow.parquet as pq

from afd_data._version import __version__
from afd_data.errors import InputError
from afd_data.sources import limits
from afd_data.sources.options import at_home
from afd_data.store.atomic import whole_file

FORMAT_VERSION = 1
SMALLEST = limits.MB // 2
"""A smaller file is read again in less time than it takes to think about it."""
_KEY = b"afd_sums"
_EDGE = 1 << 16


def cache_folder() -> Path:
    """Return `AFD_CACHE_DIR`, or the system's usual place. It may not exist yet."""
    chosen = os.environ.get("AFD_CACHE_DIR")
    return at_home(chosen) if chosen else platformdirs.user_cache_path("afd", appauthor=False)


def _fingerprint(path: Path) -> list[Any]:
    # Tools can put back a file's modification time, but not its change time.
    stat = path.stat()
    with path.open("rb") as stream:
        edges = stream.read(_EDGE)
        stream.seek(max(0, stat.st_size - _EDGE))
        digest = hashlib.sha256(edges + stream.read(_EDGE)).hexdigest()
    times = [stat.st_mtime_ns, stat.st_ctime_ns]
    return [FORMAT_VERSION, __version__, stat.st_size, stat.st_ino, *times, digest]


class Entry:
    """The place for one way of summing one file. A cache that fails only costs time."""

    def __init__(self, file: Path, request: Any) -> None:
        self._file, self._fingerprint = file, _fingerprint(file)
        name = hashlib.sha256(json.dumps([str(file.resolve()), request]).encode()).hexdigest()
        self._path = cache_folder() / "sums" / f"{name[:32]}.parquet"

    def get(self) -> tuple[pd.DataFrame, dict[str, Any]] | None:
        """Return what `put` stored, unless the file has changed since."""
        with (
            suppress(OSError, ValueError, KeyError, TypeError, pa.ArrowException),
            pq.ParquetFile(self._path, page_checksum_verification=True) as stored,
        ):
            about = json.loads(stored.schema_arrow.metadata[_KEY])
            if about.pop("fingerprint") == self._fingerprint:
                return stored.read().to_pandas(), about
        return None

    def put(self, table: pd.DataFrame, about: dict[str, Any]) -> None:
        """Store the sums, unless the file changed while they were made."""
        with suppress(OSError, InputError):
            if _fingerprint(self._file) != self._fingerprint:
                return
            text = json.dumps({**about, "fingerprint": self._fingerprint})
            stored = pa.Table.from_pandas(table, preserve_index=False)
            with whole_file(self._path) as scratch:
                stored = stored.replace_schema_metadata({_KEY: text})
                plain = {"use_dictionary": False, "write_statistics": False, "compression": "none"}
                pq.write_table(stored, scratch, write_page_checksum=True, **plain)
