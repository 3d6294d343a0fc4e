"""Splitting lines into cells, so that a fault costs one row and that row keeps its true line."""

import csv
import inspect
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from statistics import mode
from typing import Any, NamedTuple

from afd_data.core.errors import InputError, NeedsOption
from afd_data.files.tables import limits

_LOOSE_QUOTING: list[dict[str, Any]] = [{}, {"escapechar": "\\"}, {"quoting": csv.QUOTE_NONE}]
_END_MARKS = b"\x1a\0"
# In order of preference. Commas turn up in names and numbers; the others seldom line up by chance.
_SEPARATORS = "\t;|,"
_QUOTED_CELL = re.compile(r'(?<![\w".)])"(?:[^"]|"")*+"(?![\w"])')


class Record(NamedTuple):
    """One row, which stands on `lines[start:stop]`."""

    start: int
    stop: int
    cells: list[str]

    @property
    def has_data(self) -> bool:
        """Whether it is more than an empty row or the fence of a block of code."""
        text = "".join(self.cells).strip()
        return bool(text) and not text.startswith("```")


def whole_lines(chunks: Iterable[bytes], file: str) -> Iterator[bytes]:
    """Cut chunks of UTF-8 again, into blocks that each end with a line."""
    rest = b""
    for chunk in chunks:
        # A final CR may be half of a CRLF, so it waits for the next chunk.
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        if end:
            yield rest + chunk[:end]
            rest = b""
        rest += chunk[end:]
        if len(rest) > limits.LINE_BYTES:
            raise InputError(
                f"{file} has a line longer than the limit of {limits.size(limits.LINE_BYTES)}.",
                "Pass a table with one row a line.",
            )
    rest = rest.rstrip(_END_MARKS)
    if rest:
        yield rest + b"\n"


def lines_of(block: bytes) -> Iterator[str]:
    """Yield a block's lines, each with its own line end."""
    return io.TextIOWrapper(io.BytesIO(block), "utf-8", newline="")


def sniff_separator(lines: list[str], file: str) -> str:
    """Return the character that separates the cells of the table among these lines."""
    # Quotes would make the sniffer go by a single cell, and not by all the lines.
    text = re.sub("[\"']", "", _QUOTED_CELL.sub("cell", "".join(lines)))
    filled = [line for line in re.split(r"[\r\n]+", text) if line.strip()] or [""]
    # The table is the longest run of lines that share a sign, which leaves out titles and notes.
    runs = {sign: _longest_run(filled, sign) for sign in _SEPARATORS}
    table = max(runs.values(), key=len) or filled
    signs = [sign for sign in runs if runs[sign] == table] or [" "]
    widths = [sum(map(line.count, signs)) for line in table]
    usual = mode(widths)
    full_rows = [line for line, width in zip(table, widths, strict=True) if width == usual]
    sniffer = csv.Sniffer()
    sniffer.preferred = signs
    try:
        return sniffer.sniff("\n".join(full_rows[:10]), "".join(signs)).delimiter
    except csv.Error:
        raise _unknown_separator(filled, file) from None


def _longest_run(lines: list[str], sign: str) -> list[str]:
    runs = [list(run) for has_sign, run in groupby(lines, lambda line: sign in line) if has_sign]
    return max(runs, key=len, default=[])


def _unknown_separator(lines: list[str], file: str) -> InputError:
    cause = f"{file} has only one column, or a separator that afd does not know."
    remedy = "A table needs two columns or more. If it has them, pass --separator."
    for sign, _ in Counter(re.findall(r"[^\w\s.()/-]", lines[0])).most_common():
        if all(sign in line for line in lines):
            return NeedsOption(cause, remedy, separator=sign)
    return InputError(cause, remedy)


def split_records(
    lines: list[str], separator: str, width: int | None = None, final: bool = True
) -> Iterator[Record]:
    """Split `lines`. Unless they are `final`, stop before a row whose quote is still open."""
    start = 0
    while start < len(lines):
        first = start
        remaining = (lines[i] for i in range(first, len(lines)))
        reader = csv.reader(remaining, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                stop = first + reader.line_num
                # A row over several lines that are each a whole row comes of a stray quote.
                if stop > start + 1 and width is not None and width > 2:
                    widths = {line.count(separator) + 1 for line in lines[start:stop]}
                    if widths == {width}:
                        break
                # Some programs write a quote within a cell as \", which ends the cell early.
                if width not in (None, len(cells)) and stop == start + 1 and '\\"' in lines[start]:
                    break
                yield Record(start, stop, cells)
                start = stop
        except csv.Error:
            is_still_open = inspect.getgeneratorstate(remaining) == inspect.GEN_CLOSED
            if is_still_open and not final:
                return
        # A stray quote must not swallow the rows below it, so its line is split alone.
        if start < len(lines):
            yield Record(start, start + 1, _split_loosely(lines[start], separator, width))
            start += 1


def _split_loosely(line: str, separator: str, width: int | None) -> list[str]:
    line = line.rstrip("\r\n")
    for quoting in _LOOSE_QUOTING:
        reader = csv.reader([line], delimiter=separator, skipinitialspace=True, **quoting)
        try:
            cells = next(reader)
        except (csv.Error, StopIteration):
            continue
        if width in (None, len(cells)):
            return cells
    return line.split(separator)
