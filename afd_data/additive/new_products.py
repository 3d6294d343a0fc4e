"""Products that the fit has not seen: reading their attributes, and adding up their effects."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects
from afd_data.catalog import MISSING
from afd_data.errors import InputError, did_you_mean
from afd_data.sources.levels import find_levels, level_text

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


def read_attributes(
    table: pd.DataFrame, names: list[str], numeric: Collection[str]
) -> pd.DataFrame:
    """Return the named columns as a catalogue holds them: text levels, or quantities."""
    table = table.rename(columns=str)
    columns = {}
    for name in names:
        column = _only_column(table, name, names)
        if name in numeric:
            columns[name] = _as_quantities(column)
        else:
            columns[name] = _as_levels(column)
    return pd.DataFrame(columns, index=table.index)


def add_up(effects: Effects, table: pd.DataFrame) -> EffectSums:
    """Add up the effects of each row of `table`, which has a column for each attribute."""
    quantities = effects.design.quantities
    attributes = read_attributes(table, list(effects.design.blocks), quantities)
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


def _only_column(table: pd.DataFrame, name: str, names: list[str]) -> pd.Series:
    n_found = list(table.columns).count(name)
    remedy = f"Give one column for each of: {', '.join(names)}."
    if n_found == 0:
        raise InputError(
            f"The products have no columns named {name!r}.",
            did_you_mean(name, table.columns) + remedy,
        )
    if n_found > 1:
        raise InputError(f"The products have {n_found} columns named {name!r}.", remedy)
    return table[name]


def _as_quantities(column: pd.Series) -> np.ndarray:
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    invalid = ~np.isfinite(values) | (values < 0)
    if invalid.any():
        example = str(column[invalid].iloc[0])
        raise InputError(
            f"{column.name} is a quantity, and {example!r} is not one.",
            "Give every product a plain number, zero or more, without a unit.",
        )
    return values


def _as_levels(column: pd.Series) -> pd.Categorical:
    codes, values = pd.factorize(column)
    labels = [level_text(value) for value in values]
    labels.append(MISSING)  # A blank has the code -1, which picks the last label.
    return pd.Categorical(np.array(labels, dtype=object)[codes])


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
