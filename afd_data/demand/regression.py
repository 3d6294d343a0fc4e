"""One linearised step as a regression, and how far its errors exceed what it assumes."""

from dataclasses import dataclass, replace

import numpy as np

from afd_data.core.groupings import summing_matrix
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

    def evidence(self, is_used: np.ndarray | None = None) -> Evidence:
        """Return the normal equations of all rows, or of the marked ones."""
        table = np.column_stack([self.columns, self.target])
        if is_used is not None:
            table *= is_used[:, None]
        products, product = np.unique(self.product, return_inverse=True)
        by_product = np.stack(
            [summing_matrix(product, column) @ table for column in table.T[:2]],
            axis=1,
        )
        common = table[:, 2:-1].T @ table[:, 2:]
        evidence = Evidence(
            products=products,
            information=by_product[:, :, :2],
            crossed=by_product[:, :, 2:-1],
            gram=common[:, :-1],
            slope_side=by_product[:, :, -1],
            common_side=common[:, -1],
        )
        for kind, factor in enumerate(self.design_effects):
            evidence = evidence.discounted(kind, factor)
        return evidence


def design_effect(regression: Linearised, posterior: Posterior, kind: int) -> float:
    """Compare a slope's scores, summed by product and run of periods, with what is expected."""
    column = regression.columns[:, kind]
    residuals = regression.target - regression.fitted(posterior.slopes, posterior.common)
    cluster = np.searchsorted(posterior.fitted, regression.product) * N_BLOCKS + blocks_of(
        regression.period
    )
    scores = np.bincount(cluster, weights=column * residuals)
    information = np.bincount(cluster, weights=column**2)
    variance = posterior.own_covariance[np.arange(len(scores)) // N_BLOCKS, kind, kind]
    # The fitted slope has used up a share of each run's score.
    used = information * variance / regression.design_effects[kind]
    expected = information * (1 - used) @ variance
    return max(1.0, float(scores**2 @ variance / expected)) if expected > 1e-9 else 1.0


def added_by_clustering(regression: Linearised, posterior: Posterior) -> np.ndarray:
    """Return the variance that runs of periods add to the two mean slopes, and to each of `common`.

    Products may share errors that the periods' effects miss. With few runs, t's tails count too.
    """
    n_figures = regression.columns.shape[1]
    information = np.einsum("pii->pi", posterior.evidence.information) + 1e-300
    plain = replace(regression, design_effects=(1.0, 1.0))
    undiscounted = Posterior(posterior.prior, plain.evidence())
    influence = np.empty(regression.columns.shape)
    for figure, picked in enumerate(np.eye(n_figures)):
        on_slopes = picked[:2] * information / information.sum(axis=0)
        influence[:, figure] = regression.fitted(*undiscounted.solve(on_slopes, picked[2:]))

    block = blocks_of(regression.period)
    residuals = regression.target - regression.fitted(posterior.slopes, posterior.common)
    scores = summing_matrix(block, residuals) @ influence
    # Where a few runs hold most of the evidence, the others hardly count as clusters.
    expected = summing_matrix(block, np.ones(len(block))) @ influence**2 + 1e-150
    n_clusters = np.maximum(expected.sum(axis=0) ** 2 / np.sum(expected**2, axis=0), 3)
    clustered = np.sum((scores - scores.mean(axis=0)) ** 2, axis=0) * n_clusters / (n_clusters - 1)
    clustered *= (margin_of_error(1.0, n_clusters - 1) / NORMAL_QUANTILE) ** 2
    # The posterior already allows for the design effects.
    allowed = np.append(regression.design_effects, np.ones(n_figures - 2))
    return np.maximum(clustered - allowed * expected.sum(axis=0), 0)


def blocks_of(period: np.ndarray) -> np.ndarray:
    """Number the runs of periods by which errors are clustered."""
    rank = np.cumsum(np.bincount(period) > 0) - 1
    n_periods = rank[-1] + 1
    return rank[period] * min(N_BLOCKS, n_periods) // n_periods


def row_values(columns: np.ndarray, slopes: np.ndarray, common: np.ndarray) -> np.ndarray:
    """Multiply each row's columns by its own two slopes, and by the common coefficients."""
    return np.einsum("ri,ri->r", columns[:, :2], slopes) + columns[:, 2:] @ common
