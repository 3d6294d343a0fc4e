"""The money and the units of each row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.errors import InputError
from afd_data.sources.cells import as_text
from afd_data.sources.ledger import Ledger
from afd_data.sources.number_column import Parsed, Role, Style, Survey, parse
from afd_data.sources.options import LoadOptions
from afd_data.sources.table import Table


@dataclass(frozen=True)
class Roles:
    """Which column holds what."""

    id: str | None = None
    price: str | None = None
    sales: str | None = None
    """The row's total, in place of a price."""
    units: str | None = None
    date: str | None = None
    currency: str | None = None

    def columns(self) -> list[str]:
        """Return the columns that have a role."""
        return [name for name in vars(self).values() if name is not None]


class Amounts:
    """Reads the price or sales column, and the units column, batch by batch."""

    def __init__(self, table: Table, roles: Roles, options: LoadOptions) -> None:
        self._file, self._roles, self._options = table.name, roles, options
        columns: dict[Role, str | None] = {
            "price": roles.price,
            "sales value": roles.sales,
            "units": roles.units,
        }
        self._surveys = {
            role: Survey(table.name, name, role, table.separator)
            for role, name in columns.items()
            if name is not None
        }
        self.mark: str | None = None
        """The decimal mark that the prices bear out, once settled."""
        self.currency = ""

    def parse(self, batch: pd.DataFrame) -> dict[Role, Parsed]:
        """Parse a batch, and count it toward the columns' styles."""
        currency = batch[self._roles.currency] if self._roles.currency else None
        parsed = {}
        for role, survey in self._surveys.items():
            named = None if role == "units" else currency
            parsed[role] = parse(batch[survey.column], role, self._options.ranges, named)
            survey.add(parsed[role])
        return parsed

    def settle(self, ledger: Ledger) -> dict[Role, Style]:
        """Return the styles that the batches so far call for."""
        styles = {}
        for role, survey in self._surveys.items():
            styles[role] = style = survey.settle(self._options, ledger, self.mark)
            if role != "units":
                self.mark, self.currency = survey.proven_mark(style), style.currency
        return styles

    def provisional(self) -> dict[Role, Style]:
        """Return styles to go on with, where later batches may still remove a doubt."""
        try:
            return self.settle(Ledger())
        except InputError:
            return {role: Style(role) for role in self._surveys}
        finally:
            self.mark = None

    def values(
        self,
        parsed: dict[Role, Parsed],
        styles: dict[Role, Style],
        keep: np.ndarray,
        ledger: Ledger,
        unsold: bool = False,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each row's price and units, and `keep` without the rows rejected here.

        A column that is absent counts as 1. `unsold` allows zero units.
        """
        found: dict[str, np.ndarray] = {}
        for role, column in parsed.items():
            found[role], faults = styles[role].values(column)
            if role != "units":
                faults[f"{role} is zero or negative"] = found[role] <= 0
            elif unsold and "sales value" not in parsed:
                faults["unit count is negative"] = found[role] < 0
            else:
                faults["unit count is zero or negative"] = found[role] <= 0
            for reason, rows in faults.items():
                if (rows := rows & keep).any():
                    ledger.reject(self._file, reason, column.cells[rows])
                    keep = keep & ~rows
        ones = np.ones(len(keep))
        units = found.get("units", ones)
        if "sales value" in found:
            return found["sales value"] / np.where(keep, units, 1), units, keep
        return found.get("price", ones), units, keep


def row_text(rows: pd.DataFrame) -> pd.Series:
    """Return each row's first cells, to show where one cell would not tell it apart."""
    cells = [as_text(column) for _, column in rows.iloc[:, :8].items()]
    return cells[0].str.cat(cells[1:], sep=", ").str.strip(", ")
