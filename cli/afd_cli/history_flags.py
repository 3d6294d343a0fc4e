"""The flags that say how to read SOURCE as a history, for every command that takes one."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.source_flags import SOURCE_FLAGS, optional_flag, tell_of_reading, with_flags

if TYPE_CHECKING:
    from afd_data.core.history import History

HistorySource = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE", help="dunnhumby, hm, your own sales, or a folder that history wrote."
    ),
]

_PANEL = "The history"
_FLAGS = {
    "store": optional_flag(str, "--store", "COL|none", "The column of stores.", _PANEL),
    "period": optional_flag(
        str, "--period", "day|week|month", "Default: the file's own step, or weeks.", _PANEL
    ),
    "promotions": optional_flag(
        list[str], "--promotion", "COL|none", "A column that marks promotions. Repeats.", _PANEL
    ),
    "cost": optional_flag(str, "--cost", "COL|none", "The cost of one unit.", _PANEL),
    "week_start": optional_flag(
        str, "--week-start", "DATE", "Any day on which a week starts.", _PANEL
    ),
    "period_price": optional_flag(
        str, "--period-price", "average|typical", "Sales over units, or the median line's.", _PANEL
    ),
    **SOURCE_FLAGS,
}


def with_history_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `source_options` parameter by the flags; it gets those given."""
    return with_flags(command, _FLAGS)


def read_history(source: str, source_options: dict[str, Any]) -> "History":
    """Load SOURCE, and tell the user what was picked and what looks wrong."""
    from afd_data.sources.history.loading import load_history

    history = load_history(source, **source_options)
    tell_of_reading(source, history.notes, history.warnings)
    return history
