"""Products that the fit has not seen: reading their attributes, and adding up their effects."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects
from afd_data.catalog import MISSING
from afd_data.errors import InputError, did_you_mean
from afd_data.sources.levels import find_levels, level_text


def read_attributes(
    table: pd.DataFrame, names: list[str], numeric: Collection[str]
) -> pd.DataFrame:
    """Return the named columns as a catalogue holds them: text levels, or quantities."""
    table, columns = table.rename(columns=str), {}
    for name in names:
        if (found := list(table.columns).count(name)) != 1:
            raise InputError(
                f"The products have {found or 'no'} columns named {name!r}.",
                f"{'' if found else did_you_mean(name, table.columns)}"
                f"Give one column for each of: {', '.join(names)}.",
            )
        if name in numeric:
            values = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
            if (bad := ~np.isfinite(values) | (values < 0)).any():
                raise InputError(
                    f"{name} is a quantity, and {str(table[name][bad].iloc[0])!r} is not one.",
                    "Give every product a plain number, zero or more, without a unit.",
                )
            columns[name] = values
        else:
            codes, found_values = pd.factorize(table[name])
            labels = np.array([*map(level_text, found_values), MISSING], dtype=object)
            columns[name] = pd.Categorical(labels[codes])
    return pd.DataFrame(columns, index=table.index)


def add_up(effects: Effects, table: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame, list[str]]:
    """Return each product's fitted y, where its levels are unseen, and warnings about them."""
    design = effects.design
    quantities = set(design.levels["attribute"][design.levels["numeric"]])
    attributes = read_attributes(table, list(design.blocks), quantities)
    total, unseen, warnings = np.full(len(table), effects.base), {}, []
    for position, (name, block) in enumerate(design.blocks.items()):
        column, theta = attributes[name], effects.theta[block]
        if name in quantities:
            total += theta[0] * (column.to_numpy() - effects.scaled.centre[block.start])
            seen = design.U.data[position :: len(design.blocks)]
            unseen[name] = ~column.between(seen.min(), seen.max()).to_numpy()
            problem = f"lies outside {seen.min():g} to {seen.max():g}, which the fit has seen"
            outcome = "The straight line is carried on"
        else:
            known = design.levels["level"].iloc[block].tolist()
            where = find_levels(known, list(column.cat.categories))[column.cat.codes]
            unseen[name] = where < 0
            total += np.where(unseen[name], 0, theta[where])
            problem, outcome = "is a level that the fit has not seen", "It counts as the average"
        if unseen[name].any():
            examples = ", ".join(repr(level_text(v)) for v in column[unseen[name]].unique()[:3])
            warnings.append(
                f"For {unseen[name].sum():,} of {len(table):,} products, {name} {problem} "
                f"({examples}). {outcome}, which may be far off."
            )
    return total, pd.DataFrame(unseen, index=table.index), warnings
