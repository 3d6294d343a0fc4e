"""What the shape of a series of log prices shows: its jitter, its dips and its level.

Rows are sorted by series and then by period. `starts` has each series' first row, and then the
number of rows.
"""

import numpy as np

from afd_data.core.compiling import compiled

_LEAST_ROWS = 8
_SAME_PRICE = 0.005
_USUAL_SHARE = 0.7
"""A price that holds this share of the time is no dip, even between two spikes."""
_MOST_LEVELS = 256

# The costs of a path of levels, as negative log likelihoods.
_CHANGE = 6.0
_BLIP = 7.0
"""For a row off its level, in a series that has no blips. One row stays a blip, two do not."""
_DEAL_A_WEEK = 0.3
_LEAP = 0.2
"""A last price that leaps this far has not yet shown that it will hold."""


@compiled
def jitter(starts: np.ndarray, price: np.ndarray) -> np.ndarray:
    """Return each series' noise, as a standard deviation. It is zero if prices often hold."""
    noise = np.zeros(len(starts) - 1)
    for series in range(len(noise)):
        rows = price[starts[series] : starts[series + 1]]
        if len(rows) < _LEAST_ROWS:
            continue
        # A low quantile ignores deals, and two lags allow for a deal every other period.
        position = int(0.3 * (len(rows) - 2))
        if np.sum(rows[1:] == rows[:-1]) > position:
            continue
        moves = np.sort(np.abs(rows[1:] - rows[:-1]))
        longer_moves = np.sort(np.abs(rows[2:] - rows[:-2]))
        noise[series] = min(moves[position], longer_moves[position]) / (0.385 * np.sqrt(2.0))
    return noise


@compiled
def dips(
    starts: np.ndarray, period: np.ndarray, price: np.ndarray, depth: np.ndarray, longest: int
) -> tuple[np.ndarray, np.ndarray]:
    """Find the rows that lie `depth` below an earlier and a later price, for `longest` periods.

    Return the length of each row's dip, or 0, and whether the series starts or ends within it.
    """
    length = np.zeros(len(price), dtype=np.int64)
    is_open = np.zeros(len(price), dtype=np.bool_)
    for series in range(len(starts) - 1):
        first, last = starts[series], starts[series + 1] - 1
        highest = price[first : last + 1].max()
        for row in range(first, last + 1):
            rim = price[row] + depth[series]
            if rim > highest:
                continue
            left = right = row
            while left >= first and price[left] < rim and period[row] - period[left] <= longest:
                left -= 1
            while right <= last and price[right] < rim and period[right] - period[row] <= longest:
                right += 1
            begin = period[left] + 1 if left >= first else period[first]
            end = period[right] if right <= last else period[last] + 1
            if end - begin > longest or (left < first and right > last):
                continue
            near = price[max(first, row - 2 * longest) : min(last, row + 2 * longest) + 1]
            n_same = 0
            for other in range(len(near)):
                n_same += abs(near[other] - price[row]) < _SAME_PRICE
            if n_same < _USUAL_SHARE * len(near):
                length[row] = end - begin
                is_open[row] = left < first or right > last
    return length, is_open


@compiled
def levels(
    starts: np.ndarray,
    price: np.ndarray,
    may_be_deal: np.ndarray,
    noise: np.ndarray,
    is_exact: np.ndarray,
    weeks: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Find the likeliest steps of a price that seldom changes, by Viterbi's algorithm.

    A row that may be a deal can lie below its level. Other rows that leave it are blips, unless
    the series `is_exact`. Return for each row a row whose price is its level, and for each series
    how much likelier its last level is than any other, in logs.
    """
    source = np.empty(len(price), dtype=np.int64)
    lead = np.full(len(starts) - 1, np.inf)
    for series in range(len(lead)):
        first, stop = starts[series], starts[series + 1]
        rows, is_free = price[first:stop], may_be_deal[first:stop]
        if rows.min() == rows.max():
            source[first:stop] = first
            continue
        blip = 3 * _CHANGE if is_exact[series] else _blip_cost(rows[~is_free], noise[series])
        candidates = _distinct(rows)
        level = rows[candidates]
        half_precision = 0.5 / noise[series] ** 2
        cost = np.zeros(len(candidates))
        since = np.zeros(len(candidates), dtype=np.int64)
        best = np.empty(len(rows), dtype=np.int64)
        best_since = np.empty(len(rows), dtype=np.int64)
        least = 0.0
        for row in range(len(rows)):
            if 0 < row == len(rows) - 1 and rows[row] - rows[row - 1] > _LEAP:
                blip = min(blip, _CHANGE - 0.5)
            below = _DEAL_A_WEEK * weeks if is_free[row] else blip
            changed, least, cheapest = least + _CHANGE, np.inf, 0
            for at in range(len(candidates)):
                since[at] = row if changed < cost[at] else since[at]
                gap = level[at] - rows[row]
                off_level = min(half_precision * gap * gap, below if gap > 0 else blip)
                cost[at] = min(cost[at], changed) + off_level
                if cost[at] < least:
                    least, cheapest = cost[at], at
            best[row], best_since[row] = candidates[cheapest], since[cheapest]

        for at in range(len(candidates)):
            if abs(rows[candidates[at]] - rows[best[-1]]) > _SAME_PRICE + 2 * noise[series]:
                lead[series] = min(lead[series], cost[at] - least)
        row = len(rows) - 1
        while row >= 0:
            source[first + best_since[row] : first + row + 1] = first + best[row]
            row = best_since[row] - 1
    return source, lead


@compiled
def _blip_cost(price: np.ndarray, noise: float) -> float:
    """The more often a price is unlike both its neighbours, the less a new one is believed."""
    n_blips = 0
    for row in range(1, len(price) - 1):
        nearest = min(abs(price[row] - price[row - 1]), abs(price[row] - price[row + 1]))
        n_blips += nearest > _SAME_PRICE + 4 * noise
    return max(1.5, -np.log(n_blips / max(len(price), 1) + np.exp(-_BLIP)))


@compiled
def _distinct(price: np.ndarray) -> np.ndarray:
    """Return a row of each different price, or of some evenly spaced ones and the last."""
    # Most rows repeat the one before, and need no sorting.
    rows = np.append(0, np.flatnonzero(price[1:] != price[:-1]) + 1)
    rows = rows[np.argsort(price[rows])]
    is_new = np.ones(len(rows), dtype=np.bool_)
    is_new[1:] = price[rows[1:]] - price[rows[:-1]] > 1e-9
    rows = rows[is_new]
    return np.append(rows[:: 1 + len(rows) // _MOST_LEVELS], len(price) - 1)
