"""Rows that sum up other rows, which would pass for the dearest products."""

import math

import numpy as np
import pandas as pd

from afd_data.sources.cells import blanks, is_text, matches

_WORDS = (
    "(?:sub|sous)?[ -]?(?:totals?|totale|totaal|totalt)|sum|summe|gesamt(?:summe|ergebnis)?|"
    "zwischensumme|suma|somme|average|avg|mean|razem|итого|всего|合计|总计|合計|小計|합계"
)
_LABEL = rf"(?i)^\s*(?:grand |overall )?(?:{_WORDS})(?: general| général)?\s*[:.]?\s*$"
_PHRASE = rf"(?i)^\s*(?:{_WORDS})[ :(]| (?:sub)?total:?\s*$"


def is_total_label(text: pd.Series) -> np.ndarray:
    """Mark cells such as "Total" and "Grand total:"."""
    return matches(text, _LABEL)


def total_rows(frame: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """Mark the totals among rows of products. `frame` holds every column but the amounts.

    "Total" is also a brand, so the word is not enough: the row must lack most of what products
    have, or its price must be the sum of those above it.
    """
    labelled, hinted, found = np.zeros((3, len(frame)), dtype=bool)
    gaps, usual = np.zeros(len(frame)), 0
    for _, column in frame.items():
        if (blank := blanks(column)).mean() < 0.5:
            gaps, usual = gaps + blank, usual + 1
        if is_text(column):
            labelled |= is_total_label(column)
            hinted |= matches(column, _PHRASE)
    price = np.nan_to_num(price)
    running = np.concatenate([[0], np.cumsum(price)])
    start, in_totals = 0, 0.0
    for i in np.flatnonzero(labelled | hinted | ((gaps == usual) & (usual > 0))).tolist():
        is_bare = labelled[i] and gaps[i] > (usual - 1) / 2
        # Of its own section, or of all sections. A section of one row proves nothing by itself.
        sums = [running[i] - running[start], running[i] - in_totals]
        is_sum = price[i] > 0 and any(math.isclose(price[i], s, rel_tol=1e-4) for s in sums)
        if is_bare or (is_sum and (i - start != 1 or gaps[i] > 0)):
            found[i], start, in_totals = True, i + 1, in_totals + price[i]
    return found
