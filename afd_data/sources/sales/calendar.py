"""The days that the sales cover, and whether their dates put the day or the month first."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from afd_data.core.errors import NeedsOption, SeveralReadings
from afd_data.core.wording import counted, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.values.dates import (
    FIRST_DATE,
    NO_DATE,
    Readings,
    day_name,
    read_date,
    without_times,
)
from afd_data.files.tables.values.text import cell_text, tidy
from afd_data.sources.columns.vocabulary import stem

_STEP_NAMES = {
    "day": "day|date|tag|jour|dia",
    "week": "week|wk|woche|kw|semaine|semana",
    "month": "month|monat|mois|mes",
}
_STEP_ENDING = "(id|no|nr|num|number|index|of|start|starting|beginning|commencing|end|ending)?"


def counted_step(column: str) -> str | None:
    """Return `day`, `week` or `month` if a column's name says that it counts those."""
    for step, names in _STEP_NAMES.items():
        if re.fullmatch(f"(sales?|fiscal)?({names}){_STEP_ENDING}", stem(column)):
            return step
    return None


def own_step(days: Sequence[int], column: str) -> str:
    """Return the time that each of these sorted, distinct dates stands for."""
    named = counted_step(column)
    # Two dates may lie a week apart by chance.
    if len(days) < 3 and named not in ("week", "month"):
        return "day"
    dates = [dt.date.fromordinal(day) for day in days]
    are_month_ends = all((date + dt.timedelta(1)).day == 1 for date in dates)
    are_months = are_month_ends or len({date.day for date in dates}) == 1
    are_weeks = len({day % 7 for day in days}) == 1
    if are_months and not (are_weeks and named == "week"):
        return "month"
    return "week" if are_weeks else "day"


class Span(NamedTuple):
    """The time from a column's first date to its last."""

    days: int | None = None
    """Both ends count. None if no date could be read."""
    text: str = ""


class Calendar:
    """Collects the days in a column, batch by batch."""

    def __init__(self, file: str, column: str) -> None:
        self._column = column
        self._where = f"{quoted(column)} in {file}"
        self._counts: Counter[Readings] = Counter()
        self._examples: dict[Readings, str] = {}

    def add(self, cells: pd.Series) -> None:
        """Count a batch, which is indexed by line."""
        if cells.empty:
            return
        # Dates come in runs, and finding runs is cheaper than hashing every cell.
        runs = pc.run_end_encode(without_times(cells))
        lengths = np.diff(runs.run_ends.to_numpy(), prepend=0)
        distinct = runs.values.dictionary_encode(null_encoding="encode")
        date_of_run = distinct.indices.to_numpy()
        counts = np.bincount(date_of_run, lengths)
        for code, cell in enumerate(distinct.dictionary.to_pylist()):
            text = cell_text(cell)
            readings = read_date(text)
            self._counts[readings] += int(counts[code])
            if readings not in self._examples:
                first_run = np.argmax(date_of_run == code)
                line = cells.index[lengths[:first_run].sum()]
                self._examples[readings] = f"{quoted(tidy(text))} on line {line}"

    def settle(self, order: str | None, ledger: Ledger, keeps_undated: bool = True) -> Span:
        """Return the span under the user's `order`, or under the one that the dates call for."""
        days_by_order = {}
        for name in Readings._fields:
            days_by_order[name] = sorted({getattr(one, name) for one in self._counts} - {None})
        order = order or self._order(days_by_order)
        days = days_by_order[order]
        # A stray 0 among dates is no date.
        days = [day for day in days if day >= FIRST_DATE] or days
        known = set(days)
        unreadable = [one for one in self._counts if getattr(one, order) not in known]
        if unreadable:
            n_lines = sum(self._counts[readings] for readings in unreadable)
            fate = "still count" if keeps_undated else "were left out"
            ledger.warn(
                f"{self._where} has no readable date on {counted(n_lines, 'line')}, such as "
                f"{self._examples[unreadable[0]]}. Their sales {fate}."
            )
        if not days:
            return Span()

        length = days[-1] - days[0] + 1
        text = self._name(days[0])
        if length > 1:
            text += f" to {self._name(days[-1])}"
        gap = max((later - earlier for earlier, later in pairwise(days)), default=0)
        if gap > max(90, length / 2):
            ledger.warn(
                f"{self._where} runs from {text}, with {gap - 1:,} days in a row without sales. "
                "If a date is wrong, units a day come out too low."
            )
        return Span(self._days_covered(days), text)

    def _name(self, day: int) -> str:
        if day >= FIRST_DATE:
            return day_name(day)
        return f"{counted_step(self._column) or 'day'} {day}"

    def _days_covered(self, days: list[int]) -> int:
        """Count the last week or month in full, where each date stands for one."""
        length = days[-1] - days[0] + 1
        if days[0] < FIRST_DATE:
            step = counted_step(self._column) or "day"
            return round(length * {"day": 1, "week": 7, "month": 365.25 / 12}[step])
        step = own_step(days, self._column)
        if step == "month":
            first = pd.Period(day_name(days[0]), "M")
            last = pd.Period(day_name(days[-1]), "M")
            return (last.end_time - first.start_time).days + 1
        return length + 6 if step == "week" else length

    def _order(self, days_by_order: dict[str, list[int]]) -> str:
        """Return the order that reads most dates. Ask if another gives another span as well."""
        n_read = dict.fromkeys(Readings._fields, 0)
        for readings, count in self._counts.items():
            for order in n_read:
                if getattr(readings, order) is not None:
                    n_read[order] += count
        fitting = [order for order in n_read if n_read[order] == max(n_read.values())]
        # Two-digit years come last unless nothing else fits.
        fitting = [order for order in fitting if order != "ymd"] or fitting
        best = fitting[0]
        remedy = "Pass --date-order dmy, mdy or ymd."

        lengths = {np.ptp(days_by_order[order] or [0]) for order in fitting}
        if len(lengths) > 1:
            example = next(text for one, text in self._examples.items() if one.dmy != one.mdy)
            cause = (
                f"The dates of {self._where} are ambiguous: {example} may have its day or its "
                "month first."
            )
            raise SeveralReadings(cause, remedy, [{"date_order": order} for order in fitting])

        lost = [one for one in self._counts if one != NO_DATE and getattr(one, best) is None]
        n_lost = sum(self._counts[readings] for readings in lost)
        if not are_strays(n_lost, self._counts.total()):
            example = self._examples[lost[0]]
            cause = f"{self._where} mixes day-first and month-first dates, such as {example}."
            raise NeedsOption(cause, remedy, date_order=best)
        return best
