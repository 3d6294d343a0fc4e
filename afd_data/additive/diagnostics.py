"""Reasons to doubt a fit: what its residuals look like, wild prices, and what it skipped."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from afd_data.additive import solver
from afd_data.additive.effects import Effects, as_price
from afd_data.additive.folds import N_FOLDS
from afd_data.additive.inference import LEVERAGE_ONE
from afd_data.additive.model import Model
from afd_data.core.groupings import equal_bands

_MOST_BANDS = 10
_PRODUCTS_PER_BAND = 30
_ROUNDING = 1e-10

FEW_PRODUCTS = 50

_FAR_OFF = 20
"""In typical distances of a price from the median."""
_SHARE_OF_ONE = 0.05
_SHARE_OF_ALL = 0.3


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Residuals are on the scale of the fit: prices, or their logarithms."""

    rmse: float
    median_error_heldout: float
    """The median of |held-out prediction - price| / price."""
    skewness: float
    excess_kurtosis: float
    worst_percent_share: float
    """The share of the squared error that comes from the worst 1% of the products."""
    unequal_spread_p_value: float
    """Koenker's form of the Breusch–Pagan test, against the fitted value."""
    n_fitted_not_positive: int
    n_leverage_one: int | None
    """Products that the fit passes through whatever their price."""
    bands: pd.DataFrame = field(repr=False)
    """Residuals in up to ten bands of fitted price: `fitted, n_products, mean, p10, p90`."""


def diagnose(model: Model) -> Diagnostics:
    """Describe the residuals."""
    effects = model.effects
    residuals = effects.residuals()
    rmse = float(np.sqrt(np.mean(residuals**2)))
    # The residuals of a perfect fit are only rounding, so every measure of their shape is NaN.
    standardised = np.full(len(residuals), np.nan)
    if rmse > _ROUNDING * effects.y.std():
        standardised = residuals / rmse

    fitted_price = as_price(effects.fitted(), model.log)
    relative_errors = np.abs(as_price(model.heldout.predicted, model.log) / model.price - 1)
    n_leverage_one = None
    if model.noise is not None:
        n_leverage_one = int((model.noise.leverage > LEVERAGE_ONE).sum())
    return Diagnostics(
        rmse=rmse,
        median_error_heldout=float(np.median(relative_errors)),
        skewness=float(np.mean(standardised**3)),
        excess_kurtosis=float(np.mean(standardised**4) - 3),
        worst_percent_share=_worst_percent_share(standardised),
        unequal_spread_p_value=_breusch_pagan(standardised, effects),
        n_fitted_not_positive=int((fitted_price <= 0).sum()),
        n_leverage_one=n_leverage_one,
        bands=_residual_bands(fitted_price, residuals),
    )


def _worst_percent_share(standardised: np.ndarray) -> float:
    # The squares of standardised residuals add up to the number of products.
    n_products = len(standardised)
    n_worst = max(1, n_products // 100)
    worst_squares = np.sort(standardised**2)[-n_worst:]
    return float(worst_squares.sum() / n_products)


def _breusch_pagan(standardised: np.ndarray, effects: Effects) -> float:
    """Return the p-value of n R², from the squared residuals on the fitted values, as χ²(1)."""
    squares = standardised**2
    fitted = effects.fitted()
    both_vary = squares.std() > _ROUNDING and fitted.std() / effects.y.std() > _ROUNDING
    if not both_vary:
        return np.nan
    correlation = np.corrcoef(squares, fitted)[0, 1]
    return float(special.chdtrc(1, len(squares) * correlation**2))


def _residual_bands(fitted_price: np.ndarray, residuals: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame({"fitted": fitted_price, "residual": residuals})
    n_bands = int(np.clip(len(table) // _PRODUCTS_PER_BAND, 1, _MOST_BANDS))
    by_band = table.groupby(equal_bands(table["fitted"], n_bands))
    bands = pd.DataFrame(
        {
            "fitted": by_band["fitted"].median(),
            "n_products": by_band.size(),
            "mean": by_band["residual"].mean(),
            "p10": by_band["residual"].quantile(0.1),
            "p90": by_band["residual"].quantile(0.9),
        }
    )
    return bands.reset_index(drop=True)


def fit_warnings(model: Model) -> tuple[str, ...]:
    """Return one message for each caution that applies."""
    catalog = model.catalog
    effects = model.least_squares
    noise = model.noise
    messages = []
    wild = dominant_prices(model)
    if not wild.empty:
        messages.append(_wild_price_warning(wild))
    if noise is None:
        messages.append(
            f"More than {solver.EXACT_LIMIT:,} levels lie outside the largest attribute, so "
            "these were skipped: the rank, which levels are identified, and the effects' "
            "errors, intervals and p-values. The effects follow the minimum-norm convention "
            "(LSMR), which shares what attributes have in common evenly between them."
        )
    elif noise.cell_variance is None and model.posterior is None:
        messages.append(
            "The fit matches every price exactly, which leaves nothing to estimate errors "
            "from. Effects have no intervals or p-values."
        )
    if not effects.converged:
        messages.append("LSMR stopped before it converged, so the effects are approximate.")
    if model.posterior is not None and not model.posterior.variances.converged:
        messages.append("REML stopped before it converged, so the pooling is approximate.")

    n_products = len(catalog)
    if n_products < FEW_PRODUCTS:
        messages.append(
            f"With only {n_products} products, the held-out scores and verdict are rough."
        )
    if effects.exact is not None and effects.exact.rank > n_products / 2:
        messages.append(
            f"The fit has {effects.exact.rank:,} free effects for {n_products:,} products, so R² "
            "flatters it. Go by the held-out R², or leave out the attribute with most levels."
        )
    n_effective = n_products / np.mean(effects.weight**2)
    if n_effective < min(FEW_PRODUCTS, n_products / 2):
        messages.append(
            f"A few best sellers hold most of the weight, so the {n_products:,} products count "
            f"as about {n_effective:.0f}. The scores and verdict are rough."
        )
    if catalog.groups is not None and catalog.groups.nunique() < min(N_FOLDS, n_products):
        messages.append("There are too few groups of variants to hold each one out whole.")
    return tuple(messages)


def dominant_prices(model: Model) -> pd.DataFrame:
    """Return the few wild prices, typos perhaps, that hold much of all the variation in price.

    The columns are `price` and `share`, the largest share first. Most catalogues have no row.
    """
    effects = model.least_squares
    y = effects.y
    distance = np.abs(y - np.median(y))
    typical_distance = np.median(distance[distance > 0])
    share = effects.weight * distance**2 / (effects.weight @ distance**2)
    is_wild = (distance > _FAR_OFF * typical_distance) & (share >= _SHARE_OF_ONE)
    # Dear products that their attributes explain are no typos.
    is_wild &= np.abs(effects.residuals()) > distance / 2
    if share[is_wild].sum() < _SHARE_OF_ALL:
        is_wild[:] = False
    table = pd.DataFrame({"price": model.catalog.price, "share": share})
    return table[is_wild].sort_values("share", ascending=False)


def _wild_price_warning(wild: pd.DataFrame) -> str:
    """Name the prices that `dominant_prices` found."""
    prices = ", ".join(f"{product} at {price:,.10g}" for product, price in wild["price"].items())
    share = f"{wild['share'].sum():.0%} of all the variation in price"
    if len(wild) == 1:
        return f"One price, {prices}, holds {share}. If it is a typo, mend it and run again."
    return (
        f"{len(wild)} prices ({prices}) hold {share}. If they are typos, mend them and run again."
    )
