"""The series that are fitted: a product over all its stores, which share its baseline.

Where regular prices mostly change store by store, a sum would hide them, so stores stay apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from afd_data.core.groupings import renumbered, summing_matrix
from afd_data.demand.baseline import Timeline
from afd_data.demand.panel import Panel

_LEAST_SHARED = 0.4
"""Stores are summed if that keeps this share of the variance of regular prices."""
_BALANCING_STEPS = 5


@dataclass(frozen=True, eq=False)
class Cells:
    """One cell for each fitted series and period."""

    cell: np.ndarray
    """(rows,) the cell of each."""
    means: sparse.csc_array
    """(cells, rows) takes the mean over a cell's stores, by their usual units."""
    timeline: Timeline
    product: np.ndarray
    """(cells,)"""
    units: np.ndarray
    log_exposure: np.ndarray
    """(cells,) the log of the usual units of the stores that had the product then."""

    @property
    def period(self) -> np.ndarray:
        return self.timeline.period


def make_cells(panel: Panel, by_store: bool) -> Cells:
    """Sum the rows of a panel of steady series."""
    owner = panel.series if by_store else panel.product
    cell = renumbered(owner * (panel.period.max() + 1) + panel.period)
    a_row = np.empty(cell.max() + 1, dtype=np.int64)
    a_row[cell] = np.arange(len(cell))
    units = np.bincount(cell, weights=panel.units)

    # A store's usual units allow for the periods in which it had the product.
    series = renumbered(panel.series)
    sold = np.bincount(series, weights=panel.units)
    usual = sold / np.bincount(series)
    for _ in range(_BALANCING_STEPS):
        busyness = units / np.bincount(cell, weights=usual[series])
        usual = sold / np.bincount(series, weights=busyness[cell])
    exposure = np.bincount(cell, weights=usual[series])

    starts = np.flatnonzero(np.diff(owner[a_row], prepend=-1, append=-1))
    return Cells(
        cell=cell,
        means=summing_matrix(cell, usual[series] / exposure[cell]),
        timeline=Timeline(starts, panel.period[a_row], panel.weeks),
        product=panel.product[a_row],
        units=units,
        log_exposure=np.log(exposure),
    )


def choose_cells(panel: Panel) -> Cells:
    """Sum the stores, unless that would hide most changes of regular prices."""
    cells = make_cells(panel, by_store=False)
    regular = panel.regular
    shared = (cells.means @ regular)[cells.cell]
    if shared @ shared >= _LEAST_SHARED * (regular @ regular):
        return cells
    return make_cells(panel, by_store=True)
