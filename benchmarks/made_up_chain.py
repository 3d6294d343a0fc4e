"""A made-up chain's weekly sales, of any size, with planted elasticities.

Demand is semi-log, which is not afd's model. The file is in order of date, and a category's
products are scattered among the ids, as in a real export.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

PRODUCTS_A_CATEGORY = 50
N_BRANDS = 40
N_WEEKS = 104
FIRST_MONDAY = np.datetime64("2024-01-01")


def make_products(n_products: int, rng: np.random.Generator) -> pd.DataFrame:
    """`slope` is the elasticity at the usual price. It goes by brand and category."""
    n_categories = max(1, n_products // PRODUCTS_A_CATEGORY)
    category = rng.permutation(n_products) % n_categories
    brand = rng.integers(N_BRANDS, size=n_products)
    effects = rng.normal(0, 0.15, n_categories)[category] + rng.normal(0, 0.15, N_BRANDS)[brand]
    usual_price = rng.uniform(3, 9, n_products)
    columns = {
        "product": [f"P{number:06}" for number in range(n_products)],
        "category": [f"category {number:04}" for number in category],
        "brand": [f"brand {number:02}" for number in brand],
        "slope": 2 * np.exp(effects + rng.normal(0, 0.1, n_products)),
        "usual_price": usual_price,
        "cost": (usual_price * rng.uniform(0.55, 0.75, n_products)).round(2),
        "units": 20 * rng.lognormal(0, 0.5, n_products),
    }
    return pd.DataFrame(columns)


def write_sales(path: Path, n_products: int, n_stores: int, seed: int = 0) -> pd.DataFrame:
    """Write a Parquet file of sales, and return the products with their mean `elasticity`."""
    rng = np.random.default_rng(seed)
    products = make_products(n_products, rng)
    usual_price = products["usual_price"].to_numpy()
    slope = products["slope"].to_numpy()
    store_size = rng.lognormal(0, 0.3, n_stores)
    product, store = np.indices((n_products, n_stores), dtype=np.int32).reshape(2, -1)
    stores = [f"S{number:04}" for number in range(n_stores)]
    fixed = {
        "store": pa.DictionaryArray.from_arrays(store, stores),
        **{name: _by_row(products[name], product) for name in ("product", "category", "brand")},
        "cost": products["cost"].to_numpy()[product],
    }

    regular = usual_price * rng.lognormal(0, 0.06, n_products)
    popularity = np.zeros(n_products)
    products[["elasticity", "sales"]] = 0.0
    writer = None
    for week in range(N_WEEKS):
        is_repriced = (rng.random(n_products) < 1 / 26) & (week < N_WEEKS - 8)
        regular = np.where(is_repriced, usual_price * rng.lognormal(0, 0.06, n_products), regular)
        is_deal = rng.random(n_products) < 0.1
        price = (regular * (1 - is_deal * rng.choice([0.15, 0.2, 0.3], n_products))).round(2)
        display = rng.random(n_products) < np.where(is_deal, 0.5, 0.02)
        popularity = 0.95 * popularity + rng.normal(0, 0.03, n_products)
        season = 0.15 * np.sin(2 * np.pi * week / 52)
        log_change = season + popularity + 0.35 * display - slope * (price / usual_price - 1)
        mean = np.outer(products["units"] * rng.lognormal(log_change, 0.05), store_size).ravel()
        products["elasticity"] += slope * regular / usual_price / N_WEEKS
        products["sales"] += price * mean.reshape(n_products, n_stores).sum(axis=1)
        table = pa.table(
            {
                "date": np.full(len(product), FIRST_MONDAY + 7 * week),
                **fixed,
                "units": rng.negative_binomial(40, 40 / (40 + mean)).astype(np.int32),
                "price": price[product],
                "display": display.astype(np.int8)[product],
            }
        )
        writer = writer or pq.ParquetWriter(path, table.schema, store_schema=False)
        writer.write_table(table)
    writer.close()
    return products


def _by_row(column: pd.Series, product: np.ndarray) -> pa.Array:
    codes, names = pd.factorize(column)
    return pa.DictionaryArray.from_arrays(codes.astype(np.int32)[product], list(names))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="The Parquet file to write. The truth goes beside.")
    parser.add_argument("--products", type=int, default=300)
    parser.add_argument("--stores", type=int, default=100)
    options = parser.parse_args()
    products = write_sales(options.path, options.products, options.stores)
    products.to_csv(options.path.with_suffix(".truth.csv"), index=False)


if __name__ == "__main__":
    main()
