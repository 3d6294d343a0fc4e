"""Products with their attributes, prices and units, and where they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

MISSING = "(missing)"
"""The level of a product that has no value for an attribute."""


@dataclass(frozen=True)
class Source:
    """Which data this is. Every output repeats it."""

    name: str
    edition: str
    currency: str = ""
    """A sign or code to show with prices; empty where it is unknown or the prices are scaled."""
    credit: str = ""
    """Whose data it is, and any caution that must travel with it."""
    extent: str = ""
    """Which part of the edition this is; empty if it is the whole."""

    def __str__(self) -> str:
        part = f"; {self.extent}" if self.extent else ""
        return f"{self.name} ({self.edition}{part})"


@dataclass(frozen=True, eq=False, repr=False)
class Catalog:
    """One row a product. Every table and series here has the same index: unique text ids.

    Prices, units and attributes are kept apart, so an attribute may have any name.
    """

    attributes: pd.DataFrame
    """Categorical columns of text levels, sorted; a float column is a non-negative quantity."""
    price: pd.Series
    """Positive and finite."""
    source: Source
    units: pd.Series | None = None
    """Units sold over all the data, not negative."""
    days: int | None = None
    """The days that `units` covers, where the data has dates."""
    groups: pd.Series | None = None
    """Variants of one product share a label here, and are held out together."""
    extras: pd.DataFrame | None = None
    """Columns that the fit leaves out, as text: names, sizes and the like."""
    dropped: Mapping[str, int] = field(default_factory=dict)
    """Reason → count, for everything in the input that is not here."""
    rejected: pd.DataFrame | None = None
    """The rows that could not be read: `file, line, reason, value`."""
    notes: tuple[str, ...] = ()
    """What was picked or assumed while reading."""
    warnings: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The options that it was loaded with, fit for JSON."""
    curves: tuple[str, ...] = ()
    """The quantities whose effect is a smooth curve, and not a straight line."""
    measures: Mapping[str, str] = field(default_factory=dict)
    """Quantity → the unit that its numbers are in, such as `oz`, where the data names one."""

    def __len__(self) -> int:
        return len(self.price)

    def __repr__(self) -> str:
        names = ", ".join(self.attributes.columns)
        return f"Catalog({self.source}: {len(self):,} products; attributes {names})"
