"""The money and the units of each row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.number_column import Parsed, Style, parse, with_currencies
from afd_data.files.tables.values.survey import Survey
from afd_data.sources.columns.roles import Roles
from afd_data.sources.discounts import check_shelf_columns, explain_discount, shelf_money
from afd_data.sources.options import LoadOptions

Styles = dict[str, Style]
"""By column."""


class Amounts(NamedTuple):
    """Each is (rows,). A column that the table lacks counts as 1."""

    money: np.ndarray
    """The price or the total, whichever the table has, on the basis of --price-basis."""
    units: np.ndarray
    usable: np.ndarray
    is_discounted: np.ndarray | None = None
    """None if no column tells."""
    paid: np.ndarray | None = None
    """The money as it is written, where `money` is on another basis."""


class AmountReader:
    """Reads the columns of money and that of units, batch by batch."""

    def __init__(self, table: Table, roles: Roles, options: LoadOptions) -> None:
        check_shelf_columns(roles, options, table.name)
        self._file = table.name
        self._is_shelf = options.price_basis == "shelf"
        self._explains_discount = options.discount is not None and roles.discount is not None
        self._largest_discount = 0.0
        self._roles = roles
        self._choices = options.number_choices
        # The money comes first: its decimal mark is a hint for the units.
        self._surveys = [
            Survey(table.name, column, column != roles.units, table.separator)
            for column in (roles.money, roles.units, *roles.shelf_columns)
            if column is not None
        ]

    def parse(self, batch: pd.DataFrame) -> dict[str, Parsed]:
        """Parse a batch's columns, and count them toward their styles."""
        columns = {}
        for survey in self._surveys:
            parsed = parse(batch[survey.column], survey.is_money, self._choices.ranges)
            if survey.is_money and self._roles.currency:
                parsed = with_currencies(parsed, batch[self._roles.currency])
            survey.add(parsed)
            columns[survey.column] = parsed
        if self._explains_discount:
            discounts = columns[str(self._roles.discount)]
            sizes = np.abs(np.fmin(discounts.dot, discounts.comma))
            self._largest_discount = np.fmax.reduce(sizes, initial=self._largest_discount)
        return columns

    def settle(self, ledger: Ledger) -> Styles:
        """Return the styles that the batches so far call for."""
        styles = {}
        hint = None
        for survey in self._surveys:
            styles[survey.column] = survey.settle(self._choices, ledger, hint)
            hint = hint or styles[survey.column].proven_mark
            if survey.column in self._roles.shelf_columns and survey.has_only_text:
                raise InputError(
                    f"{quoted(survey.column)} in {self._file} holds no numbers.",
                    "Name a column of amounts with --regular-price or --discount.",
                )
        if self._explains_discount:
            style = styles[str(self._roles.discount)]
            explain_discount(self._roles, style, self._largest_discount, ledger)
        return styles

    def amounts(
        self,
        parsed: dict[str, Parsed],
        styles: Styles,
        usable: np.ndarray,
        ledger: Ledger,
        allow_unsold: bool = False,
    ) -> Amounts:
        """Read a parsed batch, and reject those of its `usable` rows whose amounts are not."""
        roles = self._roles
        labels = {roles.price: "price", roles.sales: "sales value", roles.units: "unit count"}
        numbers: dict[str | None, np.ndarray] = {}
        for name in filter(None, (roles.money, roles.units)):
            column = parsed[name]
            numbers[name], faults = styles[name].values(column)
            if name == roles.price and roles.regular_price and "is blank" in faults:
                # A shop's export leaves the sale price blank where there is no sale.
                regular = styles[roles.regular_price].values(parsed[roles.regular_price]).numbers
                is_regular = faults["is blank"] & (regular > 0)
                numbers[name] = np.where(is_regular, regular, numbers[name])
                faults["is blank"] &= ~is_regular
                ledger.note(f"Where {quoted(name)} is blank, the regular price counts as paid.")
            if name == roles.units and allow_unsold:
                faults["is negative"] = numbers[name] < 0
            else:
                faults["is zero or negative"] = numbers[name] <= 0
            for fault, has_fault in faults.items():
                rejected = has_fault & usable
                if rejected.any():
                    ledger.reject(self._file, f"{labels[name]} {fault}", column.cells[rejected])
                    usable = usable & ~rejected
        ones = np.ones(len(usable))
        paid = numbers.get(roles.money, ones)
        units = numbers.get(roles.units, ones)
        if not roles.shelf_columns:
            return Amounts(paid, units, usable)

        shelf = shelf_money(paid, units, roles, parsed, styles)
        if not self._is_shelf:
            return Amounts(paid, units, usable, shelf.is_discounted)
        for name, reason, has_fault in shelf.faults:
            ledger.reject(self._file, reason, parsed[name].cells[has_fault & usable])
            usable = usable & ~has_fault
        return Amounts(shelf.money, units, usable, shelf.is_discounted, paid)
