"""Ids, which spreadsheets like to turn into numbers."""

import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.core.errors import InputError
from afd_data.core.frames import fullmatch
from afd_data.core.wording import quoted
from afd_data.files.tables.text import as_text, map_distinct, matches

_SCIENTIFIC = r"\d(?:[.,]\d+[eE]\+?|[eE]\+)\d\d?"
_AS_NUMBER = r"^(\d+|[1-9]\d{0,2}([,. ']\d{3})+)([.,]0{1,2})?$"


class Matches(NamedTuple):
    """Where some ids stand among others."""

    position: np.ndarray
    """(ids sought,) each one's position, or -1."""
    n_loose: int
    """How many matched only by leaving out leading zeros, number format or letter case."""


def read_ids(cells: pd.Series, file: str) -> pd.Series:
    """Return ids as text, undoing `12.0`, `1.2E+01` and `'012`; "" where there is none."""
    if cells.dtype.kind in "iu":
        return as_text(cells)
    # Shopify writes an apostrophe before an id, so that a spreadsheet keeps it as text.
    ids = as_text(cells).str.removeprefix("'")
    scientific = ids[fullmatch(ids, _SCIENTIFIC)]
    if len(scientific):
        numbers = [Decimal(text.replace(",", ".")) for text in scientific]
        cut = scientific[[int(number.as_tuple().exponent) > 1 for number in numbers]].tolist()
        if len(cut) > len(scientific) / 2 and len(cut) > 0.05 * len(ids):
            raise InputError(
                f"The ids in {quoted(cells.name)} of {file} have lost digits: a spreadsheet "
                f"saved them like {quoted(cut[0])}, so different ids may have become one.",
                "Export the file again with that column formatted as text.",
            )
        ids = map_distinct(ids, _written_out)
    if ids.str.endswith(".0").any() and fullmatch(ids, r"\d+\.0|\d+|\D*").all():
        ids = ids.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    return ids


def match_ids(wanted: pd.Series, known: pd.Series) -> Matches:
    """Find a user's ids among the unique `known` ones. Both are text.

    An id without an exact match is found if just one known id differs from it only in leading
    zeros, number format, letter case or a leading apostrophe.
    """
    position = _positions(wanted, known)
    missing = position < 0
    if not missing.any():
        return Matches(position, 0)
    known_keys = loose_keys(known).reset_index(drop=True)
    known_keys = known_keys.drop_duplicates(keep=False)
    wanted_keys = loose_keys(wanted[missing])
    found = _positions(wanted_keys, known_keys)
    # An id that is still missing has -1, which takes the last of these.
    position[missing] = np.append(known_keys.index.to_numpy(), -1)[found]
    return Matches(position, int((found >= 0).sum()))


def loose_keys(ids: pd.Series) -> pd.Series:
    """Return what is left of each id whatever a spreadsheet or a typist has done to it."""
    if not matches(ids, r"^0|\D").any():
        return ids
    keys = ids.str.strip().str.removeprefix("'").str.lower()
    is_number = matches(keys, _AS_NUMBER)
    keys[is_number] = keys[is_number].str.replace(r"^0+\B|[.,]0{1,2}$|\D", "", regex=True).array
    return keys


def _written_out(text: str) -> str:
    if not re.fullmatch(_SCIENTIFIC, text):
        return text
    value = Decimal(text.replace(",", "."))
    return str(int(value)) if value == int(value) else text


def _positions(wanted: pd.Series, known: pd.Series) -> np.ndarray:
    found = pc.index_in(pa.array(wanted, pa.large_string()), pa.array(known, pa.large_string()))
    return found.fill_null(-1).to_numpy().copy()
