"""Which column holds what: the roles that are filled so far, and the evidence for the rest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import Table
from afd_data.sources.evidence import MOST_ROWS, Evidence, is_row_counter
from afd_data.sources.options import LoadOptions

Reading = dict[str, Any]
"""Fields of `Roles`, with their values. Where the user must choose, they are options too."""

_ENOUGH_ROWS = 20


@dataclass
class Roles:
    """The columns of a table of sales or of prices. `roles.ROLES` says what each one means."""

    id: str | None = None
    date: str | None = None
    store: str | None = None
    units: str | None = None
    price: str | None = None
    sales: str | None = None
    currency: str | None = None
    regular_price: str | None = None
    discount: str | None = None
    second_discount: str | None = None
    order: str | None = None
    order_discount: str | None = None
    order_refund: str | None = None
    order_subtotal: str | None = None
    order_shipping: str | None = None
    order_total: str | None = None
    modifiers: str | None = None
    returned: str | None = None
    cost: str | None = None
    vat: str | None = None
    week: str | None = None
    outlet: str | None = None
    statuses: tuple[str, ...] = ()
    promotions: tuple[str, ...] = ()

    # The other fields say how those columns are to be read.
    regular_is_total: bool = False
    cost_is_total: bool = False
    returned_is_money: bool = False
    discount_as: str | None = None
    discount_taken: str | None = None
    vat_as: str | None = None
    """Like `discount_as`: `unit`, `line`, `share` or `percent`."""
    vat_rate: float | None = None
    """One rate for all lines, in place of a column."""
    timezone: str | None = None
    no_promotion: dict[str, str] = field(default_factory=dict)
    """A column of promotions → its word for none, such as "Full price"."""

    @property
    def money(self) -> str | None:
        """The column of totals, or else that of prices."""
        return self.sales or self.price

    @property
    def has_discounts(self) -> bool:
        """Whether a column leads from the price paid to the regular one."""
        return bool(self.regular_price or self.discount or self.order_discount)

    def filled(self) -> Iterator[tuple[str, str]]:
        """Yield each column, after the name of its role."""
        for role, value in vars(self).items():
            if isinstance(value, tuple):
                yield from ((role, column) for column in value)
            elif value is not None:
                yield role, value
            if role == "promotions":
                return

    @property
    def columns(self) -> list[str]:
        """All that have a role."""
        return [column for _, column in self.filled()]


class Search:
    """A table whose roles are being filled."""

    def __init__(self, table: Table, options: LoadOptions, ledger: Ledger) -> None:
        self.table = table
        self.options = options
        self.ledger = ledger
        self.rows = Evidence(table.head)
        self.roles = Roles()
        self.declined: set[str] = set()
        """The roles for which the user wants no column."""
        self.is_sales = True
        self.needs_money = True
        names = filter(None, (*options.named_attributes, options.group))
        self.described = [found for name in names for found in look_up(name, table.columns)]
        """The columns that the user has said describe the products."""

    @property
    def unused(self) -> list[str]:
        """The columns that have no role."""
        taken = {*self.described, *self.roles.columns}
        names = [name for name in self.table.columns if name not in taken]
        return [name for name in names if not is_row_counter(self.rows.sample(name))]

    @property
    def free(self) -> list[str]:
        """Those of them that do not merely keep a shop's books."""
        return [name for name in self.unused if name not in self.table.unpicked]

    @property
    def numbers(self) -> list[str]:
        """Those of them that hold numbers."""
        return [name for name in self.free if self.rows.holds_numbers(name)]

    @property
    def is_summed(self) -> bool:
        """Whether there seems to be one row for each product, store and period."""
        rows = self.rows
        keys = (self.roles.id, self.roles.store, self.roles.date)
        if self.roles.date is None or not rows.has_one_row_each(*keys):
            return False
        # The sales of a slow shop may also fall on different days, but leave most days empty.
        n_dates = rows.n_joint(keys[2])
        return n_dates > 3 and len(rows) >= 0.6 * rows.n_joint(*keys[:2]) * n_dates

    def units(self, rows: Evidence) -> np.ndarray:
        """Return (rows,) the units without their sign, and NaN for none."""
        units = np.abs(rows.numbers(self.roles.units)) if self.roles.units else np.ones(len(rows))
        return np.where(units > 0, units, np.nan)

    def unit_prices(self, rows: Evidence) -> np.ndarray:
        """Return (rows,) the price of one unit, as the column of money has it."""
        if self.roles.price:
            return np.abs(rows.numbers(self.roles.price))
        return np.abs(rows.numbers(self.roles.sales)) / self.units(rows)

    def rows_with(
        self, column: str, values: Callable[[Evidence, str], np.ndarray]
    ) -> Evidence | None:
        """Return the first rows, or later ones if too few of the column's `values` are above 0."""
        best = None
        for rows in chain([self.rows], self._later_rows()):
            n_telling = (values(rows, column) > 0).sum()
            if n_telling >= _ENOUGH_ROWS:
                return rows
            best = best or (rows if n_telling else None)
        return best

    def _later_rows(self) -> Iterator[Evidence]:
        for batch in self.table.batches(self.table.columns, Ledger()):
            for start in range(0, len(batch), MOST_ROWS):
                yield Evidence(batch.iloc[start:])
