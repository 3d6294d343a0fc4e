"""Attributes as the sparse matrix U.

U has one column for each level of each attribute. An entry is 1 where the product has that level.
A numeric attribute, or quantity, has a single column, which holds its values. Products whose
attributes are all equal form a cell, and share one row.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

PER_UNIT = "(per unit)"
"""The one level of a numeric attribute."""


@dataclass(frozen=True, eq=False)
class Design:
    """U over cells. `U[cell_of]` is the paper's N×d matrix over products."""

    U: sparse.csr_array
    """(cells, levels). Each row stores one entry an attribute, in the attributes' order."""
    count: np.ndarray
    """(cells,) products in each cell."""
    cell_of: np.ndarray
    """(products,) each product's cell."""
    levels: pd.DataFrame
    """One row for each column of U: `attribute, level, n_products, numeric`."""
    blocks: dict[str, slice]
    """Attribute → its columns of U."""

    @property
    def quantities(self) -> list[str]:
        """The names of the numeric attributes."""
        numeric = self.levels["numeric"]
        return [name for name, block in self.blocks.items() if numeric.iloc[block.start]]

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


def encode(attributes: pd.DataFrame) -> Design:
    """Encode a catalogue's attributes. Levels and cells are sorted, whatever the row order."""
    n_products, n_attributes = attributes.shape
    # For each product and attribute: the column of U that it fills, and the entry there.
    columns = np.empty((n_products, n_attributes), dtype=np.int64)
    entries = np.ones((n_products, n_attributes))
    cell_of = np.zeros(n_products, dtype=np.int64)
    level_tables = []
    blocks = {}
    n_levels = 0

    for position, (name, column) in enumerate(attributes.items()):
        codes, labels = pd.factorize(column, sort=True)
        # Numbering the cells afresh after each attribute keeps the key from overflowing.
        _, cell_of = np.unique(cell_of * len(labels) + codes, return_inverse=True)
        numeric = is_quantity(column)
        if numeric:
            entries[:, position] = column
            codes = np.zeros(n_products, dtype=np.int64)
            labels = [PER_UNIT]
        columns[:, position] = n_levels + codes
        blocks[str(name)] = slice(n_levels, n_levels + len(labels))
        n_levels += len(labels)
        level_table = {
            "attribute": name,
            "level": list(labels),
            "n_products": np.bincount(codes),
            "numeric": numeric,
        }
        level_tables.append(pd.DataFrame(level_table))

    _, first_product, count = np.unique(cell_of, return_index=True, return_counts=True)
    n_cells = len(count)
    row_starts = np.arange(n_cells + 1) * n_attributes
    U = sparse.csr_array(
        (entries[first_product].ravel(), columns[first_product].ravel(), row_starts),
        shape=(n_cells, n_levels),
    )
    levels = pd.concat(level_tables, ignore_index=True)
    return Design(U=U, count=count, cell_of=cell_of, levels=levels, blocks=blocks)
