"""Printing. Results go to stdout, the rest to stderr, and users' text is never read as markup."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from afd_data.core.wording import printable

if TYPE_CHECKING:
    from afd_data.report.text_table import Table as TextTable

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


def show_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], numbers: Collection[int] = ()
) -> None:
    """Print a table. `numbers` holds the positions of the columns to align right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        justify = "right" if position in numbers else "left"
        table.add_column(Text(printable(header)), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console().print(table)


@contextmanager
def progress_bar(title: str, log: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the parts done and in all. A `log` gets a line a quarter."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    screen = console(stderr=True)
    logged_quarter = -1
    columns = (title, BarColumn(), MofNCompleteColumn(), "parts", TimeElapsedColumn())
    with Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal) as bar:
        task = bar.add_task(title, total=None)

        def update(done: int, total: int) -> None:
            nonlocal logged_quarter
            bar.update(task, completed=done, total=total)
            quarter = 4 * done // max(total, 1)
            if log and not screen.is_terminal and quarter != logged_quarter:
                logged_quarter = quarter
                note(f"{title}: {done} of {total} parts")

        yield update


def show_section(table: "TextTable") -> None:
    """Print a table between its title and its remark, if it has rows."""
    if not table.rows:
        return
    say()
    say(table.title, "bold")
    show_table(table.headers, table.rows, table.numbers)
    if table.remark:
        say(table.remark)


def show_dropped(dropped: Mapping[str, int]) -> None:
    """Print how much was dropped for each reason, if anything was."""
    reasons = [f"{reason} ({count:,})" for reason, count in dropped.items()]
    if reasons:
        say(f"- Dropped: {'; '.join(reasons)}.")
