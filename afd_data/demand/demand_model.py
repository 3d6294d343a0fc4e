"""Demand around today's regular prices: all that advice, trials and markets need of a fit."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.groupings import group_means
from afd_data.demand.competition import WHOLE_GROUP, Rivals, after_substitution


@dataclass(frozen=True, eq=False)
class DemandModel:
    """Today's prices and units, and how units answer a change of regular prices."""

    source: Source
    period: str
    """What `units` are counted over, such as `week`."""
    verdict: str
    attributes: pd.DataFrame
    """One row a product of the history, indexed by its id."""
    stores: pd.Index
    today: pd.DataFrame
    """One row a series that is still on sale. A product may have none.

    `product` and `store` are positions. `price` is the label's, and `is_sure` is false where that
    is a guess. `cost` is NaN where unknown. `units` are a period's, without deals. `kept` is the
    share of the price that reaches the shop, after tax and everyday discounts. `lowest` and
    `highest` are the regular prices that history has seen.
    """
    group: np.ndarray
    """(products,) products compete only within a group."""
    shows_range: bool
    """False if the data cannot tell what happens when a whole group's prices move together."""
    terms: tuple[str, ...]
    sets: np.ndarray
    """(terms, products) products with the same number are rivals."""
    slopes: np.ndarray
    """(products,) a product's lift is minus its slope times the change in its log price."""
    diversion: np.ndarray
    """(terms,) the share of a lift that is taken from each kind of rival."""
    slope_draws: np.ndarray
    """(draws, products) from the fit's uncertainty."""
    diversion_draws: np.ndarray
    """(draws, terms)"""
    noise: tuple[float, float] = (1.0, 0.0)
    """a and b: a series' units in a period have the variance a μ + b μ²."""
    traffic: float | None = None
    """The standard deviation of the log of a day's sales, if the history is daily."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A worker is sent nothing that it can work out."""
        return DemandModel, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def rivals(self) -> list[Rivals]:
        """For each term, the series that compete in one store."""
        product = self.today["product"].to_numpy()
        store = self.today["store"].to_numpy()
        units = self.today["units"].to_numpy()
        return [Rivals.of(sets[product] * len(self.stores) + store, units) for sets in self.sets]

    @cached_property
    def series_slopes(self) -> np.ndarray:
        """(series,)"""
        return self.slopes[self.today["product"].to_numpy()].astype(float)

    def log_response(self, log_change: np.ndarray) -> np.ndarray:
        """Return the change in each series' log units, for changes of log price (…, series)."""
        return after_substitution(-self.series_slopes * log_change, self.diversion, self.rivals)

    def units_at(self, price: np.ndarray) -> np.ndarray:
        """Return each series' units in a period, at regular prices (…, series)."""
        log_change = np.log(price / self.today["price"].to_numpy())
        return self.today["units"].to_numpy() * np.exp(self.log_response(log_change))

    def elasticities(self) -> np.ndarray:
        """Return each series' elasticity when its price alone changes: (series,)."""
        pairs = zip(self.diversion, self.rivals, strict=True)
        return self.series_slopes * (1 - sum(share * rivals.share for share, rivals in pairs))

    def product_means(self, by_series: np.ndarray) -> np.ndarray:
        """Return each product's mean over its stores, by today's units: (products,)."""
        product, units = self.today["product"].to_numpy(), self.today["units"].to_numpy()
        return group_means(product, by_series, units, len(self.slopes))

    @property
    def substitution(self) -> np.ndarray:
        """(terms,) the units won, in %, when all of a product's rivals become 1% dearer."""
        revenue = self.today["price"] * self.today["units"]
        return self.diversion * np.average(self.series_slopes, weights=revenue)

    def responding(self, slopes: np.ndarray, diversion: np.ndarray) -> "DemandModel":
        """Return the same shop with other shoppers."""
        model = replace(self, slopes=slopes, diversion=diversion)
        vars(model)["rivals"] = self.rivals
        return model

    def at_draw(self, draw: int) -> "DemandModel":
        """Return the model as it is in one draw."""
        draw %= len(self.slope_draws)
        return self.responding(self.slope_draws[draw], self.diversion_draws[draw])

    def scaled(self, response: float) -> "DemandModel":
        """Return the model with shoppers who respond this many times as much."""
        return replace(self, slopes=response * self.slopes, slope_draws=response * self.slope_draws)

    def at_labels(self, label: np.ndarray, untaxed: np.ndarray) -> "DemandModel":
        """Return the model around the prices on today's labels: (series,), NaN where not given.

        Where today's price was guessed from means of what shoppers paid, they go on paying that, so
        the label corrects `kept`, up to the `untaxed` share. Any other gap moves the units.
        """
        today = self.today
        is_given = np.isfinite(label)
        price = np.where(is_given, label, today["price"])
        is_guess = ~today["is_sure"] & (today["kept"] < 0.995 * untaxed)
        corrected = np.minimum(today["kept"] * today["price"] / price, untaxed)
        kept = today["kept"].mask(is_guess, corrected)
        correction = (today["kept"] / kept).to_numpy()
        moved = today.assign(
            price=price,
            units=self.units_at(price / correction),
            kept=kept,
            is_sure=today["is_sure"] | is_given,
            lowest=today["lowest"] * correction,
            highest=today["highest"] * correction,
        )
        return replace(self, today=moved)

    def range_extremes(self) -> tuple["DemandModel", "DemandModel"]:
        """Return the models in which a whole group's rise loses fewest units, and most."""
        is_group = np.array([term == WHOLE_GROUP for term in self.terms], dtype=bool)
        most = np.where(is_group, 0, self.diversion)
        fewest = np.where(is_group, 1 - most.sum(), most)
        return self.responding(self.slopes, fewest), self.responding(self.slopes, most)
