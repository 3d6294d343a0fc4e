"""Where each series stands today: its regular price, its cost, and its units without a deal."""

from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.demand.panel import Panel
from afd_data.demand.regular_prices import PriceReading, usual_costs
from afd_data.demand.response import Response

RECENT_PERIODS = 13
_LARGEST_RESPONSE = 5.0
_LONGEST_STOCK_OUT = 4
_LONGEST_CLOSING = 2
"""In weeks, as is the one above."""
_UNLIKELY_SILENCE = 7.0
"""Where this many sales were due, none come by chance less than once in a thousand times."""


def today_table(panel: Panel, prices: PriceReading, response: Response) -> pd.DataFrame:
    """Return `DemandModel.today`, and in `log_regular` the panel's `regular` today."""
    recent_periods = panel.layout.periods[-RECENT_PERIODS:]
    is_recent = panel.period >= recent_periods[0]
    is_on_sale = _is_on_sale(panel, is_recent)
    series = np.flatnonzero(is_on_sale)
    if len(series) == 0:
        return pd.DataFrame()
    last = panel.last_rows[series]
    is_recent &= is_on_sale[panel.series]
    plain = _rows_table(panel, prices, is_recent & (panel.deal == 0) & (panel.units > 0))

    today = pd.DataFrame({"product": panel.product[last], "store": panel.store[last]}, series)
    today["price"] = prices.regular_price[last]
    today["cost"] = usual_costs(panel.history, panel.deal < 0)[last]
    today["cost"] = today["cost"].fillna(today.groupby("product")["cost"].transform("median"))
    today["units"] = _plain_units(panel, response, is_recent, last, recent_periods)
    today["is_sure"] = prices.is_sure[series]
    labels = _labels_behind_averages(plain[prices.is_average[plain["series"]]], today)
    today.loc[labels.index, ["price", "is_sure"]] = labels

    # What a unit brought in, against its regular price then, carries over to today's label.
    to_label = today["price"] / prices.regular_price[last]
    kept = (plain["earned"] / plain["regular"]).groupby(plain["series"]).median() / to_label
    rows = _rows_table(panel, prices, is_recent & (panel.units > 0))
    kept = kept.fillna((rows["earned"] / rows["paid"]).groupby(rows["series"]).median() / to_label)
    today["kept"] = kept.where(kept < 0.995, 1.0)
    starts = np.append(0, panel.last_rows[:-1] + 1)
    today["lowest"] = np.minimum.reduceat(prices.regular_price, starts)[series] * to_label
    today["highest"] = np.maximum.reduceat(prices.regular_price, starts)[series] * to_label
    today["log_regular"] = panel.regular[last]
    return today.reset_index(drop=True)


def _is_on_sale(panel: Panel, is_recent: np.ndarray) -> np.ndarray:
    """Mark the series that sold lately, unless they or their store have since fallen silent."""
    has_sold = panel.units > 0
    of_series = pd.Series(panel.period[has_sold]).groupby(panel.series[has_sold])
    of_series = of_series.agg(["min", "max", "size"]).reindex(range(len(panel.last_rows)))
    store = panel.store[panel.last_rows]

    def has_stopped(owner: np.ndarray, weeks: float) -> np.ndarray:
        spans = of_series.groupby(owner).agg({"min": "min", "max": "max", "size": "sum"})
        spans = spans.reindex(range(owner.max() + 1))
        silence = panel.layout.periods[-1] - spans["max"]
        # A period's sales count as one, unless a series sells in nearly all of them.
        rate = spans["size"] / (spans["max"] - spans["min"] + 1)
        rate = np.where(rate < 1, -np.log1p(-rate.clip(upper=0.99)), rate * np.log1p(spans["size"]))
        is_unlikely = rate * silence > _UNLIKELY_SILENCE
        return np.asarray(is_unlikely & (silence * panel.weeks > weeks) & (spans["size"] >= 4))

    sold_lately = np.bincount(panel.series, weights=has_sold & is_recent) > 0
    is_closed = has_stopped(store, _LONGEST_CLOSING)[store]
    return sold_lately & ~is_closed & ~has_stopped(np.arange(len(store)), _LONGEST_STOCK_OUT)


def _rows_table(panel: Panel, prices: PriceReading, is_wanted: np.ndarray) -> pd.DataFrame:
    table = panel.history.table
    columns = {
        "series": panel.series[is_wanted],
        "product": panel.product[is_wanted],
        "period": panel.period[is_wanted],
        "regular": prices.regular_price[is_wanted],
        "paid": table["price"].to_numpy()[is_wanted],
        "earned": table["sales"].to_numpy()[is_wanted] / panel.units[is_wanted],
    }
    return pd.DataFrame(columns)


def _labels_behind_averages(plain: pd.DataFrame, today: pd.DataFrame) -> pd.DataFrame:
    """Return `price, is_sure` by series, where prices are means of what shoppers paid.

    In a period when nobody took a multibuy or a coupon, the mean is the label. So the highest
    recent price is the label if it comes up again, and is a guess otherwise.
    """
    rows = plain[plain["regular"] == today["price"].reindex(plain["series"]).to_numpy()]
    rows = rows.assign(paid=rows["paid"].round(4))
    # Stores share a label, unless their means lie well apart.
    is_shared = rows["regular"] > 0.95 * rows.groupby("product")["regular"].transform("max")
    top = rows.groupby("product")["paid"].transform("max")
    is_shared |= rows.groupby("series")["paid"].transform("max") == top
    shelf = [rows["product"], rows["series"].where(~is_shared, -1)]

    # A label may have been cut since, so it must have been seen in the latest periods.
    is_late = rows["period"] >= rows["period"].groupby(shelf).transform("max") - 3
    late_top = rows["paid"].where(is_late).groupby(shelf).transform("max")
    n_seen = (rows["paid"] == late_top).groupby(shelf).transform("sum")
    top = rows["paid"].groupby(shelf).transform("max")
    is_sure = n_seen >= np.where(late_top == top, 2, 5)
    labels = pd.DataFrame({"price": late_top.where(is_sure, top), "is_sure": is_sure})
    return labels.groupby(rows["series"]).first()


def _plain_units(
    panel: Panel,
    response: Response,
    is_recent: np.ndarray,
    last: np.ndarray,
    recent_periods: np.ndarray,
) -> np.ndarray:
    """Return a period's units at today's regular prices, for the series that end in `last`."""
    shelf = panel.take(last)
    nothing = np.zeros(len(last))
    shelf = replace(
        shelf, period=0 * shelf.period, deal=nothing, blip=nothing, promotions=0 * shelf.promotions
    )
    # Each period counts by how far its prices and promotions lifted sales above today's.
    series = np.searchsorted(shelf.series, panel.series[is_recent])
    recent = panel.since(recent_periods[0])
    lift = response.log_change(recent)[is_recent[panel.period >= recent_periods[0]]]
    lift -= response.log_change(shelf)[series]
    growth = np.exp(np.clip(lift, -_LARGEST_RESPONSE, _LARGEST_RESPONSE))

    # A thin series was probably on sale in the recent periods outside its first and last sale.
    first = np.append(0, panel.last_rows + 1)[shelf.series]
    n_after = len(recent_periods) - np.searchsorted(recent_periods, panel.period[last], "right")
    n_before = np.searchsorted(recent_periods, panel.period[first])
    n_quiet = ~panel.is_steady[shelf.series] * (n_after + n_before)
    exposure = np.bincount(series, weights=growth) + n_quiet
    return np.bincount(series, weights=panel.units[is_recent]) / exposure
