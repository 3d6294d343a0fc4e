"""The fit against its neighbours, on the same folds.

Each neighbour differs in one thing: it lacks an attribute, it has a column that the fit leaves out,
or it multiplies effects where the fit adds them.
"""

import re
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from afd_data.additive.effects import LARGEST_LOG, Effects, as_y, r_squared, weighted
from afd_data.additive.heldout import HeldOut, Ridge, Split, gather_predictions, hold_out
from afd_data.additive.interactions import try_grouping
from afd_data.additive.model import Model
from afd_data.additive.solver import minimum_norm
from afd_data.additive.verdict import judge
from afd_data.core.catalog import MISSING, Catalog
from afd_data.core.design import block_size, encode, is_quantity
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


def importance_table(model: Model) -> pd.DataFrame:
    """Return each attribute's size, and what it adds given all the others."""
    effects = model.effects
    heldout = model.heldout
    r2 = r_squared(effects.y, model.least_squares.fitted(), effects.weights)
    ridge = Ridge(effects.design, effects.y, heldout.folds)
    mean_abs_effect = np.average(np.abs(effects.contributions()), axis=0, weights=effects.weights)
    rows = []
    for position, (name, block) in enumerate(effects.design.blocks.items()):
        r2_without = _r2_without(effects, block)
        splits = [
            ridge.outer_split_without(block, fit.ridge, fold)
            for fold, fit in enumerate(heldout.fits)
        ]
        predicted_without = gather_predictions(effects.y, splits)
        gain = heldout.gain(heldout.predicted, over=predicted_without)
        rows.append(
            {
                "attribute": name,
                "n_levels": 1 if name in effects.design.quantities else block_size(block),
                "mean_abs_effect": mean_abs_effect[position],
                "rank_added": effects.exact.rank_added(block) if effects.exact else None,
                "r2_added": max(0.0, r2 - r2_without),
                "r2_heldout_added": gain.r2_gain,
                "ci_low": gain.ci_low,
                "ci_high": gain.ci_high,
            }
        )
    return pd.DataFrame(rows).astype({"rank_added": "Int64"})


def _r2_without(effects: Effects, block: slice) -> float:
    """Refit without one attribute's columns. Only the fitted values count, so LSMR will do."""
    design = effects.design
    all_columns = np.arange(effects.scaled.X.shape[1])
    X = effects.scaled.X[:, np.delete(all_columns, block)]
    centred_y = effects.y - effects.base
    sums = design.cell_sums(effects.weight * centred_y)
    phi, _ = minimum_norm(X, effects.scaled.count, sums, tolerance=1e-7)
    fitted_by_cell = X @ phi
    return r_squared(centred_y, fitted_by_cell[design.cell_of], effects.weights)


def try_unused_columns(model: Model) -> pd.DataFrame:
    """Return the held-out R² with each promising column added, and the verdict with the best."""
    heldout = model.heldout
    candidates = _candidates(model.catalog)
    attributes = {}
    wider = {}
    for name in _most_promising(candidates, heldout):
        added = candidates[name].rename(_ADDED)
        attributes[name] = pd.concat([model.catalog.attributes, added], axis=1)
        design = encode(attributes[name], model.effects.design.curves)
        # The ridge is tuned afresh: one that suits useless attributes would flatten a good one.
        wider[name] = hold_out(design, heldout.y, heldout.folds)

    rows: list[dict[str, object]] = []
    for name in sorted(wider, key=lambda name: heldout.r2(wider[name].predicted), reverse=True):
        gain = heldout.gain(wider[name].predicted, over=heldout.predicted)
        row = {
            "column": name,
            "numeric": is_quantity(candidates[name]),
            "n_values": candidates[name].nunique(),
            "r2_heldout": heldout.r2(wider[name].predicted),
            **asdict(gain),
        }
        if not rows and gain.ci_low > 0:
            verdict = judge(attributes[name], wider[name])
            row |= {"verdict": verdict.label, "additive_share": verdict.additive_share}
        rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS)


def _candidates(catalog: Catalog) -> dict[str, pd.Series]:
    """Return the unused columns that vary, each read as an attribute."""
    if catalog.extras is None:
        return {}
    columns = {name: _as_attribute(column) for name, column in catalog.extras.items()}
    return {name: column for name, column in columns.items() if column.nunique() > 1}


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
        _, saved_by_fold = try_grouping(heldout.fits, grouping_of(column))
        error_saved[name] = sum(saved_by_fold)
    least = max(error_saved.values(), default=0) * _LEAST_SHARE_OF_BEST
    helpful = [name for name, saved in error_saved.items() if saved > least]
    helpful.sort(key=lambda name: error_saved[name], reverse=True)
    return helpful[:REFITTED_COLUMNS]


@dataclass(frozen=True)
class ScaleComparison:
    """Adding effects to the price against multiplying it, both scored in held-out prices."""

    better: str
    """`price`, `log`, or `neither` if the interval of the difference holds zero."""
    r2_price: float
    r2_log: float
    difference_interval: tuple[float, float]
    """A 95% bootstrap interval for `r2_log - r2_price`."""


def compare_scales(model: Model) -> ScaleComparison:
    """Score the fits of price and of log price against the same held-out prices."""
    heldout = model.heldout
    other_y = as_y(model.price, log=not model.log)
    other = hold_out(model.effects.design, other_y, heldout.folds)
    prices, logs = (other, heldout) if model.log else (heldout, other)
    predicted_from_logs = _expected_prices(logs)
    gain = prices.gain(predicted_from_logs, over=prices.predicted)
    if gain.ci_low > 0:
        better = "log"
    elif gain.ci_high < 0:
        better = "price"
    else:
        better = "neither"
    return ScaleComparison(
        better=better,
        r2_price=prices.r2(prices.predicted),
        r2_log=prices.r2(predicted_from_logs),
        difference_interval=(gain.ci_low, gain.ci_high),
    )


def _expected_prices(logs: HeldOut) -> np.ndarray:
    """Turn held-out log predictions into expected prices.

    exp(log prediction) is a typical price, below the mean. The factor between them is measured
    within each fold's training products.
    """
    price = weighted(np.exp(logs.y), logs.folds.weights)
    predicted = np.exp(np.minimum(logs.predicted, logs.y.max() + LARGEST_LOG))
    for fit in logs.fits:
        actual_total = sum(price[split.test].sum() for split in fit.inner)
        typical_total = sum(_typical_total(price, split) for split in fit.inner)
        predicted[fit.outer.test] *= actual_total / typical_total
    return predicted


def _typical_total(price: np.ndarray, split: Split) -> float:
    """Sum exp(log prediction) over the split's test products."""
    predicted_over_actual = np.exp(np.minimum(-split.test_residuals, LARGEST_LOG))
    return price[split.test] @ predicted_over_actual
