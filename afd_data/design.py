"""Attributes as the sparse matrix U, with one row a cell of products that have equal attributes."""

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
    """One row a column of U: `attribute, level, n_products, numeric`."""
    blocks: dict[str, slice]
    """Attribute → its columns of U."""

    def cell_sums(self, values: np.ndarray) -> np.ndarray:
        """Sum one value a product within each cell."""
        return np.bincount(self.cell_of, weights=values, minlength=len(self.count))


def encode(attributes: pd.DataFrame) -> Design:
    """Encode a catalogue's attributes. Levels and cells are sorted, whatever the row order."""
    n, k = attributes.shape
    columns, values = np.empty((n, k), dtype=np.int64), np.ones((n, k))
    cell_of = np.zeros(n, dtype=np.int64)
    tables, blocks, d = [], {}, 0
    for a, (name, column) in enumerate(attributes.items()):
        numeric = not isinstance(column.dtype, pd.CategoricalDtype)
        codes, labels = pd.factorize(column, sort=True)
        cell_of = np.unique(cell_of * len(labels) + codes, return_inverse=True)[1]
        if numeric:
            values[:, a], codes, labels = column, np.zeros(n, dtype=np.int64), [PER_UNIT]
        columns[:, a] = d + codes
        table = {"level": list(labels), "n_products": np.bincount(codes), "numeric": numeric}
        tables.append(pd.DataFrame({"attribute": name, **table}))
        blocks[str(name)] = slice(d, d + len(labels))
        d += len(labels)
    _, first, count = np.unique(cell_of, return_index=True, return_counts=True)
    indptr = np.arange(len(first) + 1) * k
    U = sparse.csr_array(
        (values[first].ravel(), columns[first].ravel(), indptr), shape=(len(first), d)
    )
    return Design(U, count, cell_of, pd.concat(tables, ignore_index=True), blocks)
