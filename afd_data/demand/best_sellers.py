"""The best sellers' sales beside what the model makes of them, for a reader to see."""

import numpy as np
import pandas as pd

from afd_data.core.groupings import group_means, renumbered
from afd_data.demand.panel import Panel
from afd_data.demand.readings import Reading

MOST_SHOWN = 6
_MOST_STORES = 0.5


def best_of(steady_revenue: np.ndarray, most: int = MOST_SHOWN) -> np.ndarray:
    """Return the positions of the steady products with most sales, the best first."""
    best = np.argsort(-steady_revenue, kind="stable")[:most]
    return best[steady_revenue[best] > 0]


def paths_of_best(
    panel: Panel, reading: Reading, growth: np.ndarray, products: np.ndarray
) -> pd.DataFrame:
    """Return a row for each period of these products, over all their steady stores.

    `baseline` is the units at `usual_price` without a deal, and `fitted` the model's units.
    `regular` and `deal` are as in the panel.
    """
    is_shown = np.isin(panel.product[panel.last_rows], products) & panel.is_steady
    rows = np.flatnonzero(is_shown[panel.series])
    shown = panel.take(rows)
    cell = renumbered(panel.cell[rows])
    a_row = np.unique(cell, return_index=True)[1]
    baseline = reading.baseline[rows].astype(float)
    usual_prices = reading.prices.regular_price[rows] / np.exp(shown.regular)
    columns = {
        "product": shown.product[a_row],
        "period": shown.period[a_row],
        "units": np.bincount(cell, weights=shown.units),
        "baseline": np.bincount(cell, weights=baseline),
        "fitted": np.bincount(cell, weights=baseline * growth[rows]),
        "usual_price": group_means(shown.product, usual_prices, baseline)[shown.product[a_row]],
        "regular": group_means(cell, shown.regular, baseline),
        "deal": group_means(cell, shown.deal, baseline),
        "on_deal": group_means(cell, shown.deal < 0, baseline) > _MOST_STORES,
    }
    return pd.DataFrame(columns)
