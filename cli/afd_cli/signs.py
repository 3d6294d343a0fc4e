"""Printing to an ASCII terminal or a pipe on Windows, which cannot take every sign."""

import codecs
import io
import sys

_SPELLED = {
    "−": "-", "–": "-", "×": "x", "÷": "/", "±": "+/-", "·": "*", "→": "->", "…": "...",
    "≥": ">=", "≤": "<=", "≈": "~", "√": "sqrt ", "²": "2", "¾": "3/4", "“": '"', "”": '"',
    "α": "alpha", "θ": "theta", "κ": "kappa", "µ": "u", "\xa0": " ",
}  # fmt: skip


def spell_missing_signs() -> None:
    """Have stdout and stderr spell in ASCII what their encoding lacks."""
    codecs.register_error("afd-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="afd-spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    escaped = sign.encode("ascii", "backslashreplace").decode()
    return _SPELLED.get(sign, escaped), error.start + 1
