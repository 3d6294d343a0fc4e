"""What a report says. It is written once, and the terminal and the page both show it.

All text here is plain: each renderer makes it safe, so a shop's names need no care.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Union

import pandas as pd

from afd_data.core.catalog import Source

if TYPE_CHECKING:
    from afd_data.report.chart import Chart

FOLDER = Path("FOLDER")
"""In a next step, this stands for the report's own folder."""


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Link:
    """A cell that leads to another file of the folder."""

    text: str
    target: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Bar:
    """A cell that draws a step from `start` to `end`, which are shares of its column's width."""

    start: float
    end: float
    is_total: bool = False


Cell = str | Link | Bar


@dataclass(frozen=True)
class Table:
    """Cells of text, with a remark beneath them."""

    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    numbers: Collection[int] = ()
    """The positions of the columns to align right."""
    remark: str = ""
    most_printed: int | None = None
    """The terminal stops after this many rows."""
    stacked: bool = False
    """For a table of sentences: on a phone, each cell goes under the last."""


@dataclass(frozen=True)
class Figure:
    """A chart for the page, which is also saved as `figures/NAME.png`."""

    name: str
    draw: Callable[[], "Chart"]
    """Called only if a folder is written."""
    alt: str
    """What it shows, for a reader who cannot see it."""
    caption: str = ""
    """How to read it."""


@dataclass(frozen=True)
class Interactive:
    """A part of the page with a script of its own: `templates/NAME.html`, as it stands.

    The script finds `data` as JSON in the element `#NAME-data`. It must show text through
    `textContent`, since nothing can escape what a script writes.
    """

    name: str
    data: Any


Block = Union[str, Bullets, Table, Figure, Interactive, "Section"]
"""A `str` is a paragraph."""


@dataclass(frozen=True)
class Section:
    """Blocks under a title, which may be empty. A section with nothing to show is left out."""

    title: str
    blocks: Sequence[Block | None]
    place: Literal["everywhere", "terminal", "page", "folded"] = "everywhere"
    """Method and diagnostics are `folded` on the page, and left out of the terminal."""


@dataclass(frozen=True)
class NextStep:
    """The likely next command: its purpose, as in "To plan a trial", and its words after `afd`."""

    purpose: str
    words: Sequence[object]


File: TypeAlias = pd.DataFrame | Callable[[Path], object]
"""A table to export as CSV, or a function that writes to the path that it is given."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """A command's whole result: what a reader sees, and the files that go with it."""

    title: str
    """The question, which heads the page."""
    source: Source
    scope: str = ""
    """How much data it rests on, shown after the source."""
    headline: str
    """The answer, in the reader's words."""
    details: Sequence[str] = ()
    """What the answer rests on."""
    sections: Sequence[Section] = ()
    next_steps: Sequence[NextStep] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    """What was picked or assumed on the way. The page folds them away."""
    summary: Mapping[str, Any]
    """What `summary.json` holds, and `--json` prints."""
    files: Mapping[str, File | None] = field(default_factory=dict)
    """The folder's other files, by name. None stands for one that is not written."""

    @property
    def data_line(self) -> str:
        """Name the data."""
        return f"{self.source}: {self.scope}" if self.scope else str(self.source)


def shown(
    blocks: Sequence[Block | None], can_show: Callable[[Block], bool] = lambda block: True
) -> list[Block]:
    """Drop the blocks that are empty or cannot be shown, and the sections that this empties."""
    kept = []
    for block in blocks:
        if block is None or not can_show(block):
            continue
        if isinstance(block, Section):
            block = replace(block, blocks=shown(block.blocks, can_show))
        match block:
            case "" | Bullets(lines=[]) | Table(rows=[]) | Section(blocks=[]):
                continue
        kept.append(block)
    return kept


def figures_in(blocks: Sequence[Block | None]) -> Iterator[Figure]:
    """Yield every figure, however deep its section."""
    for block in blocks:
        if isinstance(block, Figure):
            yield block
        elif isinstance(block, Section):
            yield from figures_in(block.blocks)


def dropped_lines(dropped: Mapping[str, int]) -> Bullets:
    """List how much of the input was left out, by reason."""
    return Bullets([f"{reason} ({count:,})" for reason, count in dropped.items()])
