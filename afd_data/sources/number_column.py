"""A column of numbers. Its style is judged from all of it, so it is read in three steps.

`parse` reads a batch both ways, a `Survey` of all batches settles the `Style`, and the style
turns a parsed batch into values.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.sources.cells import as_text, chunked, is_numeric, matches
from afd_data.sources.currencies import family, in_header
from afd_data.sources.ledger import Ledger, few
from afd_data.sources.number_text import BLANK, SCALES, Form, read_number
from afd_data.sources.options import LoadOptions, NeedsOption
from afd_data.wording import counted, quoted

Role = Literal["price", "sales value", "units", "quantity"]
_MONEY = ("price", "sales value")

# Most cells match this, and are read without a Python loop.
_SIMPLE = r"^(\d{1,18}([.,](\d{1,2}|\d{4,24}))?|(0|\d{4,18})[.,]\d{3})$"
_LARGEST = 1e30
_MEASURES: list[dict[str, float]] = [
    {"kb": 1, "mb": 2**10, "gb": 2**20, "tb": 2**30},
    {"mg": 1e-3, "g": 1, "gm": 1, "gram": 1, "kg": 1e3, "oz": 28.349523125, "lb": 453.59237},
    {"ml": 1, "cl": 10, "dl": 100, "l": 1e3, "ltr": 1e3, "litre": 1e3, "liter": 1e3},
    {"mm": 1, "cm": 10, "m": 1e3, "km": 1e6, "ft": 304.8, "mi": 1609344, "mile": 1609344}
    | dict.fromkeys(["in", "inch", "inche", '"'], 25.4),
    {"mhz": 1, "ghz": 1e3},
    {"w": 1, "kw": 1e3},
]


@dataclass(frozen=True)
class Parsed:
    """A batch under both decimal marks, with each distinct cell read once.

    Row i holds the distinct cell j = `codes[i]`, which is written as `forms[form_of[j]]`.
    """

    cells: pd.Series
    codes: np.ndarray
    dot: np.ndarray
    comma: np.ndarray
    form_of: np.ndarray
    forms: list[Form]


def parse(
    cells: pd.Series, role: Role, ranges: str | None = None, currency: pd.Series | None = None
) -> Parsed:
    """Read `cells`, which are indexed by line. `currency` is a column that names each row's."""
    forms = {Form("plain"): 0, BLANK.form: 1, Form("."): 2, Form(","): 3}
    if is_numeric(cells):
        dot = comma = cells.to_numpy(float, na_value=np.nan)
        codes, form_of = np.arange(len(dot)), np.isnan(dot).astype(np.intp)
    else:
        written = pa.array(as_text(cells) if cells.dtype.kind == "M" else cells, pa.large_string())
        encoded = chunked(written).dictionary_encode().combine_chunks()
        codes, text = encoded.indices.to_numpy().astype(np.intp), encoded.dictionary
        simple = matches(text, _SIMPLE)
        dotted, commaed = (np.asarray(pc.match_substring(text, mark)) for mark in ".,")
        value = np.full(len(text), np.nan)
        value[simple] = pc.replace_substring(text.filter(simple), ",", ".").cast(pa.float64())
        dot, comma = np.where(commaed, np.nan, value), np.where(dotted, np.nan, value)
        form_of = np.where(dotted, 2, np.where(commaed, 3, 0))
        for i, cell in zip(np.flatnonzero(~simple), text.filter(~simple).to_pylist(), strict=True):
            dot[i], comma[i], form = read_number(cell, role in _MONEY, ranges)
            form_of[i] = forms.setdefault(form, len(forms))
    known = list(forms)
    if currency is not None:
        dot, comma, form_of, codes = dot[codes], comma[codes], form_of[codes], np.arange(len(codes))
        named, names = pd.factorize(as_text(currency))
        form_of, pairs = pd.factorize(form_of * len(names) + named)
        both = [(known[pair // len(names)], names[pair % len(names)]) for pair in pairs]
        known = [form._replace(currency=name or form.currency) for form, name in both]
    return Parsed(cells, codes, dot, comma, form_of, known)


def _conversion(unit: str, target: str) -> float | None:
    for sizes in _MEASURES:
        if unit in sizes and target in sizes:
            return sizes[unit] / sizes[target]
    return None


@dataclass(frozen=True)
class Style:
    """The one way in which a column is read."""

    role: Role
    mark: str = "."
    currency: str = ""
    unit: str = ""
    ranges: bool = False

    def factor(self, form: Form) -> float | None:
        """Return what puts a cell into the column's unit, or None if nothing does."""
        if form.unit == self.unit or not form.unit:
            return 1.0
        return None if self.role in _MONEY else _conversion(form.unit, self.unit)

    def fault(self, form: Form) -> str:
        """Return why cells of this form cannot be used, or ""."""
        if form.kind == "blank":
            return "is blank"
        if form.kind == "text":
            return "is not a number"
        if form.is_range and not self.ranges:
            return "is a range"
        if form.kind in (".", ",") and form.kind != self.mark:
            return f"is malformed for a decimal {'point' if self.mark == '.' else 'comma'}"
        if form.currency and self.currency and family(form.currency) != family(self.currency):
            return "is in another currency"
        return "is in another unit" if self.factor(form) is None else ""

    def values(self, parsed: Parsed, label: str = "") -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return the values, NaN where unusable, and the rows of each reason for that."""
        label = label or ("unit count" if self.role == "units" else self.role)
        faults = [self.fault(form) for form in parsed.forms]
        factors = [
            np.nan if bad else self.factor(f) for f, bad in zip(parsed.forms, faults, strict=True)
        ]
        values = parsed.dot if self.mark == "." else parsed.comma
        values = values * np.array(factors, dtype=float)[parsed.form_of]
        reasons: dict[str, np.ndarray] = {}
        if (unusable := ~(np.abs(values) < _LARGEST)).any():
            values[unusable] = np.nan
            named = np.array([fault or "is not a number" for fault in faults])
            for fault in sorted(set(named[np.unique(parsed.form_of[unusable])])):
                faulty = unusable & (named == fault)[parsed.form_of]
                reasons[f"{label} {fault}"] = faulty[parsed.codes]
        return values[parsed.codes], reasons


class Survey:
    """Counts the forms in a column, and settles its style or says why it cannot."""

    def __init__(self, file: str, column: str, role: Role, separator: str = "") -> None:
        self.file, self.column, self.role, self.separator = file, column, role, separator
        self.counts: Counter[Form] = Counter()
        self.examples: dict[Form, tuple[int, str]] = {}

    def add(self, parsed: Parsed) -> None:
        """Count a batch."""
        counts = np.bincount(parsed.form_of, np.bincount(parsed.codes), len(parsed.forms))
        for code in np.flatnonzero(counts):
            form = parsed.forms[code]
            if form.kind in ("blank", "text"):
                continue
            self.counts[form] += int(counts[code])
            if form not in self.examples:
                row = np.argmax((parsed.form_of == code)[parsed.codes])
                first = as_text(parsed.cells.iloc[[row]])
                self.examples[form] = (int(first.index[0]), first.iloc[0])

    def _count(self, test: Callable[[Form], object]) -> int:
        return sum(n for form, n in self.counts.items() if test(form))

    def _example(self, test: Callable[[Form], object]) -> str:
        line, text = min(found for form, found in self.examples.items() if test(form))
        return f"{quoted(text)} on line {line}"

    @property
    def _where(self) -> str:
        return f"{quoted(self.column)} in {self.file}"

    def settle(self, options: LoadOptions, ledger: Ledger, hint: str | None = None) -> Style:
        """Return the style. `hint` is the decimal mark of the same file's prices, if known."""
        money = self.role in _MONEY
        mark = (options.decimal if money else None) or self._mark(ledger, options.decimal or hint)
        if self._count(lambda form: form.scale):
            scales = sorted({form.scale for form in self.counts} - {""})
            meanings = ", ".join(f"{scale!r} as {SCALES[scale]:,.0f}" for scale in scales)
            ledger.note(f"Read {meanings} in {self._where}.")
        currency = self._currency(options.currency, ledger) if money else ""
        return Style(self.role, mark, currency, self._unit(ledger), self._ranges(options, ledger))

    def proven_mark(self, style: Style) -> str | None:
        """Return the style's decimal mark if any cell bears it out."""
        return style.mark if self._count(lambda form: form.kind == style.mark) else None

    def _mark(self, ledger: Ledger, hint: str | None) -> str:
        n = {k: self._count(lambda f, k=k: f.kind == k) for k in (".", ",", ".?", ",?")}  # type: ignore[misc]
        mark, other = (".", ",") if n["."] >= n[","] else (",", ".")
        doubtful = n[".?"] + n[",?"]
        grouped = self._count(lambda form: form.kind == mark and form.grouped)
        # One "12.5" among hundreds like "55.900" proves nothing. One "1.255.900" does.
        proven = n[mark] > 0 and (grouped or not few(n[mark], n[mark] + doubtful))
        sure = n[mark] + n[other]
        strays = few(n[other], sure) or few(sure, self.counts.total())
        # "54,999" beside "16,99" is thousands with a zero cut off as often as it is decimals.
        if mark == "," and not grouped and n[",?"] > n[","] and self.role in _MONEY:
            proven = False
        if proven and strays:
            if n[f"{mark}?"] > n[mark] and not grouped and self.role in _MONEY:
                ledger.warn(
                    f"Most of {self._where} has three decimals, such as "
                    f"{self._example(lambda form: form.kind == mark + '?')}. If those are "
                    f"thousands, pass --decimal {other}"
                )
            elif mark == ",":
                ledger.note(f"Read {self._where} with a decimal comma.")
            return mark
        if hint:
            return hint
        if (
            strays
            and few(n[","], self.counts.total())
            and not n[".?"]
            and (not doubtful or self.separator != ";")
        ):
            return "."
        remedy = "Pass --decimal . if 1,234.50 is how the file writes numbers, or --decimal , if "
        remedy += "1.234,50 is. Values that do not fit are then dropped and counted."
        if not strays:
            raise NeedsOption(
                f"The decimal mark of {self._where} is ambiguous: {counted(n['.'], 'value')} "
                f"such as {self._example(lambda form: form.kind == '.')} can only be read with a "
                f"decimal point, and {n[',']:,} such as "
                f"{self._example(lambda form: form.kind == ',')} only with a decimal comma.",
                remedy,
                decimal="." if self._count(lambda f: f.kind == "." and f.grouped) else mark,
            )
        seen = "." if n[".?"] else ","
        raise NeedsOption(
            f"{self._where} is ambiguous: in {self._example(lambda f: f.kind == seen + '?')}, the "
            f"{'dot' if seen == '.' else 'comma'} may group thousands or mark decimals.",
            remedy,
            decimal="," if seen == "." else ".",
        )

    def _currency(self, wanted: str | None, ledger: Ledger) -> str:
        spellings: Counter[str] = Counter()
        families: Counter[str] = Counter()
        for form, n in self.counts.items():
            if form.currency:
                spellings[form.currency] += n
                families[family(form.currency)] += n
        if wanted or not families:
            return (wanted and (family(wanted) if wanted.isalpha() else wanted)) or in_header(
                self.column
            )
        main, n = families.most_common(1)[0]
        if others := families.total() - n:
            found = "; ".join(
                f"{count:,} in {name}, such as "
                + self._example(lambda form, name=name: family(form.currency) == name)  # type: ignore[misc]
                for name, count in families.most_common(5)
            )
            if not few(others, families.total()):
                raise NeedsOption(
                    f"{self._where} mixes currencies: {found}.",
                    "Convert them to one, or keep the rows in one of them with --currency.",
                    currency=main,
                )
            ledger.warn(f"{self._where} mixes currencies: {found}. Kept {main}; see --currency.")
        return next(name for name, _ in spellings.most_common() if family(name) == main)

    def _unit(self, ledger: Ledger) -> str:
        units: Counter[str] = Counter()
        for form, n in self.counts.items():
            units[form.unit] += n
        bare = units.pop("", 0)
        if not units:
            return ""
        unit = min(units, key=lambda name: (-units[name], name))
        if self.role in _MONEY and bare > units[unit]:
            unit = ""  # "12 months" among bare prices is no price.
        style = Style(self.role, unit=unit)
        if unit:
            converted = sorted(u for u in units if u != unit and style.factor(Form("", unit=u)))
            extra = f", converting from {', '.join(converted)}" if converted else ""
            ledger.note(f"Read {self._where} in the unit {quoted(unit)}{extra}.")
        if others := self._count(lambda form: style.factor(form) is None):
            ledger.warn(
                f"Dropped {counted(others, 'value')} of {self._where} in another unit than the "
                f"rest, such as {self._example(lambda form: style.factor(form) is None)}."
            )
        return unit

    def _ranges(self, options: LoadOptions, ledger: Ledger) -> bool:
        n = self._count(lambda form: form.is_range)
        if n and not options.ranges:
            cause = f"{self._where} holds {counted(n, 'range')}, such as "
            cause += f"{self._example(lambda form: form.is_range)}."
            if not few(n, self.counts.total()):
                raise NeedsOption(
                    cause, "Say what counts with --ranges low, mid, high or drop.", ranges="mid"
                )
            ledger.warn(f"{cause} They were dropped; --ranges low, mid or high keeps them.")
        return options.ranges in ("low", "mid", "high")
