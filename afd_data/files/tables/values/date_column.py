"""A column of dates. All its cells together decide the style in which each is read."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, NeedsOption, SeveralReadings
from afd_data.core.wording import quoted
from afd_data.files.tables.ledger import are_strays
from afd_data.files.tables.names import name_key
from afd_data.files.tables.text import as_text, cell_text, encoded, tidy
from afd_data.files.tables.values.dates import ORDERS, Readings, read_date, without_times

NO_DAY = -1
"""In place of the day of a cell that cannot be read."""

_STEP_NAMES = {
    "day": "day|date|tag|jour|dia",
    "week": "week|wk|woche|kw|semaine|semana",
    "month": "month|monat|mois|mes",
    "quarter": "quarter|qtr|quartal|trimestre",
    "year": "year|yr|fy|jahr|annee|ano",
}
_STEP_ENDING = "(id|no|nr|num|number|index|of|start|starting|beginning|commencing|end|ending)?"
_SHORT_MONTH = re.compile(r"[^\W\d]{3,9}\W+\d\d")
_THREE_YEARS = 1100
_REMEDY = "Pass --date-order dmy, mdy or ymd."


def named_step(column: str) -> str | None:
    """Return `day`, `week`, `month`, `quarter` or `year`, if a column is named after it."""
    key = name_key(re.sub(r"[(\[].*|\d", "", column))
    for step, names in _STEP_NAMES.items():
        if re.fullmatch(f"(sales?|fiscal|calendar|iso|year)?({names}){_STEP_ENDING}", key):
            return step
    return None


def date_parts_in(sample: pd.DataFrame) -> list[str]:
    """Return a column of years, and those that count within a year. `sample` is text."""
    named = {named_step(name): name for name in sample}
    named.pop(None, None)
    highest = {step: pd.to_numeric(_bare(sample[x]), "coerce").max() for step, x in named.items()}
    if not 1900 < highest.get("year", 0) < 2200:
        return []
    # A fiscal year does not start in January, so its months have no plain order.
    has_months = "month" in named and not re.search("fy|fiscal", name_key(named["year"]))
    if has_months and highest.get("day", 99) <= 31 and "week" not in named:
        steps = ["month", "day"]
    elif "week" in named:
        # Beside months, the weeks may count within each of them.
        steps = ["week"] if (6 if "month" in named else 0) < highest["week"] <= 53 else []
    elif "month" in named:
        steps = ["month"] if has_months and not highest["month"] > 12 else []
    else:
        steps = ["quarter"] if highest.get("quarter", 99) <= 4 else []
    parts = [named[step] for step in steps]
    is_dated = any(sample[name].str.contains(r"\d\d\D+\d\d|\d{4}").any() for name in parts)
    return [named["year"], *parts] if parts and not is_dated else []


def _bare(text: pd.Series) -> pd.Series:
    return text.str.replace(r"(?i)^(fy|week|wk|kw|w|q) ?", "", regex=True)


def joined_date(parts: pd.DataFrame) -> pd.Series:
    """Return a year and its week, month or day as one date, such as `2024-W13`."""
    date = _bare(as_text(parts.iloc[:, 0]))
    for name in parts.columns[1:]:
        sign = {"week": "-W", "quarter": "-Q"}.get(str(named_step(name)), "-")
        date = date + sign + _bare(as_text(parts[name]))
    return date


class DateColumn:
    """Reads a column batch by batch. A `style` is a field of `Readings`."""

    def __init__(self, file: str, column: str, order: str | None, style: str | None = None) -> None:
        self.style = style
        """The one that is in use. Unless it is given, the first batch suggests it."""
        self._column = column
        self._where = f"{quoted(column)} in {file}"
        self._order = order
        self._counts: Counter[Readings] = Counter()
        self._examples: dict[Readings, str] = {}
        self._short_month = ""

    def read(self, cells: pd.Series) -> np.ndarray:
        """Return the days of a batch, which is indexed by line."""
        codes, distinct = encoded(without_times(cells))
        texts = [tidy(cell_text(cell)) for cell in distinct.to_pylist()]
        readings = [read_date(text) for text in texts]
        self._short_month = self._short_month or next(filter(_SHORT_MONTH.fullmatch, texts), "")
        for code, count in enumerate(np.bincount(codes)):
            one = readings[code]
            self._counts[one] += int(count)
            if one.dmy != one.mdy and one not in self._examples:
                line = cells.index[np.argmax(codes == code)]
                self._examples[one] = f"{quoted(texts[code])} on line {line}"
        self.style = self.style or self.fitting_styles()[0]
        days = [getattr(one, self.style) for one in readings]
        return np.array([NO_DAY if day is None else day for day in days], dtype=np.int32)[codes]

    def fitting_styles(self) -> list[str]:
        """Return the styles that read most cells so far, each in a way of its own."""
        orders = [self._order] if self._order else ORDERS
        n_read = {}
        for style in (*orders, "month", "week", "quarter", "year", "number"):
            n_read[style] = sum(n for one, n in self._counts.items() if _has(one, style))
        fitting = [style for style in n_read if n_read[style] == max(n_read.values())]
        if not n_read[fitting[0]]:
            return fitting[:1]

        # 2023 and 202301 may each be read in several ways, and the column's name knows best.
        step = named_step(self._column)
        if fitting == ["year", "number"]:
            return ["number" if step in ("day", "week", "month") else "year"]
        periods = [style for style in fitting if style not in ORDERS]
        if periods and self._order not in fitting:
            return [str(step) if step in periods else periods[0]]

        # Where days are taken for years, the dates lie scattered over decades.
        spans = {order: self._span(order) for order in fitting if order in ORDERS}
        fitting = [one for one in spans if spans[one] < max(_THREE_YEARS, 2 * min(spans.values()))]
        fitting = [order for order in fitting if order != "ymd"] or fitting
        return fitting[:1] if self.reads_alike(fitting[0], fitting[-1]) else fitting

    def settle(self, needs_each_day: bool = True) -> str:
        """Return the whole column's style, or ask for it. Otherwise only its span must be clear."""
        best, *others = self.fitting_styles()
        if others and (needs_each_day or self._span(best) != self._span(others[0])):
            raise SeveralReadings(
                f"The dates of {self._where} are ambiguous: {next(iter(self._examples.values()))} "
                "may have its day or its month first.",
                _REMEDY,
                [{"date_order": order} for order in (best, *others)],
            )
        if best == "month" and self._short_month:
            # Days of one year, if taken for months, lie scattered over three decades.
            n_months = self._span(best) / 30.4
            if n_months > min(240, 4 * len(self._counts)):
                cause = f"In {self._where}, {quoted(self._short_month)} may be a day or a month."
                raise InputError(cause, "Write the years in full, as in 2023-01-23 or Jan 2023.")
        lost = [one for one in self._examples if not _has(one, best)]
        n_lost = sum(self._counts[one] for one in lost)
        if best in ORDERS and not self._order and not are_strays(n_lost, self._counts.total()):
            example = self._examples[lost[0]]
            cause = f"{self._where} mixes day-first and month-first dates, such as {example}."
            raise NeedsOption(cause, _REMEDY, date_order=best)
        return best

    def reads_alike(self, first: str, second: str) -> bool:
        """Tell whether two styles give the same day for every cell so far."""
        return all(getattr(one, first) == getattr(one, second) for one in self._counts)

    def _span(self, style: str) -> int:
        days = [getattr(one, style) for one in self._counts if _has(one, style)]
        return max(days) - min(days)


def _has(readings: Readings, style: str) -> bool:
    return getattr(readings, style) is not None
