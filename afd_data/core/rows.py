"""A history's rows, product by product. A few are held in memory, and many on disk."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from afd_data.core.scratch import Scratch

PROMOTION = "promotion:"
"""It starts the name of a promotion's column, and keeps a user's names apart from ours."""
ROWS_AT_ONCE = 1_000_000


class Column(Protocol):
    """An array, or a stand-in that reads a run of its values when asked."""

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


class DiskColumn:
    """A column in a temporary file, which starts with these values."""

    def __init__(self, values: np.ndarray) -> None:
        self._file = Scratch()
        self._dtype = values.dtype
        self.append(values)

    def append(self, values: np.ndarray) -> None:
        """Add values at the end."""
        self._file.put(np.ascontiguousarray(values, self._dtype))

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        start, stop, _ = rows.indices(self._file.size // self._dtype.itemsize)
        return self._file.gather([(start * self._dtype.itemsize, stop - start)], self._dtype)


@dataclass(frozen=True, eq=False)
class _Recoded:
    """A column of codes, each of which now stands for another."""

    column: Column
    new_codes: np.ndarray

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        return self.new_codes[self.column[rows]]


def extended(column: np.ndarray | DiskColumn | None, values: np.ndarray) -> np.ndarray | DiskColumn:
    """Add a slice to a column. One slice stays in memory, and a second moves both to the disk."""
    if column is None:
        return values
    if isinstance(column, np.ndarray):
        column = DiskColumn(column)
    column.append(values)
    return column


def slices_of(sizes: np.ndarray, n_rows: int | None = None) -> list[slice]:
    """Cut things of these sizes into runs, of about `n_rows` or as many as are best held."""
    starts = np.cumsum(sizes) - sizes
    firsts = np.flatnonzero(np.diff(starts // (n_rows or ROWS_AT_ONCE), prepend=-1)).tolist()
    return [slice(first, stop) for first, stop in pairwise([*firsts, len(sizes)])]


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows sorted by product, store and period."""

    counts: np.ndarray
    """(products,) how many each has."""
    columns: Mapping[str, Column]
    """Those of `History.table` after `product`, with `store` as a position, and the promotions."""

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __reduce__(self) -> tuple[Any, ...]:
        # A temporary file cannot travel, so its values do.
        return Rows, (self.counts, {name: self.read(name) for name in self.columns})

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.counts))

    def read(self, name: str, products: np.ndarray | None = None) -> np.ndarray:
        """Return a column for these products, which are ascending positions, or for all."""
        column = self.columns[name]
        if products is None:
            return column[0 : len(self)]
        breaks = np.flatnonzero(np.diff(products) != 1)
        starts = self._starts[products[np.append(0, breaks + 1)]]
        stops = self._starts[products[np.append(breaks, -1)] + 1]
        runs = [column[start:stop] for start, stop in zip(starts, stops, strict=True)]
        return runs[0] if len(runs) == 1 else np.concatenate(runs)

    def of_products(self, products: np.ndarray) -> "Rows":
        """Return these products' rows, in memory."""
        return Rows(
            self.counts[products], {name: self.read(name, products) for name in self.columns}
        )

    def scan(
        self, *names: str, products: np.ndarray | None = None
    ) -> Iterator[dict[str, np.ndarray]]:
        """Yield these columns slice by slice, for some products or all. `product` may be one."""
        if products is None:
            products = np.arange(len(self.counts))
        # Short slices use the same memory again, which is quicker than new pages.
        for run in slices_of(self.counts[products], ROWS_AT_ONCE // 4):
            yield {name: self._read_any(name, products[run]) for name in names}

    def _read_any(self, name: str, products: np.ndarray) -> np.ndarray:
        if name == "product":
            return np.repeat(products, self.counts[products])
        return self.read(name, products)


def join_rows(
    parts: Iterable[dict[str, np.ndarray]], n_products: int, n_stores: int
) -> tuple[Rows, np.ndarray, np.ndarray]:
    """Join slices that have `product` and `store` as positions.

    Only the products and the stores that have a row remain. Two masks say which they are.
    """
    counts = np.zeros(n_products, dtype=np.int64)
    has_store = np.zeros(n_stores, dtype=bool)
    columns: dict[str, Any] = {}
    for part in parts:
        counts += np.bincount(part.pop("product"), minlength=n_products)
        has_store[part["store"]] = True
        columns = {name: extended(columns.get(name), part.pop(name)) for name in list(part)}
    if not has_store.all():
        columns["store"] = _Recoded(columns["store"], np.cumsum(has_store, dtype=np.int32) - 1)
    return Rows(counts[counts > 0], columns), counts > 0, has_store
