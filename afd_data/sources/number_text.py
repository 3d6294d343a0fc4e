"""One cell of text as a number, read both ways: with a decimal dot and with a decimal comma."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from afd_data.sources.cells import EXACT, tidy
from afd_data.sources.currencies import CURRENCY


class Form(NamedTuple):
    """How a cell is written, apart from its digits."""

    kind: str
    """`blank`, `text`, `plain` (no mark in doubt), `.` or `,` (can only be read with that decimal
    mark), or `.?` or `,?` (that mark before three digits, which can be read either way)."""
    grouped: bool = False
    """It has two marks or more, so its reading is no slip of the finger."""
    currency: str = ""
    unit: str = ""
    scale: str = ""
    is_range: bool = False


class Number(NamedTuple):
    """A cell's value under each decimal mark; NaN where that reading fails."""

    dot: float
    comma: float
    form: Form


BLANK = Number(math.nan, math.nan, Form("blank"))
_TEXT = Number(math.nan, math.nan, Form("text"))

SCALES = {
    **dict.fromkeys(["k", "thousand", "tsd", "千"], 1e3),
    **dict.fromkeys(["万", "萬", "만"], 1e4),
    **dict.fromkeys(["l", "lac", "lacs", "lakh", "lakhs"], 1e5),
    **dict.fromkeys(["m", "mn", "mio", "million", "millions"], 1e6),
    **dict.fromkeys(["cr", "crore", "crores"], 1e7),
    **dict.fromkeys(["bn", "billion"], 1e9),
}
_SPELLED = str.maketrans("−–—‒’‘`´٫٬", "----''''.,")
_LABEL = re.compile(r"^(?:'|(?:mrp|price|now|only|sale)\b[ :.]*)", re.I)
_TAIL = re.compile(r"(?:[.,:/]-{1,2}|/=|\*+|\b(?:only|each|ea|onwards)\.?)$", re.I)
_CELL = re.compile(
    r"([-+]?) ?(\d(?:[\d.,]|[ '](?=\d))*|[.,]\d+)(e[-+]?\d{1,3})?(-?) ?(\D{0,24}|\D{1,20}[23])",
    re.I,
)
_RANGE = re.compile(r"(.*?\d.*?) ?(?:-|~|\bto\b|\bbis\b) ?(.*\d.*)", re.I)


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    groups = [rf"[1-9]\d{{0,2}}(?:[{g}]\d{{3}})+" for g in (other, " ", "'")]
    indian = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"({'|'.join(groups)}|{indian}|\d*)(?:[{mark}](\d*))?")


_WITH_DOT, _WITH_COMMA = _grammar(".", ","), _grammar(",", ".")


def _value(grammar: re.Pattern[str], digits: str, exponent: str) -> float:
    if not (match := grammar.fullmatch(digits)) or (exponent and not match[1].isdigit()):
        return math.nan
    return float(f"{re.sub(r'[^0-9]', '', match[1]) or 0}.{match[2] or 0}{exponent}")


def _single(text: str, money: bool) -> Number:
    currency = ""
    text = _TAIL.sub("", _LABEL.sub("", text)).strip()
    # The search for a currency is slow, and most cells are bare numbers.
    bare = not text.strip("0123456789.,-")
    found = [] if bare else [match.rstrip(".") for match in CURRENCY.findall(text)]
    # In a quantity, "ft" is feet and not forints.
    if found and (money or not found[0].isalpha()):
        # In "$5 CAD" the code is the more exact of the two.
        currency = max(found, key=len)
        text = _TAIL.sub("", " ".join(CURRENCY.sub("¤", text).split()))
        text = re.sub(r"(?<=\d)¤(?=\d\d$)", ",", text) if currency == "€" else text
        if re.search(r"\d ?¤ ?\d", text):
            return _TEXT
        text = _TAIL.sub("", text.replace("¤", "").strip()).strip()
    owed = text.startswith("(") and text.endswith(")")
    if not (match := _CELL.fullmatch(text[1:-1].strip() if owed else text)):
        return _TEXT
    sign, digits, exponent, late_sign, unit = match.groups("")
    if late_sign and unit:  # "6-pack"
        late_sign = ""
    unit, scale = unit.casefold().strip(" ."), ""
    if money and (first := re.split(r"[ /]", unit)[0]) in SCALES:
        scale, unit = first, unit.removeprefix(first)
    unit = re.sub(r"^(?:per |/ ?)", "/", unit.strip())
    if not money and len(unit) > 2:
        unit = unit.removesuffix("s")
    factor = SCALES.get(scale, 1) * (-1 if owed or "-" in (sign, late_sign) else 1)
    dot, comma = (factor * _value(g, digits, exponent) for g in (_WITH_DOT, _WITH_COMMA))
    if math.isnan(dot) and math.isnan(comma):
        return _TEXT
    if math.isnan(dot) or math.isnan(comma):
        kind = "," if math.isnan(dot) else "."
    else:
        kind = "plain" if dot == comma else ".?" if "." in digits else ",?"
    grouped = kind in ".," and len(re.findall(r"\D", digits)) > 1
    return Number(dot, comma, Form(kind, grouped, currency, unit, scale))


def _range(low: Number, high: Number, end: str | None) -> Number:
    if low.form.kind == "text" or high.form.kind == "text":
        return _TEXT
    # In "5-7 Lakh" the scale belongs to both ends.
    lift = SCALES.get(high.form.scale, 1) if not low.form.scale else 1
    weight = {"low": 0.0, "high": 1.0}.get(end or "", 0.5)
    values = []
    for a, b in ((low.dot, high.dot), (low.comma, high.comma)):
        a = a * lift if a * lift <= b else a
        values.append((1 - weight) * a + weight * b if 0 <= a <= b else math.nan)
    dot, comma = values
    if math.isnan(dot) and math.isnan(comma):
        return _TEXT
    kind = max(low.form.kind, high.form.kind, key=["plain", ".?", ",?", ".", ","].index)
    currency = low.form.currency or high.form.currency
    return Number(dot, comma, high.form._replace(kind=kind, currency=currency, is_range=True))


@lru_cache(maxsize=1 << 16)
def read_number(text: str, money: bool = True, end: str | None = None) -> Number:
    """Read a cell. Only `money` has scales such as `k`; `end` says which end of a range counts."""
    if text.startswith(EXACT):
        try:
            return Number(float(text[1:]), float(text[1:]), Form("plain"))
        except ValueError:
            return _TEXT
    text = tidy(text)
    if not text:
        return BLANK
    if len(text) > 60:
        return _TEXT
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_SPELLED))
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
    if not re.search("[0-9]", text):
        return _TEXT
    number = _single(text, money)
    if number is _TEXT and (match := _RANGE.fullmatch(text)):
        return _range(_single(match[1], money), _single(match[2], money), end)
    return number


def is_number(text: str) -> bool:
    """Tell whether a cell can be read as a number in some way."""
    return read_number(text).form.kind not in ("blank", "text")
