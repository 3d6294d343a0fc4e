"""Units of measure, and quantities that are written as phrases, such as `2 x 125 g`."""

import math
import re

from afd_data.files.tables.text import tidy
from afd_data.files.tables.values.numbers import Kind, Number, read_number

MEASURES: list[dict[str, float]] = [
    {"kb": 1, "mb": 2**10, "gb": 2**20, "tb": 2**30},
    {"mg": 1e-3, "g": 1, "gm": 1, "gram": 1, "kg": 1e3, "oz": 28.349523125, "lb": 453.59237},
    {"ml": 1, "cl": 10, "dl": 100, "l": 1e3, "ltr": 1e3, "litre": 1e3, "liter": 1e3},
    {"mm": 1, "cm": 10, "m": 1e3, "km": 1e6, "ft": 304.8, "mi": 1609344, "mile": 1609344}
    | dict.fromkeys(["in", "inch", "inche", '"'], 25.4),
    {"mhz": 1, "ghz": 1e3},
    {"w": 1, "kw": 1e3},
    {"min": 1, "minute": 1, "m": 1, "h": 60, "hr": 60, "hour": 60, "d": 1440, "day": 1440},
]
"""Each holds the sizes of units that can be converted into one another."""

_KNOWN = {unit for sizes in MEASURES for unit in sizes} | {"fl oz", "gal", "qt", "pt"}
_UNIT = "|".join(sorted(map(re.escape, _KNOWN), key=len, reverse=True))
_TERM = re.compile(rf"(?<![\d.,])(?<!\d/)\d[\d.,]* ?(?:{_UNIT})s?(?![^\W\d_])")
_PACK = r"(?:pk|pack|ct|count|pcs?)\b"
_COUNT_BEFORE = re.compile(rf"(?<![\d.,])(\d+) ?(?:[x×*]|-? ?{_PACK}\.? ?(?:[/x×,-]|of)?) ?$")
_COUNT_AFTER = re.compile(rf"^\.? ?(?:[x×*] ?(\d+)\b|[/,(-]? ?(\d+)[ -]?{_PACK})")
_COUNT_THEN_WHOLE = re.compile(r"\D*\d+ ?[^\W\d_x][^\d×*]*\( ?")
_LONGEST_PHRASE = 80


def read_quantity(cell: str | float, range_end: str | None = None) -> Number:
    """Read a cell as a number, or else as a phrase that holds exactly one quantity."""
    number = read_number(cell, False, range_end)
    if not isinstance(cell, str) or len(cell) > _LONGEST_PHRASE:
        return number
    has_more_words = " " in number.form.unit and number.form.unit not in _KNOWN
    if number.form.kind != Kind.TEXT and (number.form.is_range or not has_more_words):
        return number
    return _read_phrase(tidy(cell).casefold()) or number


def _read_phrase(text: str) -> Number | None:
    terms = list(_TERM.finditer(text))
    if not terms:
        return None
    before = text[: terms[0].start()]
    after = text[terms[-1].end() :]
    # In "3 ud. (600 g)", the brackets hold the whole pack.
    if _COUNT_THEN_WHOLE.fullmatch(before) and after.strip(". ") == ")":
        before = ""
    between = _TERM.sub("", text[terms[0].start() : terms[-1].end()])
    counts = []
    for pattern, words in ((_COUNT_BEFORE, before), (_COUNT_AFTER, after)):
        match = pattern.search(words)
        if match:
            counts.append(int(match[match.lastindex or 0]))
    # Any other number would make the reading a guess.
    if between.strip() or len(re.findall(r"\d+", f"{before} {after}")) > len(counts):
        return None
    total = _added([read_number(term[0], False) for term in terms])
    if total is None:
        return None
    count = math.prod(counts)
    return Number(count * total.dot, count * total.comma, total.form)


def _added(terms: list[Number]) -> Number | None:
    """Add terms such as `2h` and `15m`, in the unit of the last. Their units must shrink."""
    total = terms[0]
    for term in terms[1:]:
        factor = conversion(total.form.unit, term.form.unit)
        if factor is None or factor <= 1:
            return None
        total = Number(total.dot * factor + term.dot, total.comma * factor + term.comma, term.form)
    return total


def conversion(unit: str, target: str) -> float | None:
    """Return how many of `target` make one `unit`, or None if they measure different things."""
    for sizes in MEASURES:
        if unit in sizes and target in sizes:
            return sizes[unit] / sizes[target]
    return None
