"""Would a column that the fit leaves out predict prices better?"""

import re
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from afd_data.additive.group_means import try_grouping
from afd_data.additive.heldout import HeldOut, hold_out
from afd_data.additive.verdict import judge
from afd_data.core.catalog import MISSING, Catalog
from afd_data.core.design import Design, encode, is_quantity
from afd_data.core.frames import TEXT
from afd_data.core.groupings import BANDS, grouping_of

REFITTED_COLUMNS = 3
_LEAST_SHARE_OF_BEST = 0.1
_ADDED = "(added column)"
_COLUMNS = [
    *("column", "numeric", "n_values", "r2_heldout", "r2_gain", "ci_low", "ci_high"),
    *("verdict", "additive_share"),
]
_NAME_OF_A_CODE = re.compile(r"(?i)(^|[^a-z])(id|code|no|sku|ean|upc|zip|index|unnamed)($|[^a-z])")


@dataclass(frozen=True, eq=False)
class _Trial:
    """The model with one more column."""

    name: str
    attributes: pd.DataFrame
    heldout: HeldOut


def try_unused_columns(catalog: Catalog, design: Design, heldout: HeldOut) -> pd.DataFrame:
    """Return the held-out R² with each promising column added, and the verdict with the best."""
    candidates = _candidates(catalog)
    trials = []
    for name in _most_promising(candidates, heldout):
        attributes = pd.concat([catalog.attributes, candidates[name].rename(_ADDED)], axis=1)
        # The ridge is tuned afresh: one that suits useless attributes would flatten a good one.
        wider = hold_out(encode(attributes, design.curves), heldout.y, heldout.folds)
        trials.append(_Trial(name, attributes, wider))
    trials.sort(key=lambda trial: heldout.r2(trial.heldout.predicted), reverse=True)

    rows = []
    for trial in trials:
        column = candidates[trial.name]
        gain = heldout.gain(trial.heldout.predicted, over=heldout.predicted)
        row = {
            "column": trial.name,
            "numeric": is_quantity(column),
            "n_values": column.nunique(),
            "r2_heldout": heldout.r2(trial.heldout.predicted),
            **asdict(gain),
        }
        if trial is trials[0] and gain.ci_low > 0:
            verdict = judge(trial.attributes, trial.heldout)
            row |= {"verdict": verdict.label, "additive_share": verdict.additive_share}
        rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS)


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
    levels = column.astype(TEXT).fillna(MISSING).astype("category")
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
    least = max(error_saved.values(), default=0) * _LEAST_SHARE_OF_BEST
    helpful = [name for name, saved in error_saved.items() if saved > least]
    helpful.sort(key=lambda name: error_saved[name], reverse=True)
    return helpful[:REFITTED_COLUMNS]
