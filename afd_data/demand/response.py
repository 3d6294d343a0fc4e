"""How log units answer prices and promotions.

    lift      = promotions + boosts - regular slope × f(regular) - deal slope × f(deal)
    log units = baseline + lift - Σ_a diversion_a × the joint lift of the rivals in term a
                - Σ_k dip_k × the lift of the deal k weeks ago - blip slope × blip

Here f(x) = (exp(curvature × x) - 1) / curvature, which is x for small changes of price.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from afd_data.core.history import History
from afd_data.demand.competition import after_substitution
from afd_data.demand.layout import Layout
from afd_data.demand.panel import Panel, dip_lags
from afd_data.demand.pooling import TYPICAL_SPREAD, VAGUE, Prior, level_numbers

REGULAR, DEAL = 0, 1
"""The columns of a product's two slopes."""
LEAST_ELASTICITY = 0.05
"""The model that is used keeps every product's slope at this or above."""
MOST_DIVERSION = 0.97
SHARE_SPREAD = 0.4
"""The prior standard deviation of a diversion, a dip or the curvature."""
_TYPICAL_CURVATURE = 0.5
"""Halfway between the two usual shapes of demand, log-log and semi-log. It is never below zero."""
_LARGEST_LIFT = 8.0


@dataclass(frozen=True, eq=False)
class Response:
    """The model's coefficients."""

    slopes: np.ndarray
    """(products, 2) for the regular price, and for deals."""
    diversion: np.ndarray
    """(terms,) the share of a lift that is taken from each kind of rival."""
    promotions: np.ndarray
    """(promotions,)"""
    boosts: np.ndarray
    """(promotions,) what each adds to the slope of a deal that it comes with."""
    curvature: np.ndarray
    """(1,) 0 if an elasticity is the same at every price, and 1 if it grows in step with it."""
    dips: np.ndarray
    """(lags,) each a share of the deal's own lift."""
    blip: np.ndarray
    """(1,)"""

    @classmethod
    def of(cls, slopes: np.ndarray, common: np.ndarray, blocks: dict[str, slice]) -> "Response":
        """Name the parts of the coefficients that all products have in common."""
        return cls(slopes, **{name: common[block] for name, block in blocks.items()})

    @property
    def common(self) -> np.ndarray:
        """The coefficients that all products have in common, in the order of `common_blocks`."""
        return np.concatenate([getattr(self, field.name) for field in fields(self)[1:]])

    def of_products(self, products: np.ndarray) -> "Response":
        """Return the response of a part, which numbers these products from zero."""
        return replace(self, slopes=self.slopes[products])

    def lift(self, panel: Panel) -> np.ndarray:
        """Return what each row's own price and promotions would add to its log units."""
        lift = panel.promotions.dot(self.promotions) + panel.promoted_depth.dot(self.boosts)
        lift -= self.slopes[:, REGULAR].take(panel.product) * self.bent(panel.regular)
        lift -= self.slopes[:, DEAL].take(panel.product) * self.bent(panel.deal)
        return lift.clip(-_LARGEST_LIFT, _LARGEST_LIFT, out=lift)

    def log_change(self, panel: Panel) -> np.ndarray:
        """Return each row's log units, less its baseline."""
        change = after_substitution(self.lift(panel), self.diversion, panel.rivals)
        change += self.slopes[:, DEAL].take(panel.product) * panel.past_deals.dot(self.dips)
        return change - self.blip * panel.blip

    def bent(self, log_price: np.ndarray) -> np.ndarray:
        """Return f of log prices."""
        curvature = self.curvature[0] or 1e-9
        return np.expm1(curvature * log_price) / curvature

    def derivatives(self, panel: Panel) -> np.ndarray:
        """Return those of `log_change` for each row: for the two slopes, and then for `common`.

        A slope's column is for a change in all products' slopes together.
        """
        lift = self.lift(panel)
        growth = np.exp(lift)
        by_curvature = (replace(self, curvature=self.curvature + 1e-4).lift(panel) - lift) / 1e-4
        by_slopes = [-self.bent(panel.regular), -self.bent(panel.deal)]
        own = np.column_stack([*by_slopes, panel.promotions, panel.promoted_depth, by_curvature])
        grown = own * growth[:, None]
        joint_lifts = []
        for share, rivals in zip(self.diversion, panel.rivals, strict=True):
            joint_lifts.append(rivals.joint_lift(lift))
            if share:
                own -= rivals.mean(grown) * (share * np.exp(-joint_lifts[-1]))[:, None]
        own[:, DEAL] += panel.past_deals @ self.dips
        dips = self.slopes[panel.product, DEAL, None] * panel.past_deals
        diversion = [-joint_lift for joint_lift in joint_lifts]
        return np.column_stack([own[:, :2], *diversion, own[:, 2:], dips, -panel.blip])


def usable(response: Response) -> Response:
    """Return the response with no slope that would make a dearer product sell more."""
    return replace(response, slopes=np.maximum(response.slopes, LEAST_ELASTICITY))


def common_blocks(history: History, layout: Layout) -> dict[str, slice]:
    """Say where each kind of common coefficient stands."""
    sizes = {
        "diversion": len(layout.terms),
        "promotions": len(history.promotion_names),
        "boosts": len(history.promotion_names),
        "curvature": 1,
        "dips": dip_lags(history)[0],
        "blip": 1,
    }
    stops = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(stop - sizes[name], stop) for name, stop in zip(sizes, stops, strict=True)}


def first_prior(panel: Panel, is_fitted: np.ndarray) -> Prior:
    """Return what is assumed of the coefficients, before the sales say how far slopes differ."""
    blocks = common_blocks(panel.history, panel.layout)
    identity = np.eye(blocks["blip"].stop)
    promotion_size = np.abs(panel.promotions).max(axis=0, initial=1e-6)
    spread = np.full(len(identity), SHARE_SPREAD)
    spread[blocks["promotions"]] = VAGUE / promotion_size
    spread[blocks["boosts"]] = 1 / promotion_size
    spread[blocks["blip"]] = VAGUE
    diversion, curvature = identity[blocks["diversion"]], identity[blocks["curvature"]]
    return Prior(
        level=level_numbers(panel.history.attributes, is_fitted),
        components=np.full((panel.history.attributes.shape[1] + 1, 3), TYPICAL_SPREAD**2),
        common_mean=_TYPICAL_CURVATURE * curvature[0],
        common_spread=spread,
        limits=np.vstack([-diversion, -curvature, diversion.sum(axis=0)]),
        bounds=np.append(np.zeros(len(diversion) + 1), MOST_DIVERSION),
    )
