"""A history's rows, product by product. A few are held in memory, and many on disk."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

PROMOTION = "promotion:"
"""It starts the name of a promotion's column, and keeps a user's names apart from ours."""
ROWS_AT_ONCE = 2_000_000


class Column(Protocol):
    """An array, or a stand-in that reads a run of its values when asked."""

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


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

    def slices(self) -> Iterator[np.ndarray]:
        """Yield runs of products, each with about as many rows as are best held at once."""
        firsts = np.unique(self._starts[:-1] // ROWS_AT_ONCE, return_index=True)[1]
        for first, stop in pairwise([*firsts, len(self.counts)]):
            yield np.arange(first, stop)
