"""The time that the lines cover, and the step in which their dates go."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.history import DAYS_A_PERIOD
from afd_data.core.wording import counted, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.values.date_column import NO_DAY, named_step
from afd_data.files.tables.values.dates import day_name
from afd_data.sources.lines.checking import Plan
from afd_data.sources.lines.table import Groups, Lines, among

MONTHS_A_PERIOD = {"month": 1, "quarter": 3, "year": 12}
_STRAYS = 0.01


class Timeline(NamedTuple):
    """When anything was sold."""

    n_lines: pd.Series
    """By day, in order. Dates that lie absurdly far from the rest are not among them."""
    step: str | None
    """The time that one date stands for, such as `week`. None for numbers that do not say."""
    is_numbered: bool

    @property
    def days(self) -> np.ndarray:
        """The days, or the periods' numbers."""
        return self.n_lines.index.to_numpy(np.int64)

    @property
    def stride(self) -> int:
        """The least distance from one date to the next."""
        shortest = {"week": 7, "month": 28, "quarter": 89, "year": 365}
        return 1 if self.is_numbered else shortest.get(str(self.step), 1)

    @property
    def days_covered(self) -> int | None:
        """The days from the first date to the last, whose week or month counts in full."""
        if self.n_lines.empty:
            return None
        first, last = self.days[[0, -1]].tolist()
        if self.is_numbered:
            return round((last - first + 1) * DAYS_A_PERIOD[self.step or "day"])
        if self.step not in MONTHS_A_PERIOD:
            return last - first + self.stride
        end = pd.Period(day_name(last), "M") + MONTHS_A_PERIOD[self.step] - 1
        return (end.end_time - pd.Period(day_name(first), "M").start_time).days + 1

    @property
    def text(self) -> str:
        """The first and the last date, in words."""
        ends = dict.fromkeys([*self.days[:1].tolist(), *self.days[-1:].tolist()])
        names = (
            f"{self.step or 'day'} {day}" if self.is_numbered else day_name(day) for day in ends
        )
        return " to ".join(names)


def find_timeline(lines: Lines, plan: Plan, style: str | None, ledger: Ledger) -> Timeline:
    """Return the timeline of dates that are written in this style."""
    column = plan.roles.date
    if column is None:
        return Timeline(pd.Series([], dtype=np.int64), None, False)
    days = Groups(lines, "day").table(sold=(np.add, lambda batch: batch["units"] > 0))
    every = days[(days["sold"] > 0) & (days["day"] != NO_DAY)].set_index("day")["sold"].astype(int)
    n_lines = _without_far_dates(every, 10 if style == "number" else 90)
    for day in every.index.difference(n_lines.index)[:1]:
        line = lines.select(among("day", [day]), "line")["line"].min()
        ledger.warn(
            f"{quoted(column)} has {counted(every.sum() - n_lines.sum(), 'date')} far from the "
            f"rest, with many days in a row without sales between, such as that on "
            f"{lines.place(line)}. They count as unreadable."
        )

    step = named_step(column)
    wanted = getattr(plan.options, "period", None)
    if style == "number":
        return Timeline(n_lines, step or wanted, True)
    if style not in DAYS_A_PERIOD:
        # Two dates a week apart are weeks if the user asks for weeks.
        style = _own_step(n_lines, (wanted if len(n_lines) == 2 else None) or step)
    return Timeline(n_lines, style, False)


def _without_far_dates(n_lines: pd.Series, shortest_gap: int) -> pd.Series:
    """Cut off the few lines beyond a gap that is long beside the time that the others cover."""
    days = n_lines.index.to_numpy()
    if len(days) < 5:
        return n_lines
    few = max(1, _STRAYS * n_lines.sum())
    is_inner = (n_lines.cumsum() > few) & (n_lines[::-1].cumsum()[::-1] > few)
    inner = days[is_inner]
    longest = max(shortest_gap, np.ptp(inner) / 3, 2 * np.diff(inner).max(initial=0))
    stretch = np.cumsum(np.diff(days, prepend=days[0]) > longest)
    return n_lines[np.isin(stretch, stretch[is_inner])]


def _own_step(n_lines: pd.Series, named: str | None) -> str:
    """Return the time that each date stands for. One mistyped date does not decide."""

    def agree(values: object) -> bool:
        return bool(n_lines.groupby(np.array(values)).sum().max() >= (1 - _STRAYS) * n_lines.sum())

    # Two dates may lie a week apart by chance.
    if n_lines.empty or (len(n_lines) < 3 and named in (None, "day")):
        return "day"
    dates = [dt.date.fromordinal(day) for day in n_lines.index]
    are_weeks = agree([date.weekday() for date in dates])
    month_days = [0 if (date + dt.timedelta(1)).day == 1 else date.day for date in dates]
    are_months = agree(month_days) or agree([date.day for date in dates])
    if not are_months or (are_weeks and named == "week"):
        return "week" if are_weeks else "day"
    stride = np.gcd.reduce(np.diff([12 * date.year + date.month for date in dates]))
    return {3: "quarter", 12: "year"}.get(int(stride), "month")
