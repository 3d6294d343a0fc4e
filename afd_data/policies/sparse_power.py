"""G⁻¹ and G^-½ for a large, sparse G ⪰ 0, applied to many vectors without being formed.

For λ between G's least and largest positive eigenvalues, λ^-½ ≈ Σ_k w_k / (λ + s_k). So both powers
come from sparse solves with G + s_k I = L D Lᵀ.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import ellipj, ellipk

from afd_data.core.compiling import compiled
from afd_data.core.lanes import SINGLE_WIDTH, aligned_empty, aligned_zeros, each, get, put

_ERROR = 1e-4
"""The relative error allowed in λ^-½."""
_NEGLIGIBLE = 1e-7
"""Beside L's diagonal of ones, single precision cannot hold a smaller entry."""


class _Factors(NamedTuple):
    """L below its diagonal, by rows and by columns, and the diagonal of w D⁻¹."""

    by_row: tuple[np.ndarray, np.ndarray, np.ndarray]
    by_column: tuple[np.ndarray, np.ndarray, np.ndarray]
    scale: np.ndarray


class SparsePower:
    """Multiplies by G^-power in single precision, where `power` is ½ or 1.

    `eigenvalues` are G's positive ones, in rising order. The power is zero on G's null space.
    """

    def __init__(self, gram: np.ndarray, eigenvalues: np.ndarray, power: float) -> None:
        least = eigenvalues[0]
        largest = eigenvalues[-1]
        G = sparse.csc_array(gram)
        identity = sparse.eye_array(len(gram), format="csc")
        self._places = _factored(G + least * identity, "MMD_AT_PLUS_A").perm_c.astype(np.uint32)
        order = np.argsort(self._places)
        G = G[order][:, order]

        # A nudge lets a singular G be factored. This one is as far above rounding as below `least`.
        nudge = np.sqrt(np.finfo(float).eps * largest * least)
        nudged = _factors(G + nudge * identity, weight=1)
        # Each null direction leaves a pivot that is only the nudge, times its squared length.
        is_null = np.zeros(len(gram), bool)
        is_null[np.argsort(nudged.scale)[len(eigenvalues) :]] = True
        self._less_null_part = nudged._replace(scale=np.float32(-nudge) * nudged.scale * is_null)

        self._strays_into_null_space = power == 1
        if power == 1:
            self._terms = [nudged._replace(scale=nudged.scale * ~is_null)]
        else:
            shifts, weights = inverse_root_terms(least, largest)
            self._terms = [
                _factors(G + shift * identity, weight)
                for shift, weight in zip(shifts, weights, strict=True)
            ]

    @property
    def n_entries(self) -> int:
        """The entries of all the factors, to which a product's time is proportional."""
        return sum(len(term.by_row[1]) + len(term.scale) for term in self._terms)

    def of_unit_rows(self, rows: np.ndarray) -> np.ndarray:
        """Take each row's part outside the null space, at a length of 1, times the power."""
        products = np.empty(rows.shape, np.float32)
        for first in range(0, len(rows), SINGLE_WIDTH):
            group = slice(first, first + SINGLE_WIDTH)
            columns = _as_columns(rows[group], self._places)
            _add_solution(*self._less_null_part, columns, columns)
            total = aligned_zeros(len(columns), SINGLE_WIDTH, np.float32)
            for term in self._terms:
                _add_solution(*term, columns, total)
            if self._strays_into_null_space:
                _add_solution(*self._less_null_part, total, total)
            lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))
            _as_rows(total, lengths, self._places, products[group])
        return products


def inverse_root_terms(least: float, largest: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the shifts s_k and weights w_k, by Zolotarev's rule.

    It is the midpoint rule for λ^-½ = (2/π) ∫ dt / (λ + t²), with t = √least sn(u) / cn(u).
    """
    n_terms = math.ceil(np.log(4 / _ERROR) * np.log(16 * largest / least) / (2 * np.pi**2))
    modulus = 1 - least / largest
    step = ellipk(modulus) / n_terms
    sn, cn, dn, _ = ellipj((np.arange(n_terms) + 0.5) * step, modulus)
    shifts = least * (sn / cn) ** 2
    weights = 2 / np.pi * np.sqrt(least) * step * dn / cn**2
    return shifts, weights


def _factored(matrix: sparse.csc_array, ordering: str) -> sparse.linalg.SuperLU:
    return splu(matrix.tocsc(), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})


def _factors(matrix: sparse.csc_array, weight: float) -> _Factors:
    lu = _factored(matrix, "NATURAL")
    L = sparse.tril(lu.L, k=-1).astype(np.float32)
    L.data[np.abs(L.data) < _NEGLIGIBLE] = 0
    L.eliminate_zeros()
    scale = weight / lu.U.diagonal()
    return _Factors(_arrays(L.tocsr()), _arrays(L.tocsc()), scale.astype(np.float32))


def _arrays(L: sparse.csr_array | sparse.csc_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Unsigned indices spare the compiled loops a test for negative ones.
    return L.indptr.astype(np.uint32), L.indices.astype(np.uint32), L.data


@compiled
def _as_columns(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Transpose, and move each level to its place in the factors."""
    columns = aligned_zeros(len(places), SINGLE_WIDTH, np.float32)
    for level in range(len(places)):
        place = places[level]
        for lane in range(len(rows)):
            columns[place, lane] = rows[lane, level]
    return columns


@compiled
def _as_rows(
    columns: np.ndarray, lengths: np.ndarray, places: np.ndarray, rows: np.ndarray
) -> None:
    """Undo `_as_columns` into `rows`, and divide each by its length."""
    for lane in range(len(rows)):
        length = lengths[lane]
        for level in range(len(places)):
            rows[lane, level] = columns[places[level], lane] / length


@compiled
def _add_solution(
    by_row: tuple, by_column: tuple, scale: np.ndarray, columns: np.ndarray, total: np.ndarray
) -> None:
    """Add w (L D Lᵀ)⁻¹ `columns` to `total`. Both are (levels, SINGLE_WIDTH)."""
    x = aligned_empty(len(columns), SINGLE_WIDTH, np.float32)
    starts, indices, entries = by_row
    for j in range(len(x)):
        value = get(columns, j)
        for entry in range(starts[j], starts[j + 1]):
            value -= each(entries[entry]) * get(x, indices[entry])
        put(x, j, value)

    starts, indices, entries = by_column
    for j in range(len(x) - 1, -1, -1):
        value = each(scale[j]) * get(x, j)
        for entry in range(starts[j], starts[j + 1]):
            value -= each(entries[entry]) * get(x, indices[entry])
        put(x, j, value)
        put(total, j, get(total, j) + value)
