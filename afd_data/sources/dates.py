"""How many days a column of dates covers."""

import datetime as dt
import re
import unicodedata
from collections import Counter
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.sources.cells import cell_text, chunked, is_text, tidy
from afd_data.sources.ledger import Ledger, few
from afd_data.sources.options import NeedsOption
from afd_data.wording import counted, quoted

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = [
    "jan ene gen", "feb fev", "mar mrz maa mrt", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
]  # fmt: skip
_TIME = r"(?i)(?:[T ,_]+|^)(?:at )?\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?"
_TIME += r" ?(?:Z|[A-Z]{3,4}\b)?(?: ?[-+]\d\d:?(?:\d\d)?)?"
_UNIX = dt.date(1970, 1, 1).toordinal()
_SERIAL = dt.date(1899, 12, 30).toordinal()
_NUMBERED = 20_000
"""Below this a number counts days, as in "day 664"; from here it is a spreadsheet's date."""

Days = tuple[int | None, ...]


def _day(year: int, month: int, day: int) -> int | None:
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    try:
        return dt.date(year, month, day).toordinal() if 1800 <= year <= 2200 else None
    except (ValueError, OverflowError):
        return None


def _from_number(n: int) -> int | None:
    if n < 100_000:
        return n if n < _NUMBERED else n + _SERIAL
    digits = str(n)
    if len(digits) in (8, 12, 14) and (
        day := _day(*map(int, (digits[:4], digits[4:6], digits[6:8])))
    ):
        return day
    for per_second in (1, 10**3, 10**6, 10**9):
        if 3e8 <= n // per_second < 5e9:
            return _UNIX + n // per_second // 86_400
    return None


def _month(word: str) -> int | None:
    return next((m for m, s in enumerate(_MONTHS, 1) if word.startswith(tuple(s.split()))), None)


@lru_cache(maxsize=1 << 14)
def read_date(text: str) -> Days:
    """Return the day's number under each of `ORDERS`; None where that order fails."""
    text = tidy(text[:80])
    text = (re.sub(_TIME, " ", text) if ":" in text else text).casefold().strip()
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    if re.fullmatch(r"\d{1,20}([.,]\d+)?|\d\.\d+e\+?\d\d?", text):
        return (_from_number(int(float(text.replace(",", ".")))),) * 3
    parts = re.findall(r"\d+", text)
    numbers = [int(part) for part in parts]
    months = [month for word in re.findall("[a-z]{3,}", text) if (month := _month(word))]
    if months and len(numbers) == 2:
        day, year = reversed(numbers) if len(parts[0]) == 4 else numbers
        # A weekday comes first, and "mardi" would pass for March.
        return (_day(year, months[-1], day),) * 3
    if len(numbers) != 3 or months:
        return (None,) * 3
    a, b, c = numbers
    if len(parts[0]) == 4:
        return (_day(a, b, c),) * 3
    day_first, month_first = _day(c, b, a), _day(c, a, b)
    if (
        "." in text and day_first and len(parts[2]) == 4
    ):  # No country puts dots after a month first.
        return (day_first, day_first, day_first)
    return day_first, month_first, _day(a, b, c) if len(parts[0]) == len(parts[2]) == 2 else None


def is_date(text: str) -> bool:
    """Tell whether a cell can be read as a date or a day's number."""
    return any(day is not None for day in read_date(text))


def _name(day: int) -> str:
    return f"day {day}" if day < _NUMBERED else dt.date.fromordinal(day).isoformat()


class Calendar:
    """Collects the days in a column, batch by batch."""

    def __init__(self, file: str, column: str) -> None:
        self.where = f"{quoted(column)} in {file}"
        self.counts: Counter[Days] = Counter()
        self.examples: dict[Days, str] = {}

    def add(self, cells: pd.Series) -> None:
        """Count a batch, which is indexed by line."""
        if not len(cells):
            return
        dates = pa.array(cells.dt.normalize() if cells.dtype.kind == "M" else cells)
        if is_text(cells) and ":" in cells.iloc[0]:
            # Without their times, a batch's dates are only a handful.
            dates = pc.replace_substring_regex(dates, _TIME, " ")
        # Sales come in runs of one date, and finding runs is cheaper than hashing.
        runs = [pc.run_end_encode(chunk) for chunk in chunked(dates).chunks]
        lengths = np.concatenate([np.diff(run.run_ends.to_numpy(), prepend=0) for run in runs])
        encoded = pa.concat_arrays([run.values for run in runs]).dictionary_encode("encode")
        codes, distinct = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
        for code, (cell, n) in enumerate(zip(distinct, np.bincount(codes, lengths), strict=True)):
            days = read_date(text := cell_text(cell))
            self.counts[days] += int(n)
            if days not in self.examples:
                line = cells.index[lengths[: np.argmax(codes == code)].sum()]
                self.examples[days] = f"{quoted(tidy(text))} on line {line}"

    def _order(self) -> int:
        read = [sum(n for d, n in self.counts.items() if d[i] is not None) for i in range(3)]
        fitting = [i for i in range(3) if read[i] == max(read)]
        # Two-digit years come last unless nothing else fits.
        fitting = [i for i in fitting if i < 2] or fitting
        best = fitting[0]
        if len({self._span(self._days(i)) for i in fitting}) > 1:
            example = next(text for days, text in self.examples.items() if days[0] != days[1])
            cause = f"The dates of {self.where} are ambiguous: {example} may have its day or its "
            cause += "month first."
        else:
            lost = [d for d in self.counts if d[best] is None and d != (None,) * 3]
            if few(sum(self.counts[days] for days in lost), self.counts.total()):
                return best
            cause = f"{self.where} mixes day-first and month-first dates, such as "
            cause += f"{self.examples[lost[0]]}."
        raise NeedsOption(cause, "Pass --date-order dmy, mdy or ymd.", date_order=ORDERS[best])

    def _days(self, order: int) -> list[int]:
        return sorted({day for days in self.counts if (day := days[order]) is not None})

    @staticmethod
    def _span(days: list[int]) -> int:
        return days[-1] - days[0] + 1 if days else 0

    def settle(self, order: str | None, ledger: Ledger) -> tuple[int | None, str]:
        """Return the days from the first date to the last, both counted, and those two dates."""
        index = ORDERS.index(order) if order else self._order()
        days = self._days(index)
        if days and days[-1] >= _NUMBERED:  # A stray 0 among dates is no date.
            days = [day for day in days if day >= _NUMBERED]
        known = set(days)
        if bad := [found for found in self.counts if found[index] not in known]:
            ledger.warn(
                f"{self.where} has no readable date on "
                f"{counted(sum(self.counts[found] for found in bad), 'line')}, such as "
                f"{self.examples[bad[0]]}. Their sales still count."
            )
        if not days:
            return None, ""
        span, gap = self._span(days), max((b - a for a, b in pairwise(days)), default=0)
        period = _name(days[0]) + (f" to {_name(days[-1])}" if span > 1 else "")
        if gap > max(90, span / 2):
            ledger.warn(
                f"{self.where} runs from {period}, with {gap - 1:,} days in a row without sales. "
                "If a date is wrong, units a day come out too low."
            )
        return span, period
