"""Rows that sum up other rows, which would pass for the dearest products."""

import math

import numpy as np
import pandas as pd

from afd_data.files.tables.values.text import as_text, blanks, is_mixed, is_text, matches

_WORDS = (
    "(?:sub|sous)?[ -]?(?:totals?|totale|totaal|totalt)|sum|summe|gesamt(?:summe|ergebnis)?|"
    "zwischensumme|suma|somme|average|avg|mean|razem|итого|всего|合计|总计|合計|小計|합계"
)
_LABEL = rf"(?i)^\s*(?:grand |overall )?(?:{_WORDS})(?: general| général)?\s*[:.]?\s*$"
_PHRASE = rf"(?i)^\s*(?:{_WORDS})[ :(]| (?:sub)?total:?\s*$"


def is_total_label(text: pd.Series) -> np.ndarray:
    """Mark cells such as "Total" and "Grand total:"."""
    return matches(text, _LABEL)


def total_rows(frame: pd.DataFrame, money: np.ndarray) -> np.ndarray:
    """Mark the totals among rows of products. `frame` holds every column but the amounts.

    "Total" is also a brand, so the word is not enough: the row must lack most of what products
    have, or its money must be the sum of that above it.
    """
    has_label = np.zeros(len(frame), dtype=bool)
    has_phrase = np.zeros(len(frame), dtype=bool)
    n_gaps = np.zeros(len(frame))  # Blanks in the columns that are usually filled.
    n_usually_filled = 0
    for _, column in frame.items():
        if is_mixed(column):
            column = as_text(column)
        is_blank = blanks(column)
        if is_blank.mean() < 0.5:
            n_gaps += is_blank
            n_usually_filled += 1
        if is_text(column):
            has_label |= is_total_label(column)
            has_phrase |= matches(column, _PHRASE)
    is_empty = (n_gaps == n_usually_filled) & (n_usually_filled > 0)

    money = np.nan_to_num(money)
    sum_above = np.concatenate([[0], np.cumsum(money)])
    is_total = np.zeros(len(frame), dtype=bool)
    section_start = 0
    money_in_totals = 0.0
    for row in np.flatnonzero(has_label | has_phrase | is_empty).tolist():
        is_bare = has_label[row] and n_gaps[row] > (n_usually_filled - 1) / 2
        sums = (sum_above[row] - sum_above[section_start], sum_above[row] - money_in_totals)
        is_sum = money[row] > 0 and any(math.isclose(money[row], s, rel_tol=1e-4) for s in sums)
        # A row that equals the one row above it may just have the same price.
        is_chance = row - section_start == 1 and n_gaps[row] == 0
        if is_bare or (is_sum and not is_chance):
            is_total[row] = True
            section_start = row + 1
            money_in_totals += money[row]
    return is_total
