"""Days, cut into evenly spaced periods."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import NeedsOption
from afd_data.files.tables.values.dates import FIRST_DATE, day_name

NO_DATE = -1
PARTIAL = -2
"""In place of a period's position: why a line has none."""
_UNIX_EPOCH = dt.date(1970, 1, 1).toordinal()


class Periods(NamedTuple):
    """The whole periods that some days cover."""

    period: str
    """`day`, `week` or `month`."""
    labels: pd.Index
    """(periods,) each one's first day, or its number."""
    position: np.ndarray
    """(days given,) each one's period, or `NO_DATE` or `PARTIAL`."""
    week_start: str | int | None = None
    """A day on which a week starts, if weeks were cut from days."""


def as_numbered(numbers: np.ndarray, period: str) -> Periods:
    """Keep numbered periods as they are. A negative number is passed on."""
    whole = numbers[numbers >= 0]
    labels = pd.Index(np.arange(whole.min(), whole.max() + 1), name="period")
    return Periods(period, labels, np.where(numbers >= 0, numbers - whole.min(), numbers))


def cut(days: np.ndarray, step: str, period: str, week_start: dt.date | int | None) -> Periods:
    """Cut `days`, each of which stands for one `step`, into periods. `NO_DATE` is passed on."""
    is_known = days >= 0
    known = days[is_known]
    first = int(known.min())
    last = int(known.max())
    if period == "month":
        months = _dates(np.array([first, last])).astype("datetime64[M]")
        months = np.arange(months[0], months[1] + 2)
        edges = months.astype("datetime64[D]").astype(np.int64) + _UNIX_EPOCH
    else:
        length = 7 if period == "week" else 1
        anchor = last + 1
        if step == "week":
            anchor = first
        elif week_start is not None:
            anchor = week_start if isinstance(week_start, int) else week_start.toordinal()
        edges = np.arange(first - (first - anchor) % length, last + length + 1, length)

    if step != period:
        if _lacks_trading_days(range(edges[0], first), known):
            edges = edges[1:]
        if len(edges) and _lacks_trading_days(range(last + 1, edges[-1]), known):
            edges = edges[:-1]
    position = np.searchsorted(edges, days, side="right") - 1
    is_whole = (position >= 0) & (position < len(edges) - 1)
    if not is_whole.any():
        raise no_whole_period(first, last, period)
    position = np.where(is_known, np.where(is_whole, position, PARTIAL), NO_DATE)

    starts = edges[:-1]
    start: str | int = int(starts[0])
    labels = pd.Index(starts, name="period")
    if first >= FIRST_DATE:
        start = day_name(int(starts[0]))
        labels = pd.DatetimeIndex(_dates(starts).astype("datetime64[us]"), name="period")
    return Periods(period, labels, position, start if (step, period) == ("day", "week") else None)


def no_whole_period(first: int, last: int, period: str) -> NeedsOption:
    """Return the error for sales that cover too short a time."""
    return NeedsOption(
        f"The sales run from {day_name(first)} to {day_name(last)}, which is no whole {period}.",
        "Export a longer time, or pass --period day.",
        period="day",
    )


def _dates(days: np.ndarray) -> np.ndarray:
    return (days - _UNIX_EPOCH).astype("datetime64[D]")


def _lacks_trading_days(missing: range, days: np.ndarray) -> bool:
    """Tell whether the `missing` days count. A weekday on which the shop never sells does not."""
    if np.ptp(days) < 14:
        return len(missing) > 0
    weekdays = set((days % 7).tolist())
    return any(day % 7 in weekdays for day in missing)
