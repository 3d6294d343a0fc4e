"""A history as the arrays that the demand model needs.

Each row's log price is the sum of its series' mean, `regular`, `deal` and `blip`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from afd_data.core.groupings import group_means, renumbered, summing_matrix
from afd_data.core.history import History
from afd_data.demand.competition import Rivals
from afd_data.demand.layout import Layout
from afd_data.demand.regular_prices import PriceReading, series_of, weeks_in

STEADY_SHARE = 0.75
"""A series informs the slopes if it sold in this share of its periods."""
DIP_WEEKS = 3
"""For how long after a deal sales may dip."""
_LEAST_SALES = 4
_LAUNCH_WEEKS = 6
_LEAST_PRODUCTS = 3
_PRICES = ("regular", "deal", "blip", "promotions")
_ROWS = ("product", "store", "series", "period", "units", *_PRICES)


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows of a history, sorted by product, store and period."""

    history: History
    layout: Layout
    product: np.ndarray
    """(rows,) a position in the history, as are `store` and `period`."""
    store: np.ndarray
    series: np.ndarray
    period: np.ndarray
    units: np.ndarray
    regular: np.ndarray
    """The log regular price, less its series' mean by units."""
    deal: np.ndarray
    """The log of a deal's price over the regular one."""
    blip: np.ndarray
    """What is left of the log price that was paid: coupons, multibuys and passing errors."""
    promotions: np.ndarray
    """(rows, promotions)"""
    usual_promotions: np.ndarray
    """(products, promotions) their means in the deals of the product's part."""
    size: np.ndarray
    """(series,) its units in a period without a deal, by which it counts as a rival."""

    @property
    def n_products(self) -> int:
        return len(self.layout.group)

    @property
    def weeks(self) -> float:
        """The length of a period."""
        return weeks_in(self.history.period)

    @cached_property
    def is_steady(self) -> np.ndarray:
        """(series,) whether it sold in most of its periods. Zeros hide the others' prices."""
        n_periods = np.bincount(self.series, minlength=len(self.size))
        n_sold = n_periods - np.bincount(self.series[self.units <= 0], minlength=len(self.size))
        return (n_sold >= STEADY_SHARE * n_periods) & (n_sold >= _LEAST_SALES)

    @cached_property
    def has_period_effects(self) -> bool:
        """With few steady products, an effect for each period would leave too little to compare."""
        last = self.last_rows
        steady = self.product[last][self.is_steady[self.series[last]]]
        return len(np.unique(steady)) >= _LEAST_PRODUCTS

    @cached_property
    def is_fitted(self) -> np.ndarray:
        """(rows,) of steady series, except just after a launch, when sales build up too sharply."""
        counts = np.diff(self.last_rows, prepend=-1)
        first = self.last_rows + 1 - counts
        is_launched = self.period[first] > self.layout.periods[0] + 1
        n_early = is_launched * np.minimum(_LAUNCH_WEEKS / self.weeks, counts // 3)
        is_early = np.arange(len(self.series)) < np.repeat(first + n_early, counts)
        return self.is_steady[self.series] & ~is_early

    @cached_property
    def rivals(self) -> list[Rivals]:
        """For each term, the rows that compete in one store and period."""
        n_periods = self.period.max() + 1
        n_places = (self.store.max() + 1) * n_periods
        place = self.store * n_periods + self.period
        weight = self.size[self.series]
        return [
            Rivals.of(sets[self.product] * n_places + place, weight)
            for sets in self.layout.terms.values()
        ]

    @cached_property
    def last_rows(self) -> np.ndarray:
        """(series,) where each series ends."""
        return np.append(np.flatnonzero(self.series[1:] != self.series[:-1]), len(self.series) - 1)

    @cached_property
    def cell(self) -> np.ndarray:
        """(rows,) numbers each product's periods, in order."""
        return renumbered(self.product * (self.period.max() + 1) + self.period)

    @cached_property
    def promoted_depth(self) -> np.ndarray:
        """(rows, promotions) a deal's depth, times how much more than usual it is promoted."""
        return -self.deal[:, None] * (
            self.promotions - self.usual_promotions.take(self.product, axis=0)
        )

    @cached_property
    def past_deals(self) -> np.ndarray:
        """(rows, lags) the series' mean `deal` in each earlier week, or in the last month."""
        past = np.zeros((len(self.deal), dip_lags(self.history)[0]))
        for lag, _, later, depth in self.after_deals():
            past[later, lag] += depth
        return past

    def after_deals(self) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """Yield for each delay its lag, deals' rows, the rows so much later, and what they add."""
        n_lags, span = dip_lags(self.history)
        key = self.series * (self.period.max() + 1 + span * n_lags) + self.period
        deals = np.flatnonzero(self.deal != 0)
        start, depth = key[deals], self.deal[deals] / span
        following = deals + 1
        for delay in range(span * n_lags):
            is_there = key.take(following, mode="clip") == start + delay + 1
            yield delay // span, deals[is_there], following[is_there], depth[is_there]
            following += is_there

    def take(self, rows: np.ndarray) -> "Panel":
        """Return the panel of these rows alone. Series keep their numbers and sizes."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return replace(self, **{name: getattr(self, name).take(rows, axis=0) for name in _ROWS})

    def knowing(self, **properties: Any) -> "Panel":
        """Set cached properties of a new panel, where another panel knows them better or sooner."""
        vars(self).update(properties)
        return self

    def among_rivals(self, is_wanted: np.ndarray) -> "Panel":
        """Return these rows. Other rivals still count at their usual units, as do past deals."""
        if is_wanted.all():
            return self
        rows = np.flatnonzero(is_wanted)
        return self.take(rows).knowing(
            rivals=[rivals.take(rows) for rivals in self.rivals],
            past_deals=self.past_deals.take(rows, axis=0),
        )

    def fitted_part(self) -> "Panel":
        """Return the rows that are fitted."""
        return self.among_rivals(self.is_fitted)

    def since(self, period: int) -> "Panel":
        """Return the rows from this period on, with the dips of earlier deals."""
        rows = np.flatnonzero(self.period >= period)
        return self.take(rows).knowing(
            past_deals=self.past_deals.take(rows, axis=0),
            has_period_effects=self.has_period_effects,
        )

    def at_prices(self, prices: PriceReading) -> "Panel":
        """Return the same rows and rivals, with another reading of their prices."""
        return replace(self, **_price_terms(self, prices)).knowing(
            rivals=self.rivals, is_fitted=self.is_fitted, is_steady=self.is_steady
        )

    def summed(self, cell: np.ndarray, means: sparse.csc_array) -> "Panel":
        """Return a row for each `cell`, with its rows' total units and their `means`."""
        if means.shape[0] == len(cell):
            return self
        a_row = np.empty(means.shape[0], dtype=np.int64)
        a_row[cell] = np.arange(len(cell))
        averaged = {name: means @ getattr(self, name) for name in _PRICES}
        cells = replace(self.take(a_row), units=np.bincount(cell, self.units), **averaged)
        n_periods = cells.period.max() + 1
        rivals = [
            Rivals(renumbered(sets[cells.product] * n_periods + cells.period), means @ rivals.share)
            for sets, rivals in zip(self.layout.terms.values(), self.rivals, strict=True)
        ]
        return cells.knowing(
            past_deals=means @ self.past_deals,
            promoted_depth=means @ self.promoted_depth,
            has_period_effects=self.has_period_effects,
            rivals=rivals,
        )


def dip_lags(history: History) -> tuple[int, int]:
    """Return how many lags a dip has, and how many periods each spans."""
    weeks = weeks_in(history.period)
    span = max(1, round(1 / weeks))
    return min(DIP_WEEKS, int(1.5 * DIP_WEEKS / (span * weeks))), span


def make_panel(history: History, layout: Layout, prices: PriceReading) -> Panel:
    """Return a history's rows, with their prices split by this reading."""
    rows = history.rows
    series = series_of(history)
    units = rows.read("units").astype(float, copy=False)
    # A deal's row counts for little, and a thin series' first and last rows always sold.
    counts = np.where(prices.deal < 0, 0.01, 1.0)
    size = np.bincount(series, weights=counts * units) / (np.bincount(series, weights=counts) + 1)
    unsplit = Panel(
        history=history,
        layout=layout,
        product=np.repeat(np.arange(len(rows.counts)), rows.counts),
        store=rows.read("store").astype(np.int64),
        series=series,
        period=rows.read("period").astype(np.int64),
        units=units,
        promotions=np.ascontiguousarray(history.promotions.to_numpy(dtype=float)),
        size=np.maximum(size, 1e-12 * size.max()),
        **dict.fromkeys(["regular", "deal", "blip", "usual_promotions"], np.empty(0)),
    )
    return replace(unsplit, **_price_terms(unsplit, prices))


def _price_terms(panel: Panel, prices: PriceReading) -> dict[str, Any]:
    log_regular = np.log(prices.regular_price)
    regular = log_regular - group_means(panel.series, log_regular, panel.units + 1e-9)[panel.series]
    blip = np.log(panel.history.rows.read("price")) - log_regular - prices.deal
    # A price that is sales over units carries their rounding, which is no change of price.
    for values in (regular, blip):
        values *= np.abs(values) >= 1e-9

    part = panel.layout.part
    cuts = np.flatnonzero(prices.deal < 0)
    depths = summing_matrix(part[panel.product[cuts]], -prices.deal[cuts], panel.layout.n_parts)
    usual = depths @ panel.promotions[cuts] / (depths.sum(axis=1)[:, None] + 1e-300)
    return {"regular": regular, "deal": prices.deal, "blip": blip, "usual_promotions": usual[part]}
