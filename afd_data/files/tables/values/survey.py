"""Judging a column's decimal mark, currency and unit from all its cells."""

from collections import Counter
from collections.abc import Iterable
from typing import Protocol

import numpy as np
import pandas as pd

from afd_data.core.errors import NeedsOption, SeveralReadings
from afd_data.core.wording import counted, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.text import as_text
from afd_data.files.tables.values.currencies import currency_code, currency_in_header
from afd_data.files.tables.values.number_column import Parsed, Style, parse
from afd_data.files.tables.values.numbers import SCALES, Form, Kind

_OTHER_MARK = {".": ",", ",": "."}
_NAME_THE_MARK = (
    "Pass --decimal . if 1,234.50 is how the file writes numbers, or --decimal , if 1.234,50 is. "
    "Values that do not fit are then dropped and counted."
)


class NumberChoices(Protocol):
    """What the user has said about numbers."""

    @property
    def decimal(self) -> str | None: ...
    @property
    def currency(self) -> str | None: ...
    @property
    def ranges(self) -> str | None: ...


class Survey:
    """Counts the forms in a column, and settles its style or says why it cannot."""

    def __init__(self, file: str, column: str, is_money: bool, separator: str = "") -> None:
        self.column = column
        self.is_money = is_money
        self._separator = separator
        self._where = f"{quoted(column)} in {file}"
        self._counts: Counter[Form] = Counter()
        self._examples: dict[Form, tuple[int, str]] = {}
        self._magnitudes: dict[Form, float] = {}
        self._has_text = False

    @property
    def has_only_text(self) -> bool:
        """Whether some cells are filled, and none with a number."""
        return self._has_text and not self._counts

    def add(self, parsed: Parsed) -> None:
        """Count a batch."""
        rows_a_form = np.array([len(parsed.cells)])
        if parsed.form_of.any():
            rows_a_form = np.bincount(parsed.form_of[parsed.codes])
        for position in np.flatnonzero(rows_a_form):
            form = parsed.forms[position]
            if form.kind != Kind.NUMBER:
                self._has_text |= form.kind == Kind.TEXT
                continue
            self._counts[form] += int(rows_a_form[position])
            if form not in self._examples:
                row = np.argmax((parsed.form_of == position)[parsed.codes])
                cell = as_text(parsed.cells.iloc[[row]])
                self._examples[form] = (int(cell.index[0]), cell.iloc[0])
                sizes = np.abs(np.fmin(parsed.dot, parsed.comma)[parsed.form_of == position])
                self._magnitudes[form] = float(np.log10(1 + np.median(sizes)))

    def settle(self, choices: NumberChoices, ledger: Ledger, hint: str | None = None) -> Style:
        """Return the style. `hint` is the decimal mark of the same file's money, if known."""
        if self.is_money and choices.decimal:
            mark = choices.decimal
        else:
            mark = self._decimal_mark(choices.decimal or hint, ledger)
        scales = sorted({form.scale for form in self._counts} - {""})
        has_credits = scales == ["cr"] and self._are_credits()
        if has_credits:
            ledger.note(f"Read 'CR' in {self._where} as a credit, which is a negative amount.")
        elif scales:
            meanings = ", ".join(f"{scale!r} as {SCALES[scale]:,.0f}" for scale in scales)
            ledger.note(f"Read {meanings} in {self._where}.")
        currency = self._currency(choices.currency, ledger) if self.is_money else ""
        unit = self._unit(ledger)
        if not choices.ranges:
            self._check_ranges(ledger)
        return Style(
            is_money=self.is_money,
            mark=mark,
            currency=currency,
            unit=unit,
            takes_ranges=choices.ranges in ("low", "mid", "high"),
            proven_mark=mark if self._forms(mark=mark, ambiguous=False) else None,
            has_credits=has_credits,
        )

    def _are_credits(self) -> bool:
        """Tell whether amounts with `CR` are more like the others without the factor of a crore."""
        plain = self._forms(scale="")
        if not plain:
            return False
        usual = self._magnitudes[max(plain, key=self._counts.__getitem__)]
        as_crores = self._magnitudes[max(self._forms(scale="cr"), key=self._counts.__getitem__)]
        return bool(as_crores - usual > np.log10(SCALES["cr"]) / 2)

    def _forms(self, **fields: object) -> list[Form]:
        """Return the forms seen that have these fields."""
        return [form for form in self._counts if fields.items() <= form._asdict().items()]

    def _count(self, forms: Iterable[Form]) -> int:
        return sum(self._counts[form] for form in forms)

    def _example(self, forms: Iterable[Form]) -> str:
        line, text = min(self._examples[form] for form in forms)
        return f"{quoted(text)} on line {line}"

    def _decimal_mark(self, hint: str | None, ledger: Ledger) -> str:
        certain = {mark: self._forms(mark=mark, ambiguous=False) for mark in ".,"}
        ambiguous = {mark: self._forms(mark=mark, ambiguous=True) for mark in ".,"}
        n_certain = {mark: self._count(certain[mark]) for mark in ".,"}
        n_ambiguous = self._count(ambiguous["."] + ambiguous[","])
        mark = max(".,", key=n_certain.__getitem__)
        other = _OTHER_MARK[mark]

        n_both = n_certain[mark] + n_certain[other]
        n_cells = self._counts.total()
        is_consistent = are_strays(n_certain[other], n_both) or are_strays(n_both, n_cells)

        # One "12.5" among hundreds like "55.900" proves nothing. One "1.255.900" does.
        has_groups = bool(self._forms(mark=mark, ambiguous=False, grouped=True))
        is_proven = has_groups or not are_strays(n_certain[mark], n_certain[mark] + n_ambiguous)
        mostly_three_decimals = (
            self.is_money and not has_groups and self._count(ambiguous[mark]) > n_certain[mark]
        )
        # "54,999" beside "16,99" is thousands with a zero cut off as often as it is decimals.
        if mostly_three_decimals and mark == ",":
            is_proven = False

        if is_proven and is_consistent:
            if mostly_three_decimals:
                ledger.warn(
                    f"Most of {self._where} has three decimals, such as "
                    f"{self._example(ambiguous[mark])}. If those are thousands, pass "
                    f"--decimal {other}"
                )
            elif mark == ",":
                ledger.note(f"Read {self._where} with a decimal comma.")
            return mark
        if hint:
            return hint
        if not is_consistent:
            raise NeedsOption(
                f"The decimal mark of {self._where} is ambiguous: "
                f"{counted(n_certain['.'], 'value')} such as {self._example(certain['.'])} can "
                f"only be read with a decimal point, and {n_certain[',']:,} such as "
                f"{self._example(certain[','])} only with a decimal comma.",
                _NAME_THE_MARK,
                decimal="." if self._forms(mark=".", grouped=True) else mark,
            )
        # A comma before three digits groups thousands, unless semicolons hint at decimal commas.
        commas_are_clear = not ambiguous[","] or self._separator != ";"
        if commas_are_clear and not ambiguous["."] and are_strays(n_certain[","], n_cells):
            return "."
        unclear = "." if ambiguous["."] else ","
        raise SeveralReadings(
            f"{self._where} is ambiguous: in {self._example(ambiguous[unclear])}, the "
            f"{'dot' if unclear == '.' else 'comma'} may group thousands or mark decimals.",
            _NAME_THE_MARK,
            [{"decimal": _OTHER_MARK[unclear]}, {"decimal": unclear}],
        )

    def _currency(self, wanted: str | None, ledger: Ledger) -> str:
        if wanted:
            return currency_code(wanted) if wanted.isalpha() else wanted
        forms_by_code: dict[str, list[Form]] = {}
        for form in self._counts:
            if form.currency:
                forms_by_code.setdefault(currency_code(form.currency), []).append(form)
        if not forms_by_code:
            return currency_in_header(self.column)

        counts = Counter({code: self._count(forms) for code, forms in forms_by_code.items()})
        main = max(counts, key=counts.__getitem__)
        if len(counts) > 1:
            found = "; ".join(
                f"{count:,} in {code}, such as {self._example(forms_by_code[code])}"
                for code, count in counts.most_common(5)
            )
            cause = f"{self._where} mixes currencies: {found}."
            if not are_strays(counts.total() - counts[main], counts.total()):
                remedy = "Convert them to one, or keep the rows in one of them with --currency."
                readings = [{"currency": code} for code, _ in counts.most_common(5)]
                raise SeveralReadings(cause, remedy, readings)
            ledger.warn(f"{cause} Kept {main}; see --currency.")
        spellings = [form.currency for form in forms_by_code[main]]
        return max(spellings, key=lambda spelling: self._count(self._forms(currency=spelling)))

    def _unit(self, ledger: Ledger) -> str:
        counts: Counter[str] = Counter()
        for form, count in self._counts.items():
            counts[form.unit] += count
        n_bare = counts.pop("", 0)
        if not counts:
            return ""
        unit = max(sorted(counts), key=counts.__getitem__)
        if self.is_money and n_bare > counts[unit]:
            unit = ""  # "12 months" among bare sums of money is none of them.
        style = Style(self.is_money, unit=unit)
        if unit:
            converted = sorted(other for other in counts if other != unit and style.factor(other))
            conversion = f", converting from {', '.join(converted)}" if converted else ""
            ledger.note(f"Read {self._where} in the unit {quoted(unit)}{conversion}.")
        foreign = [form for form in self._counts if style.factor(form.unit) is None]
        if foreign:
            ledger.warn(
                f"Dropped {counted(self._count(foreign), 'value')} of {self._where} in another "
                f"unit than the rest, such as {self._example(foreign)}."
            )
        return unit

    def _check_ranges(self, ledger: Ledger) -> None:
        ranges = self._forms(is_range=True)
        if not ranges:
            return
        count = self._count(ranges)
        cause = f"{self._where} holds {counted(count, 'range')}, such as {self._example(ranges)}."
        if not are_strays(count, self._counts.total()):
            remedy = "Say what counts with --ranges low, mid, high or drop."
            raise NeedsOption(cause, remedy, ranges="mid")
        ledger.warn(f"{cause} They were dropped; --ranges low, mid or high keeps them.")


def survey_column(
    cells: pd.Series, file: str, is_money: bool, separator: str, choices: NumberChoices
) -> tuple[Survey, Parsed]:
    """Parse and count a whole column at once."""
    parsed = parse(cells, is_money, choices.ranges)
    survey = Survey(file, str(cells.name), is_money, separator)
    survey.add(parsed)
    return survey, parsed
