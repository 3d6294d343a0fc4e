"""What each product sold, and at what price, in each store and period."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.naming import product_names
from afd_data.core.rows import PROMOTION, Rows
from afd_data.core.wording import counted

ONE_STORE = "all"
"""The store of a history that names none."""
PERIODS_A_YEAR = {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}
DAYS_A_PERIOD = {"day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """One row a product, store and period. A product in a store is a series.

    A series runs from its first line to its last. A period in between with no sale has zero units,
    and the price that the data states or else the last one. It has no row if the whole store sold
    nothing then, or if the product seems to have been out of stock.
    """

    rows: Rows
    """They may be on disk. `part` holds some in memory, and `table` holds all."""
    stores: pd.Index
    attributes: pd.DataFrame
    """One row a product, as in a `Catalog`. It may have no columns."""
    periods: pd.Index
    """Every period from the first to the last, evenly spaced: its first day, or its number."""
    period: str
    """`day`, `week`, `month`, `quarter` or `year`."""
    source: Source
    extras: pd.DataFrame | None = None
    """One row a product: columns that are no attributes, such as its name, as text."""
    within: str | None = None
    """The attribute within whose levels products compete, where the data set names one."""
    dropped: Mapping[str, int] = field(default_factory=dict)
    """Reason → count, for everything in the input that is not here."""
    notes: tuple[str, ...] = ()
    """What was picked or assumed while reading."""
    warnings: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The options that it was loaded with, fit for JSON."""
    measures: Mapping[str, str] = field(default_factory=dict)
    """Quantity → the unit that its numbers are in, such as `oz`, where the data names one."""
    gaps: Mapping[str, int] = field(default_factory=dict)
    """How many rows are missing inside series, for `store_closed`, `stock_out` and `set_aside`."""
    left_out: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """Reason → the `lines`, `units` and `sales` that could be read, but are in no row."""
    rejected: pd.DataFrame | None = None
    """The rows that were dropped in reading: `file, line, reason, value`. It is not stored."""

    @cached_property
    def table(self) -> pd.DataFrame:
        """`product, store, period, units, sales, price`, then `regular_price` and `cost` if given.

        It is sorted by product, store and period. `product` and `store` are categorical text, and
        the categories of `product` are the index of `attributes`. `period` is a position in
        `periods`.

        `price` is what a unit was paid, and `regular_price` the usual one before discounts. Both
        keep any tax, and `sales` is without it. `regular_price` and `cost` are NaN where unknown.
        Where a period's lines paid different prices, a last column `usual_price` has the commonest.
        """
        rows = self.rows
        product = np.repeat(np.arange(len(rows.counts), dtype=np.int32), rows.counts)
        columns: dict[str, Any] = {
            "product": pd.Categorical.from_codes(product, self.attributes.index.rename(None)),
            **{name: rows.read(name) for name in rows.columns if not name.startswith(PROMOTION)},
        }
        columns["store"] = pd.Categorical.from_codes(columns["store"], self.stores)
        return pd.DataFrame(columns, copy=False)

    @property
    def promotion_names(self) -> list[str]:
        """The kinds of promotion."""
        names = self.rows.columns
        return [name.removeprefix(PROMOTION) for name in names if name.startswith(PROMOTION)]

    @cached_property
    def promotions(self) -> pd.DataFrame:
        """The rows of `table`, with a column of numbers for each kind of promotion, if any."""
        columns = {name: self.rows.read(PROMOTION + name) for name in self.promotion_names}
        return pd.DataFrame(columns, pd.RangeIndex(len(self.rows)), copy=False)

    def part(self, products: np.ndarray) -> "History":
        """Return these products alone, in memory. All stores and periods keep their positions."""
        return replace(
            self,
            rows=self.rows.of_products(products),
            attributes=self.attributes.iloc[products],
            extras=None if self.extras is None else self.extras.iloc[products],
            rejected=None,
        )

    def as_edited(self) -> "History":
        """Return the history with any changes made in place to `table` or `promotions`."""
        if {"table", "promotions"}.isdisjoint(vars(self)):
            return self
        return replace(self, rows=rows_of(self.table, self.promotions))

    def names(self, products: Iterable[str]) -> list[str]:
        """Describe products by name or by their levels. One with neither goes by its id."""
        ids = pd.Index(list(products), dtype=self.attributes.index.dtype)
        names = product_names(self.attributes, self.extras, self.measures, ids)
        return [name or product for name, product in zip(names, ids, strict=True)]

    def __repr__(self) -> str:
        parts = [(len(self.attributes), "product"), (len(self.stores), "store")]
        parts.append((len(self.periods), self.period))
        return f"History({self.source}: {', '.join(counted(*part) for part in parts)})"


def rows_of(table: pd.DataFrame, promotions: pd.DataFrame) -> Rows:
    """Return the rows of a history that has this `table` and these `promotions`."""
    product = table["product"].cat
    columns = {str(name): cells.to_numpy() for name, cells in table.iloc[:, 2:].items()}
    columns |= {f"{PROMOTION}{name}": cells.to_numpy() for name, cells in promotions.items()}
    counts = np.bincount(product.codes, minlength=len(product.categories))
    return Rows(counts, {"store": table["store"].cat.codes.to_numpy(), **columns})
