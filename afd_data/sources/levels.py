"""When two spellings are one level. Loading and predicting both go by this rule."""

from collections import Counter

import numpy as np

from afd_data.catalog import MISSING
from afd_data.sources.cells import cell_text, level_key, tidy


def level_text(value: object) -> str:
    """Write a value as a level."""
    text = cell_text(value)
    return text if text.strip() else MISSING


def find_levels(known: list[str], wanted: list[str]) -> np.ndarray:
    """Return each level's position, or -1. Case and spacing may differ if one level fits."""
    exact = {level: i for i, level in enumerate(known)}
    keys = [level_key(tidy(level)) for level in known]
    times = Counter(keys)
    loose = {key: i for i, key in enumerate(keys) if times[key] == 1}
    whole = {level.removesuffix(".0"): i for level, i in exact.items() if level.endswith(".0")}
    loose = whole | loose
    return np.array([exact.get(w, loose.get(level_key(tidy(w)), -1)) for w in wanted], dtype=int)
