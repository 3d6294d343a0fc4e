"""What the residuals look like, and where they weigh most."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from afd_data.additive.effects import Effects
from afd_data.additive.inference import LEVERAGE_ONE, Noise
from afd_data.additive.interactions import equal_bands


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


def _bands(fitted: np.ndarray, residual: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame({"fitted": fitted, "residual": residual})
    n_bands = int(np.clip(len(fitted) // 30, 1, 10))
    groups = table.groupby(equal_bands(table["fitted"], n_bands))
    return pd.DataFrame(
        {
            "fitted": groups["fitted"].median(),
            "n_products": groups.size(),
            "mean": groups["residual"].mean(),
            "p10": groups["residual"].quantile(0.1),
            "p90": groups["residual"].quantile(0.9),
        }
    ).reset_index(drop=True)


def diagnose(
    effects: Effects, noise: Noise | None, products: pd.DataFrame, heldout_price: np.ndarray
) -> Diagnostics:
    """Describe the residuals."""
    fitted, spread = effects.fitted(), effects.y.std()
    residual = effects.y - fitted
    rmse = float(np.sqrt(np.mean(residual**2)))
    skewness = kurtosis = worst = p_value = np.nan
    if rmse > 1e-10 * spread:
        z = residual / rmse
        skewness, kurtosis = np.mean(z**3), np.mean(z**4) - 3
        worst = np.sort(z**2)[-max(1, len(z) // 100) :].sum() / len(z)
        if min(fitted.std() / spread, np.std(z**2)) > 1e-10:
            p_value = special.chdtrc(1, len(z) * np.corrcoef(z**2, fitted)[0, 1] ** 2)
    return Diagnostics(
        rmse=rmse,
        median_error_heldout=float(np.median(np.abs(heldout_price / products["price"] - 1))),
        skewness=float(skewness),
        excess_kurtosis=float(kurtosis),
        worst_percent_share=float(worst),
        unequal_spread_p_value=float(p_value),
        n_fitted_not_positive=int((products["fitted"] <= 0).sum()),
        n_leverage_one=int((noise.leverage > LEVERAGE_ONE).sum()) if noise else None,
        bands=_bands(products["fitted"].to_numpy(), residual),
    )


def largest_gaps(products: pd.DataFrame, units: pd.Series | None, n: int) -> pd.DataFrame:
    """Rank products by |residual| × units; by |residual| alone where units are unknown."""
    table = products.assign(units=np.nan if units is None else units)
    table["at_stake"] = table["residual"].abs() * (1 if units is None else units)
    table = table[(table["residual"].abs() > 1e-9 * table["price"]) & (table["at_stake"] > 0)]
    return table.sort_index().nlargest(n, "at_stake")
