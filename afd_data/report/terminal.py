"""A report in the terminal. Users' text is never read as markup, and cannot drive the screen."""

from pathlib import Path

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from afd_data.core.wording import counted, printable, shell_line
from afd_data.report.content import FOLDER, Bar, Block, Bullets, Cell, Report, Section, Table, shown


def print_report(report: Report, console: Console) -> None:
    """Print the answer, and the sections that belong everywhere."""
    _say(console, report.data_line)
    _say(console)
    _say(console, report.headline, "bold")
    for line in report.details:
        _say(console, line)
    for section in shown(report.sections, _fits_a_terminal):
        _print_block(console, section)
    _say(console)


def print_next_steps(report: Report, folder: Path, console: Console) -> None:
    """Say where the page is, and print each likely next command alone on its line."""
    _say(console, f"Report: {folder / 'report.html'}")
    for step in report.next_steps:
        words = [folder if word is FOLDER else word for word in step.words]
        _say(console, f"{step.purpose}, run:")
        _say(console, f"  {shell_line(['afd', *words])}")


def _fits_a_terminal(block: Block) -> bool:
    if isinstance(block, Section):
        return block.place in ("everywhere", "terminal")
    return isinstance(block, str | Bullets | Table)


def _print_block(console: Console, block: Block | None) -> None:
    match block:
        case str():
            _say(console, block)
        case Bullets():
            for line in block.lines:
                _say(console, f"- {line}")
        case Table():
            _print_table(console, block)
        case Section():
            if block.title:
                _say(console)
                _say(console, block.title, "bold")
            elif not isinstance(block.blocks[0], Section):
                _say(console)
            for inner in block.blocks:
                _print_block(console, inner)


def _print_table(console: Console, table: Table) -> None:
    grid = rich.table.Table(
        box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for position, header in enumerate(table.headers):
        is_number = position in table.numbers
        grid.add_column(
            Text(printable(header)), justify="right" if is_number else "left", overflow="fold"
        )
    for row in table.rows[: table.most_printed]:
        grid.add_row(*(Text(_cell_text(cell, console)) for cell in row))
    console.print(grid)
    n_left_out = len(table.rows) - grid.row_count
    if n_left_out:
        _say(console, f"The report has {counted(n_left_out, 'more row')}.")
    if table.remark:
        _say(console, table.remark)


def _cell_text(cell: Cell, console: Console) -> str:
    if not isinstance(cell, Bar):
        return printable(cell)
    width = min(24, max(8, console.width // 6))
    left, right = sorted(round(share * width) for share in (cell.start, cell.end))
    length = max(1, right - left) if abs(cell.end - cell.start) > 1e-9 else 0
    mark = "+" if cell.end > cell.start else "-"
    if cell.is_total:
        mark = "="
    # Unbreakable spaces keep the table from wrapping or trimming a bar.
    return "\xa0" * min(left, width - length) + mark * length


def _say(console: Console, text: str = "", style: str = "") -> None:
    console.print(Text(printable(text), style), soft_wrap=True)
