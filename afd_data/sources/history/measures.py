"""The numbers that stand beside a sale: its cost, its regular price and its promotions."""

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import counted, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.number_column import Style, parse
from afd_data.files.tables.values.survey import Survey
from afd_data.files.tables.values.text import as_text, folded, is_numeric
from afd_data.sources.options import LoadOptions

_NO = {"", "no", "n", "false", "f", "none", "na", "n/a", "nan", "null", "-", "nein", "non", "off"}
_YES = {"yes", "y", "true", "t", "x", "ja", "oui", "si", "sim", "on"}


def _number(cell: str) -> float:
    try:
        number = float(cell.removesuffix("%").replace(",", "."))
    except ValueError:
        return np.nan
    if not np.isfinite(number):
        return np.nan
    return number / 100 if cell.endswith("%") else number


def is_flag(cell: str) -> bool:
    """Tell whether a cell says yes or no, or holds a share."""
    return folded(cell) in _NO | _YES or 0 <= _number(cell) <= 1


def read_promotion(cells: pd.Series) -> np.ndarray:
    """Return numbers as they are, 0 for a blank or a no, and 1 for any other text."""
    if is_numeric(cells):
        return np.nan_to_num(cells.to_numpy(float, na_value=0), posinf=0, neginf=0)
    codes, distinct = pd.factorize(as_text(cells))
    numbers = np.array([_number(cell) for cell in distinct])
    says_yes = np.array([folded(cell) not in _NO for cell in distinct])
    return np.where(np.isnan(numbers), says_yes, numbers)[codes]


class MoneyColumn:
    """One pass over a column of amounts, in the `style` given or in that of its first batch."""

    def __init__(self, table: Table, name: str, options: LoadOptions, style: Style | None) -> None:
        self.name = name
        self.style = style
        self._file = table.name
        self._choices = options.number_choices
        self._survey = Survey(table.name, name, True, table.separator)
        self._n_read = 0
        self._n_lacking = 0

    def read(self, cells: pd.Series) -> np.ndarray:
        """Return a batch's amounts, with NaN where there is no positive one."""
        parsed = parse(cells, True, self._choices.ranges)
        self._survey.add(parsed)
        if self.style is None:
            try:
                self.style = self._survey.settle(self._choices, Ledger(), None)
            except InputError:
                # Later batches may answer what this one leaves open.
                self.style = Style(True)
        numbers, faults = self.style.values(parsed)
        is_usable = numbers > 0
        for has_fault in faults.values():
            is_usable &= ~has_fault
        self._n_read += int(is_usable.sum())
        self._n_lacking += int((~is_usable).sum())
        return np.where(is_usable, numbers, np.nan)

    def settle(self, ledger: Ledger) -> bool:
        """Take the style of the whole column, and tell whether it was the one used."""
        used = self.style
        if used is None:
            return True
        self.style = self._survey.settle(self._choices, ledger, None)
        if self.style != used:
            return False
        if not self._n_read:
            raise InputError(
                f"{quoted(self.name)} in {self._file} holds no positive amounts.",
                "Name another column with --cost or --regular-price, or pass `none` there.",
            )
        if self._n_lacking:
            ledger.warn(
                f"{quoted(self.name)} in {self._file} has no positive amount on "
                f"{counted(self._n_lacking, 'line')}. Their sales still count."
            )
        return True
