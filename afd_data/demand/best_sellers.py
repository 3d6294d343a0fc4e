"""The best sellers' sales beside what the model makes of them, for a reader to see."""

import numpy as np
import pandas as pd

from afd_data.core.groupings import group_means
from afd_data.demand.demand_fit import DemandFit
from afd_data.demand.elasticities import usable
from afd_data.demand.response import DEAL, REGULAR

_MOST_STORES = 0.5


def best_sellers(fit: DemandFit, n_products: int) -> pd.DataFrame:
    """Return a row for each period of the steady products with most sales, over all their stores.

    `baseline` is the units at `usual_price` without a deal, and `fitted` the model's units.
    `response` is the share of the baseline that the product's own price alone would sell.
    """
    panel, prices = fit.panel, fit.measurement.prices
    is_steady = panel.is_steady[panel.series]
    steady = np.unique(panel.product[is_steady])
    best = steady[np.argsort(-panel.product_revenue[steady], kind="stable")[:n_products]]
    rows = np.flatnonzero(np.isin(panel.product, best) & is_steady)

    response = usable(fit.past_figures.response)
    baseline = fit.measurement.baseline[rows].astype(float)
    table = pd.DataFrame({"product": panel.product[rows], "period": panel.period[rows]})
    table["units"] = panel.units[rows]
    table["baseline"] = baseline
    table["fitted"] = baseline * np.exp(response.log_change(panel)[rows])
    cells = table.groupby(["product", "period"])
    sums = cells.sum()

    def mean(values: np.ndarray) -> np.ndarray:
        return group_means(cells.ngroup().to_numpy(), values[rows], baseline)

    product = sums.index.get_level_values("product").to_numpy()
    usual_prices = prices.regular_price / np.exp(panel.regular)
    usual_price = group_means(panel.product[rows], usual_prices[rows], baseline)[product]
    regular, deal = mean(panel.regular), mean(panel.deal)
    slopes = response.slopes * (1 - panel.own_shares @ response.diversion)[:, None]
    lift = -slopes[product, REGULAR] * response.bent(regular)
    lift -= slopes[product, DEAL] * response.bent(deal)
    sums = sums.assign(
        usual_price=usual_price,
        regular_price=usual_price * np.exp(regular),
        price=usual_price * np.exp(regular + deal),
        on_deal=mean(panel.deal < 0) > _MOST_STORES,
        response=np.exp(lift),
    )
    table = sums.loc[best].reset_index()
    history = fit.history
    return table.assign(
        product=history.attributes.index[table["product"]], period=history.periods[table["period"]]
    )
