"""The points under a demand curve: each period's price, and its units with all else taken out."""

import numpy as np
import pandas as pd

from afd_data.demand.measurement import Measurement

_DEAL_DEPTH = 0.02


def price_points(measurement: Measurement, n_products: int) -> pd.DataFrame:
    """Return `product, price, usual_price, units, on_deal` for the fitted best sellers.

    `units` is 1 at the usual regular price. Store, season, promotions and rivals are held equal.
    """
    fit = measurement.held
    rows = fit.rows
    fitted = np.unique(rows.product)
    best = fitted[np.argsort(-measurement.product_revenue[fitted], kind="stable")[:n_products]]
    usual_price = measurement.panel.regular_price[rows.position] / np.exp(rows.regular)
    columns = {
        "product": rows.product,
        "period": rows.period,
        "units": rows.units,
        "fitted": np.exp(fit.state.log_mean),
        "regular": rows.regular,
        "deal": rows.deal,
        "usual_price": usual_price,
    }
    table = pd.DataFrame(columns)[np.isin(rows.product, best)]
    table["usual_price"] = table.groupby("product")["usual_price"].transform("mean")
    points = table.groupby(["product", "period"]).mean().loc[best].reset_index()

    z = points["deal"] + fit.state.response.rho * points["regular"]
    own_response = -measurement.deal_elasticities().value[points["product"]] * z
    columns = {
        "product": measurement.panel.history.attributes.index[points["product"]],
        "price": points["usual_price"] * np.exp(points["deal"] + points["regular"]),
        "usual_price": points["usual_price"],
        "units": points["units"] / points["fitted"] * np.exp(own_response),
        "on_deal": points["deal"] < -_DEAL_DEPTH,
    }
    return pd.DataFrame(columns)
