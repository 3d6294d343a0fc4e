"""`history.parquet`: a history, exactly, for a later command to read.

Its rows are the history's, so any Parquet reader opens it. What is known of each product is a
second, small Parquet table in the file's metadata.
"""

import base64
import json
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from afd_data.core.catalog import Source
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT, from_arrow
from afd_data.core.history import History, rows_of
from afd_data.files.store.atomic import whole_file
from afd_data.files.store.checksum import BLANK, seal, verified_bytes
from afd_data.files.store.formats import VERSIONS, check_version, to_json

FILE_NAME = "history.parquet"
_KEY = "afd_history"
_PRODUCTS_KEY = "afd_history_products"
# The prefixes keep a user's column named `price` or `product` apart from ours.
_PROMOTION = "promotion:"
_ATTRIBUTE = "attribute:"
_EXTRA = "extra:"
_PLAIN_FIELDS = ("period", "within", "dropped", "settings", "measures", "gaps", "left_out")
_ROWS_A_GROUP = 1 << 20
_MOST_METADATA_BYTES = 2**31 - 1


def write_history(history: History, path: str | Path) -> None:
    """Write `history` to `path`, whole or not at all."""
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
    metadata = {_KEY: to_json(about), _PRODUCTS_KEY: _packed_products(history)}
    schema = _rows(history, slice(0, 1)).schema
    with whole_file(Path(path)) as scratch:
        with pq.ParquetWriter(scratch, schema, store_schema=False) as writer:
            for start in range(0, len(history.rows), _ROWS_A_GROUP):
                writer.write_table(_rows(history, slice(start, start + _ROWS_A_GROUP)))
            writer.add_key_value_metadata({**metadata, "afd_checksum": BLANK})
        seal(scratch)


def _rows(history: History, part: slice) -> pa.Table:
    columns = {name: pa.array(cells.iloc[part]) for name, cells in history.table.items()}
    for name in ("product", "store"):
        columns[name] = columns[name].cast(pa.string())
    for name, cells in history.promotions.items():
        columns[f"{_PROMOTION}{name}"] = pa.array(cells.iloc[part])
    return pa.table(columns)


def _packed_products(history: History) -> bytes:
    columns = {"product": history.attributes.index.to_series()}
    columns |= {f"{_ATTRIBUTE}{name}": cells for name, cells in history.attributes.items()}
    if history.extras is not None:
        columns |= {f"{_EXTRA}{name}": cells for name, cells in history.extras.items()}
    table = pa.table({name: pa.array(cells) for name, cells in columns.items()})
    packed = pa.BufferOutputStream()
    pq.write_table(table, packed, compression="zstd")
    return base64.b64encode(packed.getvalue())


def _open(file: Path | IO[bytes]) -> pq.ParquetFile:
    return pq.ParquetFile(
        file, thrift_string_size_limit=_MOST_METADATA_BYTES, page_checksum_verification=True
    )


def is_history_file(file: IO[bytes]) -> bool:
    """Tell whether `write_history` wrote this open file."""
    try:
        return _KEY.encode() in (_open(file).metadata.metadata or {})
    except (OSError, ValueError):
        return False


def read_history(path: str | Path) -> History:
    """Read what `write_history` wrote."""
    path = Path(path)
    try:
        with _open(pa.BufferReader(verified_bytes(path))) as file:
            metadata = file.metadata.metadata or {}
            about = json.loads(metadata.get(_KEY.encode(), b"{}"))
            check_version("history", about.get("format_version"), path)
            packed = pa.BufferReader(base64.b64decode(metadata[_PRODUCTS_KEY.encode()]))
            products = from_arrow(_open(packed).read()).set_index("product")
            return _history(file, products, about)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pa.ArrowException) as error:
        raise InputError(
            f"{path} is missing or damaged, so it cannot be read as a history.",
            "Write it again with `afd history SOURCE --out DIR`.",
        ) from error


def _history(file: pq.ParquetFile, products: pd.DataFrame, about: dict[str, Any]) -> History:
    categories = {
        "product": products.index.rename(None),
        "store": pd.Index(about["stores"], dtype=TEXT),
    }
    columns = {}
    for name in file.schema_arrow.names:
        cells = file.read([name]).column(name)
        if name in categories:
            codes = pc.index_in(cells, pa.array(categories[name]).cast(cells.type))
            columns[name] = pd.Categorical.from_codes(codes.to_numpy(), categories[name])
        else:
            columns[name] = cells.to_numpy().copy()
    rows = pd.DataFrame(columns, copy=False)

    periods = pd.Index(about["periods"], name="period")
    if isinstance(about["periods"][0], str):
        periods = pd.DatetimeIndex(periods).as_unit("us")
    return History(
        rows=rows_of(rows, rows[[]]),
        stores=categories["store"],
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
