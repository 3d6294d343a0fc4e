"""The coefficient table: each level's effect, and how far the data support it."""

import numpy as np
import pandas as pd

from afd_data.additive import inference
from afd_data.additive.effects import Effects
from afd_data.additive.identification import FRAGILE, identify
from afd_data.additive.log_prices import as_percent
from afd_data.design import Design


def coefficient_table(
    effects: Effects, noise: inference.Noise | None, price: np.ndarray, log: bool
) -> pd.DataFrame:
    """Return one row for each level. `note` says why an effect has no error, or needs care."""
    theta = effects.theta
    identification = identify(effects)
    errors = inference.effect_errors(effects, noise)
    std_error = np.where(identification.testable, errors.std_error, np.nan)
    margin = inference.margin_of_error(std_error, errors.degrees_of_freedom)
    p_value = inference.p_values(theta, std_error, errors.degrees_of_freedom)
    # A few residuals can be small by luck, which fills the far tail that q-values live in.
    fragile = identification.note == FRAGILE
    q_value = inference.q_values(np.where(fragile, np.nan, p_value))

    table = effects.design.levels[["attribute", "level", "n_products"]].assign(
        effect=theta,
        std_error=std_error,
        ci_low=theta - margin,
        ci_high=theta + margin,
        p_value=p_value,
        identified=identification.identified,
        q_value=q_value,
        n_effective=identification.n_effective,
        mean_price=_level_means(effects.design, price),
        note=pd.array(identification.note, dtype="str"),
    )
    if log:
        with np.errstate(over="ignore"):
            table["percent"] = as_percent(table["effect"])
    return table


def _level_means(design: Design, price: np.ndarray) -> np.ndarray:
    """Return the mean price of each level's products. A quantity has none."""
    totals = design.U.T @ design.cell_sums(price)
    means = totals / design.levels["n_products"].to_numpy()
    return np.where(design.levels["numeric"], np.nan, means)
