"""Made-up histories with a known response to price."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.frames import TEXT
from afd_data.core.history import History, rows_of


@dataclass
class Shop:
    sales: pd.DataFrame
    history: History
    slopes: np.ndarray
    """The regular slope of each product, without substitution."""
    substitution: float
    """The regular δ of a shared size."""
    elasticity: np.ndarray
    mean_elasticity: float


def history_of(sales, attributes=(), promotions=(), period="week"):
    """Build a history from rows that are already one a product, store and period."""
    sales = sales.sort_values(["product", "store", "period"], ignore_index=True)
    table = sales[["product", "store", "period", "units", "price"]].astype({"units": float})
    table = table.astype({"product": TEXT, "store": TEXT})
    table = table.astype({"product": "category", "store": "category"})
    table["sales"] = table["units"] * table["price"]
    for name in {"regular_price", "cost"} & set(sales):
        table[name] = sales[name]
    order = np.lexsort((table["period"], table["store"].cat.codes, table["product"].cat.codes))
    ids = table["product"].cat.categories.rename("product")
    levels = sales[list(attributes)].astype(str).groupby(table["product"], observed=True).first()
    return History(
        rows=rows_of(table.iloc[order], sales[list(promotions)].iloc[order].astype(float)),
        stores=table["store"].cat.categories,
        attributes=levels.astype("category").set_axis(ids),
        periods=pd.RangeIndex(table["period"].max() + 1),
        period=period,
        source=Source("planted", "made up", "$"),
    )


def shop(
    seed=0,
    n_products=24,
    n_stores=4,
    n_weeks=78,
    mean=2.0,
    spread=0.3,
    rho=0.8,
    delta=0.5,
    shock=0.15,
    margin=0.35,
):
    """Overdispersed sales with seasons. Stores share deals, and most deals come with a feature.

    `spread` scales how slopes differ, and `shock` is a noise that a product's stores share.
    """
    rng = np.random.default_rng(seed)
    shape = (n_products, n_stores, n_weeks)
    brand = np.arange(n_products) % 6
    size = rng.permutation(n_products) % 4
    slopes = mean + spread * (
        rng.standard_normal(6)[brand]
        + rng.standard_normal(4)[size]
        + rng.standard_normal(n_products)
    )
    slopes = slopes[:, None, None]

    # Regular prices hold for thirteen weeks, from a week that differs by product.
    spell = (np.arange(n_weeks) + rng.integers(13, size=(n_products, 1))) // 13
    moves = 0.06 * rng.standard_normal((n_products, n_weeks // 13 + 2))
    base = rng.uniform(2, 6, (n_products, 1, 1)) * np.exp(0.03 * rng.standard_normal((n_stores, 1)))
    regular_price = np.round(base * np.exp(np.take_along_axis(moves, spell, axis=1))[:, None], 2)
    on_deal = rng.random((n_products, 1, n_weeks)) < 0.15
    price = np.round(regular_price * (1 - on_deal * rng.uniform(0.1, 0.35, on_deal.shape)), 2)
    feature = np.broadcast_to(rng.random(on_deal.shape) < np.where(on_deal, 0.6, 0.03), shape)

    log_regular = np.log(regular_price)
    z = np.log(price) - log_regular + rho * (log_regular - log_regular.mean(axis=2, keepdims=True))
    level = np.exp(rng.normal(3.2, 0.5, (n_products, 1, 1)) + rng.normal(0, 0.2, (n_stores, 1)))
    weight = level * base
    same_size = (size[:, None] == size).astype(float)
    size_weight = np.tensordot(same_size, weight, 1)
    rivals = np.tensordot(same_size, weight * z, 1) / size_weight
    season = 0.25 * np.sin(np.arange(n_weeks) * 2 * np.pi / 52)
    shared_noise = shock * rng.standard_normal(on_deal.shape)
    log_units = season + 0.4 * feature - slopes * z + delta * (rivals - z) + shared_noise
    units = rng.poisson(level * np.exp(log_units) * rng.gamma(10, 0.1, shape))

    product, store, week = np.indices(shape).reshape(3, -1)
    sales = pd.DataFrame(
        {
            "product": [f"P{number:05}" for number in product],
            "store": [f"S{number:03}" for number in store],
            "period": week,
            "brand": [f"brand {number}" for number in brand[product]],
            "size": [f"size {number}" for number in size[product]],
            "units": units.ravel(),
            "price": price.ravel(),
            "feature": feature.ravel().astype(int),
            "cost": np.round(base * (1 - margin), 2).ravel()[product * n_stores + store],
        }
    )
    own = rho * (slopes + delta * (1 - weight / size_weight))
    elasticity = np.average(own[:, :, 0], axis=1, weights=weight[:, :, 0])
    revenue = (units * price).sum(axis=(1, 2))
    return Shop(
        sales=sales,
        history=history_of(sales, ["brand", "size"], ["feature"]),
        slopes=rho * slopes.ravel(),
        substitution=rho * delta,
        elasticity=elasticity,
        mean_elasticity=float(np.average(elasticity, weights=revenue)),
    )


def true_response(truth, advice):
    """Return the true change in each series' log units at the advised prices."""
    table = advice.store_prices
    x = np.log(table["new_price"] / table["price"])
    size = truth.sales.groupby("product")["size"].first()[table["product"]].to_numpy()
    weight = advice.demand.today["units"] * table["price"]
    rivals = [table["store"], size]
    mean_x = (weight * x).groupby(rivals).transform("sum") / weight.groupby(rivals).transform("sum")
    slopes = truth.slopes[table["product"].str[1:].astype(int)]
    return truth.substitution * (mean_x - x) - slopes * x


def true_gain(truth, advice):
    table = advice.store_prices
    units = advice.shop.shelf.units
    cost = advice.shop.shelf.cost
    new_units = units * np.exp(true_response(truth, advice))
    return (table["new_price"] - cost) @ new_units / ((table["price"] - cost) @ units) - 1
