"""Work on the next parts of a file while this one is used."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Part = TypeVar("Part")
Done = TypeVar("Done")


def map_ahead(work: Callable[[Part], Done], parts: Iterable[Part], threads: int) -> Iterator[Done]:
    """Yield `work` of each part, in order. Unlike `Executor.map`, hold only a few at a time."""
    with ThreadPoolExecutor(threads) as pool:
        coming: deque[Future[Done]] = deque()
        for part in parts:
            coming.append(pool.submit(work, part))
            if len(coming) > threads:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
