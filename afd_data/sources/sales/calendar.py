"""The days that the sales cover, and whether their dates put the day or the month first."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from afd_data.errors import NeedsOption
from afd_data.tables.ledger import Ledger, are_strays
from afd_data.tables.values.dates import (
    FIRST_DATE,
    NO_DATE,
    Readings,
    day_name,
    read_date,
    without_times,
)
from afd_data.tables.values.text import cell_text, tidy
from afd_data.wording import counted, quoted


class Span(NamedTuple):
    """The time from a column's first date to its last."""

    days: int | None = None
    """Both ends count. None if no date could be read."""
    text: str = ""


class Calendar:
    """Collects the days in a column, batch by batch."""

    def __init__(self, file: str, column: str) -> None:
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

    def settle(self, order: str | None, ledger: Ledger) -> Span:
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
            ledger.warn(
                f"{self._where} has no readable date on {counted(n_lines, 'line')}, such as "
                f"{self._examples[unreadable[0]]}. Their sales still count."
            )
        if not days:
            return Span()

        length = days[-1] - days[0] + 1
        text = day_name(days[0])
        if length > 1:
            text += f" to {day_name(days[-1])}"
        gap = max((later - earlier for earlier, later in pairwise(days)), default=0)
        if gap > max(90, length / 2):
            ledger.warn(
                f"{self._where} runs from {text}, with {gap - 1:,} days in a row without sales. "
                "If a date is wrong, units a day come out too low."
            )
        return Span(length, text)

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
            raise NeedsOption(cause, remedy, date_order=best)

        lost = [one for one in self._counts if one != NO_DATE and getattr(one, best) is None]
        n_lost = sum(self._counts[readings] for readings in lost)
        if not are_strays(n_lost, self._counts.total()):
            example = self._examples[lost[0]]
            cause = f"{self._where} mixes day-first and month-first dates, such as {example}."
            raise NeedsOption(cause, remedy, date_order=best)
        return best
