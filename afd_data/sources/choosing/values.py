"""Conditions that list values: `=` and `!=`."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING
from afd_data.core.errors import InputError
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.values.text import as_text
from afd_data.sources.choosing.conditions import Condition
from afd_data.sources.choosing.rules import Column, Rule, Verdict
from afd_data.sources.levels import level_key, level_text, number_key, without_point

_MOST_EXAMPLES = 20_000
_NEAREST = 5


def value_rule(condition: Condition, column: Column) -> Rule:
    """Return the rule that a cell is, or is not, one of the values. Each value must occur."""
    keys = _find_keys(condition, column)
    is_wanted = condition.operator == "="

    def test(cells: pd.Series) -> Verdict:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        is_listed = np.array([_key(text) in keys for text in _texts(distinct)], dtype=bool)
        return Verdict(is_listed[codes] == is_wanted, np.zeros(len(cells), dtype=bool))

    return Rule(column.name, condition.choice, test)


def _texts(cells: pd.Index | pd.Series) -> list[str]:
    return as_text(pd.Series(cells)).tolist()


def _key(text: str) -> str:
    return level_key(without_point(level_text(text)))


def _find_keys(condition: Condition, column: Column) -> set[str]:
    """Return the keys of the cells that the values name, by spelling or else as numbers."""
    readings = condition.readings()
    values = {value for reading in readings for value in reading}
    exact: dict[str, set[str]] = {}
    as_numbers: dict[str, set[str]] = {}
    examples: dict[str, None] = {}
    for cells in column.batches:
        texts = _texts(cells.drop_duplicates())
        keys = {_key(text) for text in texts}
        exact |= {value: {_key(value)} for value in values if _key(value) in keys}
        if any(exact.keys() >= set(reading) for reading in readings):
            break
        for value, key in _same_numbers(values - exact.keys(), keys, column.unit):
            as_numbers.setdefault(value, set()).add(key)
        if len(examples) < _MOST_EXAMPLES:
            examples |= dict.fromkeys(texts[:_MOST_EXAMPLES])

    found = as_numbers | exact
    fitting = [reading for reading in readings if found.keys() >= set(reading)]
    if len(fitting) > 1:
        raise _list_or_value(condition, column)
    if not fitting:
        unknown = next(value for value in readings[0] if value not in found)
        raise _no_such_value(unknown, condition, column, list(examples))
    return {key for value in fitting[0] for key in found[value]}


def _same_numbers(values: set[str], keys: set[str], unit: str) -> list[tuple[str, str]]:
    """Pair values with the keys that spell their number otherwise, as `1` and `01` do."""
    value_of_number = {}
    for value in values:
        value_of_number[number_key(level_key(value).removesuffix(unit))] = value
    value_of_number.pop(None, None)
    if not value_of_number:
        return []
    numbers = {key: number_key(key) for key in keys}
    return [(value_of_number[n], key) for key, n in numbers.items() if n in value_of_number]


def _list_or_value(condition: Condition, column: Column) -> InputError:
    values, (whole,) = condition.readings()
    as_list = ",".join(f'"{value}"' for value in values)
    return InputError(
        f"{condition.choice} is ambiguous: {quoted(column.name)} has the value {quoted(whole)}, "
        f"and also {listed(values)}.",
        f'Put double quotes around each value: "{whole}" for the one, or {as_list} for the list.',
    )


def _no_such_value(
    value: str, condition: Condition, column: Column, examples: Sequence[str]
) -> InputError:
    by_folded = {text.casefold(): text or MISSING for text in examples}
    wanted = value.casefold()
    near = get_close_matches(wanted, by_folded, _NEAREST)
    near += [text for text in by_folded if wanted and wanted in text and text not in near]
    if near:
        remedy = f"The nearest are: {listed(by_folded[text] for text in near[:_NEAREST])}."
    else:
        remedy = f"It has values such as {listed(sorted(by_folded.values())[:12])}."
    if "," in condition.value:
        remedy += " In a list, put double quotes around a value that holds a comma."
    return InputError(
        f"{quoted(column.name)} in {column.file} has no value {quoted(value or MISSING)} "
        f"({condition.choice}).",
        remedy,
    )
