"""The coefficient table: each level's effect, and how far the data support it."""

import numpy as np
import pandas as pd

from afd_data.additive import inference
from afd_data.additive.identification import FRAGILE, ZERO_BY_CONVENTION, identify
from afd_data.additive.log_prices import as_percent
from afd_data.additive.model import Model
from afd_data.core.design import BEND, Design
from afd_data.core.frames import TEXT
from afd_data.core.statistics import margin_of_error


def coefficient_table(model: Model, price: np.ndarray, log: bool) -> pd.DataFrame:
    """Return one row for each level. `note` says why an effect has no error, or needs care."""
    least_squares = model.least_squares
    identification = identify(least_squares)
    errors = inference.effect_errors(least_squares, model.noise)
    testable = identification.testable & (model.n_independent > 1)
    std_error = np.where(testable, errors.std_error, np.nan)
    p_value = inference.p_values(least_squares.theta, std_error, errors.degrees_of_freedom)
    # A few residuals can be small by luck, which fills the far tail that q-values live in.
    fragile = identification.note == FRAGILE
    q_value = inference.q_values(np.where(fragile, np.nan, p_value))

    effects = model.effects
    theta = effects.theta
    note = np.where(identification.testable & ~testable, "one model", identification.note)
    if model.posterior is not None:
        std_error = model.posterior.std_errors()
        note = np.where(note == ZERO_BY_CONVENTION, "set by pooling alone", note)
    margin = margin_of_error(std_error, model.degrees_of_freedom)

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
        note=pd.array(note, dtype=TEXT),
    )
    if log:
        with np.errstate(over="ignore"):
            table["percent"] = as_percent(table["effect"])
    if model.posterior is not None:
        table["exact_effect"] = least_squares.theta
    # A curve keeps one row, for its slope at the median.
    is_bend = effects.design.levels["numeric"] & (table["level"] == BEND)
    return table[~is_bend].reset_index(drop=True)


def _level_means(design: Design, price: np.ndarray) -> np.ndarray:
    """Return the mean price of each level's products. A quantity has none."""
    totals = design.U.T @ design.cell_sums(price)
    means = totals / design.levels["n_products"].to_numpy()
    return np.where(design.levels["numeric"], np.nan, means)
