"""A table and a JSON header in one Parquet file, with a format version and a checksum."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from afd_data.core.errors import InputError
from afd_data.core.frames import from_arrow
from afd_data.files.store.atomic import whole_file
from afd_data.files.store.checksum import BLANK, has_checksum, seal, verified_bytes, verify
from afd_data.files.store.formats import VERSIONS, check_version, to_json

_MAGIC = b"PAR1"
_TRAILER_BYTES = 8
"""A Parquet file ends with its footer, four bytes for the footer's length, and `_MAGIC`."""


def write_parquet(
    path: Path, kind: str, header: Mapping[str, Any], table: pa.Table, **options: Any
) -> None:
    """Write a file of this `kind`, whole or not at all. `options` go to `ParquetWriter`."""
    about = to_json({"format_version": VERSIONS[kind], **header})
    table = table.replace_schema_metadata({_key(kind): about})
    with whole_file(path) as scratch:
        with pq.ParquetWriter(scratch, table.schema, **options) as writer:
            writer.write_table(table)
            writer.add_key_value_metadata({"afd_checksum": BLANK})
        seal(scratch)


@contextmanager
def read_parquet(
    path: Path, kind: str, remedy: str
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield the header, with its `format_version`, and the table.

    A key or a column that the block misses means a damaged file. `remedy` says how to get another.
    """
    try:
        content = verified_bytes(path)
        table = pq.ParquetFile(pa.BufferReader(content)).read()
        metadata = table.schema.metadata or {}
        header = json.loads(metadata.get(_key(kind), b"{}"))
        check_version(kind, header.get("format_version"), path)
        yield header, from_arrow(table)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pa.ArrowException) as error:
        raise InputError(f"{path} is missing or damaged, so it cannot be read.", remedy) from error


def is_parquet_of(kind: str, file: IO[bytes]) -> bool:
    """Tell whether `write_parquet` wrote this open file, as one of this `kind`."""
    # The footer holds the header twice. Either copy counts, or a damaged file from before
    # checksums could pass for a user's own table.
    try:
        footer = pq.read_metadata(file)
        if _key(kind) in (footer.metadata or {}):
            return True
        return _key(kind) in (footer.schema.to_arrow_schema().metadata or {})
    except (OSError, ValueError, pa.ArrowException):
        return False


def refuse_damaged(path: Path, file: IO[bytes]) -> None:
    """Refuse a file of ours whose damage hides its kind, or it would pass for a user's table."""
    if not has_checksum(_footer(file)):
        return
    try:
        verify(file)
    except ValueError as error:
        remedy = "Run the command that wrote it again."
        raise InputError(f"{path} is damaged: {error}.", remedy) from None


def _footer(file: IO[bytes]) -> bytes:
    """Return a Parquet file's footer unparsed, and nothing for any other file."""
    end = max(file.seek(0, os.SEEK_END) - _TRAILER_BYTES, 0)
    file.seek(end)
    trailer = file.read()
    length = int.from_bytes(trailer[:4], "little")
    if trailer[4:] != _MAGIC or length > end:
        return b""
    file.seek(end - length)
    return file.read(length)


def _key(kind: str) -> bytes:
    return f"afd_{kind}".encode()
