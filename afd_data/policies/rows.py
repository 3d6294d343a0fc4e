"""Steps on arrays of the shape (seeds, levels), compiled to one pass each."""

import numpy as np

from afd_data.core.compiling import compiled


def moved(x: np.ndarray, size: float, direction: np.ndarray) -> np.ndarray:
    """Return x + size × direction."""
    # A subclass of a policy may keep one size a seed, or one direction for all.
    if not isinstance(size, float) or x.shape != direction.shape:
        return x + size * direction
    return _moved(x, size, direction)


@compiled
def _moved(x: np.ndarray, size: float, direction: np.ndarray) -> np.ndarray:
    point = np.empty(x.shape)
    for seed in range(len(x)):
        for j in range(x.shape[1]):
            point[seed, j] = x[seed, j] + size * direction[seed, j]
    return point


def scaled_rows(factors: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return each row times its own factor."""
    if factors.shape != rows.shape[:1]:
        return factors[:, None] * rows
    return _scaled_rows(factors, rows)


@compiled
def _scaled_rows(factors: np.ndarray, rows: np.ndarray) -> np.ndarray:
    scaled = np.empty(rows.shape)
    for seed in range(len(rows)):
        factor = factors[seed]
        for j in range(rows.shape[1]):
            scaled[seed, j] = factor * rows[seed, j]
    return scaled
