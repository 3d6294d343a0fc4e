"""Product ids, which spreadsheets like to turn into numbers."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.errors import InputError
from afd_data.sources.cells import as_text, mapped
from afd_data.wording import quoted

_EXPONENT = r"\d(?:[.,]\d+[eE]\+?|[eE]\+)\d\d?"
_NOT_BARE = r"^0|\D"
_AS_NUMBER = re.compile(r"(\d+|[1-9]\d{0,2}(?:[,. ']\d{3})+)(?:[.,]0{1,2})?")


def _expanded(text: str) -> str:
    if not re.fullmatch(_EXPONENT, text):
        return text
    value = Decimal(text.replace(",", "."))
    return str(int(value)) if value == int(value) else text


def _lost_digits(text: str) -> bool:
    exponent = Decimal(text.replace(",", ".")).as_tuple().exponent
    return isinstance(exponent, int) and exponent > 1


def read_ids(cells: pd.Series, file: str) -> pd.Series:
    """Return ids as text, undoing `12.0` and `1.2E+01`; "" where there is none."""
    ids = as_text(cells)
    if len(scientific := ids[ids.str.fullmatch(_EXPONENT)]):
        lost = [text for text in scientific if _lost_digits(text)]
        if len(lost) > len(scientific) / 2 and len(lost) > 0.05 * len(ids):
            raise InputError(
                f"The ids in {quoted(cells.name)} of {file} have lost digits: a spreadsheet "
                f"saved them like {quoted(lost[0])}, so different products may share one.",
                "Export the file again with that column formatted as text.",
            )
        ids = mapped(ids, _expanded)
    if ids.str.endswith(".0").any() and ids.str.fullmatch(r"\d+\.0|\d+|\D*").all():
        ids = ids.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    return ids


def _loose(text: str) -> str:
    if match := _AS_NUMBER.fullmatch(text):
        return re.sub(r"\D", "", match[1]).lstrip("0") or "0"
    return text.casefold()


def _positions(wanted: pd.Series, known: pd.Series) -> np.ndarray:
    return np.array(pc.index_in(pa.array(wanted), pa.array(known)).fill_null(-1))


def match_ids(wanted: pd.Series, known: pd.Series) -> tuple[np.ndarray, int]:
    """Return each wanted id's position among the unique `known`, or -1.

    An id with no exact match may match one, and only one, that differs in leading zeros or letter
    case. The second value counts those.
    """
    position = _positions(wanted, known)
    missing = position < 0
    if not missing.any():
        return position, 0
    keys = mapped(known, _loose, _NOT_BARE).reset_index(drop=True).drop_duplicates(keep=False)
    found = _positions(mapped(wanted[missing], _loose, _NOT_BARE), keys)
    position[missing] = np.append(keys.index.to_numpy(), -1)[found]
    return position, int((found >= 0).sum())
