"""Random streams. Each comes from a seed and a purpose alone, so nothing else in a run moves it."""

import zlib
from collections.abc import Callable, Sequence

import numpy as np

from afd_data.core.compiling import compiled

Draw = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]
_MANY = 2**16
"""Numba draws NumPy's normals in a third of the time. But a call to it is slow."""


def generator(seed: int, purpose: str, block: int = 0) -> np.random.Generator:
    """Return the generator for this seed and purpose."""
    purpose_code = zlib.crc32(purpose.encode())
    sequence = np.random.SeedSequence(seed, spawn_key=(purpose_code, block))
    return np.random.Generator(np.random.SFC64(sequence))


def normals(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Draw standard normals."""
    if shape[0] * shape[1] < _MANY:
        return rng.standard_normal(shape)
    rows = np.empty(shape)
    _fill_with_normals(rng, rows)
    return rows


@compiled
def _fill_with_normals(rng: np.random.Generator, rows: np.ndarray) -> None:
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            rows[row, column] = rng.standard_normal()


class Stream:
    """Rows of `size` random numbers, one stream a seed. `stream[t]` has the shape (seeds, size).

    A row depends on its position alone, so the position is all the state there is to save.
    """

    def __init__(self, seeds: Sequence[int], purpose: str, size: int, draw: Draw = normals) -> None:
        self._seeds = seeds
        self._purpose = purpose
        self._size = size
        self._draw = draw
        # Drawing in blocks is far faster. Their length must not depend on the other seeds.
        self._block_length = min(max(2**18 // size, 4), 512)
        self._block = -1
        self._rows = np.empty(0)

    def __getitem__(self, position: int) -> np.ndarray:
        block, row = divmod(position, self._block_length)
        if block != self._block:
            self._rows = self._draw_block(block)
            self._block = block
        return self._rows[row]

    def _draw_block(self, block: int) -> np.ndarray:
        """Return the block's rows, (block length, seeds, size), read-only."""
        generators = [generator(seed, self._purpose, block) for seed in self._seeds]
        shape = (self._block_length, self._size)
        if self._draw is normals and shape[0] * shape[1] >= _MANY:
            rows = _normals_side_by_side(generators, shape)
        else:
            rows = _side_by_side(self._draw, generators, shape)
        rows.flags.writeable = False
        return rows


def _side_by_side(
    draw: Draw, generators: Sequence[np.random.Generator], shape: tuple[int, int]
) -> np.ndarray:
    """Stack each generator's draws on a middle axis, each while it is still in the cache."""
    first = draw(generators[0], shape)
    rows = np.empty((len(first), len(generators), first.shape[1]), first.dtype)
    rows[:, 0] = first
    for column in range(1, len(generators)):
        rows[:, column] = draw(generators[column], shape)
    return rows


def _normals_side_by_side(
    generators: Sequence[np.random.Generator], shape: tuple[int, int]
) -> np.ndarray:
    """Do the same for normals, without a copy."""
    rows = np.empty((shape[0], len(generators), shape[1]))
    for column, rng in enumerate(generators):
        _fill_with_normals(rng, rows[:, column])
    return rows
