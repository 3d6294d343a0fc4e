"""Products that the fit has not seen: reading their attributes, and adding up their effects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects
from afd_data.sources.levels import find_levels, level_text
from afd_data.sources.new_products import read_attributes

_EXAMPLES = 3


@dataclass(frozen=True, eq=False)
class EffectSums:
    """What the fit makes of new products."""

    y: np.ndarray
    """(new products,) the base plus the effects, on the scale of the fit."""
    unseen: np.ndarray
    """(new products,) whether any level is new, or any quantity out of range."""
    warnings: list[str]
    """One for each attribute with unseen values."""


@dataclass(frozen=True, eq=False)
class _Contribution:
    """What one attribute adds to new products, and the words for its unseen values."""

    amount: np.ndarray
    """(new products,)"""
    unseen: np.ndarray
    """(new products,)"""
    problem: str
    outcome: str


def add_up(effects: Effects, table: pd.DataFrame) -> EffectSums:
    """Add up the effects of each row of `table`, which has a column for each attribute."""
    quantities = effects.design.quantities
    attributes = read_attributes(table, list(effects.design.blocks), dict.fromkeys(quantities, ""))
    y = np.full(len(table), effects.base)
    unseen = np.zeros(len(table), dtype=bool)
    warnings = []
    for name, column in attributes.items():
        if name in quantities:
            contribution = _quantity_contribution(effects, name, column)
        else:
            contribution = _level_contribution(effects, name, column)
        y += contribution.amount
        unseen |= contribution.unseen
        if contribution.unseen.any():
            warnings.append(_unseen_warning(column, contribution))
    return EffectSums(y, unseen, warnings)


def _quantity_contribution(effects: Effects, name: str, values: pd.Series) -> _Contribution:
    block = effects.design.blocks[name]
    slope = effects.theta[block.start]
    centre = effects.scaled.centre[block.start]
    U = effects.design.U
    seen = U.data[U.indices == block.start]
    return _Contribution(
        amount=slope * (values.to_numpy() - centre),
        unseen=~values.between(seen.min(), seen.max()).to_numpy(),
        problem=f"lies outside {seen.min():g} to {seen.max():g}, which the fit has seen",
        outcome="The straight line is carried on",
    )


def _level_contribution(effects: Effects, name: str, levels: pd.Series) -> _Contribution:
    theta = effects.theta[effects.design.blocks[name]]
    known = effects.design.level_names(name)
    position = find_levels(known, list(levels.cat.categories))[levels.cat.codes]
    unseen = position < 0
    return _Contribution(
        amount=np.where(unseen, 0, theta[position]),
        unseen=unseen,
        problem="is a level that the fit has not seen",
        outcome="It counts as the average",
    )


def _unseen_warning(column: pd.Series, contribution: _Contribution) -> str:
    unseen_values = column[contribution.unseen]
    examples = ", ".join(repr(level_text(value)) for value in unseen_values.unique()[:_EXAMPLES])
    return (
        f"For {len(unseen_values):,} of {len(column):,} products, {column.name} "
        f"{contribution.problem} ({examples}). {contribution.outcome}, which may be far off."
    )
