"""The file by which a folder keeps its prices by store, and the options that gave them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from afd_data.files.store.archive import read_archive, write_archive
from afd_data.pricing.advice import Advice
from afd_data.pricing.price_list import PriceList

FILE_NAME = "change.npz"
UNPROVEN_FILE = "unproven.csv"
LIST_FILES = ("store_prices.csv", "prices.csv", "prices.xlsx", UNPROVEN_FILE)
"""The files beside it that hold the list, and that the user may edit."""


@dataclass(frozen=True, eq=False)
class PriceChange:
    """Old and new prices."""

    series: pd.DataFrame
    """`product, store, price, new_price`. The first two are positions in the history."""
    options: dict[str, Any]
    """The options of `recommend` that gave the prices."""


def change_of(prices: PriceList) -> PriceChange:
    """Return a list's prices, or for advice without a clear gain the best unproven ones."""
    shelf = prices.shop.shelf
    best = prices.unproven or prices if isinstance(prices, Advice) else prices
    series = pd.DataFrame({"product": shelf.product, "store": shelf.store, "price": shelf.price})
    return PriceChange(series.assign(new_price=best.new_price), prices.shop.options)


def save_change(change: PriceChange, path: Path) -> None:
    """Write the change to one file."""
    header = {"options": change.options, "columns": list(change.series.columns)}
    arrays = {name: column.to_numpy() for name, column in change.series.items()}
    write_archive(path, "price change", header, arrays)


def load_change(path: Path) -> PriceChange:
    """Read a file that `save_change` wrote."""
    with read_archive(path, "price change") as (header, arrays):
        series = pd.DataFrame({name: arrays[name] for name in header["columns"]})
        return PriceChange(series, header["options"])
