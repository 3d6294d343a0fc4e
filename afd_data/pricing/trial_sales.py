"""Sales as a trial counts them: which of a series' periods can be believed, and how far.

A deal counts only where the model's doubt about it is lost in the noise of a thin series' counts.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from afd_data.core.history import History
from afd_data.demand import DemandFit
from afd_data.demand.regular_prices import MOSTLY_ON
from afd_data.demand.response import usable
from afd_data.demand.trials import SAME_PRICE, series_positions
from afd_data.pricing.trial_dates import positions_of
from afd_data.pricing.trial_design import Design, rows_in

_RECORDED_DEPTH = 0.05
_DEAL_DEPTH = 0.1
_PROMOTION_DOUBT = 0.5
"""How far a promotion's effect on log units may be from the usual. A deal's is its depth."""
_LEAST_WEIGHT = 0.2
_UNLIKELY_ZERO = 0.02
"""Where no sale at all is less likely than this, a period without one is taken to be missing."""


@dataclass(frozen=True, eq=False)
class Sold:
    """Every array is (series, periods)."""

    units: np.ndarray
    """Times how far the period counts, from 0 to 1."""
    exposure: np.ndarray
    """The factor by which all deals and their dips move the units, weighted likewise."""
    is_deal: np.ndarray
    """It is left out for a deal."""
    is_missing: np.ndarray
    """Its store was open, but the series has no row, or one of no units that is not believed."""

    def between(self, first: int, stop: int) -> "Sold":
        """Return these periods alone."""
        return Sold(*(array[:, first:stop] for array in vars(self).values()))


class Export:
    """The sales of a design's series, as arrays of (series, periods) from any period on."""

    def __init__(self, fit: DemandFit, design: Design, sales: History) -> None:
        self._fit = fit
        self._design = design
        self._sales = sales
        history, series = fit.history, design.series
        ids = {
            "product": history.attributes.index[series["product"]],
            "store": history.stores[series["store"]],
        }
        self._series = series_positions(sales, pd.DataFrame(ids))
        self.positions = positions_of(history, sales.periods)
        """Those of the export's periods."""
        self.has_series = bool((self._series >= 0).any())

    def prices(self, start: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the regular price that was charged, and a deal's log depth, if it began then.

        The price is NaN where nothing sold.
        """
        design, table = self._design, self._sales.table
        has_sold = table["units"] > 0
        paid = self._grid(table["price"].where(has_sold), start, np.nan) / self._usual_share()
        recorded = np.full(paid.shape, np.nan)
        if "regular_price" in table:
            recorded = self._grid(table["regular_price"].where(has_sold), start, np.nan)
        # A till may enter the trial's own lower price as a discount.
        is_plain = is_a_label(design, paid)
        is_recorded = (recorded > 0) & ~is_plain
        regular = np.where(is_recorded, recorded, design.by_arm("price").repeat(design.block, 1))
        depth = np.log(paid / regular)
        is_deal = ~is_plain & (depth < -np.where(is_recorded, _RECORDED_DEPTH, _DEAL_DEPTH))
        return np.where(is_recorded | is_deal, regular, paid), np.where(is_deal, depth, 0)

    def sold(self, start: int) -> Sold:
        """Return what counts of a trial that began then."""
        sales = self._sales
        _, deal = self.prices(start)
        promotions = sales.promotions.reindex(columns=self._fit.history.promotions.columns)
        sold = _counted(
            self._fit,
            self._design,
            units=self._grid(sales.table["units"], start, 0.0),
            regular=np.zeros(deal.shape),
            deal=deal,
            promotions=self._grid(promotions.fillna(0), start, 0.0),
            promoted=self._grid(_promoted(sales.promotions.to_numpy(float)), start, 0.0),
            records_deals="regular_price" in sales.table,
        )
        is_exported = np.isin(start + np.arange(deal.shape[1]), self.positions)
        return replace(sold, exposure=sold.exposure * is_exported)

    def _grid(self, values: ArrayLike, start: int, blank: float) -> np.ndarray:
        period = self.positions[self._sales.table["period"]] - start
        shape = (len(self._design.series), self._design.periods)
        return _as_grid(np.asarray(values, dtype=float), self._series, period, shape, blank)

    def _usual_share(self) -> np.ndarray:
        """Return the share of its label that a series' mean price comes to, after multibuys."""
        panel, measured = self._fit.panel, self._fit.measurement
        last = panel.last_rows
        ends = pd.DataFrame({"product": panel.product[last], "store": panel.store[last]})
        mean_price = self._fit.whole.reading.prices.regular_price[last][
            rows_in(ends, measured.today)
        ]
        shares = np.append(mean_price / measured.today["price"], 1)
        return shares[rows_in(measured.today, self._design.series), None]


def is_a_label(design: Design, price: np.ndarray) -> np.ndarray:
    """Mark the (series, periods) prices that are today's, or either arm's."""
    labels = design.series[["price", "control_price", "new_price"]].to_numpy().T[:, :, None]
    return (np.abs(np.log(price / labels)) < SAME_PRICE).any(axis=0)


def past_sales(fit: DemandFit, design: Design, n_periods: int) -> Sold:
    """Return what counts of the history's last periods, as if at today's prices."""
    panel = fit.panel
    n_periods = min(n_periods, len(fit.history.periods))
    first = len(fit.history.periods) - n_periods
    series = rows_in(design.series, pd.DataFrame({"product": panel.product, "store": panel.store}))

    def grid(values: np.ndarray) -> np.ndarray:
        return _as_grid(values, series, panel.period - first, (len(design.series), n_periods), 0.0)

    today = design.series["price"].to_numpy()[series]
    return _counted(
        fit,
        design,
        units=grid(panel.units),
        regular=grid(np.log(fit.whole.reading.prices.regular_price / today)),
        deal=grid(panel.deal),
        promotions=grid(panel.promotions),
        promoted=grid(_promoted(panel.promotions)),
        records_deals="regular_price" in fit.history.rows,
    )


def _as_grid(
    values: np.ndarray, series: np.ndarray, period: np.ndarray, shape: tuple[int, int], blank: float
) -> np.ndarray:
    is_inside = (series >= 0) & (period >= 0) & (period < shape[1])
    grid = np.full(shape + values.shape[1:], blank)
    grid[series[is_inside], period[is_inside]] = values[is_inside]
    return grid


def _promoted(promotions: np.ndarray) -> np.ndarray:
    """Return how far each row is promoted, from 0 to 1. What is nearly always on does not count."""
    shares = promotions / np.abs(promotions).max(axis=0, initial=1e-300)
    return shares[:, (shares > 0).mean(axis=0) < MOSTLY_ON].max(axis=1, initial=0)


def _counted(
    fit: DemandFit,
    design: Design,
    units: np.ndarray,
    regular: np.ndarray,
    deal: np.ndarray,
    promotions: np.ndarray,
    promoted: np.ndarray,
    records_deals: bool,
) -> Sold:
    series = design.series
    usual = series["units"].to_numpy()
    store = series["store"].to_numpy()
    number, period = np.indices(units.shape)
    # Only a sale shows a deal, so one is taken to last until the next sale.
    last_sale = np.maximum.accumulate(np.where(units > 0, period, 0), axis=1)
    deal = deal[number, last_sale]
    panel = replace(
        fit.panel,
        product=series["product"].to_numpy()[number].ravel(),
        store=store[number].ravel(),
        series=number.ravel(),
        period=period.ravel(),
        units=units.ravel(),
        regular=regular.ravel(),
        deal=deal.ravel(),
        blip=np.zeros(units.size),
        promotions=promotions.reshape(units.size, -1),
        size=usual,
    )
    exposure = np.exp(usable(fit.figures.response).log_change(panel)).reshape(units.shape)

    doubt = _PROMOTION_DOUBT * promoted - deal
    weight = np.exp(-(doubt**2) * exposure * usual[:, None])
    # Unless the till says so, a deal's price may have nothing to do with the trial's.
    is_deal = (weight < _LEAST_WEIGHT) | ((deal < 0) & (not records_deals))
    if not fit.panel.deal.any():
        # The history shows neither a deal's lift nor the dip after it.
        is_deal |= doubt > 0
        is_deal[:, 1:] |= deal[:, :-1] < 0

    is_open = pd.DataFrame(units).groupby(store).transform("sum").to_numpy() > 0
    is_open |= ~_always_sells(fit, np.bincount(store, usual)[store], overdispersed=False)[:, None]
    is_missing = (units == 0) & _always_sells(fit, usual)[:, None] & is_open
    weight *= is_open & ~is_missing & ~is_deal
    return Sold(weight * units, weight * exposure, is_deal, is_missing)


def _always_sells(fit: DemandFit, mean: np.ndarray, overdispersed: bool = True) -> np.ndarray:
    """Mark the mean units at which a negative binomial count is hardly ever zero."""
    noise = fit.measurement.noise
    dispersion = np.maximum(noise.a + overdispersed * noise.b * mean, 1.001)
    return mean * np.log(dispersion) / (dispersion - 1) > -np.log(_UNLIKELY_ZERO)
