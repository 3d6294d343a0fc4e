"""What the cells of a table's first rows say about its columns, and how the columns go together."""

import re
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy.linalg import lstsq

from afd_data.core.frames import fullmatch
from afd_data.files.tables.names import is_unnamed
from afd_data.files.tables.text import as_text
from afd_data.files.tables.values.currencies import CURRENCY
from afd_data.files.tables.values.dates import is_date
from afd_data.files.tables.values.number_column import parse
from afd_data.files.tables.values.numbers import Kind, is_number, read_number

MOST_ROWS = 20_000
_SAMPLE_CELLS = 500
_TINY = 1e-9
_SPELLED_DATE = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?(?!\d)|\d\d?([-/.])\d\d?\2(\d\d){1,2}(?!\d)|"
    r"(\d\d?[ -][^\W\d]{3,9}|[^\W\d]{3,9} \d\d?),?[ -]\d{4}"
)


def share(text: pd.Series, test: Callable[[str], object]) -> float:
    """Return the share of filled cells that pass `test`, in an evenly spaced sample."""
    step = max(1, len(text) // _SAMPLE_CELLS)
    filled = [cell for cell in text.iloc[::step].tolist() if cell]
    passes = {cell: bool(test(cell)) for cell in set(filled)}
    return sum(map(passes.__getitem__, filled)) / max(1, len(filled))


def holds_numbers(text: pd.Series) -> bool:
    """Tell whether a column may be one of amounts."""
    return share(text, is_number) >= 0.25


def has_currency(text: pd.Series) -> bool:
    """Tell whether most cells are amounts with a currency."""
    return share(text, lambda cell: read_number(cell).form.currency) > 0.5


def holds_currencies(text: pd.Series) -> bool:
    """Tell a column of codes such as EUR, or of signs such as €, whatever its name."""

    def is_code(cell: str) -> bool:
        is_plain = (len(cell) == 3 and cell.isupper()) or not cell.isalpha()
        return is_plain and bool(CURRENCY.fullmatch(cell))

    return share(text, is_code) > 0.9


def holds_dates(text: pd.Series) -> bool:
    """Tell a column of dates that could be nothing else, whatever its name."""
    return share(text, lambda cell: _SPELLED_DATE.match(cell) and is_date(cell)) > 0.8


def is_row_counter(column: pd.Series) -> bool:
    """Tell the unnamed index that pandas and R save."""
    return is_unnamed(str(column.name)) and fullmatch(as_text(column), r"|0|[1-9]\d*").all()


class Evidence:
    """Some rows of a table. Each column is read when it is first asked for."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.cells = rows.iloc[:MOST_ROWS]
        step = max(1, len(rows) // _SAMPLE_CELLS)
        self.sample = cache(lambda name: as_text(rows[name].iloc[::step]))
        self.codes = cache(self._codes)
        self.numbers = cache(self._numbers)
        self.holds_amounts = cache(self._holds_amounts)
        self.holds_numbers = cache(lambda name: holds_numbers(self.sample(name)))
        self.holds_dates = cache(lambda name: holds_dates(self.sample(name)))

    def __len__(self) -> int:
        return len(self.cells)

    def _codes(self, name: str) -> np.ndarray:
        """Return (rows,) a number for each different cell, and -1 for a blank."""
        text = as_text(self.cells[name])
        return pd.factorize(text.mask(text == ""))[0]

    def _numbers(self, name: str) -> np.ndarray:
        """Return (rows,) the values under the decimal mark that reads more of them, or NaN."""
        parsed = parse(self.cells[name], is_money=True)
        dot = parsed.dot[parsed.codes]
        comma = parsed.comma[parsed.codes]
        return comma if np.isnan(comma).sum() < np.isnan(dot).sum() else dot

    def _holds_amounts(self, name: str) -> bool:
        """Tell a column of bare numbers or money from one of text, or of sizes such as 8GB."""

        def is_amount(cell: str) -> bool:
            form = read_number(cell).form
            return form.kind == Kind.NUMBER and not form.unit and not form.is_range

        return share(self.sample(name), is_amount) > 0.8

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

    def is_label(self, name: str) -> bool:
        """Tell a column of words or codes that differ from row to row."""
        return self.n_levels(name) > 1 and not (self.holds_amounts(name) or self.holds_dates(name))

    def logs(self, name: str) -> np.ndarray:
        """Return (rows,) the logarithms of the positive values, and NaN for the others."""
        numbers = self.numbers(name)
        return np.log(np.where(numbers > 0, numbers, np.nan))

    def joint(self, *names: str | None) -> np.ndarray:
        """Return (rows,) a number for each different combination of cells."""
        codes = np.zeros(len(self), dtype=np.int64)
        for name in filter(None, names):
            codes = pd.factorize(codes * (len(self) + 1) + self.codes(name) + 1)[0]
        return codes

    def n_joint(self, *names: str | None) -> int:
        """Count the different combinations of cells."""
        return int(self.joint(*names).max()) + 1

    def is_constant_within(self, name: str, key: str | None) -> bool:
        """Tell whether nearly all values of `key` go with one value of `name`."""
        return self.n_joint(key, name) <= 1.05 * self.n_joint(key)

    def are_alike(self, names: Sequence[str]) -> bool:
        """Tell whether the columns group the rows in one way, as an id and its name do."""
        return all(self.n_joint(name) == self.n_joint(*names) for name in names)

    def has_one_row_each(self, *names: str | None) -> bool:
        """Tell whether these columns tell nearly all different rows apart."""
        n_different = self.n_joint(*(name for name in self.cells if not is_unnamed(name)))
        return self.n_joint(*names) >= max(0.98 * n_different, 0.85 * len(self))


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


def agreement(first: np.ndarray, second: np.ndarray) -> float:
    """Return the share of rows in which two amounts are the same but for rounding."""
    gaps = np.abs(first - second) - 0.005 * np.abs(second) - 0.0051
    gaps = gaps[np.isfinite(gaps)]
    return float((gaps <= 0).mean()) if len(gaps) else 0.0


def find_sums(table: np.ndarray) -> dict[int, list[int]]:
    """Return each column that is the sum of two or more others, with those others."""
    order = np.argsort(table.sum(axis=0), kind="stable")
    # The diagonal of R is what the smaller columns cannot explain of each column.
    R = np.asarray(np.linalg.qr(table[:, order], mode="r"))
    unexplained = np.abs(np.diag(R))
    sums: dict[int, list[int]] = {}
    for rank, (column, rest) in enumerate(zip(order.tolist(), unexplained, strict=False)):
        total = table[:, column]
        if rest > 0.2 * np.linalg.norm(total) or rank < 2 or len(np.unique(total)) < 5:
            continue
        is_part = ~np.isin(order[:rank], list(sums))
        smaller = order[:rank][is_part]
        if (
            table[:, smaller].sum() < 0.95 * total.sum()
            or total.sum() < 1.01 * table[:, smaller[-1]].sum()
        ):
            continue
        # The top of R poses the same least-squares problem as the whole table.
        others, wanted = R[:rank, :rank][:, is_part], R[:rank, rank]
        weights = lstsq(others, wanted, cond=1e-12, lapack_driver="gelsy")[0]
        parts = smaller[weights > 0.5]
        is_filled = total != 0
        if (
            len(parts) > 1
            and agreement(table[is_filled][:, parts].sum(axis=1), total[is_filled]) > 0.9
        ):
            sums[column] = parts.tolist()
    return sums
