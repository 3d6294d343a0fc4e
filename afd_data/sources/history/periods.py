"""Days, cut into evenly spaced periods."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, NeedsOption, SeveralReadings
from afd_data.core.wording import quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.values.dates import UNIX_EPOCH, day_name
from afd_data.sources.lines.sales import Settled
from afd_data.sources.lines.table import Groups, Lines
from afd_data.sources.lines.timeline import MONTHS_A_PERIOD, Timeline
from afd_data.sources.options import HistoryOptions


class Periods(NamedTuple):
    """The whole periods that the sales cover."""

    period: str
    labels: pd.Index
    """(periods,) each one's first day, or its number."""
    edges: np.ndarray
    """(periods + 1,) the `day` of the lines at which each starts, and the last one ends."""
    week_start: str | int | None = None
    """A day on which a week starts, if weeks were cut from days."""

    def of(self, days: pd.Series | np.ndarray) -> np.ndarray:
        """Return the position of each day's period."""
        return np.searchsorted(self.edges, days, side="right") - 1


def find_periods(
    lines: Lines, settled: Settled, options: HistoryOptions, file: str, ledger: Ledger
) -> Periods:
    """Keep the step of rows that are sums, and cut single sales into weeks."""
    timeline = settled.timeline
    step = timeline.step
    where = f"{quoted(settled.roles.date)} in {file}"
    if timeline.n_lines.empty:
        remedy = "Name a column like 2024-03-31, 2024-03, 2024-W13 or of week numbers with --date."
        raise InputError(f"{where} holds no dates.", remedy)
    if "week" in lines.columns:
        return _own_weeks(lines, timeline)
    if step is None:
        raise SeveralReadings(
            f"{where} numbers the periods, but does not say how long they are.",
            "Pass --period day, week or month.",
            [{"period": period} for period in ("week", "month", "day")],
        )
    period: str = options.period or ("week" if step == "day" and not settled.is_summed else step)
    if options.period is None:
        _ask_of_longer_periods(timeline, where)
        ledger.note(f"A period is a {period} (--period).")
    if step not in ("day", period):
        cause = f"{where} goes by {step}s, which cannot be cut into {period}s."
        raise NeedsOption(cause, f"Pass --period {step}, or export the sales by day.", period=step)
    if timeline.is_numbered and period == step:
        edges = np.arange(timeline.days[0], timeline.days[-1] + 2)
        return Periods(period, pd.Index(edges[:-1], name="period"), edges)
    if timeline.is_numbered and period != "week":
        cause = f"{where} numbers the days, so their {period}s are unknown."
        raise NeedsOption(cause, "Pass --period week or day.", period="week")
    start = options.week_start
    if start is not None and step == "day" and isinstance(start, int) != timeline.is_numbered:
        kind = "a day's number" if timeline.is_numbered else "a date like 2024-03-04"
        raise InputError(f"--week-start {start} does not fit {where}.", f"Give {kind}.")
    return _cut(timeline, period, start.toordinal() if isinstance(start, dt.date) else start)


def _ask_of_longer_periods(timeline: Timeline, where: str) -> None:
    """Ask if no two weeks follow each other, as in a calendar of four-week periods."""
    gaps = np.diff(timeline.days) // timeline.stride
    if timeline.step == "week" and len(gaps) > 2 and gaps.min() > 1:
        raise NeedsOption(
            f"The dates of {where} lie {gaps.min()} weeks or more apart. If a row covers that "
            "whole time, every amount for a week would be too large.",
            "Export the sales by week, or number the periods 1, 2, 3 and pass --period month. If "
            "each row is one week's, pass --period week.",
            period="week",
        )


def _cut(timeline: Timeline, period: str, week_start: int | None) -> Periods:
    days = timeline.days
    first, last = days[[0, -1]].tolist()
    if period in MONTHS_A_PERIOD:
        length = MONTHS_A_PERIOD[period]
        start, end = _dates(days[[0, -1]]).astype("datetime64[M]").astype(np.int64)
        # A year may start in any month, but a date at a period's end names no start.
        is_start = timeline.step == period and dt.date.fromordinal(first).day == 1
        months = np.arange(start if is_start else start - start % length, end + length + 1, length)
        edges = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + UNIX_EPOCH
    else:
        length = 7 if period == "week" else 1
        anchor = last + 1 if week_start is None else week_start
        if timeline.step == "week":
            anchor = int(timeline.n_lines.groupby(days % 7).sum().idxmax())
        edges = np.arange(first - (first - anchor) % length, last + length + 1, length)

    if timeline.step != period:
        if _lacks_trading_days(range(edges[0], first), days):
            edges = edges[1:]
        if len(edges) and _lacks_trading_days(range(last + 1, edges[-1]), days):
            edges = edges[:-1]
    if len(edges) < 2:
        raise _no_whole_period(timeline, period)
    starts = edges[:-1]
    labels = pd.Index(starts, name="period")
    named_start: str | int = int(starts[0])
    if not timeline.is_numbered:
        labels = pd.DatetimeIndex(_dates(starts).astype("datetime64[us]"), name="period")
        named_start = day_name(int(starts[0]))
    is_cut_from_days = (timeline.step, period) == ("day", "week")
    return Periods(period, labels, edges, named_start if is_cut_from_days else None)


def _own_weeks(lines: Lines, timeline: Timeline) -> Periods:
    """Return a data set's numbered weeks, less a first or last one of under seven days."""
    days = Groups(lines, "week", "day").table()
    days = days[days["day"].between(*timeline.days[[0, -1]]) & (days["week"] >= 0)]
    first = days.groupby("week")["day"].min()
    numbers = np.arange(first.index[0], first.index[-1] + 2)
    # A week starts late if the shop was closed, so the earliest start is the true one.
    offsets = first - 7 * first.index
    edges = 7 * numbers + offsets.min()
    is_whole = (edges[:-1] >= timeline.days[0]) & (edges[1:] <= timeline.days[-1] + 1)
    if not is_whole.any():
        raise _no_whole_period(timeline, "week")
    whole = np.flatnonzero(is_whole)
    return Periods("week", pd.Index(numbers[whole], name="period"), edges[whole[0] : whole[-1] + 2])


def _no_whole_period(timeline: Timeline, period: str) -> NeedsOption:
    cause = f"The sales run from {timeline.text}, which is no whole {period}."
    return NeedsOption(cause, "Export a longer time, or pass --period day.", period="day")


def _dates(days: np.ndarray) -> np.ndarray:
    return (days - UNIX_EPOCH).astype("datetime64[D]")


def _lacks_trading_days(missing: range, days: np.ndarray) -> bool:
    """Tell whether the `missing` days count. A weekday on which the shop never sells does not."""
    if np.ptp(days) < 14:
        return len(missing) > 0
    weekdays = set((days % 7).tolist())
    return any(day % 7 in weekdays for day in missing)
