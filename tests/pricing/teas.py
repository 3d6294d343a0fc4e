"""A made-up shop whose best prices are plain to see, and whose truth needs nothing from afd.

Each kind of tea comes from two brands. Alder has a wide margin and loyal shoppers, and Cedar a thin
margin and fickle ones. So profit wants Alder cheaper and Cedar dearer, and revenue the opposite.
"""

import numpy as np
import pandas as pd

import afd_data as afd
from tests.pricing.store import weeks_of

N_WEEKS = 104
KINDS = ["assam", "chai", "earl grey", "green", "jasmine", "mint", "oolong", "white"]
BRANDS = pd.DataFrame(
    {
        "brand": ["Alder", "Cedar"],
        "elasticity": [2.0, 4.5],
        "margin": [0.75, 0.1],
        "price_level": [1.0, 0.88],
    }
)


def _teas():
    kinds = pd.DataFrame({"kind": KINDS, "kind_price": 4.03 + 0.61 * np.arange(len(KINDS))})
    teas = kinds.merge(BRANDS, how="cross")
    teas["price"] = (teas["kind_price"] * teas["price_level"]).round(2)
    teas["cost"] = (teas["price"] * (1 - teas["margin"])).round(2)
    teas.index = (teas["brand"] + " " + teas["kind"]).rename("product")
    return teas


TEAS = _teas()
"""One row a product. `price` is today's."""


def mean_units(shelf):
    """Return the true weekly units for rows of `product, store, price`. Higher stores sell more."""
    teas = TEAS.loc[shelf["product"]]
    ratio = shelf["price"].to_numpy() / teas["price"].to_numpy()
    store_size = 200 * 1.2 ** shelf["store"].astype(int).to_numpy()
    return store_size * ratio ** -teas["elasticity"].to_numpy()


def true_change(new_price, objective):
    """Return the true change in profit or revenue, as a share, for new prices by product."""

    def earned(price):
        units = mean_units(price.rename("price").reset_index().assign(store=1))
        cost = TEAS["cost"] if objective == "profit" else 0
        return (price - cost) @ units

    return earned(new_price[TEAS.index]) / earned(TEAS["price"]) - 1


def sell(shelf, seed):
    """Draw the sales of rows of `product, store, week, price`, as the shop would export them."""
    rng = np.random.default_rng(seed)
    sales = shelf[["product", "store", "week", "price"]].copy()
    sales["units"] = rng.poisson(mean_units(sales) * rng.lognormal(0, 0.03, len(sales)))
    facts = TEAS[["brand", "kind", "cost"]].rename(columns={"cost": "unit_cost"})
    return sales.join(facts, on="product")


def past_prices(n_stores):
    """Return two years of regular prices. Each holds 15 weeks or more, and the last is today's."""
    rng = np.random.default_rng(0)
    weeks = np.arange(1, N_WEEKS + 1)
    paths = []
    for product, today in TEAS["price"].items():
        changes = rng.integers(16, 26) + 16 * np.arange(5)
        prices = np.append(today * rng.uniform(0.96, 1.05, len(changes)), today).round(2)
        price = prices[np.searchsorted(changes, weeks, side="right")]
        paths.append(pd.DataFrame({"product": product, "week": weeks, "price": price}))
    stores = pd.DataFrame({"store": range(1, n_stores + 1)})
    return pd.concat(paths).merge(stores, how="cross")


def load(sales):
    return afd.load_history(sales, id="product", attributes=["brand", "kind"])


def run_trial(plan, delay=0):
    """Return the sales of a shop that follows the plan, this many weeks late."""
    return sell(
        weeks_of(plan.assignment, delay).rename(columns={"period": "week"}),
        seed=N_WEEKS + 1 + delay,
    )
