"""What the residuals look like, and where they weigh most."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from afd_data.additive.effects import Effects
from afd_data.additive.inference import LEVERAGE_ONE, Noise
from afd_data.core.groupings import equal_bands

_MOST_BANDS = 10
_PRODUCTS_PER_BAND = 30
_ROUNDING = 1e-10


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


def diagnose(
    effects: Effects, noise: Noise | None, products: pd.DataFrame, heldout_price: np.ndarray
) -> Diagnostics:
    """Describe the residuals."""
    residuals = effects.residuals()
    rmse = float(np.sqrt(np.mean(residuals**2)))
    # The residuals of a perfect fit are only rounding, so every measure of their shape is NaN.
    standardised = np.full(len(residuals), np.nan)
    if rmse > _ROUNDING * effects.y.std():
        standardised = residuals / rmse

    relative_errors = np.abs(heldout_price / products["price"] - 1)
    n_leverage_one = None
    if noise is not None:
        n_leverage_one = int((noise.leverage > LEVERAGE_ONE).sum())
    return Diagnostics(
        rmse=rmse,
        median_error_heldout=float(np.median(relative_errors)),
        skewness=float(np.mean(standardised**3)),
        excess_kurtosis=float(np.mean(standardised**4) - 3),
        worst_percent_share=_worst_percent_share(standardised),
        unequal_spread_p_value=_breusch_pagan(standardised, effects),
        n_fitted_not_positive=int((products["fitted"] <= 0).sum()),
        n_leverage_one=n_leverage_one,
        bands=_residual_bands(products["fitted"].to_numpy(), residuals),
    )


def largest_gaps(products: pd.DataFrame, units: pd.Series | None, n: int) -> pd.DataFrame:
    """Rank products by |residual| × units; by |residual| alone where units are unknown."""
    gap = products["residual"].abs()
    if units is None:
        table = products.assign(units=np.nan, at_stake=gap)
    else:
        table = products.assign(units=units, at_stake=gap * units)
    beyond_rounding = gap > 1e-9 * table["price"]
    table = table[beyond_rounding & (table["at_stake"] > 0)]
    # Ids settle ties, so that row order plays no part.
    return table.sort_index().nlargest(n, "at_stake")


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
