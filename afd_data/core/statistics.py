"""Intervals, and the linear algebra that the price fit and the demand fit share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special

CONFIDENCE = 0.95
NORMAL_QUANTILE = float(special.ndtri((1 + CONFIDENCE) / 2))
_CHUNK_ENTRIES = 4_000_000


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval."""

    value: float
    ci_low: float
    ci_high: float

    @classmethod
    def around(cls, value: float, margin: float) -> "Estimate":
        return cls(float(value), float(value - margin), float(value + margin))

    def as_percent(self) -> str:
        """Write a share, such as a gain."""
        return f"{self.value:+.2%} ({self.ci_low:+.2%} to {self.ci_high:+.2%})"

    def __str__(self) -> str:
        return f"{self.value:.3g} ({self.ci_low:.3g} to {self.ci_high:.3g})"


def margin_of_error(std_error: np.ndarray | float, degrees_of_freedom: np.ndarray) -> np.ndarray:
    """Return half the width of the confidence interval."""
    return std_error * special.stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2)


def invert(matrix: np.ndarray) -> np.ndarray:
    """Invert a positive definite matrix, which is overwritten."""
    factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    triangle, _ = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)
    inverse = triangle.T + triangle
    np.fill_diagonal(inverse, triangle.diagonal())
    return np.ascontiguousarray(inverse)


def row_products(left: sparse.csr_array, middle: np.ndarray, right: sparse.csr_array) -> np.ndarray:
    """Return the diagonal of left × middle × rightᵀ, a few rows at a time."""
    parts = [
        right[rows].multiply(left[rows] @ middle).sum(axis=1)
        for rows in chunks(left.shape[0], len(middle))
    ]
    return np.concatenate([np.empty(0), *parts])


def chunks(n_columns: int, height: int) -> Iterator[slice]:
    """Cut the columns of a dense product into runs that are small enough to hold."""
    width = max(1, _CHUNK_ENTRIES // height)
    for start in range(0, n_columns, width):
        yield slice(start, start + width)
