"""The part of a market that no regime changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from afd_data.learning.market.kernel import PackedCells


@dataclass(frozen=True, eq=False)
class Cells:
    """Groups of products with equal attributes. They share a price, so sums run over cells."""

    U: sparse.csr_array
    """(cells, levels)"""
    count: np.ndarray
    """(cells,) the products in each."""
    w: np.ndarray
    """(cells,) the weights in substitution, α_ij = κ w_i w_j."""
    noise_variance: np.ndarray
    """(cells,) of the units sold in a round."""
    costs: np.ndarray | float = 0.0
    """(cells,) of one unit, as the objective counts them: zero for revenue."""
    popularity: np.ndarray | float = 1.0
    """(cells,) a factor on the baseline demand."""

    @cached_property
    def Ut(self) -> sparse.csr_array:
        return self.U.T.tocsr()

    @cached_property
    def U_squared(self) -> sparse.csr_array:
        return self.U.power(2)

    @cached_property
    def packed(self) -> PackedCells:
        """These cells as the kernel takes them."""
        columns = self._padded(self.U.indices, np.uint32)
        return PackedCells(
            columns=columns,
            entries=(0,) * columns.shape[1],
            w=np.array(self.w, dtype=float),
            n_products=np.array(self.count, dtype=float),
            noise_variance=np.array(self.noise_variance, dtype=float),
            costs=np.full(len(self.count), self.costs, dtype=float),
        )

    @cached_property
    def packed_values(self) -> np.ndarray | None:
        """U's entries, in the places of `packed.columns`; None if all are 1."""
        values = self._padded(self.U.data, float)
        return None if (values == 1).all() else values

    def self_similarity(self, V: np.ndarray) -> np.ndarray:
        """Return s_ii = u_iᵀ V u_i, where V is a matrix or its diagonal."""
        if V.ndim == 1:
            return self.U_squared @ V
        return self.U.multiply(self.U @ V).sum(axis=1)

    def _padded(self, by_entry: np.ndarray, dtype: type) -> np.ndarray:
        """Lay out one number a stored entry of U by rows, filling short rows with zeros."""
        row_lengths = np.diff(self.U.indptr)
        is_stored = np.arange(row_lengths.max()) < row_lengths[:, None]
        padded: np.ndarray = np.zeros(is_stored.shape, dtype)
        padded[is_stored] = by_entry
        return padded
