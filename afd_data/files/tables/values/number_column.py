"""A column of numbers. Its style is judged from all of it, so it is read in three steps.

`parse` reads a batch under both decimal marks. A `Survey` of all batches settles the `Style`.
The style turns a parsed batch into values.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.files.tables.text import (
    as_text,
    encoded,
    is_mixed,
    is_numeric,
    is_text,
    matches,
)
from afd_data.files.tables.values.currencies import currency_code
from afd_data.files.tables.values.measures import conversion, read_quantity
from afd_data.files.tables.values.numbers import BLANK, SCALES, Form, Kind, read_number

# Most cells match this, and are read without a Python loop.
_SIMPLE = r"^(\d{1,18}([.,](\d{1,2}|\d{4,24}))?|(0|\d{4,18})[.,]\d{3})$"
_LARGEST = 1e30
IS_BLANK = "is blank"


@dataclass(frozen=True)
class Parsed:
    """A batch under both decimal marks, with each distinct cell read once."""

    cells: pd.Series
    """(rows,) as they were written, indexed by line."""
    codes: np.ndarray | slice
    """(rows,) each row's distinct cell; a slice if each row is read by itself."""
    dot: np.ndarray
    """(distinct cells,) the value under a decimal dot, or NaN."""
    comma: np.ndarray
    """(distinct cells,) the value under a decimal comma, or NaN."""
    form_of: np.ndarray
    """(distinct cells,) each one's position in `forms`."""
    forms: list[Form]


def parse(cells: pd.Series, is_money: bool, range_end: str | None = None) -> Parsed:
    """Read `cells`, which are indexed by line."""
    if is_numeric(cells):
        values = cells.to_numpy(float, na_value=np.nan)
        form_of = np.isnan(values).view(np.int8)
        return Parsed(cells, slice(None), values, values, form_of, [Form(), BLANK.form])

    if is_mixed(cells):
        codes, distinct = pd.factorize(cells)
        text = pa.array([""] * len(distinct))
        is_simple = np.zeros(len(distinct), dtype=bool)
        hard_cells = distinct.tolist()
    else:
        codes, text = encoded(cells if is_text(cells) else as_text(cells))
        is_simple = matches(text, _SIMPLE)
        hard_cells = text.filter(~is_simple).to_pylist()

    has_dot = np.asarray(pc.match_substring(text, "."))
    has_comma = np.asarray(pc.match_substring(text, ","))
    values = np.full(len(text), np.nan)
    values[is_simple] = pc.replace_substring(text.filter(is_simple), ",", ".").cast(pa.float64())
    dot = np.where(has_comma, np.nan, values)
    comma = np.where(has_dot, np.nan, values)
    positions = {Form(): 0, Form(mark="."): 1, Form(mark=","): 2}
    form_of = np.select([has_dot, has_comma], [1, 2], default=0)

    for i, cell in zip(np.flatnonzero(~is_simple), hard_cells, strict=True):
        number = read_number(cell, True, range_end) if is_money else read_quantity(cell, range_end)
        dot[i] = number.dot
        comma[i] = number.comma
        form_of[i] = positions.setdefault(number.form, len(positions))
    return Parsed(cells, codes, dot, comma, form_of, list(positions))


def with_currencies(parsed: Parsed, currencies: pd.Series) -> Parsed:
    """Give each row the currency that another column names for it."""
    currency_of, names = pd.factorize(as_text(currencies))
    form_of, pairs = pd.factorize(
        parsed.form_of[parsed.codes].astype(int) * len(names) + currency_of
    )
    forms = []
    for pair in pairs:
        old_form, currency = divmod(pair, len(names))
        form = parsed.forms[old_form]
        forms.append(form._replace(currency=names[currency] or form.currency))
    return Parsed(
        cells=parsed.cells,
        codes=slice(None),
        dot=parsed.dot[parsed.codes],
        comma=parsed.comma[parsed.codes],
        form_of=form_of,
        forms=forms,
    )


class Values(NamedTuple):
    """A batch as numbers."""

    numbers: np.ndarray
    """(rows,) with NaN where a cell cannot be used."""
    faults: dict[str, np.ndarray]
    """Why not, such as `IS_BLANK` → (rows,) a mask."""


@dataclass(frozen=True)
class Style:
    """The one way in which a column is read."""

    is_money: bool
    mark: str = "."
    currency: str = ""
    unit: str = ""
    takes_ranges: bool = False
    proven_mark: str | None = field(default=None, compare=False)
    """The mark, if any cell bears it out."""
    has_credits: bool = False
    """Whether `CR` marks a credit, as in accounts, and not ten million."""

    def factor(self, unit: str) -> float | None:
        """Return what puts a cell of this unit into the column's, or None if nothing does."""
        if unit in (self.unit, ""):
            return 1.0
        return None if self.is_money else conversion(unit, self.unit)

    def fault(self, form: Form) -> str:
        """Return why cells of this form cannot be used, or ""."""
        if form.kind == Kind.BLANK:
            return IS_BLANK
        if form.kind == Kind.TEXT:
            return "is not a number"
        if form.is_range and not self.takes_ranges:
            return "is a range"
        if form.mark not in (self.mark, "") and not form.ambiguous:
            return f"is malformed for a decimal {'point' if self.mark == '.' else 'comma'}"
        both_named = form.currency and self.currency
        if both_named and currency_code(form.currency) != currency_code(self.currency):
            return "is in another currency"
        if self.factor(form.unit) is None:
            return "is in another unit"
        return ""

    def values(self, parsed: Parsed) -> Values:
        """Read a batch in this style."""
        form_faults = np.array([self.fault(form) for form in parsed.forms], dtype=object)
        factors = np.array([self.factor(form.unit) for form in parsed.forms], dtype=float)
        factors[form_faults != ""] = np.nan
        if self.has_credits:
            factors[[form.scale == "cr" for form in parsed.forms]] /= -SCALES["cr"]
        numbers = parsed.dot if self.mark == "." else parsed.comma
        numbers = numbers * (factors[parsed.form_of] if parsed.form_of.any() else factors[:1])

        unusable = ~(np.abs(numbers) < _LARGEST)
        numbers[unusable] = np.nan
        form_faults[form_faults == ""] = "is not a number"
        faults = {}
        for fault in sorted(set(form_faults[np.unique(parsed.form_of[unusable])])):
            has_fault = (form_faults == fault)[parsed.form_of]
            faults[fault] = (unusable & has_fault)[parsed.codes]
        return Values(numbers[parsed.codes], faults)
