"""Flags that come from the library, so that each option is declared once.

An option's type, default and meaning stand in the docstring of the function that takes it. That is
read from the source file, since importing the library would hold up `--help` for seconds.
"""

import ast
import functools
import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import afd_data
from afd_data.core.wording import flag

Command = Callable[..., None]

_PARAMETER = re.compile(
    r"^(?P<name>\w+) : (?P<kind>.+?)(?:, optional|, default (?P<default>.+))?\n"
    r"(?P<meaning>(?: {4}.*\n?)+)",
    re.MULTILINE,
)
_TYPES = {"bool": bool, "int": int, "float": float}
_REPEATS = "..."


def flags_of(function: str, **metavars: str) -> dict[str, Any]:
    """Return a flag for each named option of a function, such as `demand.fit.estimate_demand`.

    Each metavar shows how the value is typed, as in `max_change="SHARE"`. One that ends in `...`
    may repeat, and a switch has an empty one.
    """
    parameters = {entry["name"]: entry for entry in _PARAMETER.finditer(_docstring(function))}
    flags = {}
    for name, metavar in metavars.items():
        if name not in parameters:
            raise LookupError(f"The docstring of {function} does not describe {name}.")
        entry = parameters[name]
        kind: Any = _TYPES.get(entry["kind"], str)
        names = flag(name)
        meaning = " ".join(entry["meaning"].replace("`", "").split())
        default = _as_typed(entry["default"] or "")
        if kind is bool:
            names += "/" + flag(f"no_{name}")
        elif default:
            meaning += f" Default: {default}."
        if metavar.endswith(_REPEATS):
            kind = list[str]
            meaning += " Repeats."
        option = typer.Option(
            names, metavar=metavar.removesuffix(_REPEATS), help=meaning, show_default=False
        )
        flags[name] = Annotated[kind | None, option]
    return flags


def with_flags(**groups: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Replace each named parameter of a command by its flags. It gets a dict of those given."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            for group, flags in groups.items():
                arguments[group] = given({name: arguments.pop(name) for name in flags})
            command(**arguments)

        parameters = []
        for parameter in inspect.signature(command).parameters.values():
            if parameter.name not in groups:
                parameters.append(parameter)
                continue
            for name, annotation in groups[parameter.name].items():
                parameters.append(parameter.replace(name=name, default=None, annotation=annotation))
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
        return wrapper

    return decorate


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the flags that were left out, so that they override no default and no stored value."""
    return {name: value for name, value in flags.items() if value is not None}


def _as_typed(default: str) -> str:
    """Write `"profit"` as profit, `(-1, 0)` as -1:0, and `50,000` as 50000."""
    return default.strip('"()').replace(", ", ":").replace(",", "")


def _docstring(function: str) -> str:
    *modules, name = function.split(".")
    file = Path(afd_data.__file__).parent.joinpath(*modules).with_suffix(".py")
    for node in ast.parse(file.read_text("utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name:
            return ast.get_docstring(node) or ""
    raise LookupError(f"{file} does not define {name}, from which a command takes its flags.")
