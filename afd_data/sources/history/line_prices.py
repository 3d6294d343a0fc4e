"""The typical line's price, for shops in which a big order gets a lower one."""

import numpy as np
import pandas as pd

from afd_data.sources.history.grid import Grid

NOTABLE_GAP = 0.05
_LINES_AT_ONCE = 3_000_000


def order_size_gap(grid: Grid, average: np.ndarray, n_lines: np.ndarray) -> float:
    """Return how far the average over lines lies above `average`, which is over units.

    It is a share of the price, in the rows that have several lines. It is zero unless the lines
    with more units have other prices.
    """
    total = 0.0
    n_compared = 0
    for row, batch in grid.lines():
        has_others = n_lines[row] > 1
        ratio = batch["sales"] / batch["units"] / average[row]
        # One mistyped price must not decide this.
        total += np.clip(ratio[has_others] - 1, -1, 1).sum()
        n_compared += has_others.sum()
    return total / max(n_compared, 1)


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
