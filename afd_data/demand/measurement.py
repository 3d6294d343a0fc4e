"""The demand model fitted on some periods, and the elasticities that follow from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from afd_data.demand.competition import WHOLE_GROUP
from afd_data.demand.panel import Panel, rows_to_fit, series_revenue, steady_series
from afd_data.demand.pooled_fit import (
    PooledFit,
    Response,
    fit_pooled,
    without_complements,
    without_hidden_terms,
)
from afd_data.demand.slope_prior import slope_design
from afd_data.demand.uncertainty import Figures, Uncertainty

LEAST_ELASTICITY = 0.05
"""The model that is used keeps every product's elasticity at this or above."""
_LEAST_RHO = 0.05
_LEAST_ROWS = 20


@dataclass(frozen=True, eq=False)
class Measurement:
    """Two fits of the same rows: one with any δ, and one that holds δ at zero or above."""

    panel: Panel
    is_steady: np.ndarray
    """(series,) whether it informs the slopes."""
    revenue: np.ndarray
    """(series,)"""
    free: PooledFit
    held: PooledFit

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The errors of the fit that holds δ."""
        return Uncertainty(self.held)

    @cached_property
    def free_uncertainty(self) -> Uncertainty:
        """The errors of the fit with any δ."""
        return self.uncertainty if self.free is self.held else Uncertainty(self.free)

    @cached_property
    def series_product(self) -> np.ndarray:
        """(series,) its product."""
        return self.panel.product[self.panel.first_rows]

    @cached_property
    def product_revenue(self) -> np.ndarray:
        """(products,)"""
        n_products = self.panel.n_products
        return np.bincount(self.series_product, weights=self.revenue, minlength=n_products) + 1e-300

    @cached_property
    def rivals_share(self) -> np.ndarray:
        """(products, terms) 1 - w: the share of each set's revenue that other products have."""
        panel = self.panel
        store = panel.store[panel.first_rows]
        shares = np.zeros((panel.n_products, len(panel.terms)))
        for column, sets in enumerate(panel.terms.values()):
            rivals = sets[self.series_product] * (store.max() + 1) + store
            own_share = self.revenue / np.bincount(rivals, weights=self.revenue)[rivals]
            weighted = self.revenue * (1 - own_share)
            totals = np.bincount(self.series_product, weights=weighted, minlength=panel.n_products)
            shares[:, column] = totals / self.product_revenue
        return shares

    @property
    def shows_range(self) -> bool:
        """Whether the data tell a change in a whole group's prices from the period's effect."""
        is_free = dict(zip(self.panel.terms, self.free.is_free, strict=True))
        return self.panel.shows_range and bool(is_free.get(WHOLE_GROUP, True))

    def deal_elasticities(self) -> Figures:
        """Return e + Σ δ (1 - w) for each product, not held above zero."""
        errors = self.uncertainty
        return errors.slopes + errors.substitution.combined(self.rivals_share)

    def regular_elasticities(self) -> Figures:
        """Return ρ times that."""
        errors = self.uncertainty
        return errors.regular_slopes() + errors.regular_substitution().combined(self.rivals_share)

    def revenue_weighted(self, figures: Figures, sets: np.ndarray | None = None) -> Figures:
        """Average one figure a product, over all products or within each of their `sets`."""
        if sets is None:
            sets = np.zeros(self.panel.n_products, dtype=np.int64)
        revenue = self.product_revenue
        shares = revenue / np.bincount(sets, weights=revenue)[sets]
        return figures.combined(sparse.csr_array((shares, (sets, np.arange(len(sets))))))

    def held_above_zero(self, slopes: np.ndarray, substitution: np.ndarray) -> np.ndarray:
        """Raise slopes (…, products) until each elasticity is positive, given δ (…, terms)."""
        return np.maximum(slopes, LEAST_ELASTICITY - substitution @ self.rivals_share.T)

    def response(self) -> Response:
        """Return the response that is backtested."""
        response = self.held.state.response
        slopes = self.held_above_zero(response.slopes, response.substitution)
        return replace(response, slopes=slopes, rho=max(response.rho, _LEAST_RHO))


def measure(panel: Panel, periods: np.ndarray) -> Measurement | None:
    """Fit the marked periods. None if too few series sold steadily in them."""
    is_steady = steady_series(panel, periods)
    revenue = series_revenue(panel, periods)
    rows = rows_to_fit(panel, is_steady, periods, revenue)
    if len(rows.units) < _LEAST_ROWS:
        return None
    is_fitted = np.bincount(rows.product, minlength=panel.n_products) > 0
    design = slope_design(panel.history.attributes, is_fitted)
    free = fit_pooled(rows, design, is_free=np.ones(len(panel.terms), dtype=bool))
    free = without_hidden_terms(free)
    return Measurement(panel, is_steady, revenue, free, without_complements(free))
