"""Follow the prices of a few levels through a run. Following all would take too much memory."""

import numpy as np
from scipy import sparse

from afd_data.learning.market.model import Market
from afd_data.learning.simulation.timeline import Case

_TRACKED_LEVELS = 4


def tracked_levels(market: Market) -> np.ndarray:
    """Return the columns of U that carry most revenue at the base prices, largest first."""
    units = np.abs(market.demand(market.theta_base))
    revenue = (market.U.T @ units) * market.theta_base
    return np.argsort(-revenue, kind="stable")[:_TRACKED_LEVELS]


class PriceTracker:
    """Fills a `Record`'s `level_prices` and `mean_prices`.

    Many θ can give the same product prices, so only the second can be compared with the optimum's.
    """

    def __init__(self, case: Case, n_seeds: int) -> None:
        market = case.market
        self._levels = tracked_levels(market)
        has_level = (market.U[:, self._levels] > 0).astype(float)
        products = sparse.diags_array(market.count) @ has_level
        # A level that no product has gets a mean price of 0.
        n_products = np.maximum(products.sum(axis=0), 1e-300)
        self._mean_attributes = (products.T @ market.U).toarray() / n_products[:, None]

        shape = (n_seeds, len(case.logged_rounds), len(self._levels))
        self.level_prices = np.empty(shape)
        self.mean_prices = np.empty(shape)

    def record(self, log_index: int, thetas: np.ndarray) -> None:
        """Note the attribute prices `thetas`, (seeds, levels), at a logged round."""
        self.level_prices[:, log_index] = thetas[:, self._levels]
        # One seed at a time: a product of matrices would round differently with other seeds.
        for row, theta in enumerate(thetas):
            self.mean_prices[row, log_index] = self._mean_attributes @ theta
