"""Random streams. Each comes from a seed and a purpose alone, so nothing else in a run moves it."""

import zlib
from collections.abc import Callable, Sequence

import numpy as np

Draw = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]


def generator(seed: int, purpose: str, block: int = 0) -> np.random.Generator:
    """Return the generator for this seed and purpose."""
    key = (zlib.crc32(purpose.encode()), block)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def normals(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Draw standard normals."""
    return rng.standard_normal(shape)


class Stream:
    """Rows of `size` random numbers, one stream a seed. `rows[t]` has the shape (seeds, size).

    A row depends on its position alone, so the position is all the state there is to save.
    """

    def __init__(self, seeds: Sequence[int], purpose: str, size: int, draw: Draw = normals) -> None:
        self._seeds, self._purpose, self._draw = seeds, purpose, draw
        # Drawing in blocks is far faster. Their shape must not depend on the other seeds.
        self._shape = (min(max(2**18 // size, 4), 512), size)
        self._block = -1
        self._rows = np.empty(0)

    def __getitem__(self, position: int) -> np.ndarray:
        block, row = divmod(position, self._shape[0])
        if block != self._block:
            rngs = (generator(seed, self._purpose, block) for seed in self._seeds)
            self._rows = np.stack([self._draw(rng, self._shape) for rng in rngs], axis=1)
            self._rows.flags.writeable = False
            self._block = block
        return self._rows[row]
