"""A row for each series and period, from the series' first sale to its last."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.sources import limits
from afd_data.sources.history.recording import Batch, Recording
from afd_data.sources.sales.ahead import read_ahead


class Codes(NamedTuple):
    """From a recording's codes to positions. A line with a negative one is left out."""

    product: np.ndarray
    store: np.ndarray
    period: np.ndarray
    period_key: str = "date"

    def of(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Return each line's product and period."""
        return self.product.take(batch["product"]), self.period.take(batch[self.period_key])

    def stores(self, batch: Batch) -> np.ndarray:
        """Return each line's store."""
        if "store" not in batch:
            return np.zeros(len(batch["units"]), dtype=np.int64)
        return self.store.take(batch["store"])


class Grid:
    """The rows of a history before gaps are taken out, sorted by product, store and period.

    Attributes
    ----------
    product, store, first, length, start
        (series,) each one's product, store, first period, number of rows and first row.
    """

    def __init__(self, recording: Recording, codes: Codes) -> None:
        self._recording = recording
        self._codes = codes
        self._n_stores = int(codes.store.max(initial=0)) + 1
        if self._n_stores == 1:
            keys = np.arange(codes.product.max(initial=0) + 1)
        else:
            keys = self._distinct_keys()
        self._keys = pd.Index(keys)

        self.first = np.full(len(keys), codes.period.max() + 1)
        last = np.full(len(keys), -1)
        for key, period, _ in read_ahead(self._kept_lines()):
            series = self._series(key)
            np.minimum.at(self.first, series, period)
            np.maximum.at(last, series, period)
        self.product, self.store = np.divmod(keys, self._n_stores)
        self.length = np.maximum(last - self.first + 1, 0)
        self.start = np.cumsum(self.length) - self.length
        self.n_rows = int(self.length.sum())

    def lines(self) -> Iterator[tuple[np.ndarray, Batch]]:
        """Yield the lines that count, with the row of each."""
        offset = self.start - self.first
        return read_ahead(
            (offset.take(self._series(key)) + period, batch)
            for key, period, batch in self._kept_lines()
        )

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Give each row its series' value, which is a small whole number."""
        return np.repeat(values.astype(np.int32), self.length)

    def periods(self) -> np.ndarray:
        """Return each row's period."""
        return np.arange(self.n_rows, dtype=np.int32) - self.by_row(self.start - self.first)

    def _kept_lines(self) -> Iterator[tuple[np.ndarray, np.ndarray, Batch]]:
        for batch in self._recording.batches():
            product, period = self._codes.of(batch)
            key = product
            if self._n_stores > 1:
                key = product * self._n_stores + self._codes.stores(batch)
            keep = (product >= 0) & (period >= 0)
            if keep.all():
                yield key, period, batch
            else:
                yield key[keep], period[keep], {name: one[keep] for name, one in batch.items()}

    def _series(self, key: np.ndarray) -> np.ndarray:
        return key if self._n_stores == 1 else self._keys.get_indexer(key)

    def _distinct_keys(self) -> np.ndarray:
        parts = [np.zeros(0, dtype=np.int64)]
        for key, _, _ in self._kept_lines():
            parts.append(pd.unique(key))
            # Waiting for more new keys than old keeps the work linear.
            if sum(map(len, parts)) > 2 * len(parts[0]):
                parts = [pd.unique(np.concatenate(parts))]
                check_size(len(parts[0]), self._recording.file)
        return np.unique(np.concatenate(parts))


def check_size(n_rows: int, file: str) -> None:
    """Refuse a history that has at least `n_rows` rows, if that is too many."""
    if n_rows > limits.HISTORY_ROWS:
        raise InputError(
            f"The history of {file} would have at least {n_rows:,} rows, one for each product, "
            f"store and period. The limit is {limits.HISTORY_ROWS:,}.",
            "Pass a longer --period, add up the stores with --store none, or keep less with "
            "--since, --where or --min-units.",
        )
