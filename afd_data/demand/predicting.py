"""A user's new prices, checked and set against today's series."""

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.wording import listed
from afd_data.demand.demand_model import DemandModel


def predicted_units(
    model: DemandModel, today: pd.DataFrame, prices: pd.Series | pd.DataFrame
) -> pd.DataFrame:
    """Return `today` with these prices, and their units."""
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
    new_price = np.where(np.isnan(new_price), today["price"], new_price)
    return today.assign(price=new_price, units=model.units_at(new_price))


def _as_table(prices: pd.Series | pd.DataFrame) -> pd.DataFrame:
    if isinstance(prices, pd.Series):
        return pd.DataFrame({"product": prices.index, "price": prices.to_numpy()})
    if not isinstance(prices, pd.DataFrame) or not {"product", "price"} <= set(prices):
        raise InputError(
            "predict takes a Series of prices by product, or a table with `product` and `price`.",
            "Start from `fit.today`, and change its prices.",
        )
    return prices
