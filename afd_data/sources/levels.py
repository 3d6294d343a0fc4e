"""When two spellings are one level. Loading and predicting both go by this rule."""

import re
import unicodedata
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING
from afd_data.files.tables.text import (
    as_written,
    cell_text,
    map_distinct,
    matches,
    tidy,
    visible,
)

# "8 GB" is "8GB", but "1 1/2" is not "11/2".
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")
_WHOLE_WITH_POINT = re.compile(r"^(-?\d+)[.,]0{1,2}$")
# A comma before three digits may group thousands, so "1,000" is not 1.
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+|\d*\.\d+|\d+,(\d\d?|\d{4,}))", re.ASCII)
_FRACTION_AFTER_DIGIT = re.compile(r"(?<=\d)(?=[¼-¾⅐-⅞])")
_NUMBER_OR_BLANK = r"^(-?\d+([.,]\d+)?)?$"


def level_key(text: str) -> str:
    """Return what is left of a spelling without letter case and spacing."""
    spaced = _FRACTION_AFTER_DIGIT.sub(" ", tidy(text))
    folded = unicodedata.normalize("NFKC", spaced).casefold()
    return _IDLE_SPACE.sub("", folded).replace("\N{FRACTION SLASH}", "/")


def number_key(text: str) -> Decimal | None:
    """Return the value of a plain number, which `01`, `1` and `1.00` share. None for other text."""
    text = text.strip()
    if not _PLAIN_NUMBER.fullmatch(text):
        return None
    return Decimal(text.replace(",", "."))


def level_text(value: object) -> str:
    """Write a value as a level."""
    text = cell_text(value)
    return text if text.strip() else MISSING


def without_point(text: str) -> str:
    """Write 8.0 as 8: one blank turns a column of whole numbers into floats."""
    return _WHOLE_WITH_POINT.sub(r"\1", text)


def merge_spellings(text: pd.Series) -> pd.Series:
    """Give levels that differ only in case or spacing their commonest spelling."""
    if matches(text, _NUMBER_OR_BLANK).all():
        text = map_distinct(text, without_point, only="[.,]0")
    counts = text.value_counts().sort_index()
    commonest_first = counts.sort_values(ascending=False, kind="stable").index.tolist()
    spelling_of_key: dict[str, str] = {}
    replaced = {}
    for spelling in commonest_first:
        kept = spelling_of_key.setdefault(level_key(spelling), spelling)
        if kept != spelling:
            replaced[spelling] = kept
    if replaced:
        text = map_distinct(text, lambda spelling: replaced.get(spelling, spelling))
    return text


def as_published(column: pd.Series) -> pd.Series:
    """Return a named data set's levels, which keep their case and inner spacing."""

    def trimmed(text: str) -> str:
        return without_point(visible(text).replace("\xa0", " ").strip())

    return map_distinct(as_written(column), trimmed, only=r"[^ -~]|^ | $|[.,]00?$")


def find_levels(known: list[str], wanted: list[str]) -> np.ndarray:
    """Return each wanted level's position, or -1. Its spelling may differ if only one fits."""
    exact = {level: position for position, level in enumerate(known)}
    positions = np.array([exact.get(level, -1) for level in wanted], dtype=np.int64)
    # pandas and spreadsheets turn a file's "13.30" into 13.3, and its "01" into 1.
    for key_of in (level_key, number_key):
        missing = np.flatnonzero(positions < 0)
        if not len(missing):
            break
        keys = [key_of(level) for level in known]
        counts = Counter(keys)
        loose = {key: position for position, key in enumerate(keys) if counts[key] == 1}
        loose.pop(None, None)
        positions[missing] = [loose.get(key_of(wanted[row]), -1) for row in missing]
    return positions
