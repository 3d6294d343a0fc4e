"""One linearised step as a regression, and how far its errors exceed what it assumes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from afd_data.core.groupings import renumbered, summing_matrix
from afd_data.core.statistics import NORMAL_QUANTILE, margin_of_error
from afd_data.demand.pooling import Evidence, Posterior

N_BLOCKS = 13
"""Errors are clustered by this many runs of periods."""


@dataclass(frozen=True, eq=False)
class Linearised:
    """A regression whose rows are independent, with a variance of one."""

    product: np.ndarray
    """(rows,)"""
    period: np.ndarray
    columns: np.ndarray
    """(rows, 2 + common)"""
    target: np.ndarray
    """(rows,)"""
    design_effects: tuple[float, ...]

    def fitted(self, slopes: np.ndarray, common: np.ndarray) -> np.ndarray:
        return row_values(self.columns, slopes[self.product], common)

    @cached_property
    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        return np.flatnonzero(np.bincount(self.product)), renumbered(self.product)

    def plain_evidence(self, is_used: np.ndarray | slice = slice(None)) -> Evidence:
        """Return the normal equations of all rows, or of the marked ones."""
        table = np.column_stack([self.columns[is_used], self.target[is_used]])
        products, product = self._products
        sums = [summing_matrix(product[is_used], column, len(products)) for column in table.T[:2]]
        by_product = np.stack([of_kind @ table for of_kind in sums], axis=1)
        common = table[:, 2:-1].T @ table[:, 2:]
        return Evidence(
            products=products,
            information=by_product[:, :, :2],
            crossed=by_product[:, :, 2:-1],
            gram=common[:, :-1],
            slope_side=by_product[:, :, -1],
            common_side=common[:, -1],
        )

    def evidence(self, is_used: np.ndarray | slice = slice(None)) -> Evidence:
        """Return the same, allowing for the design effects."""
        evidence = self.plain_evidence(is_used)
        for kind, factor in enumerate(self.design_effects):
            evidence = evidence.discounted(kind, factor)
        return evidence


def design_effect(regression: Linearised, posterior: Posterior, kind: int) -> float:
    """Compare a slope's scores, summed by product and run of periods, with what is expected."""
    column = regression.columns[:, kind]
    residuals = regression.target - regression.fitted(posterior.slopes, posterior.common)
    block = blocks_of(regression.period, np.flatnonzero(np.bincount(regression.period)))
    cluster = renumbered(regression.product) * N_BLOCKS + block
    scores = np.bincount(cluster, weights=column * residuals)
    information = np.bincount(cluster, weights=column**2)
    variance = posterior.own_covariance[np.arange(len(scores)) // N_BLOCKS, kind, kind]
    # The fitted slope has used up a share of each run's score.
    used = information * variance / regression.design_effects[kind]
    expected = information * (1 - used) @ variance
    return max(1.0, float(scores**2 @ variance / expected)) if expected > 1e-9 else 1.0


def added_by_clustering(
    by_block: Sequence[Evidence], posterior: Posterior, design_effects: np.ndarray
) -> np.ndarray:
    """Return the variance that runs of periods add to the two mean slopes, and to each of `common`.

    Products may share errors that the periods' effects miss. With few runs, t's tails count too.
    """
    blocks = [
        block for block in by_block if block.gram.any() or block.information.any()
    ] or by_block
    n_figures = 2 + len(posterior.common)
    information = np.einsum("pii->pi", posterior.evidence.information) + 1e-300
    undiscounted = Posterior(posterior.prior, sum(blocks[1:], blocks[0]))
    fitted = posterior.slopes[posterior.fitted]
    gradients = np.array([block.side - block.times(fitted, posterior.common) for block in blocks])
    scores = np.empty((len(blocks), n_figures))
    expected = np.empty((len(blocks), n_figures))
    for figure, picked in enumerate(np.eye(n_figures)):
        on_slopes = picked[:2] * information / information.sum(axis=0)
        slopes, common = undiscounted.solve(on_slopes, picked[2:])
        slopes = slopes[posterior.fitted]
        influence = np.append(slopes, common)
        scores[:, figure] = gradients @ influence
        expected[:, figure] = [block.times(slopes, common) @ influence for block in blocks]

    # Where a few runs hold most of the evidence, the others hardly count as clusters.
    expected = np.maximum(expected, 0) + 1e-150
    n_clusters = np.maximum(expected.sum(axis=0) ** 2 / np.sum(expected**2, axis=0), 3)
    clustered = np.sum((scores - scores.mean(axis=0)) ** 2, axis=0) * n_clusters / (n_clusters - 1)
    clustered *= (margin_of_error(1.0, n_clusters - 1) / NORMAL_QUANTILE) ** 2
    # The posterior already allows for the design effects.
    allowed = np.append(design_effects, np.ones(n_figures - 2))
    return np.maximum(clustered - allowed * expected.sum(axis=0), 0)


def blocks_of(period: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Number the runs of `periods` by which errors are clustered, and give each row its run."""
    block = np.zeros(periods[-1] + 1, dtype=np.int64)
    block[periods] = np.arange(len(periods)) * min(N_BLOCKS, len(periods)) // len(periods)
    return block[period]


def row_values(columns: np.ndarray, slopes: np.ndarray, common: np.ndarray) -> np.ndarray:
    """Multiply each row's columns by its own two slopes, and by the common coefficients."""
    return np.einsum("ri,ri->r", columns[:, :2], slopes) + columns[:, 2:] @ common
