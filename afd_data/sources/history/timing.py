"""Which period each recorded line falls in."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, NeedsOption, SeveralReadings
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.values.dates import (
    FIRST_DATE,
    Readings,
    is_calendar_date,
    read_date,
    spelled_step,
)
from afd_data.sources.history import periods
from afd_data.sources.history.options import HistoryOptions
from afd_data.sources.history.periods import NO_DATE, PARTIAL, Periods
from afd_data.sources.history.recording import Recording
from afd_data.sources.sales.calendar import counted_step, own_step


class Timing(NamedTuple):
    """The periods, whose `position` goes by the codes under `key` in a batch."""

    periods: Periods
    key: str = "date"
    date_order: str | None = None
    """The order of day and month, if the dates depend on it."""


def find_timing(
    recording: Recording,
    options: HistoryOptions,
    is_daily_table: Callable[[np.ndarray], bool],
    ledger: Ledger,
) -> Timing:
    """Cut the periods. `is_daily_table` tells from each date's day whether rows are whole days."""
    where = f"{quoted(recording.roles.date)} in {recording.file}"
    days, order = _days(recording, where)
    if recording.sale_columns.week is not None:
        return Timing(_own_weeks(recording, days), "week")

    known = np.unique(days[days >= 0])
    if known[0] >= FIRST_DATE:
        step = _step_of_dates(recording, known.tolist(), options)
    else:
        step = _what_numbers_count(str(recording.roles.date), where, options)
        if step != "day" and options.period in (None, step):
            return Timing(periods.as_numbered(days, step))
        if step == "day" and options.period == "month":
            cause = f"{where} numbers the days, so their months are unknown."
            raise NeedsOption(cause, "Pass --period week or day.", period="week")

    _check_week_start(options.week_start, int(known[0]), step, where)
    period: str | None = options.period
    if step != "day" and period not in (None, step):
        cause = f"{where} goes by {step}s, which cannot be cut into {period}s."
        raise NeedsOption(cause, f"Pass --period {step}, or export the sales by day.", period=step)
    if period is None:
        period = step
        if step == "day" and not is_daily_table(days):
            period = "week"
        ledger.note(f"A period is a {period} (--period).")
    return Timing(periods.cut(days, step, period, options.week_start), "date", order)


def _days(recording: Recording, where: str) -> tuple[np.ndarray, str | None]:
    """Return each date's day or `NO_DATE`, and the order that they were read in, if it matters."""
    cells = recording.coders["date"].values.tolist()
    readings = [read_date(cell) for cell in cells]
    order = recording.date_order or _only_order(cells, readings, where)
    found = [getattr(one, order) for one in readings]
    days = np.array([NO_DATE if day is None else day for day in found])
    if (days >= FIRST_DATE).any():
        # A stray 0 among dates is no date.
        days[days < FIRST_DATE] = NO_DATE
    if (days < 0).all():
        raise InputError(
            f"{where} holds no dates; it has values like {listed(cells[:3])}.",
            "Name a column like 2024-03-31, 2024-03, 2024-W13 or of week numbers with --date.",
        )
    matters = any(len(set(one)) > 1 for one in readings)
    return days, order if matters else None


def _only_order(cells: list[str], readings: list[Readings], where: str) -> str:
    """Return the order that reads most dates. Ask if another reads as many, and differently."""
    n_read = {}
    for order in Readings._fields:
        n_read[order] = sum(getattr(one, order) is not None for one in readings)
    fitting = [order for order in n_read if n_read[order] == max(n_read.values())]
    # Two-digit years come last unless nothing else fits.
    fitting = [order for order in fitting if order != "ymd"] or fitting
    unclear = [cell for cell, one in zip(cells, readings, strict=True) if one.dmy != one.mdy]
    if len(fitting) > 1 and unclear:
        raise SeveralReadings(
            f"The dates of {where} are ambiguous: {quoted(min(unclear))} may have its day or its "
            "month first.",
            "Pass --date-order dmy or --date-order mdy.",
            [{"date_order": order} for order in fitting],
        )
    return fitting[0]


def _check_week_start(start: dt.date | int | None, first_day: int, step: str, where: str) -> None:
    if start is None or step != "day" or isinstance(start, int) == (first_day < FIRST_DATE):
        return
    kind = "a day's number" if first_day < FIRST_DATE else "a date like 2024-03-04"
    raise InputError(f"--week-start {start} does not fit {where}.", f"Give {kind}.")


def _step_of_dates(recording: Recording, days: list[int], options: HistoryOptions) -> str:
    cells = filter(is_calendar_date, recording.coders["date"].values)
    spelled = set(map(spelled_step, cells))
    if spelled in ({"week"}, {"month"}):
        return spelled.pop()
    # Two dates a week apart are weeks if the user asks for weeks.
    hint = options.period if len(days) == 2 else None
    return own_step(days, hint or str(recording.roles.date))


def _what_numbers_count(column: str, where: str, options: HistoryOptions) -> str:
    step = counted_step(column) or options.period
    if step is None:
        raise SeveralReadings(
            f"{where} numbers the periods, but does not say how long they are.",
            "Pass --period day, week or month.",
            [{"period": period} for period in ("week", "month", "day")],
        )
    return step


def _own_weeks(recording: Recording, days: np.ndarray) -> Periods:
    """Return a data set's numbered weeks, less a first or last one of under seven days."""
    numbers = pd.to_numeric(recording.coders["week"].values, errors="coerce")
    is_number = numbers.between(0, FIRST_DATE)
    weeks = numbers.where(is_number, NO_DATE).to_numpy(np.int64, copy=True)
    first = np.full(len(weeks), days.max())
    last = np.zeros(len(weeks), dtype=np.int64)
    for batch in recording.batches():
        day = days[batch["date"]]
        np.minimum.at(first, batch["week"][day >= 0], day[day >= 0])
        np.maximum.at(last, batch["week"], day)
    is_outer = weeks == weeks.max()
    is_outer |= weeks == weeks[is_number].min(initial=FIRST_DATE)
    weeks[is_number & is_outer & (last - first < 6)] = PARTIAL
    if (weeks < 0).all():
        raise periods.no_whole_period(int(first.min()), int(last.max()), "week")
    return periods.as_numbered(weeks, "week")
