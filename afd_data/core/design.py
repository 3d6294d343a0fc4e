"""Attributes as the sparse matrix U.

U has one column for each level of each attribute. An entry is 1 where the product has that level.
A numeric attribute, or quantity, has a single column, which holds its values. With a curve, it has
the curve's columns. Products whose attributes are all equal form a cell, and share one row.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.curves import Curve

PER_UNIT = "(per unit)"
"""The one level of a numeric attribute."""
BEND = "(bend)"
"""The level of each further column of a curve."""


@dataclass(frozen=True, eq=False)
class Design:
    """U over cells. `U[cell_of]` is the paper's N×d matrix over products."""

    U: sparse.csr_array
    """(cells, levels). Each row stores one entry an attribute, and one for each bend, in order."""
    count: np.ndarray
    """(cells,) products in each cell."""
    cell_of: np.ndarray
    """(products,) each product's cell."""
    levels: pd.DataFrame
    """One row for each column of U: `attribute, level, n_products, numeric`."""
    blocks: dict[str, slice]
    """Attribute → its columns of U."""
    curves: Mapping[str, Curve]
    """The shape of each quantity whose effect is not a straight line."""

    @cached_property
    def quantities(self) -> list[str]:
        """The names of the numeric attributes."""
        numeric = self.levels["numeric"]
        return [name for name, block in self.blocks.items() if numeric.iloc[block.start]]

    def level_blocks(self) -> list[slice]:
        """Return the columns of each attribute that is no quantity."""
        return [block for name, block in self.blocks.items() if name not in self.quantities]

    def incidence(self) -> sparse.csr_array:
        """Return U with a one in place of each quantity."""
        ones = self.U.copy()
        ones.data[:] = 1
        return ones

    def first_entries(self) -> np.ndarray:
        """Return where each attribute starts among the entries that a row of U stores."""
        first_row = self.U.indices[: self.U.indptr[1]]
        return np.searchsorted(first_row, [block.start for block in self.blocks.values()])

    def level_names(self, attribute: str) -> list[str]:
        """Return an attribute's levels, in the order of their columns."""
        return self.levels["level"].iloc[self.blocks[attribute]].tolist()

    def cell_sums(self, values: np.ndarray) -> np.ndarray:
        """Sum one value a product within each cell."""
        return np.bincount(self.cell_of, weights=values, minlength=len(self.count))


def block_size(block: slice) -> int:
    """Return how many columns of U an attribute has."""
    return block.stop - block.start


def is_quantity(column: pd.Series) -> bool:
    """Say whether an attribute holds numbers to price per unit, and not levels."""
    return not isinstance(column.dtype, pd.CategoricalDtype)


def encode(attributes: pd.DataFrame, curves: Mapping[str, Curve] | None = None) -> Design:
    """Encode a catalogue's attributes. Levels and cells are sorted, whatever the row order."""
    curves = {name: curve for name, curve in (curves or {}).items() if name in attributes}
    n_products = len(attributes)
    # For each entry of a product's row: the column of U that it fills, and its value.
    columns = []
    entries = []
    cell_of = np.zeros(n_products, dtype=np.int64)
    level_tables = []
    blocks = {}
    n_levels = 0

    for name, column in attributes.items():
        codes, labels = pd.factorize(column, sort=True)
        # Numbering the cells afresh after each attribute keeps the key from overflowing.
        _, cell_of = np.unique(cell_of * len(labels) + codes, return_inverse=True)
        if is_quantity(column):
            values = quantity_columns(column.to_numpy(dtype=float), curves.get(name))
            labels = [PER_UNIT] + [BEND] * (values.shape[1] - 1)
            columns.append(np.broadcast_to(n_levels + np.arange(len(labels)), values.shape))
            entries.append(values)
            level_tables.append(_level_table(name, labels, n_products, numeric=True))
        else:
            columns.append(n_levels + codes)
            entries.append(np.ones(n_products))
            level_tables.append(_level_table(name, labels, np.bincount(codes), numeric=False))
        blocks[str(name)] = slice(n_levels, n_levels + len(labels))
        n_levels += len(labels)

    _, first_product, count = np.unique(cell_of, return_index=True, return_counts=True)
    cell_columns = np.column_stack([part[first_product] for part in columns])
    cell_entries = np.column_stack([part[first_product] for part in entries])
    n_cells, n_entries = cell_columns.shape
    row_starts = np.arange(n_cells + 1) * n_entries
    U = sparse.csr_array(
        (cell_entries.ravel(), cell_columns.ravel(), row_starts), shape=(n_cells, n_levels)
    )
    levels = pd.concat(level_tables, ignore_index=True)
    return Design(U, count, cell_of, levels, blocks, curves)


def quantity_columns(values: np.ndarray, curve: Curve | None) -> np.ndarray:
    """Return a quantity's columns of U at these values: (values, columns)."""
    if curve is None:
        return values[:, None]
    return curve.columns(values)


def with_groups(design: Design, group: np.ndarray | None) -> Design:
    """Add one last attribute, whose levels are the groups, numbered from zero."""
    if group is None:
        return design
    n_groups = int(group.max()) + 1
    keys, cell_of, count = np.unique(
        design.cell_of * n_groups + group, return_inverse=True, return_counts=True
    )
    in_group = sparse.eye_array(n_groups, format="csr")[keys % n_groups]
    U = sparse.hstack([design.U[keys // n_groups], in_group], format="csr")
    # A longer name than any attribute's cannot be an attribute's.
    name = max(design.blocks, key=len) + " group"
    table = _level_table(name, range(n_groups), np.bincount(group), numeric=False)
    levels = pd.concat([design.levels, table], ignore_index=True)
    blocks = design.blocks | {name: slice(len(design.levels), len(levels))}
    return Design(U, count, cell_of, levels, blocks, design.curves)


def _level_table(
    attribute: object, labels: Iterable[object], n_products: np.ndarray | int, numeric: bool
) -> pd.DataFrame:
    columns = {"attribute": attribute, "level": list(labels), "n_products": n_products}
    return pd.DataFrame(columns).assign(numeric=numeric)
