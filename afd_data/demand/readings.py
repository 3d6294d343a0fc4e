"""What a fit knows of each row. It is as large as the history, so it is kept part by part."""

import io
import shutil
import weakref
from collections.abc import Iterable
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from afd_data.core.history import History
from afd_data.demand.layout import Layout
from afd_data.demand.regular_prices import PriceReading, series_of

_HELD_BYTES = 32 << 20
_REPEATING = ["regular_price.list.element", "deal.list.element"]


@dataclass(frozen=True, eq=False)
class Reading:
    """That of one part."""

    prices: PriceReading
    baseline: np.ndarray
    """(rows,) the units at the series' mean regular price, with no deal in the shop."""


class Readings:
    """A Parquet file with one row a part, whose cells are arrays. A large one is on disk."""

    def __init__(self, source: IO[bytes] | None = None) -> None:
        """Start empty, or with a copy of `source`."""
        self._file = SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115 - it lives as long as this
        weakref.finalize(self, self._file.close)
        if source:
            shutil.copyfileobj(source, self._file)

    @classmethod
    def of(cls, parts: Iterable[Reading]) -> "Readings":
        """Store each part's reading as it comes."""
        readings = cls()
        tables = map(_as_table, parts)
        first = next(tables)
        with pq.ParquetWriter(readings._file, first.schema, use_dictionary=_REPEATING) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)
        return readings

    def __getitem__(self, part: int) -> Reading:
        table = pq.ParquetFile(self._file).read_row_group(part)
        arrays = {
            name: table[name][0].values.to_numpy(zero_copy_only=False, writable=True)
            for name in table.column_names
        }
        return _reading(arrays)

    def joined(self, layout: Layout, history: History) -> Reading:
        """Return the reading of the whole history."""
        parts = [_arrays(self[part]) for part in range(layout.n_parts)]
        product = np.repeat(np.arange(len(layout.part)), history.rows.counts)
        is_first = np.diff(series_of(history), prepend=-1) > 0
        whole = {}
        for name in parts[0]:
            stacked = np.concatenate([part[name] for part in parts])
            owner = product if len(stacked) == len(product) else product[is_first]
            whole[name] = np.empty_like(stacked)
            whole[name][np.argsort(layout.part[owner], kind="stable")] = stacked
        return _reading(whole)

    def content(self) -> SpooledTemporaryFile[bytes]:
        """Return the file, at its start."""
        self._file.seek(0)
        return self._file

    def __reduce__(self) -> tuple[Any, ...]:
        return Readings, (io.BytesIO(self.content().read()),)


def _arrays(reading: Reading) -> dict[str, np.ndarray]:
    return vars(reading.prices) | {"baseline": reading.baseline}


def _reading(arrays: dict[str, np.ndarray]) -> Reading:
    return Reading(baseline=arrays.pop("baseline"), prices=PriceReading(**arrays))


def _as_table(reading: Reading) -> pa.Table:
    arrays = _arrays(reading)
    return pa.table({name: pa.ListArray.from_arrays([0, len(x)], x) for name, x in arrays.items()})
