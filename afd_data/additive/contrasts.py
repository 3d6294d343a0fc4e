"""The difference between the effects of two levels, θ_a - θ_b, with its robust error."""

from dataclasses import dataclass

import numpy as np

from afd_data.additive.effects import Effects
from afd_data.additive.inference import Noise, level_degrees_of_freedom, margin_of_error
from afd_data.design import Design
from afd_data.errors import InputError, did_you_mean
from afd_data.sources.levels import find_levels, level_text


@dataclass(frozen=True)
class Contrast:
    """The effect of one level less that of another, with its error and 95% interval."""

    difference: float
    std_error: float
    ci_low: float
    ci_high: float
    estimable: bool | None
    """True if the data alone fix the difference; false if it depends on the convention."""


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
            f"{did_you_mean(wanted, known)}fit.coefficients lists the levels.",
        )
    return design.blocks[attribute].start + position


def contrast(effects: Effects, noise: Noise | None, column_a: int, column_b: int) -> Contrast:
    """Compare two columns of U."""
    difference = float(effects.theta[column_a] - effects.theta[column_b])
    if effects.exact is None or noise is None:
        return Contrast(difference, np.nan, np.nan, np.nan, estimable=None)

    # The solver knows φ, so the difference is written as vectorᵀφ.
    vector = np.zeros(len(effects.scaled.length))
    vector[column_a] += 1
    vector[column_b] -= 1
    vector /= effects.scaled.length
    estimable = effects.exact.is_estimable(vector)
    if noise.cell_variance is None:
        return Contrast(difference, np.nan, np.nan, np.nan, estimable)

    std_error = float(np.sqrt(effects.exact.contrast_variance(vector, noise.cell_variance)))
    degrees_of_freedom = level_degrees_of_freedom(effects, noise)[[column_a, column_b]].min()
    margin = float(margin_of_error(std_error, degrees_of_freedom))
    return Contrast(difference, std_error, difference - margin, difference + margin, estimable)
