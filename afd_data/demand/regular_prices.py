"""The regular price behind each row of a history, its deals, and its usual cost.

A recorded regular price is believed first, then a flag that marks a deal or its absence, and last
the shape of the prices.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.core.groupings import group_means, renumbered
from afd_data.core.history import PERIODS_A_YEAR, History
from afd_data.demand import price_shapes

LONGEST_DEAL = 12
"""In weeks. A cut of a tenth is a deal if it is undone by then."""
MOSTLY_ON = 0.75
_DEAL_DEPTH = 0.1
_SHALLOW_CUT = 0.15
_RECORDED_DEPTH = 0.05
_FLAGGED_DEPTH = 0.02
_LEAST_JITTER = 0.0005
_RESTLESS = 0.01
"""Prices with more jitter than this hardly ever hold."""
_AVERAGING = 0.45
"""Multibuys and coupons move the log mean price of n units by less than this over √n."""
_RELIABLE_FLAGS = 0.9
_SURE = 0.8


@dataclass(frozen=True, eq=False)
class PriceReading:
    """What a history's prices come to."""

    regular_price: np.ndarray
    """(rows,)"""
    deal: np.ndarray
    """(rows,) the log of a deal's price over the regular one, and 0 without a deal."""
    is_average: np.ndarray
    """(series,) whether its prices are means of what shoppers paid, which no label showed."""
    is_sure: np.ndarray
    """(series,) whether its last regular price is beyond fair doubt."""


@dataclass(frozen=True, eq=False)
class _Seen:
    """The rows whose value was observed. The others only repeat an earlier row's."""

    rows: np.ndarray
    starts: np.ndarray
    series: np.ndarray
    period: np.ndarray
    weeks: float


def series_of(history: History) -> np.ndarray:
    """Number each row's series from zero."""
    product = history.table["product"].cat.codes.to_numpy()
    store = history.table["store"].cat.codes.to_numpy()
    is_new = (np.diff(product) != 0) | (np.diff(store) != 0)
    lengths = np.diff(np.flatnonzero(is_new), prepend=-1, append=len(is_new))
    return np.repeat(np.arange(len(lengths)), lengths)


def weeks_in(period: str) -> float:
    """Return how many weeks a period has."""
    return PERIODS_A_YEAR["week"] / PERIODS_A_YEAR[period]


class PriceReader:
    """Tells each row's regular price, and its deal."""

    def __init__(self, history: History) -> None:
        table = history.table
        self._series = series = series_of(history)
        paid = table["price"].to_numpy(dtype=float)
        shown = table.get("usual_price", table["price"]).fillna(table["price"]).to_numpy(float)
        self._recorded = np.asarray(table.get("regular_price", np.nan * paid), dtype=float)
        is_recorded = self._recorded > 0
        is_seen = table["units"].to_numpy() > 0
        is_seen[0] = True
        is_seen[1:] |= (series[1:] != series[:-1]) | (paid[1:] != paid[:-1])
        self._seen = seen = _seen(history, series, is_seen)
        self._latest = np.cumsum(is_seen) - 1
        """(rows,) the last seen row, as a position among those."""

        label = np.where(is_recorded, self._recorded, shown)
        is_restless, is_small, chain_price = _restlessness(history, series, seen, label)
        has_labels = (np.bincount(series, weights=is_recorded) > 0) | ("usual_price" in table)
        self._is_average = is_restless & is_small & ~has_labels
        self._is_exact = is_restless & ~is_small
        if self._is_average.any():
            is_averaged = self._is_average[series]
            paid, shown, label = (
                np.where(is_averaged, chain_price, x) for x in (paid, shown, label)
            )
        self._paid, self._shown, self._label = paid, shown, label[seen.rows]
        self._log_label = np.log(self._label)
        self._jitter = price_shapes.jitter(seen.starts, self._log_label)
        self._noise = np.where(self._is_exact | has_labels, 0, self._jitter) + _LEAST_JITTER
        self._is_flagged = _flags(history)
        self._everyday = _everyday_share(seen, (shown / self._recorded)[seen.rows])

    def read(self, longest_deal: int = LONGEST_DEAL) -> PriceReading:
        """Return the reading in which a deal lasts at most so many weeks."""
        seen, is_flagged, is_recorded = self._seen, self._is_flagged, self._recorded > 0
        log_label = self._log_label
        chance = _chance_of_deal(seen, log_label, self._jitter, is_flagged[seen.rows], longest_deal)
        chance[is_recorded[seen.rows]] = 0
        may_be_deal = chance > 0.5
        source, lead = price_shapes.levels(
            seen.starts, log_label, may_be_deal, self._noise, self._is_exact, seen.weeks
        )
        regular = self._label[source][self._latest]
        full_price = np.where(is_recorded, self._recorded, regular)
        full_price *= self._everyday[self._series]

        rows = np.flatnonzero(self._shown < full_price)
        noise = self._noise[self._series[rows]]
        least_depth = np.select(
            [may_be_deal[self._latest[rows]], (is_recorded & is_flagged)[rows], is_recorded[rows]],
            [np.maximum(_FLAGGED_DEPTH, 2.5 * noise), _FLAGGED_DEPTH, _RECORDED_DEPTH],
            default=_DEAL_DEPTH + 2.5 * noise,
        )
        rows = rows[np.log(full_price[rows] / self._shown[rows]) > least_depth]
        deal = np.zeros(len(regular))
        deal[rows] = np.minimum(np.log(self._paid[rows] / full_price[rows]), 0)
        last_chance = chance[seen.starts[1:] - 1]
        is_sure = (lead > 0.9) & (np.maximum(last_chance, 1 - last_chance) >= _SURE)
        return PriceReading(regular, deal, self._is_average, is_sure)


def _everyday_share(seen: _Seen, share: np.ndarray) -> np.ndarray:
    """Return (series,) the share of its recorded regular price that is paid without a deal.

    It is 1 unless that price is hardly ever paid, as under a card discount that stands all year.
    """
    n_recorded = np.bincount(seen.series, weights=np.isfinite(share))
    n_in_full = np.bincount(seen.series, weights=share > 1 - _FLAGGED_DEPTH)
    is_standing = (n_in_full < 0.1 * n_recorded) & (n_recorded * seen.weeks > 2 * LONGEST_DEAL)
    rows = is_standing[seen.series]
    everyday = np.ones(len(is_standing))
    everyday[is_standing] = pd.Series(share[rows]).groupby(seen.series[rows]).quantile(0.9)
    return everyday


def usual_costs(history: History, is_deal: np.ndarray) -> np.ndarray:
    """Return each row's cost without a supplier's short cuts. NaN where its series has none."""
    series = series_of(history)
    cost = np.asarray(history.table.get("cost", np.full(len(series), np.nan)), dtype=float)
    usual = np.where(cost == 0, 0, np.nan)
    if (cost > 0).any():
        seen = _seen(history, series, cost > 0)
        log_cost = np.log(cost[seen.rows])
        noise = price_shapes.jitter(seen.starts, log_cost) + _LEAST_JITTER
        may_be_deal = _chance_of_deal(seen, log_cost, noise, is_deal[seen.rows], LONGEST_DEAL) > 0.5
        is_exact = np.zeros(len(noise), dtype=bool)
        source, _ = price_shapes.levels(
            seen.starts, log_cost, may_be_deal, noise, is_exact, seen.weeks
        )
        usual[seen.rows] = cost[seen.rows[source]]
    if np.isnan(usual).all() or not np.isnan(usual).any():
        return usual
    filled = pd.Series(usual).groupby(series).ffill()
    return filled.groupby(series).bfill().to_numpy()


def _seen(history: History, series: np.ndarray, is_seen: np.ndarray) -> _Seen:
    rows = np.flatnonzero(is_seen)
    owner = renumbered(series[rows])
    starts = np.append(0, np.bincount(owner).cumsum())
    period = history.table["period"].to_numpy(dtype=np.int64)[rows]
    return _Seen(rows, starts, owner, period, weeks_in(history.period))


def _restlessness(
    history: History, series: np.ndarray, seen: _Seen, price: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mark the series whose product's price hardly ever holds, and those it moves but little.

    Also return each row's price as all the product's stores show it, which is less noisy.
    """
    table = history.table
    product = table["product"].cat.codes.to_numpy(dtype=np.int64)
    units = table["units"].to_numpy(dtype=float)
    log_price = np.log(price)
    owner = product[seen.rows[seen.starts[:-1]]]
    size = np.bincount(series, weights=units) + 1e-9
    jitter = price_shapes.jitter(seen.starts, log_price[seen.rows])
    is_restless = group_means(owner, jitter, size)[owner] > _RESTLESS
    if not is_restless.any():
        return is_restless, is_restless, price

    cell = renumbered(product * len(history.periods) + table["period"].to_numpy())
    offset = group_means(
        series, log_price - group_means(cell, log_price, size[series])[cell], size[series]
    )
    chain = group_means(cell, log_price - offset[series], size[series])[cell] + offset[series]
    chain_jitter = price_shapes.jitter(seen.starts, chain[seen.rows])
    chain_units = group_means(series, np.bincount(cell, weights=units)[cell], size[series])
    spread = group_means(owner, chain_jitter * np.sqrt(chain_units), size)[owner]
    # One product's spread is a rough figure, so the shop's other restless products speak too.
    is_near = is_restless & (spread < 2.5 * _AVERAGING)
    is_averaged = is_near.any() and (
        np.median(spread[is_near]) < _AVERAGING or _have_ceilings(history, is_near[series])
    )
    return is_restless, is_near & is_averaged, np.exp(chain)


def _have_ceilings(history: History, is_wanted: np.ndarray) -> bool:
    """Tell whether a quarter's highest price mostly comes up again, as a label does among means."""
    rows = history.table[is_wanted & (history.table["units"] > 0)]
    quarter = rows["period"] * weeks_in(history.period) // 13
    keys = [rows["product"].cat.codes, quarter]
    is_top = rows["price"] > rows["price"].groupby(keys).transform("max") - 1e-6
    return bool(np.mean(rows["period"].where(is_top).groupby(keys).nunique() > 1) > 0.6)


def _flags(history: History) -> np.ndarray:
    """Mark the promoted rows. A column that is nearly always on, such as a budget, marks none."""
    is_on = history.promotions.to_numpy(dtype=float) > 0
    return is_on[:, is_on.mean(axis=0) < MOSTLY_ON].any(axis=1)


def _chance_of_deal(
    seen: _Seen, price: np.ndarray, jitter: np.ndarray, is_flagged: np.ndarray, longest_deal: int
) -> np.ndarray:
    """Return the chance that each seen row may lie below its regular price."""
    depth = _DEAL_DEPTH + 2 * jitter
    longest = int(longest_deal / seen.weeks)
    length, is_open = price_shapes.dips(seen.starts, seen.period, price, depth, longest)
    is_undone = (length > 0) & ~is_open
    if is_flagged.any():
        # A long dip may be a regular price, so flags are tested on short ones, if those are many.
        dips = np.flatnonzero(is_undone)
        is_short = length[dips] * seen.weeks < 5
        if np.sum(is_short / length[dips]) > np.sum(1 / length[dips]) / 3:
            dips = dips[is_short]
        if is_flagged[dips].sum() >= _RELIABLE_FLAGS * len(dips):
            return is_flagged.astype(float)

    # A dip that is still open is judged by the shop's cuts that were as deep and lasted as long.
    fall = -np.diff(price, prepend=0)
    fall[seen.starts[:-1]] = 0
    cuts = np.flatnonzero(fall > np.repeat(depth, np.diff(seen.starts)))
    is_shallow = fall[cuts] < _SHALLOW_CUT
    rows = np.flatnonzero(is_open & ~is_flagged)
    last_cut = np.searchsorted(cuts, rows, side="right") - 1
    is_own = np.append(seen.series[cuts], -1)[last_cut] == seen.series[rows]
    follows_shallow = is_own & np.append(is_shallow, False)[last_cut]
    chance = (is_flagged | is_undone).astype(float)
    for kind in (True, False):
        alike, judged = cuts[is_shallow == kind], rows[follows_shallow == kind]
        n_lasting = np.sum((length[alike] == 0) & ~is_flagged[alike])
        lengths = np.bincount(length[alike][is_undone[alike]], minlength=longest + 1)
        n_undone = lengths[::-1].cumsum()[::-1]
        chance[judged] = ((n_undone + 0.5) / (n_undone + n_lasting + 1))[length[judged]]
    return chance
