"""Other fits of the same products: without an attribute, with another column, on another scale."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects, r_squared
from afd_data.additive.interactions import BANDS, codes, with_groups
from afd_data.additive.ridge import Ridge, predictions
from afd_data.additive.solver import least_norm
from afd_data.additive.verdict import HeldOut
from afd_data.catalog import MISSING, Catalog
from afd_data.design import encode

REFITTED_COLUMNS = 3
_CODE = re.compile(r"(?i)(^|[^a-z])(id|code|no|sku|ean|upc|zip|index|unnamed)($|[^a-z])")


@dataclass(frozen=True)
class ScaleComparison:
    """Adding effects to the price against multiplying it, both scored in held-out prices."""

    better: str
    """`price`, `log`, or `neither` if the interval of the difference holds zero."""
    r2_price: float
    r2_log: float
    difference_interval: tuple[float, float]
    """A 95% bootstrap interval for `r2_log - r2_price`."""


def _refit(attributes: pd.DataFrame, held: HeldOut) -> np.ndarray:
    ridges = [fit.ridge for fit in held.fits]
    if attributes.columns.empty:
        attributes = pd.DataFrame({"constant": np.zeros(len(held.y))})
    return predictions(held.y, Ridge(encode(attributes), held.y, held.folds).at(ridges))


def importance(attributes: pd.DataFrame, effects: Effects, held: HeldOut) -> pd.DataFrame:
    """Return each attribute's size, and what it adds given all the others."""
    design, X, y = effects.design, effects.scaled.X, effects.y - effects.base
    r2, sums = r_squared(effects.y, effects.fitted()), design.cell_sums(y)
    sizes = np.abs(effects.contributions()).mean(axis=0)
    rows = []
    for size, (name, block) in zip(sizes, design.blocks.items(), strict=True):
        others = X[:, np.delete(np.arange(X.shape[1]), block)]
        without = (others @ least_norm(others, design.count, sums)[0])[design.cell_of]
        gain, low, high = held.gain(held.predicted, _refit(attributes.drop(columns=name), held))
        rows.append(
            {
                "attribute": name,
                "n_levels": block.stop - block.start,
                "mean_abs_effect": size,
                "rank_added": effects.exact.rank_added(block) if effects.exact else None,
                "r2_added": max(0.0, r2 - r_squared(y, without)),
                "r2_heldout_added": gain,
                "ci_low": low,
                "ci_high": high,
            }
        )
    return pd.DataFrame(rows).astype({"rank_added": "Int64"})


def _as_attribute(column: pd.Series) -> pd.Series:
    """Read an unused column as levels, or as a quantity if it is many different numbers."""
    levels = column.astype("str").fillna(MISSING).astype("category")
    names = levels.cat.categories
    numbers = pd.to_numeric(names, errors="coerce").to_numpy(dtype=float)
    many = len(names) > max(BANDS, len(column) / 10)
    if (
        many
        and not _CODE.search(str(column.name))
        and np.isfinite(numbers).all()
        and numbers.min() >= 0
    ):
        return pd.Series(numbers[levels.cat.codes], index=column.index)
    return levels


def unused_columns(catalog: Catalog, held: HeldOut) -> pd.DataFrame:
    """Return the held-out R² with each of the most promising unused columns added."""
    extras = pd.DataFrame() if catalog.extras is None else catalog.extras
    candidates = {name: _as_attribute(column) for name, column in extras.items()}
    candidates = {name: column for name, column in candidates.items() if column.nunique() > 1}
    # Shrunken means of the residuals are cheap, and pick the few columns worth a whole refit.
    promise = {
        name: sum(with_groups(held.fits, codes(column))[1]) for name, column in candidates.items()
    }
    rows = []
    for name in sorted(promise, key=lambda name: -promise[name])[:REFITTED_COLUMNS]:
        if promise[name] > 0:
            column = candidates[name]
            wider = pd.concat([catalog.attributes, column], axis=1, ignore_index=True)
            predicted = _refit(wider, held)
            numeric = not isinstance(column.dtype, pd.CategoricalDtype)
            score = r_squared(held.y, predicted), *held.gain(predicted, held.predicted)
            rows.append((name, numeric, column.nunique(), *score))
    columns = ["column", "numeric", "n_values", "r2_heldout", "r2_gain", "ci_low", "ci_high"]
    table = pd.DataFrame(rows, columns=columns)
    return table.sort_values("r2_gain", ascending=False, ignore_index=True)


def _in_prices(logs: HeldOut) -> np.ndarray:
    """Turn held-out log predictions into expected prices.

    exp(log prediction) is a typical price, below the mean. The factor between them is measured
    within each fold's training products.
    """
    price, predicted = np.exp(logs.y), np.exp(np.minimum(logs.predicted, logs.y.max() + 50))
    for fit in logs.fits:
        actual = sum(price[split.test].sum() for split in fit.inner)
        typical = sum(price[s.test] @ np.exp(np.minimum(-s.test_residual, 50)) for s in fit.inner)
        predicted[fit.outer.test] *= actual / typical
    return predicted


def compare_scales(prices: HeldOut, logs: HeldOut) -> ScaleComparison:
    """Score the fits of price and of log price against the same held-out prices."""
    from_logs = _in_prices(logs)
    _, low, high = prices.gain(from_logs, prices.predicted)
    better = "log" if low > 0 else "price" if high < 0 else "neither"
    r2_price, r2_log = r_squared(prices.y, prices.predicted), r_squared(prices.y, from_logs)
    return ScaleComparison(better, r2_price, r2_log, (low, high))
