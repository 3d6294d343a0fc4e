"""`history.parquet`: a history, exactly, for a later command to read.

Its rows are the history's, so any Parquet reader opens it. What is known of each product is a
second, small Parquet table in the file's metadata. It has `n_rows`, so that a history opens
without reading any. Where a file lacks that column, they are counted.
"""

import base64
import json
import shutil
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from functools import reduce
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from afd_data.core.catalog import Source
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT, from_arrow
from afd_data.core.history import History
from afd_data.core.rows import Column, Rows, extended
from afd_data.core.scratch import Scratch
from afd_data.files.store.atomic import whole_file
from afd_data.files.store.checksum import BLANK, seal, verified_copy
from afd_data.files.store.formats import VERSIONS, check_version, to_json

FILE_NAME = "history.parquet"
_KEY = b"afd_history"
_PRODUCTS_KEY = b"afd_history_products"
# The prefixes keep a user's column named `price` or `product` apart from ours.
_ATTRIBUTE = "attribute:"
_EXTRA = "extra:"
_PLAIN_FIELDS = ("period", "within", "dropped", "settings", "measures", "gaps", "left_out")
_MOST_METADATA_BYTES = 2**31 - 1


class _StoredColumns(Mapping[str, Column]):
    """The columns in a private copy of a file. Each is unpacked when it is first asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._copy = verified_copy(path)
        self.file = _open(self._copy, read_dictionary=["product", "store"])
        self.metadata = self.file.metadata.metadata or {}
        self.stores = pd.Index([])
        self._names = [name for name in self.file.schema_arrow.names if name != "product"]
        self._unpacked: dict[str, Any] = {}
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Column:
        if name not in self:
            raise KeyError(name)
        with self._lock, _explained(self._path):
            if name not in self._unpacked:
                self._unpacked[name] = reduce(extended, self.groups(name, self.stores), None)
            return self._unpacked[name]

    def groups(self, name: str, labels: pd.Index) -> Iterator[np.ndarray]:
        """Yield a column by row group. Text becomes a position among the `labels`."""
        for number in range(self.file.num_row_groups):
            cells = self.file.read_row_group(number, [name], use_threads=False).column(name)
            cells = cells.combine_chunks()
            if pa.types.is_dictionary(cells.type):
                known = pa.array(labels).cast(cells.type.value_type)
                cells = pc.index_in(cells.dictionary, known).take(cells.indices)
            yield cells.to_numpy().copy()

    def copy_to(self, path: Path) -> None:
        """Write the file again, as it was."""
        with self._lock, path.open("wb") as file:
            self._copy.seek(0)
            shutil.copyfileobj(self._copy, file)


def write_history(history: History, path: str | Path) -> None:
    """Write `history` to `path`, whole or not at all. One that is as it was read is copied."""
    metadata = {_KEY: _about(history), _PRODUCTS_KEY: _packed_products(history)}
    columns = history.rows.columns
    with whole_file(Path(path)) as scratch:
        if isinstance(columns, _StoredColumns) and metadata.items() <= columns.metadata.items():
            columns.copy_to(scratch)
            return
        tables = _tables(history)
        first = next(tables)
        with pq.ParquetWriter(scratch, first.schema, store_schema=False) as writer:
            for table in chain([first], tables):
                writer.write_table(table)
            writer.add_key_value_metadata({**metadata, b"afd_checksum": BLANK})
        seal(scratch)


def _about(history: History) -> bytes:
    periods = history.periods
    is_dated = isinstance(periods, pd.DatetimeIndex)
    about = {
        "format_version": VERSIONS["history"],
        "source": asdict(history.source),
        "periods": list(periods.strftime("%Y-%m-%d")) if is_dated else periods.tolist(),
        "stores": history.stores.tolist(),
        "has_extras": history.extras is not None,
        "notes": history.notes,
        "warnings": history.warnings,
        **{name: getattr(history, name) for name in _PLAIN_FIELDS},
    }
    return to_json(about).encode()


def _tables(history: History) -> Iterator[pa.Table]:
    """Yield the rows, slice by slice. Other readers see `product` and `store` as plain text."""
    stores = pa.array(history.stores.tolist(), pa.string())
    for columns in history.rows.scan("product", *history.rows.columns):
        first, last = columns["product"][[0, -1]]
        ids = pa.array(history.attributes.index[first : last + 1].tolist(), pa.string())
        labelled = {
            "product": pa.DictionaryArray.from_arrays(columns["product"] - first, ids),
            "store": pa.DictionaryArray.from_arrays(columns["store"], stores),
        }
        yield pa.table(columns | labelled)


def _packed_products(history: History) -> bytes:
    columns = {"product": history.attributes.index.to_series(), "n_rows": history.rows.counts}
    columns |= {f"{_ATTRIBUTE}{name}": cells for name, cells in history.attributes.items()}
    if history.extras is not None:
        columns |= {f"{_EXTRA}{name}": cells for name, cells in history.extras.items()}
    table = pa.table({name: pa.array(cells) for name, cells in columns.items()})
    packed = pa.BufferOutputStream()
    pq.write_table(table, packed, compression="zstd")
    return base64.b64encode(packed.getvalue())


def _open(file: IO[bytes] | Scratch, **options: Any) -> pq.ParquetFile:
    return pq.ParquetFile(
        file,
        thrift_string_size_limit=_MOST_METADATA_BYTES,
        page_checksum_verification=True,
        **options,
    )


def is_history_file(file: IO[bytes]) -> bool:
    """Tell whether `write_history` wrote this open file."""
    try:
        return _KEY in (_open(file).metadata.metadata or {})
    except (OSError, ValueError):
        return False


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pa.ArrowException) as error:
        raise InputError(
            f"{path} is missing or damaged, so it cannot be read as a history.",
            "Write it again with `afd history SOURCE --out DIR`.",
        ) from error


def read_history(path: str | Path) -> History:
    """Open what `write_history` wrote. The whole file is checked, but no row is read yet."""
    path = Path(path)
    with _explained(path):
        columns = _StoredColumns(path)
        about = json.loads(columns.metadata.get(_KEY, b"{}"))
        check_version("history", about.get("format_version"), path)
        columns.stores = pd.Index(about["stores"], dtype=TEXT)
        return _history(columns, about)


def _history(columns: _StoredColumns, about: dict[str, Any]) -> History:
    packed = pa.BufferReader(base64.b64decode(columns.metadata[_PRODUCTS_KEY]))
    products = from_arrow(_open(packed).read()).set_index("product")
    if "n_rows" not in products:
        groups = columns.groups("product", products.index)
        products["n_rows"] = sum(np.bincount(codes, minlength=len(products)) for codes in groups)

    periods = pd.Index(about["periods"], name="period")
    if isinstance(about["periods"][0], str):
        periods = pd.DatetimeIndex(periods).as_unit("us")
    return History(
        rows=Rows(products["n_rows"].to_numpy(), columns),
        stores=columns.stores,
        attributes=_part(products, _ATTRIBUTE),
        periods=periods,
        source=Source(**about["source"]),
        extras=_part(products, _EXTRA) if about["has_extras"] else None,
        notes=tuple(about["notes"]),
        warnings=tuple(about["warnings"]),
        **{name: about[name] for name in _PLAIN_FIELDS},
    )


def _part(frame: pd.DataFrame, prefix: str) -> pd.DataFrame:
    columns = {name.removeprefix(prefix): frame[name] for name in frame if name.startswith(prefix)}
    for name, column in columns.items():
        # pandas 2 reads the levels back as objects.
        if isinstance(column.dtype, pd.CategoricalDtype):
            columns[name] = column.cat.rename_categories(column.cat.categories.astype(TEXT))
    return pd.DataFrame(columns, frame.index, copy=False)
