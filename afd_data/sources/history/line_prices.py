"""The typical line's price, for shops in which a big order gets a lower one."""

import numpy as np
import pandas as pd

from afd_data.sources.history.grid import Grid

NOTABLE_GAP = 0.05
_LINES_AT_ONCE = 3_000_000


def order_size_gap(price_sums: np.ndarray, n_lines: np.ndarray, average: np.ndarray) -> float:
    """Return how far a row's mean price over lines lies above its `average` over units.

    It is a share of the price, in the rows that have several lines. It is zero unless the lines
    with more units have other prices. Each argument is (rows,).
    """
    weights = np.where(n_lines > 1, n_lines, 0)
    gaps = price_sums / np.maximum(n_lines, 1, dtype=np.float32)
    gaps /= average
    gaps -= 1
    # One mistyped price must not decide this.
    np.fmin(gaps, 1, out=gaps)
    gaps *= weights
    return float(gaps.sum(dtype=float) / max(weights.sum(), 1))


def median_prices(grid: Grid, n_lines: np.ndarray) -> np.ndarray:
    """Return the median price of each row's lines, or NaN."""
    medians = np.full(grid.n_rows, np.nan)
    part_of_row = (np.cumsum(n_lines) // _LINES_AT_ONCE).astype(np.int32)
    for part in np.unique(part_of_row):
        pieces = []
        for row, batch in grid.lines():
            inside = part_of_row[row] == part
            pieces.append(pd.Series(batch["sales"][inside] / batch["units"][inside], row[inside]))
        found = pd.concat(pieces).groupby(level=0, sort=False).median()
        medians[found.index] = found
    return medians
