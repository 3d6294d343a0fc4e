"""One cell as a number, read both ways: with a decimal dot and with a decimal comma."""

import math
import re
import unicodedata
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

from afd_data.files.tables.text import tidy
from afd_data.files.tables.values.currencies import CURRENCY


class Kind(IntEnum):
    """What a cell holds."""

    BLANK = auto()
    TEXT = auto()
    NUMBER = auto()


class Form(NamedTuple):
    """How a cell is written, apart from its digits."""

    kind: Kind = Kind.NUMBER
    mark: str = ""
    """The decimal mark that it calls for; "" if it reads the same under both."""
    ambiguous: bool = False
    """The mark stands before three digits, so it may group thousands instead."""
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


BLANK = Number(math.nan, math.nan, Form(Kind.BLANK))
_TEXT = Number(math.nan, math.nan, Form(Kind.TEXT))

SCALES = {
    **dict.fromkeys(["k", "thousand", "tsd", "千"], 1e3),
    **dict.fromkeys(["万", "萬", "만"], 1e4),
    **dict.fromkeys(["l", "lac", "lacs", "lakh", "lakhs"], 1e5),
    **dict.fromkeys(["m", "mn", "mio", "million", "millions"], 1e6),
    **dict.fromkeys(["cr", "crore", "crores"], 1e7),
    **dict.fromkeys(["bn", "billion"], 1e9),
}
_LONGEST_CELL = 60
_ASCII_SIGNS = str.maketrans("−–—‒’‘`´٫٬", "----''''.,")
_PREFIX = re.compile(r"^(?:'|(?:mrp|price|now|only|sale)\b[ :.]*)", re.I)
_SUFFIX = re.compile(r"(?:[.,:/]-{1,2}|/=|\*+|\b(?:only|each|ea|onwards)\.?)$", re.I)
_CELL = re.compile(
    r"(?P<sign>[-+]?) ?"
    r"(?P<digits>\d(?:[\d.,]|[ '](?=\d))*|[.,]\d+)"
    r"(?P<exponent>(?:e[-+]?\d{1,3})?)"
    r"(?P<dash>-?) ?"
    r"(?P<unit>\D{0,24}|\D{1,20}[23])",
    re.I,
)
_RANGE = re.compile(r"(?P<low>.*?\d.*?) ?(?:-|~|\bto\b|\bbis\b) ?(?P<high>.*\d.*)", re.I)
_WEIGHT_OF_HIGH_END = {"low": 0.0, "high": 1.0}


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    """Match digits with this decimal mark, in groups of three or in the Indian way."""
    in_threes = [rf"[1-9]\d{{0,2}}(?:[{gap}]\d{{3}})+" for gap in (other, " ", "'")]
    indian = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    whole = "|".join([*in_threes, indian, r"\d*"])
    return re.compile(rf"(?P<whole>{whole})(?:[{mark}](?P<fraction>\d*))?")


_WITH_DOT = _grammar(".", ",")
_WITH_COMMA = _grammar(",", ".")


@lru_cache(maxsize=1 << 16)
def read_number(cell: str | float, is_money: bool = True, range_end: str | None = None) -> Number:
    """Read a cell. Only money has scales such as `k`. A range counts as its `range_end`."""
    if not isinstance(cell, str):
        return Number(cell, cell, Form())
    text = tidy(cell)
    if not text:
        return BLANK
    if len(text) > _LONGEST_CELL:
        return _TEXT
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_ASCII_SIGNS))
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
    if not re.search("[0-9]", text):
        return _TEXT
    number = _read_single(text, is_money)
    if number is not _TEXT:
        return number
    ends = _RANGE.fullmatch(text)
    if not ends:
        return _TEXT
    low = _read_single(ends["low"], is_money)
    high = _read_single(ends["high"], is_money)
    return _read_range(low, high, range_end)


def is_number(text: str) -> bool:
    """Tell whether a cell can be read as a number in some way."""
    return read_number(text).form.kind == Kind.NUMBER


def _read_single(text: str, is_money: bool) -> Number:
    text = _PREFIX.sub("", text)
    text = _SUFFIX.sub("", text).strip()
    text, currency = _split_currency(text, is_money)
    in_brackets = text.startswith("(") and text.endswith(")")
    if in_brackets:
        text = text[1:-1].strip()
    parts = _CELL.fullmatch(text)
    if not parts:
        return _TEXT
    unit, scale = _split_scale(parts["unit"], is_money)

    # Accounts write a loss as (6) or 6-, but the dash in "6-pack" is a hyphen.
    has_minus = parts["sign"] == "-" or (parts["dash"] and not parts["unit"])
    factor = SCALES.get(scale, 1)
    if in_brackets or has_minus:
        factor = -factor
    digits = parts["digits"]
    dot = factor * _value(_WITH_DOT, digits, parts["exponent"])
    comma = factor * _value(_WITH_COMMA, digits, parts["exponent"])

    form = Form(currency=currency, unit=unit, scale=scale)
    if math.isnan(dot) and math.isnan(comma):
        return _TEXT
    if math.isnan(dot) or math.isnan(comma):
        mark = "," if math.isnan(dot) else "."
        form = form._replace(mark=mark, grouped=len(re.findall(r"\D", digits)) > 1)
    elif dot != comma:
        mark = "." if "." in digits else ","
        form = form._replace(mark=mark, ambiguous=True)
    return Number(dot, comma, form)


def _split_currency(text: str, is_money: bool) -> tuple[str, str]:
    """Return the text without its currency, and the currency. No text is left of two amounts."""
    # The search for a currency is slow, and most cells are bare numbers.
    if not text.strip("0123456789.,-"):
        return text, ""
    spellings = [spelling.rstrip(".") for spelling in CURRENCY.findall(text)]
    # In a quantity, "ft" is feet and not forints.
    if not spellings or (spellings[0].isalpha() and not is_money):
        return text, ""
    # In "$5 CAD" the code is the more exact of the two.
    currency = max(spellings, key=len)
    text = " ".join(CURRENCY.sub("¤", text).split())
    text = _SUFFIX.sub("", text)
    if currency == "€":
        text = re.sub(r"(?<=\d)¤(?=\d\d$)", ",", text)  # The French 12€50.
    if re.search(r"\d ?¤ ?\d", text):
        return "", currency
    text = text.replace("¤", "").strip()
    return _SUFFIX.sub("", text).strip(), currency


def _split_scale(written: str, is_money: bool) -> tuple[str, str]:
    """Return the unit and the scale in what follows the digits, such as `k per month`."""
    unit = written.casefold().strip(" .")
    scale = ""
    first_word = re.split(r"[ /]", unit)[0]
    if is_money and first_word in SCALES:
        scale = first_word
        unit = unit.removeprefix(scale)
    unit = re.sub(r"^(?:per |/ ?)", "/", unit.strip())
    if not is_money and len(unit) > 2:
        unit = unit.removesuffix("s")
    return unit, scale


def _value(grammar: re.Pattern[str], digits: str, exponent: str) -> float:
    parts = grammar.fullmatch(digits)
    if not parts or (exponent and not parts["whole"].isdigit()):
        return math.nan
    whole = re.sub("[^0-9]", "", parts["whole"])
    return float(f"{whole or 0}.{parts['fraction'] or 0}{exponent}")


def _read_range(low: Number, high: Number, range_end: str | None) -> Number:
    if low is _TEXT or high is _TEXT:
        return _TEXT
    # In "5-7 Lakh" the scale belongs to both ends.
    shared_scale = 1 if low.form.scale else SCALES.get(high.form.scale, 1)
    weight = _WEIGHT_OF_HIGH_END.get(range_end or "mid", 0.5)
    readings = []
    for start, end in ((low.dot, high.dot), (low.comma, high.comma)):
        if start * shared_scale <= end:
            start *= shared_scale
        is_range = 0 <= start <= end
        readings.append((1 - weight) * start + weight * end if is_range else math.nan)
    dot, comma = readings
    if math.isnan(dot) and math.isnan(comma):
        return _TEXT
    # The end that says more about the decimal mark speaks for both.
    clearer = max(
        low.form,
        high.form,
        key=lambda form: (form.mark != "", not form.ambiguous, form.mark == ","),
    )
    form = high.form._replace(
        mark=clearer.mark,
        ambiguous=clearer.ambiguous,
        currency=low.form.currency or high.form.currency,
        is_range=True,
    )
    return Number(dot, comma, form)
