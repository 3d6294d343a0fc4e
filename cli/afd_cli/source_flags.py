"""SOURCE, and the flags that say how to read it, which come from the library's options."""

import functools
import inspect
import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.flags import Command, with_flags
from afd_cli.terminal import note, warn
from afd_data.core.errors import Question
from afd_data.core.wording import flag, flag_words, shell_line
from afd_data.sources.options import HistoryOptions, LoadOptions, at_home

if TYPE_CHECKING:
    from afd_data.core.catalog import Catalog
    from afd_data.core.history import History

HistorySource = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE", help="dunnhumby, hm, your own sales, or a folder that history wrote."
    ),
]
_MoreFiles = Annotated[
    list[str] | None, typer.Argument(metavar="[FILE]...", help="More files like SOURCE.")
]
_LINES_A_NOTE = 10_000_000
_MORE = "more_files"


def with_source_flags(command: Command) -> Command:
    """Replace a command's `source_options` parameter by the flags of `load`."""
    return _reading(with_flags(source_options=_flags(LoadOptions))(_with_more_files(command)))


def with_history_flags(command: Command) -> Command:
    """Replace a command's `source_options` parameter by the flags of `load_history`."""
    return _reading(with_flags(source_options=_flags(HistoryOptions))(_with_more_files(command)))


def _flags(options: type[LoadOptions]) -> dict[str, Any]:
    own = inspect.get_annotations(options)
    flags = {}
    for name in sorted(options.model_fields, key=lambda name: name not in own):
        field = options.model_fields[name]
        shown: Any = field.json_schema_extra
        repeats = field.default == ()
        kind: Any = list[str] if repeats else int if field.annotation == int | None else str
        option = typer.Option(
            flag(name),
            metavar=shown["metavar"],
            help=f"{field.description}.{' Repeats.' * repeats}",
            rich_help_panel=shown["panel"],
        )
        flags[name] = Annotated[kind | None, option]
    return flags


def _with_more_files(command: Command) -> Command:
    """Let a command whose only argument is SOURCE take more files, in its `source_options`."""
    parameters = inspect.signature(command).parameters.values()
    if [one.name for one in parameters if one.kind != one.KEYWORD_ONLY] != ["source"]:
        return command

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        if more_files := arguments.pop(_MORE):
            arguments["source_options"][_MORE] = more_files
        command(**arguments)

    return _with_parameter(wrapper, _MORE, _MoreFiles)


def _reading(command: Command) -> Command:
    """Answer a question about SOURCE with the command that was run, and the flags that it lacks."""

    @functools.wraps(command)
    def wrapper(context: typer.Context, **arguments: Any) -> None:
        try:
            command(**arguments)
        except Question as question:
            raise question.with_commands(functools.partial(_command_line, context)) from None

    return _with_parameter(wrapper, "context", typer.Context)


def _with_parameter(command: Any, name: str, annotation: Any) -> Command:
    added = inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
    command.__signature__ = inspect.Signature(
        [*inspect.signature(command).parameters.values(), added]
    )
    command.__annotations__ = {**command.__annotations__, name: annotation}
    return command


def _command_line(context: typer.Context, answer: Mapping[str, Any]) -> str:
    words = context.command_path.split()
    for parameter in context.command.params:
        value = context.params.get(str(parameter.name))
        if value in (None, parameter.default, (), []) or parameter.name in answer:
            continue
        for one in value if isinstance(value, list | tuple) else [value]:
            if parameter.param_type_name == "argument":
                words.append(one)
            elif isinstance(one, bool):
                words.append((parameter.opts if one else parameter.secondary_opts)[0])
            else:
                words += [parameter.opts[0], one]
    return shell_line([*words, *flag_words(answer)])


def load_catalog(source: str, options: dict[str, Any]) -> "Catalog":
    """Load SOURCE, and tell the user what was picked and what looks wrong."""
    from afd_data.sources import load

    catalog = load(_all_files(source, options), **_without_files(options))
    _tell_of_reading(source, catalog.notes, catalog.warnings)
    return catalog


def read_history(source: str, options: dict[str, Any]) -> "History":
    """Load SOURCE as a history, and tell the user what was picked and what looks wrong."""
    from afd_data.sources import load_history

    n_told = 0

    def progress(n_lines: int) -> None:
        nonlocal n_told
        if n_lines >= n_told + _LINES_A_NOTE:
            n_told += _LINES_A_NOTE
            note(f"Read {n_told:,} lines…")

    files = _all_files(source, options)
    history = load_history(files, progress=progress, **_without_files(options))
    _tell_of_reading(source, history.notes, history.warnings)
    return history


def _all_files(source: str, options: dict[str, Any]) -> str | list[str]:
    return [source, *options[_MORE]] if _MORE in options else source


def _without_files(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name != _MORE}


def _tell_of_reading(source: str, notes: Sequence[str], warnings: Sequence[str]) -> None:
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
