"""What a report may say of a fit: its counts, and which results are solid enough to mention."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from afd_data.additive.diagnostics import Diagnostics, dominant_prices
from afd_data.additive.fit import PriceFit
from afd_data.additive.identification import FRAGILE
from afd_data.additive.inference import count_discoveries
from afd_data.additive.new_prices import NewPrices
from afd_data.core.curves import Curve

WORTH_SAYING = 0.002
"""A gain in R² below this is not worth a sentence, however certain it is."""
UNEQUAL_SPREAD_P_VALUE = 0.01

_LEAST_PRODUCTS = (30, 10, 5)
"""The sizes to ask of a level, the strictest first."""
_LEVELS_WANTED = 4


@dataclass(frozen=True)
class Overview:
    """The fit in plain counts. A count is None where the design was too large to tell."""

    mean_price: float
    n_levels: dict[str, int]
    """Attribute → its number of levels."""
    convention: str
    """The rule that picked the effects: `largest-first` or `minimum-norm`."""
    n_not_identified: int | None
    n_fragile: int
    n_single_product: int
    n_tested: int
    n_discoveries: int | None


@dataclass(frozen=True, eq=False)
class SupportedLevels:
    """The levels of one attribute that have enough products to be believed."""

    table: pd.DataFrame
    """Their rows of the coefficient table, the highest effect first."""
    least_products: int
    """The size that was asked of them."""


def overview(fit: PriceFit) -> Overview:
    """Count the fit's levels, by what the data say of them."""
    levels = fit.coefficients
    discoveries = count_discoveries(levels)
    if fit.rank is None:
        convention = "minimum-norm"
        n_not_identified = None
        n_discoveries = None
    else:
        convention = "largest-first"
        n_not_identified = int((~levels["identified"]).sum())
        n_discoveries = discoveries.n_found
    return Overview(
        mean_price=float(fit.catalog.price.mean()),
        n_levels=levels.groupby("attribute", sort=False).size().to_dict(),
        convention=convention,
        n_not_identified=n_not_identified,
        n_fragile=int((levels["note"] == FRAGILE).sum()),
        n_single_product=int((levels["n_products"] == 1).sum()),
        n_tested=discoveries.n_tested,
        n_discoveries=n_discoveries,
    )


def fit_settings(fit: PriceFit) -> dict[str, Any]:
    """Return the options of `validate` that give this fit."""
    return {
        "log": fit.log,
        "seed": fit.seed,
        "effects": fit._effects_asked,
        "weights": fit.weights,
        "reference": dict(fit.reference),
    }


def new_prices(fit: PriceFit, products: pd.DataFrame, coverage: float) -> NewPrices:
    """Return what `predict` and `reasons` give, with each product's cautions."""
    return fit._price_new(products, coverage)


def curve_of(fit: PriceFit, attribute: str) -> Curve:
    """Return the shape that was chosen for a curved quantity."""
    return fit._model.effects.design.curves[attribute]


def wild_prices(fit: PriceFit) -> pd.DataFrame:
    """Return the few prices, if any, that hold much of all the variation in price."""
    return dominant_prices(fit._model)


def n_groups(fit: PriceFit) -> int | None:
    """Count the groups of variants that are held out whole, if any are."""
    group = fit._model.group
    return None if group is None else int(group.max()) + 1


def best_clear_gain(gains: pd.DataFrame) -> pd.Series | None:
    """Return the first row whose `r2_gain` is both significant and worth saying, if any is."""
    clear = gains[(gains["ci_low"] > 0) & (gains["r2_gain"] >= WORTH_SAYING)]
    if clear.empty:
        return None
    return clear.iloc[0]


def has_unequal_spread(diagnostics: Diagnostics) -> bool:
    """Say whether the size of the residuals clearly changes with the fitted value."""
    return diagnostics.unequal_spread_p_value < UNEQUAL_SPREAD_P_VALUE


def supported_levels(levels: pd.DataFrame) -> SupportedLevels:
    """Drop the small levels of one attribute, since chance gives them the largest effects."""
    least_products = _least_products(levels["n_products"])
    kept = levels[levels["n_products"] >= least_products]
    # An effect that the convention sets to zero says nothing, unless nothing else is left.
    says_something = kept["identified"].fillna(True) | (kept["effect"] != 0)
    if says_something.any():
        kept = kept[says_something]
    return SupportedLevels(kept.sort_values("effect", ascending=False), least_products)


def _least_products(n_products: pd.Series) -> int:
    """Return the strictest size that leaves a few levels to compare."""
    n_eligible = (n_products >= min(_LEAST_PRODUCTS)).sum()
    n_wanted = max(1, min(_LEVELS_WANTED, n_eligible))
    for least in _LEAST_PRODUCTS:
        if (n_products >= least).sum() >= n_wanted:
            return least
    return 1
