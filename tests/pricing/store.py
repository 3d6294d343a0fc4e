"""A made-up store of 60 products, whose truth needs nothing from afd.

It has 4 brands, 5 kinds and 3 sizes. Elasticities run from 1.1 to 3.2, and add up by brand and
size. The margin is 40%. A product sells about 40 units a week, with the variance μ + μ²/12.
"""

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from tests.demand.planted import history_of

BRANDS = {"Alder": 1.1, "Birch": 1.55, "Cedar": 1.95, "Damson": 2.4}
SIZES = {"small": 0.0, "medium": 0.4, "large": 0.8}
KINDS = ["assam", "chai", "green", "mint", "white"]
WEEKS = 52


class Store:
    """`response` scales the elasticities. `diversion` is the share of a lift that rivals lose."""

    def __init__(self, seed, stores=1, response=1.0, diversion=0.0, traffic=0.0, units=40):
        self.rng = np.random.default_rng(seed)
        self.stores, self.diversion, self.traffic = stores, diversion, traffic
        levels = pd.MultiIndex.from_product([BRANDS, KINDS, SIZES], names=["brand", "kind", "size"])
        table = levels.to_frame(index=False).set_axis([f"{n:04}" for n in range(1, 61)])
        table["elasticity"] = response * (table["brand"].map(BRANDS) + table["size"].map(SIZES))
        table["price"] = self.rng.uniform(3, 9, 60).round(2)
        table["cost"] = (0.6 * table["price"]).round(2)
        table["units"] = units * self.rng.lognormal(0, 0.25, 60)
        self.products = table.rename_axis("product")

    def mean_units(self, shelf, response=1.0):
        """For rows of `product, store, period, price`."""
        facts = self.products.loc[shelf["product"]].set_axis(shelf.index)
        units = facts["units"] * (shelf["price"] / facts["price"]) ** -(
            response * facts["elasticity"]
        )
        places = [shelf["store"], shelf["period"]]
        growth = units.groupby(places).transform("sum") / facts["units"].groupby(places).transform(
            "sum"
        )
        return units * growth**-self.diversion

    def sell(self, shelf, response=1.0):
        """Return the export of these rows."""
        place = shelf.groupby(["store", "period"]).ngroup()
        traffic = self.rng.lognormal(0, self.traffic, place.max() + 1)[place]
        mean = self.mean_units(shelf, response) * traffic
        units = self.rng.poisson(mean * self.rng.gamma(12, 1 / 12, len(shelf)))
        facts = self.products[["brand", "kind", "size", "cost"]]
        return (
            shelf[["product", "store", "period", "price"]]
            .assign(units=units)
            .join(facts, on="product")
        )

    def shelf(self, first, n_weeks):
        """Return today's prices in every store, for some weeks."""
        stores = [f"S{number}" for number in range(self.stores)]
        axes = {
            "product": self.products.index,
            "store": stores,
            "period": first + np.arange(n_weeks),
        }
        rows = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
        return rows.join(self.products["price"], on="product")

    def past_sales(self, moves=0.0, seeming=1.0):
        """Return a year in which prices move by `moves`, and shoppers seem to respond so much."""
        shelf = self.shelf(0, WEEKS)
        product = self.products.index.get_indexer(shelf["product"])
        spell = (WEEKS - 1 - shelf["period"] + self.rng.integers(8, size=60)[product]) // 15
        steps = self.rng.uniform(-moves, moves, (60, 5)) * (np.arange(5) > 0)
        shelf["price"] = (shelf["price"] * (1 + steps[product, spell])).round(2)
        return self.sell(shelf, seeming)

    def profit(self, price):
        """Return a week's mean profit in one store, at prices by product."""
        shelf = price.rename("price").rename_axis("product").reset_index().assign(store=0, period=0)
        return self.trial_profit(shelf)

    def trial_profit(self, shelf):
        return (shelf["price"] - shelf["product"].map(self.products["cost"])) @ self.mean_units(
            shelf
        )

    def gain(self, price):
        return self.profit(price) / self.profit(self.products["price"]) - 1

    def attainable(self):
        """Return the best gain within 5% of each price, with an average that does not rise."""
        table = self.products
        ratio = np.linspace(0.95, 1.05, 21)
        price = np.outer(table["price"], ratio)
        units = table[["units"]].to_numpy() * ratio ** -table[["elasticity"]].to_numpy()
        profit = (price - table[["cost"]].to_numpy()) * units
        rise = np.outer(table["price"] * table["units"], ratio - 1).reshape(1, -1)
        one_each = np.kron(np.eye(60), np.ones(21))
        best = linprog(-profit.ravel(), A_ub=rise, b_ub=[0], A_eq=one_each, b_eq=np.ones(60))
        return -best.fun / self.profit(table["price"]) - 1

    def mean_elasticity(self):
        table = self.products
        return np.average(table["elasticity"], weights=table["price"] * table["units"])


def as_history(sales):
    return history_of(sales, ["brand", "kind", "size"], ["deal"] if "deal" in sales else [])


def weeks_of(assignment, delay=0):
    """Return a plan's calendar as rows of `product, store, period, price, arm`."""
    rows = assignment.loc[assignment.index.repeat(assignment["end"] - assignment["start"] + 1)]
    period = rows["start"] + rows.groupby(level=0).cumcount() + delay
    return rows.assign(period=period).reset_index(drop=True)
