"""The options that choose rows, applied to sales lines and to tables in memory."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import counted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import Table
from afd_data.sources.choosing.conditions import Condition
from afd_data.sources.choosing.rules import Column, Rule, day_rule, make_rule, number_rule
from afd_data.sources.options import LoadOptions

_NUMBERED = re.compile(r"(?P<step>day|week)\s*(?P<number>\d+)", re.I)
_WEEK_COLUMNS = ("week", "week_no", "week_number")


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
