"""Robust errors, intervals and false-discovery control for the effects that can have them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from afd_data.additive.effects import Effects
from afd_data.additive.identification import twins

CONFIDENCE = 0.95
FALSE_DISCOVERY_RATE = 0.05
LEVERAGE_ONE = 1 - 1e-8
FRAGILE = "rests on a few products that link the attributes"


@dataclass(frozen=True, eq=False)
class Noise:
    """What the residuals say about the noise in each price."""

    leverage: np.ndarray
    """(products,)"""
    cell_variance: np.ndarray | None
    """(cells,) HC3. None if the fit is perfect, which leaves nothing to estimate noise from."""
    degrees_of_freedom: int


@dataclass(frozen=True)
class Contrast:
    """The effect of one level less that of another."""

    difference: float
    std_error: float
    ci_low: float
    ci_high: float
    estimable: bool | None
    """True if the data alone fix the difference; false if it depends on the convention."""


def estimate_noise(effects: Effects) -> Noise | None:
    """Return the HC3 variances, or None where the design was too large for leverages."""
    if effects.exact is None:
        return None
    leverage = effects.exact.leverage()[effects.design.cell_of]
    squares = (effects.y - effects.fitted()) ** 2
    freedom = len(squares) - effects.exact.rank
    if freedom == 0 or squares.mean() <= 1e-20 * effects.y.var():
        return Noise(leverage, None, freedom)
    # The fit passes through a product of leverage one, so its own residual says nothing.
    variance = np.full(len(squares), squares.sum() / freedom)
    np.divide(squares, (1 - leverage) ** 2, out=variance, where=leverage <= LEVERAGE_ONE)
    return Noise(leverage, effects.design.cell_sums(variance), freedom)


def _freedom(effects: Effects, noise: Noise) -> np.ndarray:
    """Return each level's degrees of freedom.

    A robust error rests mostly on the level's own residuals, or on those of the other products
    where these are fewer. The whole fit's degrees of freedom would overstate small levels.
    """
    levels = effects.design.levels
    own = levels["n_products"].to_numpy()
    fewer = np.where(levels["numeric"], own, np.minimum(own, len(effects.y) - own))
    return np.clip(fewer - 1, 1, max(1, noise.degrees_of_freedom))


def _margin(error: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    return error * special.stdtrit(freedom, (1 + CONFIDENCE) / 2)


def is_fragile(n_products: np.ndarray, n_effective: np.ndarray) -> np.ndarray:
    """Mark effects that are worth a handful of products, though their level has many more.

    Where two attributes almost nest, the few products that break the pattern decide how the
    group's price splits between them.
    """
    return (n_effective < 5) & (n_products > 10 * n_effective)


def coefficient_table(effects: Effects, noise: Noise | None, price: np.ndarray) -> pd.DataFrame:
    """Return one row a level. `note` says why an effect has no error, or needs care."""
    levels, theta = effects.design.levels, effects.theta
    error, freedom = np.full(len(theta), np.nan), np.ones(len(theta))
    note, n_effective = np.full(len(theta), "", dtype=object), np.full(len(theta), np.nan)
    size, numeric = levels["n_products"].to_numpy(), levels["numeric"].to_numpy()
    single = size == 1
    note[single] = "one product"
    identified = pd.array([None] * len(theta), dtype="boolean")
    if effects.exact is not None and noise is not None:
        zero, twin = effects.exact.always_zero()[:-1], twins(effects)
        note[zero] = "zero by convention"
        for own, other in twin.items():
            attribute, level = levels.iloc[other, :2]
            note[own] = (
                f"cannot be told from {attribute}"
                if numeric[other]
                else f"same products as {attribute} = {level}"
            )
            zero[own] = True
        identified = ~zero
        inflation = effects.exact.variances(effects.design.count)[:-1]
        np.divide(size, inflation, out=n_effective, where=identified & ~numeric)
        note[is_fragile(size, n_effective) & ~single] = FRAGILE
        if noise.cell_variance is not None:
            spread = np.sqrt(effects.exact.variances(noise.cell_variance)) / effects.scaled.length
            error = np.where(identified & ~single, spread[:-1], np.nan)
            freedom = _freedom(effects, noise)
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * special.stdtr(freedom, -np.abs(theta / error))
    margin = _margin(error, freedom)
    totals = effects.design.U.T @ effects.design.cell_sums(price)
    return levels[["attribute", "level", "n_products"]].assign(
        effect=theta,
        std_error=error,
        ci_low=theta - margin,
        ci_high=theta + margin,
        p_value=p_value,
        identified=identified,
        # A few residuals can be small by luck, which fills the far tail that q-values live in.
        q_value=_q_values(np.where(note == FRAGILE, np.nan, p_value)),
        n_effective=n_effective,
        mean_price=np.where(numeric, np.nan, totals / size),
        note=pd.array(note, dtype="str"),
    )


def _q_values(p_value: np.ndarray) -> np.ndarray:
    """Adjust by Benjamini–Yekutieli, which holds though overlapping effects offset one another."""
    # scipy.stats and statsmodels have this, but importing either costs a fifth of a whole run.
    order = np.argsort(p_value)[: np.isfinite(p_value).sum()]
    rank = np.arange(1, len(order) + 1)
    bound = p_value[order] * len(order) / rank * np.sum(1 / rank)
    q_value = np.full(len(p_value), np.nan)
    q_value[order] = np.minimum(np.minimum.accumulate(bound[::-1])[::-1], 1)
    return q_value


def contrast(effects: Effects, noise: Noise | None, first: int, second: int) -> Contrast:
    """Compare two columns of U."""
    difference = float(effects.theta[first] - effects.theta[second])
    if effects.exact is None or noise is None:
        return Contrast(difference, np.nan, np.nan, np.nan, None)
    vector = np.zeros(len(effects.scaled.length))
    vector[first] += 1
    vector[second] -= 1
    vector /= effects.scaled.length
    error = margin = np.nan
    if noise.cell_variance is not None:
        error = float(np.sqrt(effects.exact.weights(vector) ** 2 @ noise.cell_variance))
        margin = float(_margin(np.array(error), _freedom(effects, noise)[[first, second]].min()))
    estimable = effects.exact.is_estimable(vector)
    return Contrast(difference, error, difference - margin, difference + margin, estimable)
