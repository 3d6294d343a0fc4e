"""Printing. Results go to stdout, the rest to stderr, and users' text is never read as markup."""

import codecs
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from afd_data.core.wording import printable

_SPELLED = {
    "−": "-", "–": "-", "×": "x", "÷": "/", "±": "+/-", "·": "*", "→": "->", "…": "...",
    "≥": ">=", "≤": "<=", "≈": "~", "√": "sqrt ", "²": "2", "¾": "3/4", "“": '"', "”": '"',
    "α": "alpha", "θ": "theta", "κ": "kappa", "µ": "u", "\xa0": " ",
}  # fmt: skip
"""For an ASCII terminal or a pipe on Windows, which cannot take every sign."""

warned: set[str] = set()
"""The warnings that this command has printed."""


def console(*, stderr: bool = False) -> Console:
    """Return a console that takes text literally."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str = "", style: str = "") -> None:
    """Print a line of the result."""
    console().print(Text(printable(text), style), soft_wrap=True)


def note(text: str, style: str = "") -> None:
    """Print a line beside the result."""
    console(stderr=True).print(Text(printable(text), style), soft_wrap=True)


def warn(text: str) -> None:
    """Print a warning, once. Some are given as they arise, and the report then holds them all."""
    if text not in warned:
        warned.add(text)
        note(f"Warning: {text}", "yellow")


def complain(cause: str, remedy: str) -> None:
    """Print an error."""
    note(f"Error: {cause}", "bold red")
    if remedy:
        note(remedy)


@contextmanager
def progress_bar(title: str, log: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the parts done and in all. A `log` gets a line a quarter."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    screen = console(stderr=True)
    logged_quarter = -1
    columns = (title, BarColumn(), MofNCompleteColumn(), "parts", TimeElapsedColumn())
    bar = Progress(*columns, console=screen, transient=True)
    task = bar.add_task(title, total=None)

    def update(done: int, total: int) -> None:
        nonlocal logged_quarter
        bar.update(task, completed=done, total=total)
        quarter = 4 * done // max(total, 1)
        # The bar shows only while parts are under way, since it takes over stdout.
        if screen.is_terminal and done < total:
            bar.live.start(refresh=True)
        elif screen.is_terminal:
            bar.live.stop()
        elif log and quarter != logged_quarter:
            logged_quarter = quarter
            note(f"{title}: {done} of {total} parts")

    try:
        yield update
    finally:
        bar.live.stop()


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
