"""Products that the fit has not seen: reading their attributes, and adding up their effects."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects
from afd_data.core.design import quantity_columns
from afd_data.sources.levels import find_levels, level_text
from afd_data.sources.new_products import read_attributes

_EXAMPLES = 3


@dataclass(frozen=True, eq=False)
class Doubt:
    """Values of one attribute that the fit knows little of."""

    values: pd.Series
    """(new products,) the attribute."""
    applies: np.ndarray
    """(new products,)"""
    problem: str
    outcome: str
    unseen: bool = True

    def warning(self) -> str:
        """Say how many products it applies to, and with which values."""
        values = self.values[self.applies]
        examples = ", ".join(repr(level_text(value)) for value in values.unique()[:_EXAMPLES])
        return (
            f"For {len(values):,} of {len(self.values):,} products, {self.values.name} "
            f"{self.problem} ({examples}). {self.outcome}, which may be far off."
        )


@dataclass(frozen=True, eq=False)
class EffectSums:
    """What the fit makes of new products."""

    y: np.ndarray
    """(new products,) the base plus the effects, on the scale of the fit."""
    amounts: pd.DataFrame
    """New products × attributes: what each adds, on the scale of the fit."""
    doubts: list[Doubt]


@dataclass(frozen=True, eq=False)
class _Contribution:
    """What one attribute adds to new products."""

    amount: np.ndarray
    """(new products,)"""
    doubts: list[Doubt]


def add_up(
    effects: Effects, table: pd.DataFrame, measures: Mapping[str, str] | None = None
) -> EffectSums:
    """Add up the effects of each row of `table`, which has a column for each attribute."""
    quantities = effects.design.quantities
    units = {name: (measures or {}).get(name, "") for name in quantities}
    attributes = read_attributes(table, list(effects.design.blocks), units)
    amounts = {}
    doubts = []
    for name, column in attributes.items():
        if name in quantities:
            contribution = _quantity_contribution(effects, name, column)
        else:
            contribution = _level_contribution(effects, name, column)
        amounts[name] = contribution.amount
        doubts += [doubt for doubt in contribution.doubts if doubt.applies.any()]
    by_attribute = pd.DataFrame(amounts, index=table.index)
    return EffectSums(effects.base + by_attribute.to_numpy().sum(axis=1), by_attribute, doubts)


def _quantity_contribution(effects: Effects, name: str, values: pd.Series) -> _Contribution:
    design = effects.design
    block = design.blocks[name]
    curve = design.curve(name)
    columns = quantity_columns(values.to_numpy(), curve)
    amount = (columns - effects.scaled.centre[block]) @ effects.theta[block]

    if curve is None:
        seen = design.U.data[design.U.indices == block.start]
        lowest = seen.min()
        highest = seen.max()
        shape = "straight line"
    else:
        lowest = curve.lowest
        highest = curve.highest
        shape = "curve"
    outside = Doubt(
        values,
        applies=~values.between(lowest, highest).to_numpy(),
        problem=f"lies outside {lowest:g} to {highest:g}, which the fit has seen",
        outcome=f"The {shape} is carried on",
    )
    return _Contribution(amount, [outside])


def _level_contribution(effects: Effects, name: str, levels: pd.Series) -> _Contribution:
    block = effects.design.blocks[name]
    known = effects.design.level_names(name)
    position = find_levels(known, list(levels.cat.categories))[levels.cat.codes]
    is_new = position < 0
    n_products = effects.design.levels["n_products"].to_numpy()[block][position]
    unseen = Doubt(
        levels,
        applies=is_new,
        problem="is a level that the fit has not seen",
        outcome="It counts as the average",
    )
    single = Doubt(
        levels,
        applies=~is_new & (n_products == 1),
        problem="is a level that only one product has",
        outcome="Its effect rests on that one price",
        unseen=False,
    )
    return _Contribution(np.where(is_new, 0, effects.theta[block][position]), [unseen, single])
