"""Effects with their errors and intervals: each level's, and the differences between levels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive.effects import as_percent
from afd_data.additive.identification import FRAGILE, ZERO_BY_CONVENTION, identify
from afd_data.additive.inference import p_values, q_values
from afd_data.additive.model import Model
from afd_data.core.design import BEND, Design, block_size
from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.frames import TEXT
from afd_data.core.statistics import margin_of_error
from afd_data.sources.levels import find_levels, level_text

MOST_PREMIUMS = 500
"""An attribute with more levels than this has premiums for its largest ones."""
_PREMIUM_COLUMNS = [
    *("attribute", "level", "reference", "n_products", "premium", "std_error"),
    *("ci_low", "ci_high", "estimable", "together_with"),
]


def coefficient_table(model: Model) -> pd.DataFrame:
    """Return one row for each level. `note` says why an effect has no error, or needs care."""
    least_squares = model.least_squares
    identification = identify(least_squares)
    testable = identification.testable & (model.n_independent > 1)
    std_error = np.where(testable, model.robust_std_errors(), np.nan)
    p_value = p_values(least_squares.theta, std_error, model.robust_degrees_of_freedom())
    # A few residuals can be small by luck, which fills the far tail that q-values live in.
    fragile = identification.note == FRAGILE
    q_value = q_values(np.where(fragile, np.nan, p_value))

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
        mean_price=_level_means(effects.design, model.price),
        note=pd.array(note, dtype=TEXT),
    )
    if model.log:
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


@dataclass(frozen=True)
class Contrast:
    """The effect of one level less that of another, with its error and 95% interval."""

    difference: float
    """NaN if the data cannot tell it. See `combined`."""
    std_error: float
    ci_low: float
    ci_high: float
    estimable: bool | None
    """True if the data alone fix the difference; false if other attributes could explain it."""
    combined: "Contrast | None" = None
    """Where the difference is not estimable, the gap that is: between the two levels' products,
    with what `together_with` adds to each, and all other attributes held equal."""
    together_with: tuple[str, ...] = ()
    """The attributes that the data cannot tell apart from this difference."""


def column_of(design: Design, attribute: str, level: object) -> int:
    """Return a level's column of U, or refuse its name and offer a near one."""
    if attribute not in design.blocks:
        raise InputError(
            f"There is no attribute {attribute!r}.",
            f"{did_you_mean(str(attribute), design.blocks)}"
            f"The attributes are: {', '.join(design.blocks)}.",
        )
    known = design.level_names(attribute)
    wanted = level_text(level)
    (position,) = find_levels(known, [wanted])
    if position < 0:
        raise InputError(
            f"{attribute} has no level {wanted!r}.",
            f"{did_you_mean(wanted, known)}The table of coefficients lists the levels.",
        )
    return design.blocks[attribute].start + position


def contrast(model: Model, attribute: str, column_a: int, column_b: int) -> Contrast:
    """Compare two of an attribute's columns of U."""
    design = model.effects.design
    columns = [column_a, column_b]
    vector = np.zeros(len(design.levels))
    vector[column_a] += 1
    vector[column_b] -= 1
    if model.is_estimable(vector) is not False:
        return _estimate(model, vector, columns)

    # The gap between the levels' average products is always estimable. Hold equal every other
    # attribute that can be.
    vector = _average_row(model, column_a) - _average_row(model, column_b)
    together_with = []
    for name, block in sorted(design.blocks.items(), key=lambda item: -block_size(item[1])):
        if name == attribute:
            continue
        held_equal = vector.copy()
        held_equal[block] = 0
        if model.is_estimable(held_equal):
            vector = held_equal
        else:
            together_with.append(name)
    combined = _estimate(model, vector, columns)
    return Contrast(np.nan, np.nan, np.nan, np.nan, False, combined, tuple(together_with))


def read_references(design: Design, reference: Mapping[str, object]) -> dict[str, str]:
    """Return each attribute's reference level as the catalogue spells both."""
    references = {}
    for name, level in reference.items():
        (position,) = find_levels(list(design.blocks), [name])
        attribute = list(design.blocks)[position] if position >= 0 else name
        if attribute in design.quantities:
            raise InputError(
                f"{attribute} is a quantity, so it has no level to compare with.",
                "Name an attribute that has levels in --reference.",
            )
        references[attribute] = design.levels["level"].iloc[column_of(design, attribute, level)]
    return references


def premium_table(model: Model, references: Mapping[str, str]) -> pd.DataFrame:
    """Return each level's premium over its attribute's reference, the largest levels first."""
    design = model.effects.design
    rows = []
    for attribute, reference in references.items():
        reference_column = column_of(design, attribute, reference)
        levels = design.levels.iloc[design.blocks[attribute]].drop(index=reference_column)
        for level in levels.nlargest(MOST_PREMIUMS, "n_products").itertuples():
            result = contrast(model, attribute, level.Index, reference_column)
            gap = result.combined or result
            rows.append(
                (
                    *(attribute, level.level, reference, level.n_products),
                    *(gap.difference, gap.std_error, gap.ci_low, gap.ci_high),
                    *(result.estimable, ", ".join(result.together_with)),
                )
            )
    table = pd.DataFrame(rows, columns=_PREMIUM_COLUMNS)
    if model.log:
        table["percent"] = as_percent(table["premium"].astype(float))
    return table


def _estimate(model: Model, vector: np.ndarray, columns: list[int]) -> Contrast:
    difference = float(vector @ model.effects.theta)
    std_error = model.std_error(vector)
    # Least squares passes through a level's only product, so it cannot see that product's noise.
    if model.posterior is None and model.n_independent[columns].min() == 1:
        std_error = np.nan
    margin = float(margin_of_error(std_error, model.degrees_of_freedom[columns].min()))
    estimable = model.is_estimable(vector)
    return Contrast(difference, std_error, difference - margin, difference + margin, estimable)


def _average_row(model: Model, column: int) -> np.ndarray:
    """Return the mean row of U, with quantities centred, over the products that have a level."""
    effects = model.effects
    U = effects.design.U
    weight = effects.scaled.count * U[:, [column]].toarray().ravel()
    return U.T @ weight / weight.sum() - effects.scaled.centre[:-1]
