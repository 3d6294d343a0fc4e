"""The options of `load`. The command's flags and a config's `[source]` table are the same ones."""

import codecs
import os
import shlex
from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from afd_data.errors import InputError

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}


class LoadOptions(BaseModel):
    """How to find and read a catalogue."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    data_dir: Path | None = None
    edition: Literal["auto", "kaggle", "bundled"] = "auto"
    department: str | None = None
    price: str | None = None
    attributes: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    id: str | None = None
    units: str | None = None
    sales: str | None = None
    date: str | None = None
    transactions: Path | None = None
    transactions_id: str | None = None
    transactions_sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    currency: str | None = None
    ranges: Literal["low", "mid", "high", "drop"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=1)
    separator: str | None = None
    encoding: str | None = None

    @field_validator("attributes", "numeric", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return () if value is None else (value,) if isinstance(value, str) else value

    @field_validator("data_dir", "transactions")
    @classmethod
    def _home(cls, path: Path | None) -> Path | None:
        return path and at_home(path)

    @field_validator("separator")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        if text is None:
            return None
        text = _SEPARATORS.get(text.lower(), text)
        if len(text) != 1 or text in '"\r\n\0':
            raise ValueError("It should be one character, or 'tab' or 'space'")
        return text

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except LookupError:
            raise ValueError("It should name an encoding, such as utf-8 or cp1252") from None
        return codecs.lookup(name).name

    def given(self) -> dict[str, Any]:
        """Return the options that differ from their defaults, fit for JSON."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def allow_only(self, allowed: Collection[str], what: str, remedy: str = "") -> None:
        """Refuse any option that would have no effect on `what`."""
        if stray := [name for name in self.given() if name not in allowed]:
            raise InputError(
                f"{flag(stray[0])} does not apply to {what}.", f"Leave it out. {remedy}".strip()
            )


class NeedsOption(InputError):
    """An option would settle this. `load` adds a command to copy, with `suggestion` in it."""

    def __init__(self, cause: str, remedy: str, **suggestion: Any) -> None:
        super().__init__(cause, remedy)
        self.suggestion = suggestion


def at_home(path: str | os.PathLike[str]) -> Path:
    """Expand a leading `~`, and leave alone a name such as `~$book.xlsx`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def flag(option: str) -> str:
    """Return the command's flag for an option."""
    return "--attribute" if option == "attributes" else "--" + option.replace("_", "-")


def command(source: str | None, options: dict[str, Any]) -> str:
    """Return the command for `source`, or the Python call if there is no file."""
    if source is None:
        return f"afd.load(table, {', '.join(f'{k}={v!r}' for k, v in options.items())})"
    words = ["afd", "validate", source]
    for name, value in options.items():
        for item in value if isinstance(value, list) else [value]:
            words += [flag(name), "tab" if item == "\t" else str(item)]
    return shlex.join(words)
