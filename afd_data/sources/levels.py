"""When two spellings are one level. Loading and predicting both go by this rule."""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.catalog import MISSING
from afd_data.tables.values.text import as_written, cell_text, map_distinct, matches, tidy, visible

# "8 GB" is "8GB", but "1 1/2" is not "11/2".
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")
_WHOLE_WITH_POINT = re.compile(r"^(-?\d+)[.,]0{1,2}$")
_NUMBER_OR_BLANK = r"^(-?\d+([.,]\d+)?)?$"


def level_key(text: str) -> str:
    """Return what is left of a spelling without letter case and spacing."""
    folded = unicodedata.normalize("NFKC", tidy(text)).casefold()
    return _IDLE_SPACE.sub("", folded)


def level_text(value: object) -> str:
    """Write a value as a level."""
    text = cell_text(value)
    return text if text.strip() else MISSING


def _without_point(text: str) -> str:
    # One blank turns a column of whole numbers into floats, and 8.0 is still 8.
    return _WHOLE_WITH_POINT.sub(r"\1", text)


class MergedLevels(NamedTuple):
    """A column with one spelling for each level."""

    text: pd.Series
    replaced: dict[str, str]
    """Each spelling that went → the one that took its place."""


def merge_spellings(text: pd.Series) -> MergedLevels:
    """Give levels that differ only in case or spacing their commonest spelling."""
    if matches(text, _NUMBER_OR_BLANK).all():
        text = map_distinct(text, _without_point, only="[.,]0")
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
    return MergedLevels(text, replaced)


def as_published(column: pd.Series) -> pd.Series:
    """Return a named data set's levels, which keep their case and inner spacing."""

    def trimmed(text: str) -> str:
        return _without_point(visible(text).replace("\xa0", " ").strip())

    return map_distinct(as_written(column), trimmed, only=r"[^ -~]|^ | $|[.,]00?$")


def find_levels(known: list[str], wanted: list[str]) -> np.ndarray:
    """Return each wanted level's position, or -1. Its spelling may differ if only one fits."""
    exact = {level: position for position, level in enumerate(known)}
    keys = [level_key(level) for level in known]
    key_counts = Counter(keys)
    loose = {key: position for position, key in enumerate(keys) if key_counts[key] == 1}
    # A file's "13.0" is the level that a notebook holds as the number 13.
    for level, position in exact.items():
        if _without_point(level) != level:
            loose.setdefault(_without_point(level), position)
    positions = [exact.get(level, loose.get(level_key(level), -1)) for level in wanted]
    return np.array(positions, dtype=np.int64)
