"""Cells as text, and text as levels."""

import datetime as dt
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

EXACT = "\ufdd0"
"""Marks a true number in a column that also holds text: its dot is surely a decimal mark.

Unicode reserves this code point for a program's own use.
"""

_INVISIBLE = dict.fromkeys(map(ord, f"\0\xad\u200b\u200e\u200f\u2060\ufeff{EXACT}"))
# "8 GB" is "8GB", but "1 1/2" is not "11/2".
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")
_WHOLE_WITH_POINT = re.compile(r"^(-?\d+)[.,]0{1,2}$")


def is_numeric(column: pd.Series) -> bool:
    """Tell whether a column holds true numbers, as opposed to text."""
    return column.dtype.kind in "iuf"


def is_text(column: pd.Series) -> bool:
    """Tell whether a column holds text, as opposed to numbers or datetimes."""
    return column.dtype.kind not in "iufM"


def chunked(array: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    """Return one type for a column, which `pa.array` may give in one piece or in several."""
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def utf8(column: pd.Series) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield text in pieces, without a copy: bytes, and the bounds of the cells among them."""
    for piece in chunked(pa.array(column, pa.large_string())).chunks:
        if len(piece):
            _, offsets, data = piece.buffers()
            bounds = np.frombuffer(offsets, np.int64, len(piece) + 1, 8 * piece.offset)
            yield np.frombuffer(data or b"", np.uint8), bounds


def blanks(column: pd.Series) -> np.ndarray:
    """Mark the cells that hold nothing."""
    if not is_text(column):
        return column.isna().to_numpy(bool)
    # Looking at first bytes is far cheaper than stripping, and nearly always enough.
    if any(
        (bounds[1:] == bounds[:-1]).any() or data.take(bounds[:-1]).min() <= ord(" ")
        for data, bounds in utf8(column)
    ):
        return (column.str.strip() == "").to_numpy(bool)
    return np.zeros(len(column), dtype=bool)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, float | int | numbers.Real | Decimal) and not isinstance(cell, bool)


def _is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell
    return cell is None or cell is pd.NA or cell is pd.NaT or (_is_number(cell) and cell != cell)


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
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def from_cells(cells: Sequence[Any]) -> pd.Series:
    """Turn cells of any type into a column of numbers or a column of text."""
    if all(_is_blank(cell) or (_is_number(cell) and abs(cell) < 2**53) for cell in cells):
        return pd.Series(
            [np.nan if _is_blank(cell) else float(cell) for cell in cells], dtype=float
        )
    marks = (EXACT if _is_number(cell) and not _is_blank(cell) else "" for cell in cells)
    return pd.Series([m + cell_text(c) for m, c in zip(marks, cells, strict=True)], dtype="str")


def plain(column: pd.Series) -> pd.Series:
    """Return a typed column as numbers, datetimes, or text with "" for blanks."""
    if not is_text(column):
        return column
    if isinstance(column.dtype, pd.StringDtype):
        return column.astype("str").fillna("")
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = from_cells([*column.cat.categories, None])
        return levels.take(column.cat.codes.to_numpy()).set_axis(column.index)
    return from_cells(column.tolist()).set_axis(column.index)


def matches(text: pd.Series | pd.Index | pa.Array, pattern: str) -> np.ndarray:
    """Mark the cells in which the RE2 `pattern` occurs, without a Python loop."""
    return np.asarray(pc.match_substring_regex(pa.array(text, pa.large_string()), pattern))


def mapped(column: pd.Series, change: Callable[[Any], str], only: str = "") -> pd.Series:
    """Apply `change` once to each distinct value; of text, `only` to those with that pattern."""
    is_searchable = only and isinstance(column.dtype, pd.StringDtype) and not column.hasnans
    # Where values hardly repeat, one search is cheaper than finding the distinct ones.
    if is_searchable and column.iloc[:200].is_unique and not matches(column, only).any():
        return column
    codes, values = pd.factorize(column, use_na_sentinel=False)
    if is_searchable:
        if not (touched := matches(values, only)).any():
            return column
        changes = pa.array([change(value) for value in values[touched].tolist()], pa.large_string())
        text = pc.replace_with_mask(pa.array(values, pa.large_string()), touched, changes)
    else:
        text = pa.array([change(value) for value in values.tolist()], pa.large_string())
    return pd.Series(pd.array(text.take(codes), dtype="str"), column.index, name=column.name)


def tidy(text: str) -> str:
    """Drop what cannot be seen, and make every run of spaces one space."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        text = text[2:-1]  # How exports keep a spreadsheet from eating leading zeros.
    return " ".join(text.split())


def _spelled(column: pd.Series) -> pd.Series:
    """Return text without the padding that some exports put on every cell."""
    if column.dtype.kind in "iu":
        return column.astype("str").fillna("")
    if not isinstance(column.dtype, pd.StringDtype):
        return mapped(column, cell_text)
    is_padded = column.iloc[:100].str.endswith(" ").any()
    return column.str.strip(" ") if is_padded else column


def as_text(column: pd.Series) -> pd.Series:
    """Return tidy text, with "" for blanks."""
    return mapped(_spelled(column), tidy, only=r'[^ -~]|  |^ | $|^="')


def as_published(column: pd.Series) -> pd.Series:
    """Return text with its inner spacing kept."""

    def trimmed(text: str) -> str:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
        return _WHOLE_WITH_POINT.sub(r"\1", text.replace("\xa0", " ").strip())

    return mapped(_spelled(column), trimmed, only=r"[^ -~]|^ | $|[.,]00?$")


def level_key(text: str) -> str:
    """Return what is left of tidy text without letter case and spacing."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return _IDLE_SPACE.sub("", folded) if " " in folded else folded


def merge_spellings(text: pd.Series) -> tuple[pd.Series, list[tuple[str, str]]]:
    """Give levels that differ only in case or spacing their commonest spelling.

    Returns the levels, and each spelling that went with the one that replaced it.
    """
    if matches(text, r"^(-?\d+([.,]\d+)?)?$").all():
        text = mapped(text, lambda value: _WHOLE_WITH_POINT.sub(r"\1", value), only="[.,]0")
    counts = text.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    kept: dict[str, str] = {}
    spelling = {value: kept.setdefault(level_key(value), value) for value in counts.index.tolist()}
    merged = [(old, new) for old, new in spelling.items() if old != new]
    return (mapped(text, spelling.__getitem__) if merged else text), merged
