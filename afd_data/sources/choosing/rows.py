"""The options that choose rows, applied to sales lines and to tables in memory."""

import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING
from afd_data.core.errors import InputError
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import Table
from afd_data.files.tables.text import as_text, by_cell, is_numeric
from afd_data.files.tables.values.date_column import NO_DAY, DateColumn
from afd_data.files.tables.values.dates import FIRST_DATE, day_name, is_date, read_date
from afd_data.files.tables.values.number_column import Style, parse
from afd_data.files.tables.values.numbers import Kind, is_number, read_number
from afd_data.files.tables.values.survey import Survey
from afd_data.sources import vocabulary
from afd_data.sources.choosing.conditions import Condition
from afd_data.sources.levels import level_key, level_text, number_key, without_point
from afd_data.sources.options import LoadOptions

_NUMBERED = re.compile(r"(?P<step>day|week)\s*(?P<number>\d+)", re.I)
_WEEK_COLUMNS = ("week", "week_no", "week_number")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DIGITS = 9
"""Decimals that count, so that a converted 1 lb is not less than 16 oz."""
_MOST_EXAMPLES = 20_000
_NEAREST = 5


class Column(NamedTuple):
    """A column that a condition is about."""

    name: str
    file: str
    batches: Iterable[pd.Series]
    """Its cells, indexed by line. They are read only as far as is needed to fit the condition."""
    separator: str = ""
    unit: str = ""
    """That of its numbers, if the cells no longer name it."""


Verdict = tuple[np.ndarray, np.ndarray]
"""The cells that pass, and those that do not since they hold nothing to compare."""


class Rule(NamedTuple):
    """A test of one column. It serves any number of passes over a file."""

    column: str
    choice: str
    """The flag and its text, for messages."""
    test: Callable[[pd.Series], Verdict]
    takes_days: bool = False
    """Whether it tests the lines' days, in place of the column's cells."""


def make_rule(condition: Condition, column: Column, options: LoadOptions) -> Rule:
    """Return the rule that compares the cells as values, as dates or as numbers."""
    if condition.operator in ("=", "!="):
        return _value_rule(condition, column)
    if is_date(condition.value) and not is_number(condition.value):
        dates = DateColumn(column.file, column.name, options.date_order)
        for cells in column.batches:
            dates.read(cells)
        dates.style = dates.settle()
        test = day_rule(condition, column, options).test
        return Rule(column.name, condition.choice, lambda cells: test(pd.Series(dates.read(cells))))
    return number_rule(condition, column, options)


def day_rule(condition: Condition, column: Column, options: LoadOptions) -> Rule:
    """Return the rule that compares days with the bound. Times of day are ignored."""
    readings = read_date(condition.value.strip('"'))
    orders = [options.date_order] if options.date_order else ["dmy", "mdy"]
    bounds = {getattr(readings, style) for style in (*orders, "number")} - {None}
    if len(bounds) != 1:
        fault = "may have its day or its month first" if bounds else "is not a date"
        raise InputError(
            f"In {condition.choice}, {quoted(condition.value)} {fault}.",
            "Write a date like 2024-01-31, or a day's number where the data has no dates.",
        )
    bound = bounds.pop()

    def test(days: pd.Series) -> Verdict:
        latest = int(days.max())
        if latest != NO_DAY and (latest >= FIRST_DATE) != (bound >= FIRST_DATE):
            kind = "holds dates" if latest >= FIRST_DATE else "numbers its days"
            raise InputError(
                f"{quoted(column.name)} in {column.file} {kind}, so {condition.choice} cannot fit.",
                f"Write it like {day_name(latest).removeprefix('day ')}.",
            )
        is_unreadable = days.to_numpy() == NO_DAY
        passes = _COMPARISONS[condition.operator](days.to_numpy(), bound)
        return passes & ~is_unreadable, is_unreadable

    return Rule(column.name, condition.choice, test, takes_days=True)


def number_rule(condition: Condition, column: Column, options: LoadOptions) -> Rule:
    """Return the rule that compares a cell's number with the bound, in the bound's unit."""
    is_money = vocabulary.is_price(column.name)
    bound = read_number(condition.value.strip('"'), is_money)
    if bound.form.kind != Kind.NUMBER or bound.form.is_range:
        raise InputError(
            f"{condition.choice} compares with {quoted(condition.value)}, which is neither a "
            "number nor a date.",
            "Write one such as 12.5 or 2024-01-31. For text, use = or !=.",
        )
    style = _style(condition, column, is_money, options)
    limit = bound.dot
    if np.isnan(limit) or (bound.form.ambiguous and style.mark == ","):
        limit = bound.comma
    if style.unit:
        factor = style.factor(bound.form.unit)
        if factor is None:
            style = replace(style, unit=bound.form.unit)
        else:
            limit *= factor
    if bound.form.unit and (not style.unit or column.unit not in ("", style.unit)):
        raise InputError(
            f"{quoted(column.name)} in {column.file} is not measured in "
            f"{quoted(bound.form.unit)} ({condition.choice}).",
            "Give a plain number.",
        )
    compare = _COMPARISONS[condition.operator]

    def test(cells: pd.Series) -> Verdict:
        numbers = style.values(parse(cells, is_money, options.ranges)).numbers
        passes = compare(np.round(numbers, _DIGITS), np.round(limit, _DIGITS))
        return passes, np.isnan(numbers)

    return Rule(column.name, condition.choice, test)


def _style(condition: Condition, column: Column, is_money: bool, options: LoadOptions) -> Style:
    survey = Survey(column.file, column.name, is_money, column.separator)
    has_numbers = False
    examples: list[str] = []
    for cells in column.batches:
        parsed = parse(cells, is_money, options.ranges)
        survey.add(parsed)
        has_numbers |= not (np.isnan(parsed.dot) & np.isnan(parsed.comma)).all()
        examples = examples or as_text(cells.iloc[:100]).unique()[:3].tolist()
        if has_numbers and is_numeric(cells):
            break
    if not has_numbers:
        raise InputError(
            f"{quoted(column.name)} in {column.file} holds no numbers to compare "
            f"({condition.choice}); it has values like {listed(examples)}.",
            "Use = or != for text, and write a date like 2024-01-31.",
        )
    style = survey.settle(options, Ledger())
    return replace(style, unit=style.unit or column.unit)


def _value_rule(condition: Condition, column: Column) -> Rule:
    """Return the rule that a cell is, or is not, one of the values. Each value must occur."""
    keys = _find_keys(condition, column)
    is_wanted = condition.operator == "="

    def test(cells: pd.Series) -> Verdict:
        is_listed = by_cell(cells, lambda text: _key(text) in keys)
        return is_listed == is_wanted, np.zeros(len(cells), dtype=bool)

    return Rule(column.name, condition.choice, test)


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
        texts = as_text(cells.drop_duplicates()).tolist()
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


def line_rules(
    table: Table, conditions: Sequence[Condition], date_column: str | None, options: LoadOptions
) -> list[Rule]:
    """Return the rules for sales lines: --since and --until, then the `conditions`."""
    rules = []
    for flag, sign, text in (("--since", ">=", options.since), ("--until", "<=", options.until)):
        if text is not None:
            bound = Condition(date_column or "", sign, text, f"{flag} {text}")
            rules.append(_period_rule(table, bound, options))
    for condition in conditions:
        rules.append(make_rule(condition, _streamed(table, condition.column), options))
    return rules


def _period_rule(table: Table, bound: Condition, options: LoadOptions) -> Rule:
    numbered = _NUMBERED.fullmatch(bound.value.strip())
    if numbered:
        bound = bound._replace(value=numbered["number"])
    weeks = [found for name in _WEEK_COLUMNS for found in look_up(name, table.columns)]
    if numbered and numbered["step"].lower() == "week":
        if not weeks:
            raise InputError(
                f"{table.name} has no column of week numbers ({bound.choice}).",
                "Give a date, or compare another column with --where.",
            )
        return number_rule(bound, _streamed(table, weeks[0]), options)
    if not bound.column:
        remedy = "Name it with --date."
        if weeks:
            remedy += " For a week's number, write it like 'week 12'."
        raise InputError(f"{table.name} has no column of dates ({bound.choice}).", remedy)
    return day_rule(bound, _streamed(table, bound.column), options)


def _streamed(table: Table, name: str) -> Column:
    def batches() -> Iterator[pd.Series]:
        yield from (batch[name] for batch in table.batches([name], Ledger()) if len(batch))

    return Column(name, table.name, batches(), table.separator)


def chosen_rows(
    rows: pd.DataFrame,
    conditions: Sequence[Condition],
    file: str,
    options: LoadOptions,
    ledger: Ledger,
    separator: str = "",
    measures: Mapping[str, str] | None = None,
    noun: str = "product",
) -> np.ndarray:
    """Mark the rows of a table in memory that meet the conditions, and count the others."""
    rules = []
    for condition in conditions:
        name = condition.column
        column = Column(name, file, [rows[name]], separator, (measures or {}).get(name, ""))
        rules.append(make_rule(condition, column, options))
    keep = passing(rules, rows, None, noun, ledger)
    report_choice([rule.choice for rule in rules], keep.sum(), len(rows), noun, file, ledger)
    return keep


def passing(
    rules: Sequence[Rule], rows: pd.DataFrame, days: pd.Series | None, noun: str, ledger: Ledger
) -> np.ndarray:
    """Mark the rows that pass every rule. Each other row is counted under the first it fails."""
    keep = np.ones(len(rows), dtype=bool)
    for rule in rules:
        passes, unreadable = rule.test(days if rule.takes_days else rows[rule.column])
        ledger.leave_out(f"{noun} left out by {rule.choice}", (keep & ~passes & ~unreadable).sum())
        reason = f"{noun} has no value to compare for {rule.choice}"
        ledger.leave_out(reason, (keep & unreadable).sum())
        keep &= passes
    return keep


def report_choice(
    choices: Sequence[str], n_kept: int, n_rows: int, noun: str, file: str, ledger: Ledger
) -> None:
    """Say how many rows the `choices` left out, or refuse them if that is all."""
    if not choices:
        return
    flags = " and ".join(choices)
    if not n_kept:
        raise InputError(
            f"No {noun} of {file} is left after {flags}.",
            "Widen the choice. A row must meet every condition; for either of two values, write "
            "--where 'COL=A,B'.",
        )
    ledger.note(
        f"Kept {n_kept:,} of {counted(n_rows, noun)} and left out {n_rows - n_kept:,}, by {flags}."
    )
