"""What a column's cells say about it."""

import re
from collections.abc import Callable

import pandas as pd

from afd_data.core.frames import fullmatch
from afd_data.files.tables.names import is_unnamed
from afd_data.files.tables.values.currencies import CURRENCY
from afd_data.files.tables.values.dates import is_date
from afd_data.files.tables.values.numbers import is_number, read_number
from afd_data.files.tables.values.text import as_text

_SAMPLE_CELLS = 500
_SPELLED_DATE = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?(?!\d)|\d\d?([-/.])\d\d?\2(\d\d){1,2}(?!\d)|"
    r"(\d\d?[ -][^\W\d]{3,9}|[^\W\d]{3,9} \d\d?),?[ -]\d{4}"
)


def share(text: pd.Series, test: Callable[[str], object]) -> float:
    """Return the share of filled cells that pass `test`, in an evenly spaced sample."""
    step = max(1, len(text) // _SAMPLE_CELLS)
    filled = [cell for cell in text.iloc[::step].tolist() if cell]
    if not filled:
        return 0.0
    return sum(bool(test(cell)) for cell in filled) / len(filled)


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
    # Reading a date is slow, so fewer cells are tried.
    step = max(1, len(text) // 50)
    return share(text.iloc[::step], lambda cell: _SPELLED_DATE.match(cell) and is_date(cell)) > 0.8


def is_row_counter(column: pd.Series) -> bool:
    """Tell the unnamed index that pandas and R save."""
    return is_unnamed(str(column.name)) and fullmatch(as_text(column), r"|0|[1-9]\d*").all()
