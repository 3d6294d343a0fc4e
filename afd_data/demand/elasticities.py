"""What a posterior says of elasticities, with intervals and draws.

Every figure is linear in v = (x, a shift of all regular slopes, one of all deal slopes), apart from
the products' own effects, which are independent.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from afd_data.core.statistics import NORMAL_QUANTILE, Estimate, row_products
from afd_data.demand.assortment import Assortment
from afd_data.demand.competition import WHOLE_GROUP
from afd_data.demand.pooling import Posterior
from afd_data.demand.response import DEAL, MOST_DIVERSION, REGULAR, Response, common_blocks, usable

UNINFORMED_MARGIN = 8.0
"""A figure whose interval reaches this far to each side is the prior's, and is not shown."""
_RANGE_DOUBT = 0.15
"""How far a group's diversion may differ for regular prices, since deals show most of it."""


@dataclass(frozen=True, eq=False)
class Figures:
    """Some figures: value + loading × (the error of v) + own × (each product's own error)."""

    value: np.ndarray
    """(figures,)"""
    loading: sparse.csr_array
    """(figures, v)"""
    own: sparse.csr_array
    """(figures, products) for own errors with a variance of one."""

    def combined(self, weights: np.ndarray | sparse.sparray) -> "Figures":
        """Return the figures that (new figures, figures) weights make of these."""
        matrix = sparse.csr_array(weights)
        return Figures(matrix @ self.value, matrix @ self.loading, matrix @ self.own)


class Elasticities:
    """The figures of one posterior.

    `added_variance` is the doubt that the posterior leaves out: for the two mean slopes, and then
    for each common coefficient.
    """

    rest_on_trials = False
    """Whether trials show a response to price, without the history's help."""

    def __init__(
        self,
        assortment: Assortment,
        posterior: Posterior,
        added_variance: np.ndarray,
        range_doubt: float = _RANGE_DOUBT,
    ) -> None:
        self.assortment = assortment
        self.posterior = posterior
        self._added_variance = added_variance
        self._range_doubt = range_doubt
        self._blocks = common_blocks(assortment.history, assortment.layout)
        self.response = Response.of(posterior.slopes, posterior.common, self._blocks)

    @cached_property
    def covariance(self) -> np.ndarray:
        """That of v."""
        added = np.concatenate([np.zeros(self.posterior.n_effects), self._added_variance[2:]])
        if WHOLE_GROUP in self.assortment.layout.terms:
            added[self.posterior.n_effects] += self._range_doubt**2
        return linalg.block_diag(
            self.posterior.covariance + np.diag(added), np.diag(self._added_variance[:2])
        )

    @cached_property
    def own_covariance(self) -> np.ndarray:
        """(products, 2, 2). A product that was not fitted also has its unseen levels' effects."""
        prior = self.posterior.prior
        lacks_level = (prior.level < 0) & (prior.level >= 0).any(axis=0)
        covariance = prior.covariances[-1] + np.tensordot(lacks_level, prior.covariances[:-1], 1)
        covariance[self.posterior.fitted] = self.posterior.own_covariance
        return covariance

    @cached_property
    def is_fitted(self) -> np.ndarray:
        """(products,) whether its own sales inform its slopes."""
        has_moved = self.posterior.evidence.information.any(axis=(1, 2))
        return np.isin(np.arange(self.assortment.n_products), self.posterior.fitted[has_moved])

    @property
    def unconstrained_common(self) -> np.ndarray:
        """The common coefficients, without the prior's limits."""
        return self.posterior.unconstrained[self.posterior.n_effects :]

    def slopes(self, kind: int) -> Figures:
        """Return each product's regular slope, or that for deals."""
        shift = sparse.csr_array(np.eye(2)[np.full(self.assortment.n_products, kind)])
        loading = sparse.hstack([self.posterior.J[kind::2], shift], format="csr")
        own = sparse.diags_array(np.sqrt(self.own_covariance[:, kind, kind]), format="csr")
        return Figures(self.response.slopes[:, kind], loading, own)

    def common(self, name: str) -> Figures:
        """Return one kind of common coefficient, such as `promotions`."""
        positions = self.posterior.n_effects + np.arange(len(self.posterior.common))
        picked = positions[self._blocks[name]]
        loading = sparse.eye_array(len(self.covariance), format="csr")[picked]
        no_own = sparse.csr_array((len(picked), self.assortment.n_products))
        return Figures(self.response.common[self._blocks[name]], loading, no_own)

    def of_products(self, kind: int) -> Figures:
        """Return each product's elasticity, when its price alone changes."""
        figures = self._after_diversion(kind, self.assortment.totals.own_shares)
        cuts = self.assortment.totals.cuts
        if kind == REGULAR or cuts.empty:
            return figures
        # A deal's elasticity is that of the history's usual depth.
        depth, n_rows = cuts["depth"].to_numpy(), cuts["n_rows"].to_numpy()
        arc = self.response.bent(depth) @ n_rows / (depth @ n_rows)
        return figures.combined(arc * sparse.eye_array(len(figures.value)))

    def of_range(self) -> Figures:
        """Return each product's, when all the regular prices of its group change together."""
        return self._after_diversion(REGULAR, np.ones(self.assortment.totals.own_shares.shape))

    def attribute_effects(self, attribute: int) -> Figures:
        """Return what one attribute, given by its position, adds to each regular slope."""
        level = self.posterior.prior.level[:, attribute]
        position = 2 * np.maximum(level, 0) + REGULAR
        loading = sparse.eye_array(len(self.covariance), format="csr")[position]
        # A level that was not seen has no estimate.
        value = np.where(level >= 0, self.posterior.x[position], np.nan)
        return Figures(value, loading, sparse.csr_array((len(level), len(level))))

    def by_revenue(self, figures: Figures, sets: np.ndarray) -> Figures:
        """Average one figure a product within each of the products' `sets`."""
        revenue = self.assortment.totals.revenue
        shares = revenue / np.bincount(sets, weights=revenue)[sets]
        return figures.combined(sparse.csr_array((shares, (sets, np.arange(len(sets))))))

    def mean(self, figures: Figures) -> Estimate | None:
        """Average one figure a product by revenue. None if the sales say nothing of it."""
        mean = self.by_revenue(figures, np.zeros(self.assortment.n_products, dtype=np.int64))
        (margin,) = self.margins(mean)
        return Estimate.around(mean.value[0], margin) if margin < UNINFORMED_MARGIN else None

    def margins(self, figures: Figures) -> np.ndarray:
        """Return half the width of each figure's interval."""
        shared = row_products(figures.loading, self.covariance, figures.loading)
        return NORMAL_QUANTILE * np.sqrt(np.maximum(shared + figures.own.power(2).sum(axis=1), 0))

    def draws(self, n_draws: int, seed: int = 0) -> list[Response]:
        """Draw from the posterior, in mirrored pairs, kept within the prior's limits."""
        rng = np.random.default_rng(seed)
        n_pairs, n_products = n_draws // 2, self.assortment.n_products
        root = linalg.cholesky(self.covariance + 1e-12 * np.eye(len(self.covariance)), lower=True)
        v = rng.standard_normal((n_pairs, len(root))) @ root.T
        own_root = np.linalg.cholesky(self.own_covariance)
        slopes = (own_root @ rng.standard_normal((n_products, 2, n_pairs))).transpose(2, 0, 1)
        slopes = slopes + np.array([self.slopes(kind).loading @ v.T for kind in (REGULAR, DEAL)]).T
        common = v[:, self.posterior.n_effects : len(self.posterior.x)]
        return [
            self._within_bounds(sign * slopes[pair], sign * common[pair])
            for pair in range(n_pairs)
            for sign in (1, -1)
        ]

    def deal_draws(self, n_draws: int) -> list[Response]:
        """Draw usable responses, without the doubt that only regular prices have."""
        figures = Elasticities(self.assortment, self.posterior, self._added_variance, range_doubt=0)
        return [usable(draw) for draw in figures.draws(n_draws)]

    def _within_bounds(self, slope_errors: np.ndarray, common_errors: np.ndarray) -> Response:
        slopes = self.response.slopes + slope_errors
        drawn = Response.of(slopes, self.response.common + common_errors, self._blocks)
        diversion = np.maximum(drawn.diversion, 0)
        diversion *= MOST_DIVERSION / max(MOST_DIVERSION, diversion.sum())
        # The sales fix a product's elasticity far better than its two factors.
        shares = self.assortment.totals.own_shares
        factor = np.maximum(1 - shares @ drawn.diversion, 0.01) / (1 - shares @ diversion)
        return replace(
            drawn,
            slopes=slopes * factor[:, None],
            diversion=diversion,
            curvature=np.maximum(drawn.curvature, 0),
        )

    def _after_diversion(self, kind: int, shares: np.ndarray) -> Figures:
        """Return slope × (1 - shares × diversion), for (products, terms) shares."""
        slopes = self.slopes(kind)
        diversion = self.common("diversion")
        kept = slopes.combined(sparse.diags_array(1 - shares @ diversion.value))
        lost = diversion.combined(slopes.value[:, None] * shares)
        return replace(kept, loading=kept.loading - lost.loading)
