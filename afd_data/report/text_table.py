"""A table of text, which the terminal and the page show alike."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Cells of text under a title."""

    key: str
    """The table's class on the page."""
    title: str
    headers: list[str]
    rows: list[list[str]]
    numbers: set[int]
    """The positions of the columns to align right."""
    remark: str = ""
