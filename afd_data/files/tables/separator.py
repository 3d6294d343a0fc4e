"""Which character separates the cells of delimited text."""

import csv
import re
from collections import Counter
from contextlib import suppress

from afd_data.core.errors import InputError, NeedsOption

# In order of preference. Commas turn up in names and numbers; the others seldom line up by chance.
_SEPARATORS = "\t;|,"
_ANY_SEPARATOR = re.compile(f"[{_SEPARATORS}]")
_QUOTED_CELL = re.compile(r'(?<![\w".)])"(?:[^"]|"")*+"(?![\w"])')
_SAMPLE_LINES = 40


def sniff_separator(lines: list[str], file: str) -> str:
    """Return the character that occurs equally often on the lines of the table."""
    # Quotes would make the sniffer go by a single cell, and not by all the lines.
    text = _QUOTED_CELL.sub("cell", "".join(lines))
    text = re.sub("[\"']", "", text)
    filled = [line for line in re.split(r"[\r\n]+", text) if line.strip()]
    sample = [line for line in filled if _ANY_SEPARATOR.search(line)]
    candidates = _SEPARATORS if sample else " "
    sample = (sample or filled)[:_SAMPLE_LINES]

    sniffer = csv.Sniffer()
    sniffer.preferred = list(candidates)
    # A title and export details may stand above the table.
    for top in range(len(sample)):
        with suppress(csv.Error):
            return sniffer.sniff("\n".join(sample[top:]), candidates).delimiter
    cause = f"{file} has only one column, or a separator that afd does not know."
    remedy = "A table needs two columns or more. If it has them, pass --separator."
    signs = Counter(re.findall(r"[^\w\s.()/-]", "".join(filled[:1])))
    for sign, _ in signs.most_common():
        if all(sign in line for line in filled[:_SAMPLE_LINES]):
            raise NeedsOption(cause, remedy, separator=sign)
    raise InputError(cause, remedy)
