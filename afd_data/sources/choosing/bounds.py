"""Conditions that compare numbers or dates: `<`, `<=`, `>` and `>=`."""

import operator
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.values.dates import (
    FIRST_DATE,
    NO_DATE,
    Readings,
    day_name,
    is_date,
    read_date,
    without_times,
)
from afd_data.files.tables.values.number_column import Style, parse
from afd_data.files.tables.values.numbers import Kind, read_number
from afd_data.files.tables.values.survey import Survey
from afd_data.files.tables.values.text import as_text, cell_text, is_numeric
from afd_data.sources.choosing.conditions import Condition
from afd_data.sources.choosing.rules import Column, Rule, Verdict
from afd_data.sources.columns import vocabulary
from afd_data.sources.options import LoadOptions

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DIGITS = 9
"""Decimals that count, so that a converted 1 lb is not less than 16 oz."""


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
        return Verdict(passes, np.isnan(numbers))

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
    style = survey.settle(options.number_choices, Ledger())
    return replace(style, unit=style.unit or column.unit)


def date_rule(condition: Condition, column: Column, options: LoadOptions) -> Rule:
    """Return the rule that compares a cell's day with the bound. Times of day are ignored."""
    bound = _bound_day(condition, options.date_order)
    order, example = _date_order(condition, column, options.date_order)
    has_dates = example >= FIRST_DATE
    if has_dates != (bound >= FIRST_DATE):
        kind = "holds dates" if has_dates else "numbers its days"
        raise InputError(
            f"{quoted(column.name)} in {column.file} {kind}, so {condition.choice} does not fit.",
            f"Write it like {day_name(example).removeprefix('day ')}.",
        )
    compare = _COMPARISONS[condition.operator]

    def test(cells: pd.Series) -> Verdict:
        codes, readings = _distinct_dates(cells)
        days = np.array([getattr(one, order) for one in readings], dtype=float)
        days[(days >= FIRST_DATE) != has_dates] = np.nan
        return Verdict(compare(days, bound)[codes], np.isnan(days)[codes])

    return Rule(column.name, condition.choice, test, order)


def _distinct_dates(cells: pd.Series) -> tuple[np.ndarray, list[Readings]]:
    """Return each cell's position among the distinct dates, and those dates."""
    distinct = without_times(cells).dictionary_encode(null_encoding="encode")
    readings = [read_date(cell_text(cell)) for cell in distinct.dictionary.to_pylist()]
    return distinct.indices.to_numpy(), readings


def _bound_day(condition: Condition, order: str | None) -> int:
    text = condition.value.strip('"')
    # A whole month or week is no one day.
    readings = read_date(text) if is_date(text) else NO_DATE
    orders = [order] if order else ["dmy", "mdy"]
    days = {getattr(readings, name) for name in orders} - {None}
    if len(days) == 1:
        return days.pop()
    fault = "may have its day or its month first" if days else "is not a date"
    raise InputError(
        f"In {condition.choice}, {quoted(condition.value)} {fault}.",
        "Write a date like 2024-01-31, or a day's number where the data has no dates.",
    )


def _date_order(condition: Condition, column: Column, order: str | None) -> tuple[str, int]:
    """Return the order that reads most of the column's dates, and its latest day so far."""
    seen: set[Readings] = set()
    fitting: list[str] = []
    for cells in column.batches:
        seen.update(_distinct_dates(cells)[1])
        seen.discard(NO_DATE)
        n_read = Counter(
            name
            for one in seen
            for name in ([order] if order else Readings._fields)
            if getattr(one, name) is not None
        )
        fitting = [name for name in sorted(n_read) if n_read[name] == max(n_read.values())]
        # Two-digit years come last unless nothing else fits.
        fitting = [name for name in fitting if name != "ymd"] or fitting
        reads_one_way = bool(seen) and all(one.dmy == one.mdy == one.ymd for one in seen)
        if len(fitting) == 1 or reads_one_way:
            break
    where = f"{quoted(column.name)} in {column.file}"
    if not fitting:
        raise InputError(
            f"{where} holds no dates to compare ({condition.choice}).",
            "Check the column, and --date-order.",
        )
    if len(fitting) > 1 and any(one.dmy != one.mdy for one in seen):
        raise NeedsOption(
            f"The dates of {where} may have their day or their month first ({condition.choice}).",
            "Pass --date-order dmy, mdy or ymd.",
            date_order=fitting[0],
        )
    return fitting[0], max(getattr(one, fitting[0]) or 0 for one in seen)
