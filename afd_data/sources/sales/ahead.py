"""Splitting, checking and summing a file's lines run side by side, each a few batches ahead."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pandas as pd

Batch = TypeVar("Batch")

BATCH_CELLS = 600_000
_BATCHES_AHEAD = 3


def read_ahead(batches: Iterator[Batch]) -> Generator[Batch, None, None]:
    """Yield the batches in order. Unlike `Executor.map`, hold only a few at a time."""
    pool = ThreadPoolExecutor(1)
    try:
        coming = deque(pool.submit(next, batches, None) for _ in range(_BATCHES_AHEAD))
        while (batch := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, batches, None))
            yield batch
    finally:
        pool.shutdown(cancel_futures=True)


def gathered(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Join small batches, since each one has a fixed cost."""
    parts = []
    for batch in batches:
        if len(batch):
            parts.append(batch)
        if sum(part.size for part in parts) >= BATCH_CELLS:
            yield pd.concat(parts)
            parts = []
    if parts:
        yield pd.concat(parts)
