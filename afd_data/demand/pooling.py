"""Slopes that add up by attribute: their prior, the evidence of sales, and the posterior.

    a product's two slopes = the means + one effect for each attribute + its own effect

Each effect is a pair: for the regular price, and for deals. It has a part that both share and a
part for each alone, with variances that the data choose. So deals speak for regular prices only as
far as the two are seen to agree.

The products' own effects are absorbed. What is left is dense: x = (the levels' effects, the means,
the common coefficients). With A a product's information, B its cross-products with the common
columns, b its right side and Σ the covariance of its own effect:

    S = (A + Σ⁻¹)⁻¹,    slopes = S b + J x,    J = [(I - S A) V, -S B]

So the slopes' posterior covariance is S + J C Jᵀ, where C is that of x.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.groupings import grouping_of
from afd_data.core.statistics import invert

VAGUE = 10.0
"""The prior standard deviation of a mean slope, about zero. It only keeps the algebra finite."""
_ROUNDING = 1e-7
_MOST_LEVELS = 400
TYPICAL_SPREAD = 0.25
"""Each variance has one made-up observation of this size, which keeps it away from zero."""
_PARTS = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
"""What each variance component moves: both slopes, the regular one, the one for deals."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What some sales say about the coefficients, as normal equations. Evidence adds up."""

    products: np.ndarray
    """The positions of the products that were fitted, in order."""
    information: np.ndarray
    """(products, 2, 2) A"""
    crossed: np.ndarray
    """(products, 2, common) B"""
    gram: np.ndarray
    """(common, common)"""
    slope_side: np.ndarray
    """(products, 2) b"""
    common_side: np.ndarray
    """(common,)"""

    @classmethod
    def joined(cls, parts: Sequence["Evidence"], products: Sequence[np.ndarray]) -> "Evidence":
        """Join the evidence on different products. `products` has each part's, in the whole."""
        fitted = np.concatenate([own[x.products] for own, x in zip(products, parts, strict=True)])
        order = np.argsort(fitted)
        return cls(
            products=fitted[order],
            information=np.concatenate([part.information for part in parts])[order],
            crossed=np.concatenate([part.crossed for part in parts])[order],
            gram=np.sum([part.gram for part in parts], axis=0),
            slope_side=np.concatenate([part.slope_side for part in parts])[order],
            common_side=np.sum([part.common_side for part in parts], axis=0),
        )

    @property
    def side(self) -> np.ndarray:
        """The right side as one vector: each fitted product's pair, and then the common part."""
        return np.append(self.slope_side, self.common_side)

    def times(self, slopes: np.ndarray, common: np.ndarray) -> np.ndarray:
        """Return the left side at (fitted, 2) slopes and the common coefficients, as `side` is."""
        by_product = np.einsum("pij,pj->pi", self.information, slopes) + self.crossed @ common
        return np.append(by_product, np.tensordot(slopes, self.crossed, 2) + self.gram @ common)

    def __add__(self, other: "Evidence") -> "Evidence":
        names = [field.name for field in fields(self)[1:]]
        return Evidence(self.products, *(getattr(self, x) + getattr(other, x) for x in names))

    def discounted(self, kind: int, design_effect: float) -> "Evidence":
        """Return the evidence if each slope of this kind has that many times its variance."""
        on_slopes, on_common = self.information[:, kind], self.crossed[:, kind]
        side = self.slope_side[:, kind]
        lost = (1 - 1 / design_effect) / np.maximum(on_slopes[:, [kind]], 1e-200)
        return Evidence(
            products=self.products,
            information=self.information - np.einsum("pi,pj->pij", lost * on_slopes, on_slopes),
            crossed=self.crossed - np.einsum("pi,pk->pik", lost * on_slopes, on_common),
            gram=self.gram - (lost * on_common).T @ on_common,
            slope_side=self.slope_side - lost * on_slopes * side[:, None],
            common_side=self.common_side - side @ (lost * on_common),
        )


@dataclass(frozen=True, eq=False)
class Prior:
    """How slopes differ between products, and how large the common coefficients may be."""

    level: np.ndarray
    """(products, attributes) the number of each level that has an effect, or else -1."""
    components: np.ndarray
    """(attributes + 1, 3) the variances of each attribute's effects, and last of products' own."""
    common_mean: np.ndarray
    common_spread: np.ndarray
    """(common,) standard deviations."""
    limits: np.ndarray
    """(limits, common) times the common coefficients may not exceed `bounds`."""
    bounds: np.ndarray

    @property
    def covariances(self) -> np.ndarray:
        """(attributes + 1, 2, 2)"""
        return np.einsum("fp,pi,pj->fij", self.components, _PARTS, _PARTS)

    @cached_property
    def attribute_of(self) -> np.ndarray:
        """(levels,) the position of each level's attribute. Levels are numbered in that order."""
        ends = np.maximum.accumulate(self.level.max(axis=0))
        return np.searchsorted(ends, np.arange(self.level.max(initial=-1) + 1))

    def sums(self, x: np.ndarray) -> np.ndarray:
        """Return each product's means plus its levels' effects: (products, 2)."""
        n_levels = len(self.attribute_of)
        pairs = x[: 2 * n_levels + 2].reshape(-1, 2)
        effects = np.vstack([pairs[:-1], np.zeros(2)])
        return pairs[-1] + sum(
            (effects[level] for level in self.level.T), np.zeros((len(self.level), 2))
        )

    def design(self, products: np.ndarray | slice = slice(None)) -> sparse.csr_array:
        """Return V: (2 × products, 2 × (levels + 1)), which sums effects and means into slopes."""
        n_levels = len(self.attribute_of)
        level = np.column_stack([self.level, np.full(len(self.level), n_levels)])[products]
        product, attribute = np.nonzero(level >= 0)
        ones = sparse.csr_array((np.ones(len(product)), (product, level[product, attribute])))
        return sparse.kron(ones, sparse.eye_array(2), format="csr")


def level_numbers(attributes: pd.DataFrame, is_fitted: np.ndarray) -> np.ndarray:
    """Number the largest levels that tell two or more fitted products from the rest."""
    level = np.zeros(attributes.shape, dtype=np.int64)
    n_levels = 0
    for position, (_, column) in enumerate(attributes.items()):
        level[:, position] = n_levels + grouping_of(column)
        n_levels = level[:, position].max() + 1
    n_fitted = np.bincount(level[is_fitted].ravel(), minlength=n_levels)
    telling = np.flatnonzero((n_fitted >= 2) & (n_fitted < is_fitted.sum()))
    kept = np.sort(telling[np.argsort(-n_fitted[telling], kind="stable")][:_MOST_LEVELS])
    number = np.full(n_levels, -1)
    number[kept] = np.arange(len(kept))
    return number[level]


class Posterior:
    """The normal equations under a prior, solved."""

    def __init__(self, prior: Prior, evidence: Evidence) -> None:
        self.prior = prior
        self.evidence = evidence
        self.fitted = evidence.products
        self.V = prior.design(self.fitted)
        self.n_effects = self.V.shape[1]
        self._precisions = np.linalg.inv(prior.covariances)
        self.own_covariance = _inverse(evidence.information + self._precisions[-1])
        """(fitted, 2, 2) S"""
        A = _block_diagonal(evidence.information)
        S = _block_diagonal(self.own_covariance)
        B = sparse.csr_array(evidence.crossed.reshape(A.shape[0], -1))
        kept = self.V - S @ (A @ self.V)
        self._J = sparse.hstack([kept, -S @ B], format="csr")

        means = np.eye(2)[None] / VAGUE**2
        effects = _block_diagonal(np.concatenate([self._precisions[prior.attribute_of], means]))
        effects = (effects + kept.T @ (A @ self.V)).toarray()
        crossed = (kept.T @ B).toarray()
        common = evidence.gram + np.diag(prior.common_spread**-2.0) - (B.T @ S @ B).toarray()
        self.covariance = invert(np.block([[effects, crossed], [crossed.T, common]]))
        """C"""
        pull = prior.common_mean / prior.common_spread**2
        self.unconstrained = self._solve(evidence.slope_side, evidence.common_side + pull)
        """x, without the prior's limits."""
        self.x = self._within_bounds(self.unconstrained)
        self.slopes = self._slopes(evidence.slope_side, self.x)
        """(products, 2)"""
        self.own_effects = self.slopes[self.fitted] - prior.sums(self.x)[self.fitted]
        """(fitted, 2) what the attributes leave of each slope."""

    @cached_property
    def J(self) -> sparse.csr_array:
        """(2 × products, x). A product that was not fitted has its levels' effects alone."""
        V = self.prior.design()
        J = sparse.hstack([V, sparse.csr_array((V.shape[0], len(self.common)))], format="csr")
        rows = (2 * self.fitted[:, None] + [0, 1]).ravel()
        return J + sparse.eye_array(V.shape[0], format="csc")[:, rows] @ (self._J - J[rows])

    @property
    def common(self) -> np.ndarray:
        return self.x[self.n_effects :]

    def solve(
        self, slope_side: np.ndarray, common_side: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the slopes and the common coefficients, for another right side."""
        x = self._solve(slope_side, common_side)
        return self._slopes(slope_side, x), x[self.n_effects :]

    def better_prior(self) -> Prior:
        """Take MacKay's step towards the variances that maximise the marginal likelihood."""
        attribute_of = self.prior.attribute_of
        pairs = np.arange(2 * len(attribute_of)).reshape(-1, 2)
        covariances = self.covariance[pairs[:, :, None], pairs[:, None, :]]
        families = [
            (self.x[pairs[is_of]], covariances[is_of].sum(axis=0))
            for is_of in attribute_of == np.arange(self.prior.level.shape[1])[:, None]
        ]
        products = np.flatnonzero(self.evidence.information.any(axis=(1, 2)))
        families.append((self.own_effects[products], self._total_own_covariance(products)))

        components = []
        for (effects, covariance), precision, variances in zip(
            families, self._precisions, self.prior.components, strict=True
        ):
            known = len(effects) * precision - precision @ covariance @ precision
            n_effective = variances * np.einsum("pi,ij,pj->p", _PARTS, known, _PARTS)
            squares = np.sum((effects @ precision @ _PARTS.T * variances) ** 2, axis=0)
            components.append((squares + TYPICAL_SPREAD**2) / (np.maximum(n_effective, 0) + 1))
        return replace(self.prior, components=np.array(components))

    def _total_own_covariance(self, products: np.ndarray) -> np.ndarray:
        """Sum the posterior covariances of these products' own effects."""
        padding = sparse.csr_array((len(products), len(self.common)))
        through_x = [
            self._J[rows] - sparse.hstack([self.V[rows], padding], format="csr")
            for rows in (2 * products, 2 * products + 1)
        ]
        shared = [[(a.T @ b).multiply(self.covariance).sum() for b in through_x] for a in through_x]
        return self.own_covariance[products].sum(axis=0) + shared

    def _solve(self, slope_side: np.ndarray, common_side: np.ndarray) -> np.ndarray:
        right_side = self._J.T @ slope_side.ravel()
        right_side[self.n_effects :] += common_side
        return self.covariance @ right_side

    def _slopes(self, slope_side: np.ndarray, x: np.ndarray) -> np.ndarray:
        own = np.einsum("pij,pj->pi", self.own_covariance, slope_side)
        slopes = self.prior.sums(x)
        slopes[self.fitted] = own + (self._J @ x).reshape(-1, 2)
        return slopes

    def _within_bounds(self, x: np.ndarray) -> np.ndarray:
        common = np.arange(self.n_effects, len(x))
        bounded = within_limits(x, self.covariance, common, self.prior.limits, self.prior.bounds)
        bounded[common] *= np.abs(bounded[common]) > _ROUNDING
        return bounded


def within_limits(
    x: np.ndarray, covariance: np.ndarray, held: np.ndarray, limits: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """Return the likeliest x with limits × x[held] <= bounds, mending the worst breach first."""
    active: list[int] = []
    bounded = x.copy()
    while (breach := limits @ bounded[held] - bounds).max() > _ROUNDING:
        active.append(int(breach.argmax()))
        pull = covariance[:, held] @ limits[active].T
        excess = limits[active] @ x[held] - bounds[active]
        bounded = x - pull @ np.linalg.lstsq(limits[active] @ pull[held], excess)[0]
        if len(active) == len(bounds):
            break
    return bounded


def _inverse(pairs: np.ndarray) -> np.ndarray:
    """Invert (n, 2, 2) symmetric matrices, much faster than LAPACK does."""
    determinant = pairs[:, 0, 0] * pairs[:, 1, 1] - pairs[:, 0, 1] ** 2
    return pairs[:, ::-1, ::-1] * [[1, -1], [-1, 1]] / determinant[:, None, None]


def _block_diagonal(blocks: np.ndarray) -> sparse.csr_array:
    matrix = sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
    matrix.eliminate_zeros()
    return matrix
