"""The attributes of products that are not in a catalogue, read as the catalogue's own were."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from afd_data.catalog import MISSING
from afd_data.errors import InputError, did_you_mean
from afd_data.sources.levels import level_text


def read_attributes(
    table: pd.DataFrame, names: list[str], measures: Mapping[str, str]
) -> pd.DataFrame:
    """Return the named columns as a catalogue holds them: text levels, or quantities.

    `measures` has each quantity, with its unit or "".
    """
    table = table.rename(columns=str)
    columns = {}
    for name in names:
        column = _only_column(table, name, names)
        if name in measures:
            columns[name] = _as_quantities(column)
        else:
            columns[name] = _as_levels(column)
    return pd.DataFrame(columns, index=table.index)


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
