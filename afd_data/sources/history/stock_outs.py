"""Runs of periods without a sale that are too long to be chance."""

import numpy as np
from scipy.special import betaln

_CHANCE = 0.001
_DISPERSION = 0.5
"""A period's units are taken to have the variance mean + this × mean²."""
_ENOUGH_SALES = 10


def find_stock_outs(units: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Mark the rows in which a product seems to have been out of stock.

    Each period of a series is empty with one unknown chance. Given its other periods that chance
    has a beta distribution, under which a run of k empty ones has the probability
    B(empty + k, sold) / B(empty, sold). The prior adds one empty period, or less than one where
    the series steadily sells so much that an empty period is not to be expected.

    Parameters
    ----------
    units, series
        (rows,) in the order of series and period. A series starts and ends with a sale.
    """
    is_empty = units == 0
    edges = np.flatnonzero(np.diff(is_empty, prepend=False, append=False))
    starts = edges[::2]
    lengths = edges[1::2] - starts
    owner = series[starts]

    n_empty = np.bincount(owner, lengths)[owner]
    n_sold = np.bincount(series)[owner] - n_empty
    mean = np.bincount(series, units)[owner] / n_sold
    chance_of_none = (1 + _DISPERSION * mean) ** (-1 / _DISPERSION)
    prior = np.where(n_sold >= _ENOUGH_SALES, np.minimum(1, n_sold * chance_of_none), 1)
    empty = n_empty - lengths + prior
    # The first sale and the one that ends the run say nothing; the prior adds one.
    sold = n_sold - 1
    # A lower bound, which is much quicker, clears most runs.
    is_too_long = lengths * np.log(empty / (empty + sold)) < np.log(_CHANCE)
    empty = empty[is_too_long]
    sold = sold[is_too_long]
    log_chance = betaln(empty + lengths[is_too_long], sold) - betaln(empty, sold)
    is_too_long[np.flatnonzero(is_too_long)] = log_chance < np.log(_CHANCE)

    is_out = np.zeros(len(units), dtype=bool)
    is_out[is_empty] = np.repeat(is_too_long, lengths)
    return is_out
