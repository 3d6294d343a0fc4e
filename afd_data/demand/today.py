"""Where each series stands today: its regular price, its cost, and its units without promotion."""

import numpy as np
import pandas as pd

from afd_data.core.groupings import renumbered
from afd_data.demand.panel import Panel, gap_to_rivals, steady_series, take_rows
from afd_data.demand.pooled_fit import Response

RECENT_PERIODS = 13
_LARGEST_RESPONSE = 5.0


def today_table(panel: Panel, response: Response, revenue: np.ndarray) -> pd.DataFrame:
    """Return `product, store, price, cost, units, weight` for each series that sold lately.

    `product` and `store` are positions. `units` are a period's, at today's regular prices.
    """
    recent_periods = np.unique(panel.period)[-RECENT_PERIODS:]
    position = np.flatnonzero(panel.period >= recent_periods[0])
    sold_lately = np.bincount(panel.series[position], weights=panel.units[position]) > 0
    position = position[sold_lately[panel.series[position]]]
    series = renumbered(panel.series[position])
    last = position[np.flatnonzero(np.diff(series, append=-1))]
    weight = revenue[panel.series[last]]

    # Each period counts by how far its prices and promotions lifted sales above today's.
    rows = take_rows(panel, position, revenue)
    lift = response.to_prices(rows) + response.to_promotions(rows)
    lift -= _response_today(panel, response, last, weight)[series]
    exposure = np.bincount(
        series, weights=np.exp(np.clip(lift, -_LARGEST_RESPONSE, _LARGEST_RESPONSE))
    )
    exposure += _quiet_periods(panel, last, recent_periods)

    cost = np.full(len(last), np.nan)
    table = panel.history.table
    if "cost" in table:
        cost = table["cost"].groupby(panel.series).last().to_numpy(dtype=float)[panel.series[last]]
    columns = {
        "product": panel.product[last],
        "store": panel.store[last],
        "price": panel.regular_price[last],
        "cost": cost,
        "units": np.bincount(series, weights=rows.units) / exposure,
        "weight": weight,
    }
    return pd.DataFrame(columns)


def _response_today(
    panel: Panel, response: Response, last: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Return what today's regular prices add to each series' log units."""
    product = panel.product[last]
    z = response.rho * panel.regular[last]
    total = -response.slopes[product] * z
    for delta, sets in zip(response.substitution, panel.terms.values(), strict=True):
        rivals = sets[product] * (panel.store.max() + 1) + panel.store[last]
        total += delta * gap_to_rivals(z, rivals, weight)
    return total


def _quiet_periods(panel: Panel, last: np.ndarray, recent_periods: np.ndarray) -> np.ndarray:
    """Count the recent periods after a thin series' last sale. It was probably still on sale."""
    every_period = np.ones(panel.period.max() + 1, dtype=bool)
    is_thin = ~steady_series(panel, every_period)[panel.series[last]]
    n_after = len(recent_periods) - np.searchsorted(recent_periods, panel.period[last], "right")
    n_before = np.searchsorted(recent_periods, panel.period[panel.first_rows][panel.series[last]])
    return is_thin * (n_after + n_before)
