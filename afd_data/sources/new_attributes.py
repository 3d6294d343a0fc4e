"""The attributes of products that are not in a catalogue, by the rules that `load` goes by."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING
from afd_data.core.errors import InputError, did_you_mean
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.values.number_column import parse
from afd_data.files.tables.values.survey import NumberChoices, Survey
from afd_data.files.tables.values.text import cell_text, standard_column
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
            if column.dtype.kind == "b":
                column = column.astype("Float64")
            cells = standard_column(column).set_axis(range(1, len(column) + 1)).rename(name)
            survey = Survey("the products", name, is_money=False)
            columns[name] = as_quantities(cells, measures[name], survey, NumberChoices(), ".")
        else:
            columns[name] = as_levels(column)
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


def as_quantities(
    cells: pd.Series,
    unit: str,
    survey: Survey,
    choices: NumberChoices,
    decimal_mark: str | None,
    file: str = "",
) -> np.ndarray:
    """Return `cells` as numbers of `unit`. They are indexed by their line in `file`, if any.

    `decimal_mark` is taken where the cells leave theirs open.
    """
    parsed = parse(cells, is_money=False, range_end=choices.ranges)
    survey.add(parsed)
    style = survey.settle(choices, Ledger(), decimal_mark)
    numbers, faults = replace(style, unit=unit).values(parsed)
    faults["is negative"] = numbers < 0
    for fault, has_fault in faults.items():
        if has_fault.any():
            faulty = cells[has_fault]
            place = f" on line {faulty.index[0]} of {file}" if file else ""
            measured = f"in {unit!r} or a unit that converts to it" if unit else "without a unit"
            raise InputError(
                f"{cells.name} is a quantity, and {cell_text(faulty.iloc[0])!r}{place} is not "
                f"one: it {fault}.",
                f"Give every product a number, zero or more, {measured}.",
            )
    return np.abs(numbers)  # A cell may say -0.


def as_levels(column: pd.Series) -> pd.Categorical:
    """Return each cell as text, with blanks as the missing level."""
    codes, values = pd.factorize(column)
    labels = [level_text(value) for value in values]
    labels.append(MISSING)  # A blank has the code -1, which picks the last label.
    return pd.Categorical(np.array(labels, dtype=object)[codes])
