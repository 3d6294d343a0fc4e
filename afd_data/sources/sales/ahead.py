"""Read the next batches of a file while this one is used."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import pandas as pd

_BATCHES_AHEAD = 6


def read_ahead(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Yield the batches in order. Unlike `Executor.map`, hold only a few at a time."""
    pool = ThreadPoolExecutor(1)
    try:
        coming = deque(pool.submit(next, batches, None) for _ in range(_BATCHES_AHEAD))
        while (batch := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, batches, None))
            yield batch
    finally:
        pool.shutdown(cancel_futures=True)
