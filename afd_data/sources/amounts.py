"""The money and the units of each row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.sources.columns.roles import Roles
from afd_data.sources.options import LoadOptions
from afd_data.tables.ledger import Ledger
from afd_data.tables.table import Table
from afd_data.tables.values.number_column import Parsed, Style, parse, with_currencies
from afd_data.tables.values.survey import Survey

Styles = dict[str, Style]
"""By column."""


class Amounts(NamedTuple):
    """Each is (rows,). A column that the table lacks counts as 1."""

    money: np.ndarray
    """The price or the total, whichever the table has."""
    units: np.ndarray
    usable: np.ndarray


class AmountReader:
    """Reads the column of money and that of units, batch by batch."""

    def __init__(self, table: Table, roles: Roles, options: LoadOptions) -> None:
        self._file = table.name
        self._roles = roles
        self._choices = options.number_choices
        # The money comes first: its decimal mark is a hint for the units.
        self._surveys = [
            Survey(table.name, column, column == roles.money, table.separator)
            for column in (roles.money, roles.units)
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
        return columns

    def settle(self, ledger: Ledger) -> Styles:
        """Return the styles that the batches so far call for."""
        styles = {}
        hint = None
        for survey in self._surveys:
            styles[survey.column] = survey.settle(self._choices, ledger, hint)
            hint = styles[survey.column].proven_mark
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
        for name, column in parsed.items():
            numbers[name], faults = styles[name].values(column)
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
        return Amounts(numbers.get(roles.money, ones), numbers.get(roles.units, ones), usable)
