"""The regular price behind each period's price, where the data does not give it."""

import numpy as np
import pandas as pd
from scipy import ndimage

SHORTEST_REGULAR_CUT = {"day": 49, "week": 7, "month": 2}
"""In periods. A dip that ends sooner is a deal."""
_SERIES_AT_ONCE = 5_000


def regular_prices(
    price: np.ndarray, series: np.ndarray, period: np.ndarray, step: str
) -> np.ndarray:
    """Fill each series' short dips by a grey closing. Rows are sorted by series, then period."""
    regular = np.empty(len(price))
    firsts = np.arange(0, series[-1] + _SERIES_AT_ONCE + 1, _SERIES_AT_ONCE)
    edges = np.searchsorted(series, firsts)
    for first, start, stop in zip(firsts, edges, edges[1:], strict=False):
        rows = slice(start, stop)
        places = (series[rows] - first, period[rows])
        table = np.full((places[0].max() + 1, period.max() + 1), np.nan)
        table[places] = price[rows]
        regular[rows] = _closing(table, SHORTEST_REGULAR_CUT[step])[places]
    return regular


def _closing(table: np.ndarray, width: int) -> np.ndarray:
    """Close each row of (series, periods), looking no further than its own first and last price."""
    filled = pd.DataFrame(table).ffill(axis=1, limit_area="inside").to_numpy()
    outside = np.isnan(filled)
    size = (1, width)
    highest = ndimage.grey_dilation(np.where(outside, -np.inf, filled), size, mode="nearest")
    return ndimage.grey_erosion(np.where(outside, np.inf, highest), size, mode="nearest")
