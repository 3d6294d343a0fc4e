"""Fits of the made-up tea shop, which several files of tests share."""

from functools import cache

import afd_data as afd
from tests.pricing.teas import TEAS, load, past_prices, sell

ALDER = TEAS.index[TEAS["brand"] == "Alder"]
CEDAR = TEAS.index[TEAS["brand"] == "Cedar"]


@cache
def chain():
    """Eight stores with the same prices."""
    return afd.estimate_demand(load(sell(past_prices(n_stores=8), seed=0)), within="none")


@cache
def zones():
    """Three stores, each 4% dearer than the last."""
    shelf = past_prices(n_stores=3)
    shelf["price"] = (shelf["price"] * 1.04 ** (shelf["store"] - 1)).round(2)
    return afd.estimate_demand(load(sell(shelf, seed=0)), within="kind")


@cache
def one_store():
    """One store with one group, which cannot show what happens when all its prices rise."""
    return afd.estimate_demand(load(sell(past_prices(n_stores=1), seed=0)), within="none")
