"""Numbers and users' text, made fit to show."""

import math
import re

# Control characters drive a terminal, and direction marks reorder the text around them.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

DASH = "–"


def printable(text: object) -> str:
    """Spell out control characters, except the line break."""
    return _UNPRINTABLE.sub(lambda m: m[0].encode("unicode_escape").decode(), str(text))


def label(text: object, width: int = 40) -> str:
    """Return one printable line of at most `width` characters."""
    line = printable(" ".join(str(text).split()))
    return line if len(line) <= width else line[: width - 1] + "…"


def number(value: float | None, digits: int = 3) -> str:
    """Show `digits` significant digits or the whole integer part, with thousands grouped."""
    if value is None or not math.isfinite(value):
        return DASH
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def percent(share: float | None, decimals: int = 0) -> str:
    """Show a share as a percentage."""
    return DASH if share is None or not math.isfinite(share) else f"{share:.{decimals}%}"
