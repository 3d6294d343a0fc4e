"""One cell as a day. pandas reads a date's spelling; numbers that stand for days are read here."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.files.tables.values.text import as_text, folded, is_mixed, is_text, tidy, to_arrow

TIME_OF_DAY = (
    r"(?i)(?:[T ,_]+|^)(?:at )?\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?"
    r" ?(?:Z|[A-Z]{3,4}\b)?(?: ?[-+]\d\d:?(?:\d\d)?)?"
)
FIRST_DATE = 20_000
"""Below this a number counts days, as in "day 664"; from here it is a spreadsheet's date."""

# pandas knows the English months alone. These start their names in Western Europe.
_MONTHS = [
    "jan ene gen", "feb fev", "mar mrz maa mrt", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
]  # fmt: skip
_NUMBER = re.compile(r"\d{1,20}([.,]\d+)?|\d\.\d+e\+?\d\d?")
_ISO_WEEK = re.compile(r"(?P<year>\d{4})[-/ ]?w(?P<week>\d\d?)")
_YEAR_AND_MONTH = re.compile(r"(?P<year>(19|20)\d\d)[-/m](?P<month>\d\d)")
_MONTH_AND_YEAR = re.compile(r"(?P<month>\d\d|[a-z]{3,9}\.?)[-/ ](?P<year>(19|20)\d\d)")
_UNIX_EPOCH = dt.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30).toordinal()


class Readings(NamedTuple):
    """A cell's day under each order of day, month and year; None where that order fails.

    A day is a date's ordinal or, below `FIRST_DATE`, the number that the cell gave it.
    """

    dmy: int | None = None
    mdy: int | None = None
    ymd: int | None = None


NO_DATE = Readings()


@lru_cache(maxsize=1 << 14)
def read_date(cell: str) -> Readings:
    """Read a cell. A time of day and its zone are ignored, so the date is the one written."""
    text = tidy(cell[:80])
    if ":" in text:
        text = re.sub(TIME_OF_DAY, " ", text)
    text = folded(text).strip()
    if _NUMBER.fullmatch(text):
        day = _numbered_day(int(float(text.replace(",", "."))))
        return Readings(day, day, day)

    fields = re.findall(r"\d+", text)
    # The last name wins: a weekday comes first, and "mardi" would pass for March.
    month = None
    for word in re.findall("[a-z]{3,}", text):
        named = (n for n, starts in enumerate(_MONTHS, 1) if word.startswith(tuple(starts.split())))
        month = next(named, month)
    if spelled_step(text) != "day":
        day = _first_day(text, month)
        return Readings(day, day, day)
    if len(fields) != (2 if month else 3):
        return NO_DATE
    if month:
        fields.insert(1, str(month))
    # Digits of any script become ASCII, and keep their number of places.
    spelled = " ".join(str(int(field)).zfill(len(field)) for field in fields)
    if len(fields[0]) == 4:
        day = _day(spelled, "%Y %m %d")
        return Readings(day, day, day)

    year = "%Y" if len(fields[2]) == 4 else "%y"
    day_first = _day(spelled, f"%d %m {year}")
    # No country that writes dots puts the month first.
    if month or ("." in text and day_first and year == "%Y"):
        return Readings(day_first, day_first, day_first)
    return Readings(day_first, _day(spelled, f"%m %d {year}"), _day(spelled, "%y %m %d"))


def without_times(cells: pd.Series) -> pa.Array:
    """Return a batch of dates without their times of day, which leaves only a handful."""
    if is_mixed(cells):
        cells = as_text(cells)
    if cells.dtype.kind == "M":
        cells = cells.dt.normalize()
    dates = to_arrow(cells)
    if is_text(cells) and ":" in cells.iloc[0]:
        return pc.replace_substring_regex(dates, TIME_OF_DAY, " ")
    return dates


def is_date(cell: str) -> bool:
    """Tell whether a cell can be read as a date or a day's number."""
    return read_date(cell) != NO_DATE and spelled_step(cell) == "day"


def spelled_step(cell: str) -> str:
    """Return `week` for a cell like 2024-W13, `month` for one like 2024-03, and else `day`."""
    text = folded(tidy(cell[:80]))
    if _ISO_WEEK.fullmatch(text):
        return "week"
    if _YEAR_AND_MONTH.fullmatch(text) or _MONTH_AND_YEAR.fullmatch(text):
        return "month"
    return "day"


def is_calendar_date(cell: str) -> bool:
    """Tell whether a cell spells out a day, a week or a month, which a bare number does not."""
    return read_date(cell) != NO_DATE and not _NUMBER.fullmatch(cell)


def day_name(day: int) -> str:
    """Spell a day for a message."""
    if day < FIRST_DATE:
        return f"day {day}"
    return dt.date.fromordinal(day).isoformat()


def _day(text: str, spelling: str) -> int | None:
    date = pd.to_datetime(text, format=spelling, errors="coerce")
    if pd.isna(date) or not 1800 <= date.year <= 2200:
        return None
    return date.toordinal()


def _first_day(text: str, named_month: int | None) -> int | None:
    """Return the day on which a week such as 2024-W13, or a month such as Mar 2024, starts."""
    week = _ISO_WEEK.fullmatch(text)
    if week:
        try:
            return _day(f"{week['year']} {week['week']} 1", "%G %V %u")
        except ValueError:
            return None
    month = _YEAR_AND_MONTH.fullmatch(text) or _MONTH_AND_YEAR.fullmatch(text)
    if month is None:
        return None
    return _day(f"{month['year']} {named_month or month['month']}", "%Y %m")


def _numbered_day(number: int) -> int | None:
    """Read a day's number, a spreadsheet's serial date, 20240131 or a Unix time."""
    if number < FIRST_DATE:
        return number
    if number < 100_000:
        return _SPREADSHEET_EPOCH + number
    digits = str(number)
    if len(digits) in (8, 12, 14):
        day = read_date(f"{digits[:4]}-{digits[4:6]}-{digits[6:8]}").ymd
        if day:
            return day
    for ticks_a_second in (1, 10**3, 10**6, 10**9):
        seconds = number // ticks_a_second
        if 3e8 <= seconds < 5e9:
            return _UNIX_EPOCH + seconds // 86_400
    return None
