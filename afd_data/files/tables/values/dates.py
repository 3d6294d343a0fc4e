"""One cell as a day, in each of the ways in which it can be read."""

import datetime as dt
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.core.frames import TEXT
from afd_data.files.tables.text import as_text, folded, is_mixed, is_text, tidy

TIME_OF_DAY = (
    r"(?i)(?:[T ,_]+|^)(?:at )?\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?"
    r" ?(?:Z|[A-Z]{3,4}\b)?(?: ?[-+]\d\d:?(?:\d\d)?)?"
)
FIRST_DATE = 20_000
"""Below this a number counts periods, as in "day 664"; from here it is a spreadsheet's date."""
UNIX_EPOCH = dt.date(1970, 1, 1).toordinal()
ORDERS = ("dmy", "mdy", "ymd")

# These start the months' names in Western Europe.
_MONTHS = [
    "jan ene gen", "feb fev", "mar mrz maa mrt", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
]  # fmt: skip
_NUMBER = re.compile(r"\d{1,20}([.,]\d+)?|\d\.\d+e\+?\d\d?")
_ISO_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_YEAR = r"(?:fy ?)?(?P<year>(?:19|20)\d\d)"
_PERIOD_SPELLINGS = {
    "week": [rf"{_YEAR}[-/_ ]?(?:w|kw|wk|week ?|[-/])(?P<n>\d\d?)",
             rf"(?:w|kw|wk|week) ?(?P<n>\d\d?)[-/, ]+{_YEAR}"],
    "month": [rf"{_YEAR}[-/m ](?P<n>\d\d?|[a-z]{{3,9}})",
              rf"(?P<n>\d\d?|[a-z]{{3,9}})\.?[-/ ]{_YEAR}",
              r"(?P<n>[a-z]{3,9})\.?[-/' ]+(?P<year>\d\d)"],
    "quarter": [rf"{_YEAR}[-/_ ]?q(?P<n>\d)", rf"q(?P<n>\d)[-/, ]*{_YEAR}",
                r"q(?P<n>\d)[-/' ]+(?:fy)?(?P<year>\d\d)"],
    "year": [rf"{_YEAR}(?P<n>)"],
}  # fmt: skip
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30).toordinal()


class Readings(NamedTuple):
    """A cell's day in each style of writing dates; None where it is not written in that style.

    A day is a date's ordinal. A week, a month, a quarter or a year has that of its first day.
    """

    week: int | None = None
    month: int | None = None
    quarter: int | None = None
    year: int | None = None
    dmy: int | None = None
    mdy: int | None = None
    ymd: int | None = None
    number: int | None = None
    """A running number, below `FIRST_DATE`."""


NO_DATE = Readings()


@lru_cache(maxsize=1 << 14)
def read_date(cell: str) -> Readings:
    """Read a cell. A time of day and its zone are ignored, so the date is the one written."""
    text = tidy(cell[:80])
    if ":" in text:
        text = re.sub(TIME_OF_DAY, " ", text)
    text = folded(text).strip()
    if _NUMBER.fullmatch(text):
        return _read_number(text)
    if iso := _ISO_DATE.fullmatch(text):
        return _on(_day(*iso.groups()))

    periods = {}
    for step, spellings in _PERIOD_SPELLINGS.items():
        for parts in filter(None, (re.fullmatch(spelling, text) for spelling in spellings)):
            number = int(parts["n"]) if parts["n"].isdecimal() else _named_month(parts["n"])
            periods[step] = _first_day(step, _full_year(parts["year"]), number or 0)
    if periods:
        return Readings(**periods)

    fields = re.findall(r"\d{1,9}", text)
    month = _named_month(text)
    if len(fields) != (2 if month else 3):
        return NO_DATE
    if month:
        fields.insert(1, str(month))
    readings = _in_each_order(*fields)
    if len(fields[0]) == 4:
        return _on(readings.ymd)
    # No country that writes dots puts the month first.
    if month or ("." in text and readings.dmy and len(fields[2]) == 4):
        return _on(readings.dmy)
    return readings


def is_date(cell: str) -> bool:
    """Tell whether a cell can be read as one day, or as a day's number."""
    readings = read_date(cell)
    return any(getattr(readings, style) is not None for style in (*ORDERS, "number"))


def is_period(cell: str) -> bool:
    """Tell whether a cell can be read as a day or a longer period, spelled out or numbered."""
    return read_date(cell) != NO_DATE


def is_calendar_date(cell: str) -> bool:
    """Tell whether a cell spells out a day or a longer period, which a bare number does not."""
    return is_period(cell) and not _NUMBER.fullmatch(cell)


def day_name(day: int) -> str:
    """Spell a day for a message."""
    if day < FIRST_DATE:
        return f"day {day}"
    return dt.date.fromordinal(day).isoformat()


def without_times(cells: pd.Series) -> pa.Array:
    """Return a batch of dates without their times of day, which leaves only a handful."""
    if is_mixed(cells):
        cells = as_text(cells)
    if cells.dtype.kind == "M":
        # Where the clocks go forward at midnight, a day in its zone has no midnight.
        return pa.array(cells.dt.tz_localize(None).to_numpy("datetime64[D]"))
    dates = pa.array(cells)
    if is_text(cells) and len(cells) and ":" in cells.iloc[0]:
        return pc.replace_substring_regex(dates, TIME_OF_DAY, " ")
    return dates


def in_zone(cells: pd.Series, zone: str) -> pd.Series:
    """Move times into a zone. One that names no zone is in UTC, and a bare date stays."""
    if cells.dtype.kind == "M":
        times = cells if cells.dt.tz else cells.dt.tz_localize("UTC")
        return times.dt.tz_convert(zone)
    text = as_text(cells)
    stamps = text.where(text.str.contains(":")).str.replace(" UTC", "Z")
    times = pd.to_datetime(stamps, utc=True, format="ISO8601", errors="coerce")
    days = times.dt.tz_convert(zone).dt.tz_localize(None).to_numpy("datetime64[D]")
    return text.where(times.isna(), pd.Series(np.datetime_as_string(days), text.index, TEXT))


def _named_month(text: str) -> int | None:
    # The last name wins: a weekday comes first, and "mardi" would pass for March.
    month = None
    for word in re.findall("[a-z]{3,}", text):
        named = (n for n, starts in enumerate(_MONTHS, 1) if word.startswith(tuple(starts.split())))
        month = next(named, month)
    return month


def _on(day: int | None) -> Readings:
    return Readings(dmy=day, mdy=day, ymd=day)


def _in_each_order(first: str, second: str, third: str) -> Readings:
    return Readings(
        dmy=_day(third, second, first),
        mdy=_day(third, first, second),
        ymd=_day(first, second, third),
    )


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4):
        return None
    return _ordinal(dt.date, _full_year(year), int(month), int(day))


def _full_year(year: str) -> int:
    return int(year) + (0 if len(year) == 4 else 1900 if int(year) > 68 else 2000)


def _first_day(step: str, year: int, number: int) -> int | None:
    if step == "week":
        return _ordinal(dt.date.fromisocalendar, year, number, 1)
    month = {"month": number, "quarter": 3 * number - 2, "year": 1}[step]
    return _ordinal(dt.date, year, month, 1)


def _ordinal(make_date: Callable[[int, int, int], dt.date], year: int, *rest: int) -> int | None:
    try:
        return make_date(year, *rest).toordinal() if 1800 <= year <= 2200 else None
    except ValueError:
        return None


def _read_number(text: str) -> Readings:
    """Read a running number, a year, a serial date, 202413, 240131, 20240131 or a Unix time."""
    number = int(float(text.replace(",", ".")))
    digits = text if text.isdecimal() and len(text) == 6 else str(number)
    if len(digits) == 6:
        year, period = divmod(number, 100)
        readings = _in_each_order(digits[:2], digits[2:4], digits[4:])
        week = _first_day("week", year, period)
        return readings._replace(week=week, month=_first_day("month", year, period))
    if number < FIRST_DATE:
        return Readings(number=number, year=_first_day("year", number, 1))
    if number < 100_000:
        return _on(_SPREADSHEET_EPOCH + number)
    if len(digits) in (8, 12, 14) and (day := _day(digits[:4], digits[4:6], digits[6:8])):
        return _on(day)
    for ticks_a_second in (1, 10**3, 10**6, 10**9):
        seconds = number // ticks_a_second
        if 3e8 <= seconds < 5e9:
            return _on(UNIX_EPOCH + seconds // 86_400)
    return NO_DATE
