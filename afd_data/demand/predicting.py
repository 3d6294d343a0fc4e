"""A user's new prices, checked and set against today's series: for good, or as a deal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.frames import TEXT
from afd_data.core.history import PERIODS_A_YEAR
from afd_data.core.wording import counted, listed, quoted
from afd_data.demand.demand_model import DemandModel
from afd_data.demand.panel import Panel, dip_lags
from afd_data.demand.response import Response
from afd_data.demand.split import PastDeals


@dataclass(frozen=True, eq=False)
class DealAhead:
    """Today's series, from a deal's first period until sales are back to normal."""

    plain: Panel
    """Those periods without the deal, at today's prices. The shop's other deals go on as usual."""
    series: np.ndarray
    """(rows,) a position in `today`."""
    is_on: np.ndarray
    """(rows,) whether the deal is on."""
    promotions: np.ndarray
    """(promotions,) what the deal adds to each."""
    depth: np.ndarray
    """(rows,) the log of the deal's price over today's."""

    @cached_property
    def panel(self) -> Panel:
        promotions = self.plain.promotions + self.is_on[:, None] * self.promotions
        panel = replace(self.plain, deal=self.depth, promotions=promotions)
        return panel.knowing(rivals=self.plain.rivals)

    def units(self, response: Response) -> np.ndarray:
        """Return each row's units."""
        change = response.log_change(self.panel) - response.log_change(self.plain)
        return self.plain.units * np.exp(change)


def predicted_units(
    model: DemandModel, today: pd.DataFrame, prices: pd.Series | pd.DataFrame
) -> pd.DataFrame:
    """Return `today` with these prices, and their units."""
    price, _ = _placed(today, prices)
    return today.assign(price=price, units=model.units_at(price))


def predicted_deal(
    model: DemandModel,
    past: PastDeals,
    today: pd.DataFrame,
    prices: pd.Series | pd.DataFrame,
    periods: int | None,
    promotions: str | Sequence[str],
) -> pd.DataFrame:
    """Return `today` for each period of a deal and its dip."""
    price, is_listed = _placed(today, prices)
    deal = deal_ahead(past, model.today, price, is_listed, periods, promotions)
    table = today.iloc[deal.series].reset_index(drop=True)
    table.insert(2, "period", deal.plain.period + 1)
    return table.assign(
        price=np.where(deal.is_on, price[deal.series], table["price"]),
        units=deal.units(past.responses[0]),
    )


def deal_ahead(
    past: PastDeals,
    today: pd.DataFrame,
    price: np.ndarray,
    is_listed: np.ndarray,
    periods: int | None,
    promotions: str | Sequence[str],
) -> DealAhead:
    """Lay out a deal at (series,) `price`, for the rows of a model's `today`.

    Its series are those whose price is cut. If none is, the listed ones are only promoted.
    """
    panel = past.panel
    periods = _checked_length(panel, periods)
    depth = np.log(price / today["price"].to_numpy())
    is_cut = depth < -1e-9
    if (depth > 1e-9).any():
        dearer = panel.history.attributes.index[np.unique(today["product"][depth > 1e-9])]
        raise InputError(
            f"A deal cuts prices, but these would rise: {listed(dearer)}.",
            "Ask about a rise on its own, as a change of the regular price.",
        )
    if is_cut.any() and not (past.is_told and panel.deal.any()):
        raise InputError(
            "This history does not show how shoppers answer a deal: it has none, or only ones "
            "for all products at once.",
            "Ask about a change of the regular price, or use a history with deals.",
        )

    n_stores = panel.store.max() + 1
    keys = (panel.product * n_stores + panel.store)[panel.last_rows]
    last = panel.last_rows[np.searchsorted(keys, today["product"] * n_stores + today["store"])]
    n_lags, span = dip_lags(panel.history)
    series, period = np.indices((len(today), periods + n_lags * span)).reshape(2, -1)
    units = today["units"].to_numpy() * past.usual_pressure[panel.series[last]]
    # A promotion that is nearly always on, such as a budget, stays as it usually is.
    standing = np.where(past.is_promoted.any(axis=0), 0, panel.promotions.mean(axis=0))
    response = past.responses[0]
    units = units * np.exp(standing @ response.promotions * (1 - response.diversion.sum()))
    nothing = np.zeros(len(series))
    plain = replace(
        panel.take(last[series]),
        series=series,
        period=period,
        units=units[series],
        deal=nothing,
        blip=nothing,
        promotions=nothing[:, None] + standing,
        size=units,
    )
    is_on = (is_cut if is_cut.any() else is_listed)[series] & (period < periods)
    added = _usual_sizes(panel, past.is_promoted, promotions)
    return DealAhead(plain, series, is_on, added, np.where(is_on, depth[series], 0))


def _checked_length(panel: Panel, periods: int | None) -> int:
    period = panel.history.period
    most = PERIODS_A_YEAR[period]
    if periods is None:
        raise InputError(
            "A promotion comes with a deal, which needs a length.",
            f"Say how many {period}s it lasts: with --deal, or in Python with `periods`.",
        )
    if not isinstance(periods, int | np.integer) or not 1 <= periods <= most:
        raise InputError(
            f"A deal cannot last {periods!r} {period}s.",
            f"Give a whole number, from 1 to {counted(most, period)}.",
        )
    return int(periods)


def _usual_sizes(panel: Panel, is_promoted: np.ndarray, names: str | Sequence[str]) -> np.ndarray:
    """Give each named promotion the size that it had in the history's deals, and the others 0."""
    columns = panel.history.promotions.columns
    known = [str(name) for name in columns[is_promoted.any(axis=0)]]
    sizes = np.zeros(len(columns))
    for name in [names] if isinstance(names, str) else names:
        alike = [one for one in known if one.casefold() == str(name).casefold()]
        if not alike:
            choice = f"Choose among: {listed(known)}." if known else "--promotion names a column."
            raise InputError(
                f"The history's deals have no promotion {quoted(name)}.",
                did_you_mean(str(name), known) + choice,
            )
        at = columns.get_loc(name if name in alike else alike[0])
        sizes[at] = panel.promotions[is_promoted[:, at], at].mean()
    return sizes


def _placed(today: pd.DataFrame, prices: pd.Series | pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return each series' new price, and whether `prices` lists it."""
    table = _as_table(prices)
    keys = [name for name in ("product", "store") if name in table]
    named = pd.MultiIndex.from_frame(table[keys].astype(TEXT))
    on_sale = pd.MultiIndex.from_frame(today[keys].astype(TEXT))
    price = pd.to_numeric(table["price"], errors="coerce").to_numpy(dtype=float)
    faults = {
        "are listed twice": (named.duplicated(), "Give each one price."),
        "are not on sale today": (~named.isin(on_sale), "Take the ids from `fit.today`."),
        "have no price above zero": (~np.isfinite(price) | (price <= 0), "Give each a number."),
    }
    for fault, (is_at_fault, remedy) in faults.items():
        if is_at_fault.any():
            names = [" in ".join(key) for key in named[is_at_fault]]
            raise InputError(f"These products {fault}: {listed(names)}.", remedy)

    new_price = pd.Series(price, named).reindex(on_sale).to_numpy()
    is_listed = ~np.isnan(new_price)
    return np.where(is_listed, new_price, today["price"]), is_listed


def _as_table(prices: pd.Series | pd.DataFrame) -> pd.DataFrame:
    if isinstance(prices, pd.Series):
        return pd.DataFrame({"product": prices.index, "price": prices.to_numpy()})
    if not isinstance(prices, pd.DataFrame) or not {"product", "price"} <= set(prices):
        raise InputError(
            "predict takes a Series of prices by product, or a table with `product` and `price`.",
            "Start from `fit.today`, and change its prices.",
        )
    return prices
