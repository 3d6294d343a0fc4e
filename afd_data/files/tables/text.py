"""Cells as text.

A column of a table is of one of four types:

- numbers, with NaN for a blank;
- datetimes;
- text, with "" for a blank;
- mixed: text beside floats, as a workbook or a DataFrame may hold. The floats are not turned into
  text, because `1.125` could then be taken for thousands.
"""

import datetime as dt
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.core.frames import TEXT

EMAIL = r"[^\s@,;<]+@[^\s@,;]+\.[A-Za-z]{2,}"
_INVISIBLE = dict.fromkeys(map(ord, "\0\xad\u200b\u200e\u200f\u2060\ufeff"))
_UNTIDY = r'[^ -~]|  |^ | $|^="'
_LARGEST_EXACT_INTEGER = 2**53


def is_numeric(column: pd.Series) -> bool:
    """Tell whether a column holds true numbers."""
    return column.dtype.kind in "iuf"


def is_text(column: pd.Series) -> bool:
    """Tell whether a column holds only text."""
    return isinstance(column.dtype, pd.StringDtype)


def is_mixed(column: pd.Series) -> bool:
    """Tell whether a column holds text beside true numbers."""
    return column.dtype == object


def encoded(cells: pd.Series | pa.Array | pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """Return each cell's position among the different ones, and those. No column may be mixed."""
    chunks = pa.chunked_array(pa.array(cells) if isinstance(cells, pd.Series) else cells)
    array = chunks.dictionary_encode(null_encoding="encode").combine_chunks()
    return array.indices.to_numpy().astype(np.intp), array.dictionary


def blanks(column: pd.Series) -> np.ndarray:
    """Mark the cells that hold nothing."""
    if is_mixed(column):
        column = as_text(column)
    if not is_text(column):
        return column.isna().to_numpy(bool)
    text = pa.array(column)
    is_empty = pc.equal(pc.binary_length(text), 0)
    return np.asarray(pc.or_(is_empty, pc.utf8_is_space(text)))


def _is_number(cell: Any) -> bool:
    is_real = isinstance(cell, float | int | np.floating | np.integer | Decimal)
    return is_real and not isinstance(cell, bool)


def _is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell
    if _is_number(cell):
        return cell != cell  # NaN
    return cell is None or cell is pd.NA or cell is pd.NaT


def cell_text(cell: Any) -> str:
    """Spell a cell as a text file would."""
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode()
    if _is_blank(cell):
        return ""
    if isinstance(cell, float | np.floating):
        return str(cell).removesuffix(".0")
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return str(cell)


def from_cells(cells: Sequence[Any]) -> pd.Series:
    """Turn cells of any type into a column of numbers, of text, or of both."""
    filled = (cell for cell in cells if not _is_blank(cell))
    if all(_is_number(cell) and abs(cell) < _LARGEST_EXACT_INTEGER for cell in filled):
        numbers = [np.nan if _is_blank(cell) else float(cell) for cell in cells]
        return pd.Series(numbers, dtype=float)
    values: list[str | float] = []
    for cell in cells:
        text = cell_text(cell)
        has_fraction = _is_number(cell) and "." in text
        values.append(float(text) if has_fraction else text)
    if any(isinstance(value, float) for value in values):
        return pd.Series(values, dtype=object)
    return pd.Series(values, dtype=TEXT)


def standard_column(column: pd.Series) -> pd.Series:
    """Return a column of any dtype as one of the four types."""
    if is_numeric(column) or column.dtype.kind == "M":
        return column
    if is_text(column):
        return column.astype(TEXT).fillna("")
    if isinstance(column.dtype, pd.CategoricalDtype):
        # The code of a blank is -1, which takes the last of these.
        categories = from_cells([*column.cat.categories, None])
        return categories.take(column.cat.codes.to_numpy()).set_axis(column.index)
    return from_cells(column.tolist()).set_axis(column.index)


def matches(text: pd.Series | pd.Index | pa.Array, pattern: str) -> np.ndarray:
    """Mark the cells in which the RE2 `pattern` occurs, without a Python loop."""
    return np.asarray(pc.match_substring_regex(pa.array(text, pa.large_string()), pattern))


def map_distinct(column: pd.Series, change: Callable[[Any], str], only: str = "") -> pd.Series:
    """Apply `change` once to each distinct value; of text, `only` to those with that pattern."""
    is_searchable = bool(only) and is_text(column) and not column.hasnans
    # Where values hardly repeat, one search is cheaper than finding the distinct ones.
    if is_searchable and column.iloc[:200].is_unique and not matches(column, only).any():
        return column
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    if is_searchable:
        affected = matches(distinct, only)
        if not affected.any():
            return column
        changed = pa.array(map(change, distinct[affected].tolist()), pa.large_string())
        text = pc.replace_with_mask(pa.array(distinct, pa.large_string()), affected, changed)
    else:
        text = pa.array(map(change, distinct.tolist()), pa.large_string())
    return pd.Series(pd.array(text.take(codes), dtype=TEXT), column.index, name=column.name)


def visible(text: str) -> str:
    """Drop what cannot be seen, and join accents to their letters."""
    if text.isascii() and "\0" not in text:
        return text
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def tidy(text: str) -> str:
    """Drop what cannot be seen, and make every run of spaces one space."""
    text = visible(text)
    # This is how exports keep a spreadsheet from eating leading zeros.
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        text = text[2:-1]
    return " ".join(text.split())


def folded(text: str) -> str:
    """Return text without letter case and accents."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def as_written(column: pd.Series) -> pd.Series:
    """Return a column as text, less only the padding that some exports put on every cell."""
    if column.dtype.kind in "iu":
        digits = pa.array(column).cast(pa.large_string()).fill_null("")
        return pd.Series(pd.array(digits, dtype=TEXT), column.index, name=column.name)
    if not is_text(column):
        return map_distinct(column, cell_text)
    if column.iloc[:100].str.endswith(" ").any():
        return column.str.strip(" ")
    return column


def as_text(column: pd.Series) -> pd.Series:
    """Return a column as tidy text, with "" for blanks."""
    if column.dtype.kind in "iu":
        return as_written(column)
    return map_distinct(as_written(column), tidy, only=_UNTIDY)


def by_cell(column: pd.Series, read: Callable[[str], Any]) -> np.ndarray:
    """Return what `read` makes of each cell's text. Each different cell is read once."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return np.array([read(text) for text in as_text(pd.Series(distinct)).tolist()])[codes]


def row_text(rows: pd.DataFrame) -> pd.Series:
    """Return each row's first cells, to show where one cell would not tell it apart."""
    first, *others = [as_text(column) for _, column in rows.iloc[:, :8].items()]
    return first.str.cat(others, sep=", ").str.strip(", ")
