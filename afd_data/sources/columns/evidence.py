"""What a column's cells say about it."""

from collections.abc import Callable

import pandas as pd

from afd_data.frames import fullmatch
from afd_data.tables.names import is_unnamed
from afd_data.tables.values.numbers import is_number
from afd_data.tables.values.text import as_text

_SAMPLE_CELLS = 500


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


def is_row_counter(column: pd.Series) -> bool:
    """Tell the unnamed index that pandas and R save."""
    return is_unnamed(str(column.name)) and fullmatch(as_text(column), r"|0|[1-9]\d*").all()
