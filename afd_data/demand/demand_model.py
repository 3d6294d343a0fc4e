"""Measured demand around today's regular prices: all that advice and markets need of a fit.

If each series' log regular price moves by x, its log units move by

    -slope_i x + Σ_a substitution_a (x̄_a - x)

where x̄_a is the mean of x, by `weight`, over the series of the same store whose product is in the
same set of term a. Slopes and substitution are those of the regular price, so ρ is already in them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.groupings import renumbered
from afd_data.core.history import History
from afd_data.demand.measurement import LEAST_ELASTICITY, Measurement
from afd_data.demand.panel import gap_to_rivals
from afd_data.demand.today import today_table

N_DRAWS = 100
_SEED = 0
_TREND_DAYS = 28


@dataclass(frozen=True, eq=False)
class DemandModel:
    """Today's prices and units, and how units answer a change of regular prices."""

    source: Source
    period: str
    """What `units` are counted over: `day`, `week` or `month`."""
    verdict: str
    attributes: pd.DataFrame
    """One row a product of the history, indexed by its id."""
    stores: pd.Index
    today: pd.DataFrame
    """`product, store, price, cost, units, weight`, for each series that sold lately. `product` and
    `store` are positions, and `cost` is NaN where unknown. A product may have no series."""
    group: np.ndarray
    """(products,) products compete only within a group."""
    shows_range: bool
    """False if the data cannot tell what happens when a whole group's prices move together."""
    terms: tuple[str, ...]
    sets: np.ndarray
    """(terms, products) products with the same number are rivals."""
    slopes: np.ndarray
    """(products,) such that every product's elasticity is above zero."""
    substitution: np.ndarray
    """(terms,) zero or more."""
    slope_draws: np.ndarray
    """(draws, products) from the fit's uncertainty, and bounded alike."""
    substitution_draws: np.ndarray
    """(draws, terms)"""
    noise: tuple[float, float] = (1.0, 0.0)
    """a and b: a series' units in a period have the variance a μ + b μ²."""
    traffic: float | None = None
    """The standard deviation of the log of a day's sales, if the history is daily."""

    @cached_property
    def rivals(self) -> list[np.ndarray]:
        """For each term, (series,) numbers that rivals in one store share."""
        product = self.today["product"].to_numpy()
        store = self.today["store"].to_numpy()
        return [renumbered(sets[product] * len(self.stores) + store) for sets in self.sets]

    def log_response(self, log_change: np.ndarray) -> np.ndarray:
        """Return the change in each series' log units, for changes of log price (…, series)."""
        response = -self.slopes[self.today["product"].to_numpy()] * log_change
        weight = self.today["weight"].to_numpy()
        for substitution, rivals in zip(self.substitution, self.rivals, strict=True):
            if substitution:
                response += substitution * gap_to_rivals(log_change, rivals, weight)
        return response

    def rivals_shares(self) -> np.ndarray:
        """Return the share of each set's weight that the other series have: (series, terms)."""
        weight = self.today["weight"].to_numpy()
        shares = np.empty((len(weight), len(self.terms)))
        for term, rivals in enumerate(self.rivals):
            shares[:, term] = 1 - weight / np.bincount(rivals, weights=weight)[rivals]
        return shares

    def elasticities(self) -> np.ndarray:
        """Return each series' own elasticity, with substitution: (series,)."""
        slopes = self.slopes[self.today["product"].to_numpy()]
        return slopes + self.rivals_shares() @ self.substitution

    def at_draw(self, draw: int) -> "DemandModel":
        """Return the model as it is in one draw."""
        draw %= len(self.slope_draws)
        model = replace(
            self, slopes=self.slope_draws[draw], substitution=self.substitution_draws[draw]
        )
        vars(model)["rivals"] = self.rivals
        return model

    def scaled(self, response: float) -> "DemandModel":
        """Return the model with shoppers who respond this many times as much."""
        return replace(
            self,
            slopes=response * self.slopes,
            substitution=response * self.substitution,
            slope_draws=response * self.slope_draws,
            substitution_draws=response * self.substitution_draws,
        )


def demand_model(measurement: Measurement, verdict: str, shows_range: bool) -> DemandModel:
    """Take today's prices and units, the regular response, and draws of it."""
    panel = measurement.panel
    history = panel.history
    errors = measurement.uncertainty
    slopes = errors.regular_slopes()
    substitution = errors.regular_substitution()
    slope_draws, substitution_draws = errors.draw([slopes, substitution], N_DRAWS, _SEED)
    delta = np.maximum(substitution.value, 0)
    delta_draws = np.maximum(substitution_draws, 0)
    # What δ gains by its bound comes off the slopes, since the data fix their sum far better.
    slope_draws -= (delta_draws - substitution_draws) @ measurement.rivals_share.T
    sets = np.array(list(panel.terms.values()), dtype=np.int64)
    model = DemandModel(
        source=history.source,
        period=history.period,
        verdict=verdict,
        attributes=history.attributes,
        stores=history.table["store"].cat.categories,
        today=today_table(panel, measurement.response(), measurement.revenue),
        group=panel.group,
        shows_range=shows_range,
        terms=tuple(panel.terms),
        sets=sets.reshape(len(panel.terms), panel.n_products),
        slopes=measurement.held_above_zero(slopes.value, delta),
        substitution=delta,
        slope_draws=measurement.held_above_zero(slope_draws, delta_draws).astype(np.float32),
        substitution_draws=delta_draws,
        noise=(measurement.held.state.noise.a, measurement.held.state.noise.b),
        traffic=_traffic(history),
    )
    return _positive_today(model)


def _traffic(history: History) -> float | None:
    """Return the log spread of a day's sales around the four weeks about it, which hold growth."""
    if history.period != "day":
        return None
    sales = history.table.groupby("period")["sales"].sum()
    log_sales = np.log(sales[sales > 0])
    trend = log_sales.rolling(_TREND_DAYS, center=True, min_periods=1).mean()
    return float((log_sales - trend).std(ddof=0))


def _positive_today(model: DemandModel) -> DemandModel:
    """Keep each series' elasticity above zero among today's rivals, who may now be fewer."""
    least_shares = np.ones((len(model.slopes), len(model.terms)))
    np.minimum.at(least_shares, model.today["product"].to_numpy(), model.rivals_shares())
    floor = LEAST_ELASTICITY - least_shares @ model.substitution
    floors = LEAST_ELASTICITY - model.substitution_draws @ least_shares.T
    draws = np.maximum(model.slope_draws, floors).astype(np.float32)
    return replace(model, slopes=np.maximum(model.slopes, floor), slope_draws=draws)
