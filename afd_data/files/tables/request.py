"""What a caller says about a table before it is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    """The user's choices, where None leaves it to afd, and clues to the header and the sheet."""

    is_familiar: Callable[[str], bool]
    """Whether tables of the kind sought often have a column of this name."""
    is_essential: Callable[[str], bool]
    """Whether a name speaks of the numbers that such a table is about."""
    wanted: Sequence[str] = ()
    """Names that the header should have."""
    sheet: str | None = None
    """A workbook's sheet, or an archive's file."""
    sheet_option: str = "sheet"
    """The option by which the user sets `sheet`."""
    header_row: int | None = None
    separator: str | None = None
    encoding: str | None = None
