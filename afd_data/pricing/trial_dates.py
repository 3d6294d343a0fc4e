"""The periods after a history. A position counts from the history's first period."""

import datetime as dt

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.history import DAYS_A_PERIOD, PERIODS_A_YEAR, History
from afd_data.core.wording import quoted
from afd_data.demand import DemandFit
from afd_data.files.tables.values.dates import FIRST_DATE, read_date

_FURTHEST_YEARS = 10


def is_dated(history: History) -> bool:
    """Tell whether periods go by their first day, and not by a number."""
    return isinstance(history.periods, pd.DatetimeIndex)


def periods_at(history: History, positions: np.ndarray) -> pd.Index:
    """Return each period's first day, or its number."""
    first = history.periods[0]
    if not is_dated(history):
        return pd.Index(first + positions)
    if history.period in ("day", "week"):
        return first + pd.to_timedelta(positions * DAYS_A_PERIOD[history.period], unit="D")
    months = positions * 12 // PERIODS_A_YEAR[history.period]
    return pd.DatetimeIndex([first + pd.DateOffset(months=n) for n in months.tolist()])


def positions_of(history: History, periods: pd.Index | np.ndarray) -> np.ndarray:
    """Return the position of the period that starts nearest to each of these."""
    first = history.periods[0]
    if not is_dated(history):
        return np.asarray(periods) - first
    length = DAYS_A_PERIOD[history.period]
    return np.rint((pd.DatetimeIndex(periods) - first).days.to_numpy() / length).astype(np.int64)


def period_label(history: History, position: int) -> str | int:
    """Return a period as `--start` and `summary.json` have it."""
    (period,) = periods_at(history, np.array([position]))
    return period.date().isoformat() if is_dated(history) else int(period)


def period_name(history: History, position: int) -> str:
    """Name a period in a sentence."""
    label = period_label(history, position)
    return str(label) if is_dated(history) else f"{history.period} {label}"


def end_name(history: History, stop: int) -> str:
    """Name the last day before a period, or where periods are numbered the last period."""
    if not is_dated(history):
        return period_name(history, stop - 1)
    (period,) = periods_at(history, np.array([stop]))
    return (period.date() - dt.timedelta(days=1)).isoformat()


def first_free(fit: DemandFit) -> int:
    """Return the first period after the history and the trials that it has learned from."""
    ends = [int(positions_of(fit.history, trial.edges)[-1]) for trial in fit.trials]
    return max([len(fit.history.periods), *ends])


def read_start(fit: DemandFit, start: object) -> int:
    """Return the position of the period that `--start` names."""
    history = fit.history
    free = first_free(fit)
    example = f"as in --start {period_label(history, free)}"
    days = {day for day in read_date(str(start)) if day is not None}
    days = {day for day in days if (day >= FIRST_DATE) == is_dated(history)}
    if not days:
        kind = "first day" if is_dated(history) else "number"
        raise InputError(
            f"--start cannot be {quoted(start)}.", f"Give a {history.period}'s {kind}, {example}."
        )

    periods = pd.Index(sorted(days))
    if is_dated(history):
        periods = pd.DatetimeIndex([dt.date.fromordinal(day) for day in periods])
    positions = positions_of(history, periods)
    furthest = free + _FURTHEST_YEARS * PERIODS_A_YEAR[history.period]
    is_later = (positions >= free) & (positions <= furthest)
    if not is_later.any():
        raise InputError(
            f"--start {start} is not in the years after the history and its trials.",
            f"The first {history.period} that is free is {period_label(history, free)}.",
        )
    positions, periods = positions[is_later], periods[is_later]
    exact = positions[periods_at(history, positions) == periods]
    if len(exact) == 0:
        raise InputError(
            f"--start {start} is not the first day of a {history.period} of the history.",
            f"The nearest is {period_label(history, positions[0])}.",
        )
    if len(exact) > 1:
        raise InputError(f"--start {start} can be read in two ways.", f"Write it {example}.")
    return int(exact[0])
