"""The flags that say how to read SOURCE, declared once for every command that takes one."""

import functools
import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.terminal import note, warn

if TYPE_CHECKING:
    from afd_data.core.catalog import Catalog


def optional_flag(
    kind: Any, name: str, metavar: str, text: str, panel: str = "Your own file"
) -> Any:
    """Return the annotation of a flag that may be left out."""
    return Annotated[
        kind | None, typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)
    ]


_flag = optional_flag
_NAMED = "Dunnhumby and H&M"
_CHOICE = "Choosing rows and prices"
_SALES = "Your own sales lines"
_UNCLEAR = "Where a file is ambiguous"
SOURCE_FLAGS = {
    "data_dir": _flag(
        Path, "--data-dir", "DIR", "A folder that holds the Kaggle files (or AFD_DATA_DIR).", _NAMED
    ),
    "edition": _flag(str, "--edition", "auto|kaggle|bundled", "Dunnhumby's edition.", _NAMED),
    "department": _flag(str, "--department", "NAME|all", "Dunnhumby's. Default: GROCERY.", _NAMED),
    "where": _flag(
        list[str],
        "--where",
        "COL=VALUE",
        "Keep only such rows. Also COL=A,B and !=, <, <=, >, >=. Repeats.",
        _CHOICE,
    ),
    "since": _flag(str, "--since", "DATE", "The first date, day number or 'week N'.", _CHOICE),
    "until": _flag(str, "--until", "DATE", "The last one.", _CHOICE),
    "min_units": _flag(int, "--min-units", "N", "Drop products that sold fewer.", _CHOICE),
    "price_basis": _flag(
        str, "--price-basis", "paid|shelf", "After discounts (default), or before.", _CHOICE
    ),
    "price": _flag(str, "--price", "COL", "The column of prices."),
    "attributes": _flag(list[str], "--attribute", "COL", "An attribute. Repeat it for each."),
    "numeric": _flag(list[str], "--numeric", "COL", "A quantity, priced per unit. Repeats."),
    "curve": _flag(list[str], "--curve", "COL", "A quantity, priced along a curve. Repeats."),
    "group": _flag(str, "--group", "COL|none", "The model that sizes or colours belong to."),
    "id": _flag(str, "--id", "COL", "The column of product ids."),
    "units": _flag(str, "--units", "COL", "The column of units sold."),
    "regular_price": _flag(str, "--regular-price", "COL", "A unit's price before discounts."),
    "discount": _flag(str, "--discount", "COL", "What was taken off --price or --sales."),
    "sales": _flag(str, "--sales", "COL", "Each row's total, in place of --price.", _SALES),
    "date": _flag(str, "--date", "COL", "The column of dates.", _SALES),
    "transactions": _flag(Path, "--transactions", "FILE", "A second file with the sales.", _SALES),
    "transactions_id": _flag(str, "--transactions-id", "COL", "Its ids, if not --id.", _SALES),
    "transactions_sheet": _flag(str, "--transactions-sheet", "NAME", "Its sheet.", _SALES),
    "layout": _flag(str, "--layout", "NAME|none", "Such as shopify-orders.", _UNCLEAR),
    "decimal": _flag(str, "--decimal", ".|,", "The decimal mark.", _UNCLEAR),
    "currency": _flag(str, "--currency", "CODE", "Keep prices in this currency.", _UNCLEAR),
    "ranges": _flag(str, "--ranges", "low|mid|high|drop", "What 10-20 stands for.", _UNCLEAR),
    "date_order": _flag(str, "--date-order", "dmy|mdy|ymd", "How to read 01/02/24.", _UNCLEAR),
    "sheet": _flag(str, "--sheet", "NAME", "A workbook's sheet, or an archive's file.", _UNCLEAR),
    "header_row": _flag(int, "--header-row", "N", "The header's line, from 1.", _UNCLEAR),
    "separator": _flag(str, "--separator", "CHAR|tab", "What separates the cells.", _UNCLEAR),
    "encoding": _flag(str, "--encoding", "NAME", "Such as cp1250 or cp1251.", _UNCLEAR),
}


def with_source_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `source_options` parameter by the flags; it gets those given."""
    return with_flags(command, SOURCE_FLAGS)


def with_flags(command: Callable[..., None], declared: Mapping[str, Any]) -> Callable[..., None]:
    """Replace a command's `source_options` parameter by the `declared` flags."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in declared}
        given = {name: value for name, value in flags.items() if value is not None}
        command(**arguments, source_options=given)

    parameters = dict(inspect.signature(command).parameters)
    del parameters["source_options"]
    for name, annotation in declared.items():
        parameters[name] = inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )
    wrapper.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    wrapper.__annotations__ = {name: one.annotation for name, one in parameters.items()}
    return wrapper


def load_catalog(source: str, options: dict[str, Any]) -> "Catalog":
    """Load SOURCE, and tell the user what was picked and what looks wrong."""
    from afd_data.sources import load

    catalog = load(source, **options)
    tell_of_reading(source, catalog.notes, catalog.warnings)
    return catalog


def tell_of_reading(source: str, notes: Sequence[str], warnings: Sequence[str]) -> None:
    """Print the notes and the warnings about SOURCE."""
    # The run that wrote a folder has already said how its data was read.
    said = stored_summary(source).get("notes", [])
    for text in notes:
        if text not in said:
            note(text)
    for text in warnings:
        warn(text)


def stored_summary(source: str) -> dict[str, Any]:
    """Return the settings and notes of a folder SOURCE, or nothing for any other source."""
    from afd_data.sources.datasets import named
    from afd_data.sources.options import at_home

    if named(source):
        return {}
    folder = at_home(source)
    if folder.name in ("catalog.parquet", "history.parquet"):
        folder = folder.parent
    try:
        summary = json.loads((folder / "summary.json").read_text("utf-8"))
        return {
            "settings": dict(summary["settings"]),
            "notes": list(summary["notes"]),
        }
    except (OSError, ValueError, KeyError, TypeError):
        # SOURCE may be any file or folder.
        return {}
