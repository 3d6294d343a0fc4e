"""The series that are fitted: a product over all its stores, which share its baseline.

Where regular prices mostly change store by store, a sum would hide them, so stores stay apart.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from afd_data.core.groupings import renumbered, summing_matrix
from afd_data.demand.baseline import Timeline
from afd_data.demand.layout import require_held_apart
from afd_data.demand.panel import Panel
from afd_data.demand.response import Response

_LEAST_SHARED = 0.4
"""Stores are summed if that keeps this share of the variance of regular prices."""
_BALANCING_STEPS = 5


@dataclass(frozen=True, eq=False)
class Cells:
    """One cell for each fitted series and period."""

    rows: Panel
    """The rows that are fitted."""
    cell: np.ndarray
    """(rows,) the cell of each."""
    means: sparse.csc_array
    """(cells, rows) takes the mean over a cell's stores, by their usual units."""
    timeline: Timeline
    log_exposure: np.ndarray
    """(cells,) the log of the usual units of the stores that had the product then."""

    @cached_property
    def summed(self) -> Panel:
        """A row for each cell."""
        return self.rows.summed(self.cell, self.means)

    def unevenness(self, response: Response) -> np.ndarray:
        """Return what `summed` misses of each cell's log change, because its stores differ."""
        if self.summed is self.rows:
            return np.zeros(len(self.cell))
        exact = np.log(self.means @ np.exp(response.log_change(self.rows)))
        return exact - response.log_change(self.summed)


def choose_cells(panel: Panel) -> Cells:
    """Sum the stores, unless that would hide most changes of regular prices."""
    cells = _cells(panel, owner=panel.product)
    shared = (cells.means @ panel.regular)[cells.cell]
    if shared @ shared >= _LEAST_SHARED * (panel.regular @ panel.regular):
        return cells
    require_held_apart(len(panel.series))
    return _cells(panel, owner=panel.series)


def _cells(panel: Panel, owner: np.ndarray) -> Cells:
    """Sum the rows that have one `owner` and period."""
    n_periods = panel.period.max() + 1
    labels = owner * n_periods + panel.period
    cell = renumbered(labels)
    keys = np.empty(cell.max() + 1, dtype=np.int64)
    keys[cell] = labels
    units = np.bincount(cell, weights=panel.units)

    # A store's usual units allow for the periods in which it had the product.
    series = renumbered(panel.series)
    sold = np.bincount(series, weights=panel.units)
    n_rows = np.bincount(series)
    usual = sold / n_rows
    has_row = sparse.csc_array((np.ones(len(cell)), cell, np.append(0, n_rows.cumsum())))
    for _ in range(_BALANCING_STEPS):
        busyness = units / (has_row @ usual)
        usual = sold / (busyness @ has_row)
    exposure = has_row @ usual

    starts = np.flatnonzero(np.diff(keys // n_periods, prepend=-1, append=-1))
    timeline = Timeline(starts, keys % n_periods, panel.weeks)
    means = summing_matrix(cell, usual[series] / exposure[cell])
    return Cells(panel, cell, means, timeline, np.log(exposure))
