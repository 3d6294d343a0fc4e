"""Would a column that the fit leaves out predict prices better?"""

import re
from dataclasses import asdict

import numpy as np
import pandas as pd

from afd_data.additive.group_means import BANDS, grouping_of, try_grouping
from afd_data.additive.heldout import HeldOut, hold_out
from afd_data.catalog import MISSING, Catalog
from afd_data.design import Design, encode, is_quantity

REFITTED_COLUMNS = 3
_ADDED = "(added column)"
_COLUMNS = ["column", "numeric", "n_values", "r2_heldout", "r2_gain", "ci_low", "ci_high"]
_NAME_OF_A_CODE = re.compile(r"(?i)(^|[^a-z])(id|code|no|sku|ean|upc|zip|index|unnamed)($|[^a-z])")


def try_unused_columns(catalog: Catalog, design: Design, heldout: HeldOut) -> pd.DataFrame:
    """Return the held-out R² with each of the most promising unused columns added."""
    candidates = _candidates(catalog)
    rows = []
    for name in _most_promising(candidates, heldout):
        column = candidates[name]
        attributes = pd.concat([catalog.attributes, column.rename(_ADDED)], axis=1)
        # The ridge is tuned afresh: one that suits useless attributes would flatten a good one.
        wider = encode(attributes, design.curves)
        predicted = hold_out(wider, heldout.y, heldout.folds).predicted
        gain = heldout.gain(predicted, over=heldout.predicted)
        rows.append(
            {
                "column": name,
                "numeric": is_quantity(column),
                "n_values": column.nunique(),
                "r2_heldout": heldout.r2(predicted),
                **asdict(gain),
            }
        )
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.sort_values("r2_gain", ascending=False, ignore_index=True)


def _candidates(catalog: Catalog) -> dict[str, pd.Series]:
    """Return the unused columns that vary, each read as an attribute."""
    if catalog.extras is None:
        return {}
    candidates = {}
    for name, column in catalog.extras.items():
        attribute = _as_attribute(column)
        if attribute.nunique() > 1:
            candidates[name] = attribute
    return candidates


def _as_attribute(column: pd.Series) -> pd.Series:
    """Read an unused column as levels, or as a quantity if it is many different numbers."""
    levels = column.astype("str").fillna(MISSING).astype("category")
    labels = levels.cat.categories
    has_few_values = len(labels) <= max(BANDS, len(column) / 10)
    if has_few_values or _NAME_OF_A_CODE.search(str(column.name)):
        return levels
    numbers = pd.to_numeric(labels, errors="coerce").to_numpy(dtype=float)
    if np.isfinite(numbers).all() and numbers.min() >= 0:
        return pd.Series(numbers[levels.cat.codes], index=column.index)
    return levels


def _most_promising(candidates: dict[str, pd.Series], heldout: HeldOut) -> list[str]:
    """Pick the few columns worth a whole refit. Group means of the residuals are a cheap guide."""
    error_saved = {}
    for name, column in candidates.items():
        trial = try_grouping(heldout.fits, grouping_of(column))
        error_saved[name] = sum(trial.error_saved)
    helpful = [name for name, saved in error_saved.items() if saved > 0]
    helpful.sort(key=lambda name: error_saved[name], reverse=True)
    return helpful[:REFITTED_COLUMNS]
