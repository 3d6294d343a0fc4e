"""How well the demand fit knows its slopes.

The fit's own posterior already allows for each product's rows being dependent. What all products
share, such as the mean slope, the δ's and ρ, is also measured with errors that are clustered by
blocks of periods. Where those are larger, the difference is added.

Every reported figure is linear in a vector v = (x, a shift of all slopes), apart from the products'
own effects, which are independent.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from afd_data.core.groupings import summing_matrix
from afd_data.core.statistics import NORMAL_QUANTILE, Estimate, row_products
from afd_data.demand.pooled_fit import PooledFit, fitted_within, mean_weights


@dataclass(frozen=True, eq=False)
class Figures:
    """Some figures: value + loading × (error of v) + own × (each product's own error)."""

    value: np.ndarray
    """(figures,)"""
    loading: sparse.csr_array
    """(figures, v)"""
    own: sparse.csr_array
    """(figures, products)"""

    def combined(self, weights: np.ndarray | sparse.sparray) -> "Figures":
        """Return the figures that (new figures, figures) weights make of these."""
        matrix = sparse.csr_array(weights)
        return Figures(matrix @ self.value, matrix @ self.loading, matrix @ self.own)

    def __add__(self, other: "Figures") -> "Figures":
        return Figures(self.value + other.value, self.loading + other.loading, self.own + other.own)


class Uncertainty:
    """The errors of one fit."""

    def __init__(self, fit: PooledFit) -> None:
        self._fit = fit
        equations = fit.step.equations
        n_products, n_unknowns = equations.J.shape
        n_common = fit.step.common.shape[1]
        self._covariance = linalg.block_diag(equations.covariance, 0)
        shared = slice(n_unknowns - n_common, None)
        self._covariance[shared, shared] += _added_by_clustering(fit)

        # A product that was not fitted also has the unknown effects of its unseen levels.
        unseen = fit.design.lacks_level @ fit.state.spreads.attributes
        self._own_variance = equations.own_variance + unseen * (fit.step.moments.information == 0)

        response = fit.state.response
        shift = sparse.csr_array(np.ones((n_products, 1)))
        loading = sparse.hstack([equations.J, shift], format="csr")
        self.slopes = Figures(response.slopes, loading, sparse.eye_array(n_products, format="csr"))
        common = Figures(
            np.concatenate([response.substitution, response.lifts, [response.rho]]),
            sparse.eye_array(n_unknowns + 1, format="csr")[shared][:n_common],
            sparse.csr_array((n_common, n_products)),
        )
        n_terms = len(response.substitution)
        self.substitution = common.combined(np.eye(n_common)[:n_terms])
        self.lifts = common.combined(np.eye(n_common)[n_terms:-1])
        self.rho = common.combined(np.eye(n_common)[-1:])

    def regular_slopes(self) -> Figures:
        """Return ρ e."""
        typical = np.full(len(self.slopes.value), self._fit.state.typical_slope)
        return self._times_rho(self.slopes, typical)

    def regular_substitution(self) -> Figures:
        """Return ρ δ."""
        return self._times_rho(self.substitution, self.substitution.value)

    def attribute_effects(self, attribute: int) -> Figures:
        """Return what one attribute, given by its position, adds to each product's ρ e."""
        design = self._fit.design
        rho = self.rho.value[0]
        columns = np.flatnonzero(design.attribute_of == attribute)
        picked = sparse.eye_array(len(self._covariance), format="csr")[columns]
        levels = Figures(
            self._fit.step.equations.x[columns],
            picked,
            sparse.csr_array((len(columns), len(self._own_variance))),
        )
        effects = levels.combined(rho * design.V[:, columns])
        # A level that was not seen has no estimate.
        value = np.where(design.V[:, columns].sum(axis=1) > 0, effects.value, np.nan)
        return replace(effects, value=value)

    def margins(self, figures: Figures) -> np.ndarray:
        """Return half the width of each figure's interval."""
        shared = row_products(figures.loading, self._covariance, figures.loading)
        variance = shared + figures.own.power(2) @ self._own_variance
        return NORMAL_QUANTILE * np.sqrt(np.maximum(variance, 0))

    def estimates(self, figures: Figures) -> list[Estimate]:
        """Return each figure with its interval."""
        pairs = zip(figures.value, self.margins(figures), strict=True)
        return [Estimate.around(value, margin) for value, margin in pairs]

    def draw(self, figures: list[Figures], n_draws: int, seed: int) -> list[np.ndarray]:
        """Draw from the posterior: (draws, figures) for each of `figures`, in mirrored pairs."""
        rng = np.random.default_rng(seed)
        eigenvalues, eigenvectors = linalg.eigh(self._covariance)
        normals = rng.standard_normal((len(eigenvalues), n_draws // 2))
        # Eigenvectors differ in sign between builds of LAPACK, but the symmetric root is unique.
        scaled = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
        shared = scaled @ (eigenvectors.T @ normals)
        own = rng.standard_normal((len(self._own_variance), n_draws // 2))
        own *= np.sqrt(self._own_variance)[:, None]
        draws = []
        for figure in figures:
            errors = (figure.loading @ shared + figure.own @ own).T
            draws.append(figure.value + np.concatenate([errors, -errors]))
        return draws

    def _times_rho(self, figures: Figures, derivative: np.ndarray) -> Figures:
        """Multiply by ρ, linearised as the fit is. Data may fix a product, but no factor."""
        rho = self.rho.value[0]
        through_rho = self.rho.combined(derivative[:, None]).loading
        return Figures(rho * figures.value, rho * figures.loading + through_rho, rho * figures.own)


def _added_by_clustering(fit: PooledFit) -> np.ndarray:
    """Return what clustering adds to the covariance of the common coefficients and mean slope."""
    rows = fit.rows
    step = fit.step
    equations = step.equations
    n_products = len(equations.slopes)
    n_others = len(equations.others)
    n_common = step.common.shape[1]
    on_slopes = np.zeros((n_common + 1, n_products))
    on_slopes[-1] = mean_weights(step.moments.information)
    on_others = np.zeros((n_common + 1, n_others))
    on_others[:-1, -n_common:] = np.eye(n_common)

    # How far each row's log units move each of these figures.
    influence = np.empty((len(rows.units), n_common + 1))
    for column, sides in enumerate(zip(on_slopes, on_others, strict=True)):
        slopes, x = equations.solve(*sides)
        others = x[equations.n_effects :]
        influence[:, column] = fitted_within(
            rows, step.effects, step.price, step.common, slopes, others
        )
    expected = influence.T * step.weight @ influence

    n_blocks = int(rows.block.max()) + 1
    scores = summing_matrix(rows.block, step.weight * step.residuals) @ influence
    scores -= scores.mean(axis=0)
    clustered = scores.T @ scores * n_blocks / max(1, n_blocks - 1)
    return _excess(clustered, expected)


def _excess(clustered: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the part of `clustered - expected` in the directions where it is positive."""
    scale = np.sqrt(expected.diagonal()) + 1e-150
    scales = np.outer(scale, scale)
    reference = expected / scales + 1e-8 * np.eye(len(scale))
    ratios, directions = linalg.eigh(clustered / scales, reference)
    basis = reference @ directions
    return (basis * np.maximum(ratios - 1, 0)) @ basis.T * scales
