"""Numbers and users' text, made fit for a message or a report."""

import math
import re
import shlex
import sys
from collections.abc import Iterable, Mapping
from typing import Any

# Control characters drive a terminal, and direction marks reorder the text around them.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

_BARE_ON_WINDOWS = re.compile(r"[\w.:/\\=+-]+")

DASH = "–"


def printable(text: object) -> str:
    """Spell out control characters, except the line break."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def _shortened(text: str, width: int) -> str:
    if len(text) <= width:
        return text
    return text[: width - 1] + "…"


def label(text: object, width: int = 40) -> str:
    """Return one printable line of at most `width` characters."""
    line = " ".join(str(text).split())
    return _shortened(printable(line), width)


def quoted(text: object) -> str:
    """Quote a user's text, cut to fit in a message."""
    return repr(_shortened(str(text), 60))


def listed(items: Iterable[object], most: int = 12) -> str:
    """Quote the first `most` items, and count the rest."""
    names = [quoted(item) for item in items]
    shown = ", ".join(names[:most])
    if len(names) <= most:
        return shown
    return f"{shown} and {len(names) - most:,} more"


def counted(n: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    if n == 1:
        return f"1 {noun}"
    return f"{n:,} {noun}s"


def flag(option: str) -> str:
    """Return the command's flag for an option of `load`."""
    if option in ("attributes", "promotions", "trials"):
        return "--" + option.removesuffix("s")
    return "--" + option.replace("_", "-")


def flag_words(options: Mapping[str, Any]) -> list[str]:
    """Spell options as a command's flags."""
    words = []
    for name, value in options.items():
        for one in value if isinstance(value, list) else [value]:
            words += [flag(name), "tab" if one == "\t" else str(one)]
    return words


def shell_line(words: Iterable[object]) -> str:
    """Join a command's words, quoted for this system's shell."""
    if sys.platform == "win32":
        return " ".join(_windows_word(str(word)) for word in words)
    return shlex.join(str(word) for word in words)


def _windows_word(word: str) -> str:
    """Use double quotes, which both cmd and PowerShell take."""
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    # Backslashes before a quote would escape it, so they are doubled.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'


def number(value: float | None, digits: int = 3) -> str:
    """Show `digits` significant digits or the whole integer part, with thousands grouped."""
    if value is None or not math.isfinite(value):
        return DASH
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    magnitude = math.floor(math.log10(abs(value)))
    decimals = max(0, digits - 1 - magnitude)
    return f"{value:,.{decimals}f}"


def percent(share: float | None, decimals: int = 0) -> str:
    """Show a share as a percentage."""
    if share is None or not math.isfinite(share):
        return DASH
    return f"{share:.{decimals}%}"
