"""The normal equations of one step of the demand fit, with a slope for each product.

The series effects are absorbed first. The products' own effects u then have a diagonal block, and
are absorbed too. What is left is dense: x = (the levels' effects, the mean slope, the period
effects, the common coefficients). With A each product's information about its slope, B its
cross-products with the periods and the common columns, and τ² the variance of u:

    s = 1 / (A + 1 / τ²),    k = 1 - A s,    e = s b + J x,    J = [k V, -s B]

So the posterior covariance of the slopes e is Diag(s) + J S⁻¹ Jᵀ, where S is the Schur complement.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from afd_data.core.statistics import invert, row_products
from afd_data.demand.slope_prior import SlopeDesign

MEAN_SPREAD = 10.0
"""The prior standard deviation of the mean slope, about zero. It only keeps the algebra finite."""
_TYPICAL_SPREAD = 0.25
"""Each variance has one made-up observation of this size, which keeps it away from zero."""


@dataclass(frozen=True, eq=False)
class Moments:
    """The weighted cross-products, within series. `others` are the periods and common columns."""

    information: np.ndarray
    """(products,) A"""
    crossed: sparse.csr_array
    """(products, others) B"""
    gram: np.ndarray
    """(others, others), with their prior precisions on the diagonal."""
    slope_side: np.ndarray
    """(products,) b"""
    other_side: np.ndarray
    """(others,)"""


@dataclass(frozen=True, eq=False)
class Spreads:
    """The variances of the effects on the slope."""

    own: float
    attributes: np.ndarray
    """(attributes,)"""

    @classmethod
    def first_guess(cls, n_attributes: int) -> "Spreads":
        return cls(_TYPICAL_SPREAD**2, np.full(n_attributes, _TYPICAL_SPREAD**2))


class SlopeEquations:
    """The equations at given variances, solved."""

    def __init__(self, design: SlopeDesign, moments: Moments, spreads: Spreads) -> None:
        self._design = design
        self._moments = moments
        self._spreads = spreads
        V = design.V
        A = moments.information
        B = moments.crossed
        self.n_effects = V.shape[1]
        self.own_variance = 1 / (A + 1 / spreads.own)
        kept = 1 - A * self.own_variance
        kV = sparse.diags_array(kept) @ V
        sB = sparse.diags_array(self.own_variance) @ B
        self.J = sparse.hstack([kV, -sB], format="csr")

        self.precision = 1 / np.append(spreads.attributes[design.attribute_of], MEAN_SPREAD**2)
        effects = (kV.T @ (sparse.diags_array(A) @ V)).toarray() + np.diag(self.precision)
        crossed = (kV.T @ B).toarray()
        others = moments.gram - (B.T @ sB).toarray()
        self.covariance = invert(np.block([[effects, crossed], [crossed.T, others]]))
        self.slopes, self.x = self.solve(moments.slope_side, moments.other_side)
        self.others = self.x[self.n_effects :]

    def solve(
        self, slope_side: np.ndarray, other_side: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return e and x, for a right side on the slopes and on the others."""
        right_side = self.J.T @ slope_side
        right_side[self.n_effects :] += other_side
        x = self.covariance @ right_side
        return self.own_variance * slope_side + self.J @ x, x

    def own_effects(self, slopes: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return u: what the attributes leave of each slope."""
        return slopes - self._design.V @ x[: self.n_effects]

    def better_spreads(self) -> Spreads:
        """Take a step towards the variances that maximise the marginal likelihood."""
        attribute_of = self._design.attribute_of
        n_attributes = len(self._spreads.attributes)
        levels = slice(0, len(attribute_of))
        share_known = 1 - self.precision[levels] * self.covariance.diagonal()[levels]
        n_effective = np.bincount(attribute_of, weights=share_known, minlength=n_attributes)
        squares = np.bincount(attribute_of, weights=self.x[levels] ** 2, minlength=n_attributes)

        fitted = np.flatnonzero(self._moments.information > 0)
        padding = sparse.csr_array((len(fitted), self.J.shape[1] - self.n_effects))
        through_x = self.J[fitted] - sparse.hstack([self._design.V[fitted], padding], format="csr")
        variance = self.own_variance[fitted] + row_products(through_x, self.covariance, through_x)
        own_effective = np.sum(1 - variance / self._spreads.own)
        own_squares = np.sum(self.own_effects(self.slopes, self.x) ** 2)
        return Spreads(
            own=float((own_squares + _TYPICAL_SPREAD**2) / (own_effective + 1)),
            attributes=(squares + _TYPICAL_SPREAD**2) / (n_effective + 1),
        )
