"""Products on their way from a table to a catalogue."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.files.tables import limits as table_limits
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.sources import limits

Amount = TypeVar("Amount", np.ndarray, pd.Series)


@dataclass(frozen=True)
class Products:
    """Two tables with one row a product, both indexed by its line in `file`."""

    file: str
    facts: pd.DataFrame
    """`id, price`, and `units` if they are known.

    Where discounts are known, `rows` counts a product's rows and `discounted` those that had one.
    """
    columns: pd.DataFrame
    """Whatever may describe the products, as it was read."""
    separator: str = ""
    decimal_mark: str | None = None
    """Of the same file's prices, if they bear one out."""
    currency: str = ""
    days: int | None = None
    """The days that the units cover."""
    measures: Mapping[str, str] = field(default_factory=dict)
    """Column → its unit, for those whose cells have been turned into bare numbers."""

    def only(self, keep: np.ndarray | pd.Series) -> "Products":
        """Return the products under a mask."""
        if keep.all():
            return self
        return replace(self, facts=self.facts[keep], columns=self.columns[keep])

    def only_sold(self, ledger: Ledger) -> "Products":
        """Return the products that have a price, and count the others."""
        has_price = self.facts["price"].notna()
        ledger.count("product has no sales", (~has_price).sum())
        return self.only(has_price)


def unit_price(sales: Amount, units: Amount) -> Amount:
    """Return sales over units, or NaN where nothing was sold."""
    return sales / np.where(units > 0, units, np.nan)


def read_product_rows(table: Table, ledger: Ledger) -> pd.DataFrame:
    """Return all of a table that has one row a product."""
    batches = []
    n_rows = 0
    n_bytes = 0
    for batch in table.batches(table.columns, ledger):
        batches.append(batch)
        n_rows += len(batch)
        n_bytes += batch.memory_usage().sum()
        if n_rows > limits.PRODUCTS or n_bytes > table_limits.HELD_BYTES:
            raise InputError(
                f"{table.name} is over the limit for a catalogue: {limits.PRODUCTS:,} products "
                f"and {table_limits.size(table_limits.HELD_BYTES)}.",
                "If its rows are sales, name the products' column with --id to stream it.",
            )
    if not n_rows:
        raise table.no_rows(ledger)
    return pd.concat(batches)
