"""How the columns of a table go together, measured on its first rows."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from afd_data.files.tables.table import Table
from afd_data.files.tables.values.number_column import parse
from afd_data.files.tables.values.numbers import Kind, read_number
from afd_data.files.tables.values.text import as_text
from afd_data.sources.columns.evidence import holds_dates, share

_MOST_ROWS = 20_000
_TINY = 1e-9


class Rows:
    """Some rows of a table. Each column is read when it is first asked for."""

    def __init__(self, table: Table) -> None:
        self.sample = table.sample
        self._rows = table.head
        if len(self._rows) > _MOST_ROWS:
            self._rows = self._rows.sample(_MOST_ROWS, random_state=0)
        self.codes = cache(self._codes)
        self.numbers = cache(self._numbers)
        self.holds_amounts = cache(self._holds_amounts)
        self.holds_dates = cache(self._holds_dates)

    def __len__(self) -> int:
        return len(self._rows)

    def _codes(self, name: str) -> np.ndarray:
        """Return (rows,) a number for each different cell, and -1 for a blank."""
        text = as_text(self._rows[name])
        return pd.factorize(text.mask(text == ""))[0]

    def _numbers(self, name: str) -> np.ndarray:
        """Return (rows,) the values under the decimal mark that reads more of them, or NaN."""
        parsed = parse(self._rows[name], is_money=True)
        dot = parsed.dot[parsed.codes]
        comma = parsed.comma[parsed.codes]
        return comma if np.isnan(comma).sum() < np.isnan(dot).sum() else dot

    def _holds_amounts(self, name: str) -> bool:
        """Tell a column of bare numbers or money from one of text, or of sizes such as 8GB."""

        def is_amount(cell: str) -> bool:
            form = read_number(cell).form
            return form.kind == Kind.NUMBER and not form.unit and not form.is_range

        return share(self.sample[name], is_amount) > 0.8

    def _holds_dates(self, name: str) -> bool:
        return holds_dates(self.sample[name])

    def filled(self, name: str) -> float:
        """Return the share of cells that are not blank."""
        return float((self.codes(name) >= 0).mean())

    def n_levels(self, name: str) -> int:
        """Count the different cells."""
        return int(self.codes(name).max()) + 1

    def repeats(self, name: str) -> float:
        """Return the share of filled cells that repeat an earlier one."""
        return 1 - max(1, self.n_levels(name)) / max(1, (self.codes(name) >= 0).sum())

    def is_whole(self, name: str) -> bool:
        """Tell whether a column of amounts has no fractions."""
        return not (self.numbers(name) % 1 > 0).any()

    def logs(self, name: str) -> np.ndarray:
        """Return (rows,) the logarithms of the positive values, and NaN for the others."""
        numbers = self.numbers(name)
        return np.log(np.where(numbers > 0, numbers, np.nan))

    def joint(self, names: Sequence[str]) -> np.ndarray:
        """Return (rows,) a number for each different combination of cells."""
        codes = np.zeros(len(self), dtype=np.int64)
        for name in names:
            codes = pd.factorize(codes * (len(self) + 1) + self.codes(name) + 1)[0]
        return codes

    def is_constant_within(self, name: str, key: str) -> bool:
        """Tell whether nearly all values of `key` go with one value of `name`."""
        n_keys = self.joint([key]).max() + 1
        return bool(self.joint([key, name]).max() + 1 <= 1.05 * n_keys)


def spread_within(values: np.ndarray, groups: np.ndarray) -> float:
    """Return the mean distance of values from their group's median."""
    series = pd.Series(values)[groups >= 0]
    distances = (series - series.groupby(groups[groups >= 0]).transform("median")).abs()
    return float(distances.mean()) if distances.notna().any() else 0.0


def explained(values: np.ndarray, groups: np.ndarray) -> float:
    """Return the R² of predicting each row by the other rows of its group, where it has any."""
    usable = np.isfinite(values) & (groups >= 0)
    values = values[usable]
    groups = groups[usable]
    n_others = np.bincount(groups)[groups] - 1
    has_others = n_others > 0
    if not has_others.any() or values.var() < _TINY:
        return 0.0
    # One mistyped price must not decide.
    values = values.clip(*np.quantile(values, [0.01, 0.99], method="nearest"))
    sum_of_others = np.bincount(groups, values)[groups] - values
    errors = values[has_others] - sum_of_others[has_others] / n_others[has_others]
    return float(1 - (errors**2).mean() / max(values.var(), _TINY))
