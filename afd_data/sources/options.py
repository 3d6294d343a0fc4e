"""The options of `load`. The command's flags and a config's `[source]` table are the same ones."""

import codecs
import datetime as dt
import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import platformdirs
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from afd_data.core.errors import InputError
from afd_data.core.wording import flag, shell_line
from afd_data.files.tables.request import Request
from afd_data.files.tables.values.survey import NumberChoices
from afd_data.sources.columns import vocabulary

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}

PRODUCT_OPTIONS = {"attributes", "numeric", "curve", "group", "where", "min_units"}
"""Those that apply to every source."""
SALES_OPTIONS = {"since", "until"}
"""Those that apply to the sales lines of every source that has them."""


def at_home(path: str | os.PathLike[str]) -> Path:
    """Expand a leading `~`, and leave alone a name such as `~$book.xlsx`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


class LoadOptions(BaseModel):
    """How to find and read a catalogue. `load` describes each option."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    data_dir: Annotated[Path, AfterValidator(at_home)] | None = None
    edition: Literal["auto", "kaggle", "bundled"] = "auto"
    department: str | None = None
    price: str | None = None
    attributes: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    curve: tuple[str, ...] = ()
    group: str | None = None
    id: str | None = None
    units: str | None = None
    sales: str | None = None
    date: str | None = None
    transactions: Annotated[Path, AfterValidator(at_home)] | None = None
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
    where: tuple[str, ...] = ()
    since: str | None = None
    until: str | None = None
    min_units: int | None = Field(default=None, ge=0)
    price_basis: Literal["paid", "shelf"] = "paid"
    regular_price: str | None = None
    discount: str | None = None
    layout: str | None = None

    @field_validator("since", "until", mode="before")
    @classmethod
    def _date_as_text(cls, value: Any) -> Any:
        if isinstance(value, dt.date):
            return value.isoformat()[:10]
        return value

    @field_validator("attributes", "numeric", "curve", "where", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        if value is None:
            return ()
        if isinstance(value, str):
            return (value,)
        return value

    @field_validator("group")
    @classmethod
    def _none_in_any_case(cls, name: str | None) -> str | None:
        if name is not None and name.strip().lower() == "none":
            return "none"
        return name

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

    @property
    def named_attributes(self) -> tuple[str, ...]:
        """The attributes of every kind, as the user spelled them."""
        return (*self.attributes, *self.numeric, *self.curve)

    @property
    def may_choose_lines(self) -> bool:
        """Whether any option may leave out sales lines."""
        return bool(self.where) or self.since is not None or self.until is not None

    @property
    def number_choices(self) -> NumberChoices:
        """The options that say how numbers are written."""
        return NumberChoices(self.decimal, self.currency, self.ranges)

    def request(self, wanted: Sequence[str], sheet_option: str = "sheet") -> Request:
        """Ask for a shop's table whose header has the `wanted` names."""
        return Request(
            is_familiar=vocabulary.is_familiar,
            is_essential=vocabulary.is_price,
            wanted=wanted,
            sheet=getattr(self, sheet_option),
            sheet_option=sheet_option,
            header_row=self.header_row,
            separator=self.separator,
            encoding=self.encoding,
        )

    def given(self) -> dict[str, Any]:
        """Return the options that differ from their defaults, fit for JSON."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def allow_only(self, allowed: Collection[str], what: str, remedy: str = "") -> None:
        """Refuse any option that would have no effect on `what`."""
        for name in self.given():
            if name not in allowed:
                cause = f"{flag(name)} does not apply to {what}."
                raise InputError(cause, f"Leave it out. {remedy}".strip())


def cache_folder() -> Path:
    """Return `AFD_CACHE_DIR`, or the system's usual place. It may not exist yet."""
    chosen = os.environ.get("AFD_CACHE_DIR")
    if chosen:
        return at_home(chosen)
    return platformdirs.user_cache_path("afd", appauthor=False)


def command(source: str | None, options: dict[str, Any], verb: str = "validate") -> str:
    """Return the command for `source`, or the Python call if there is no file."""
    if source is None:
        keywords = ", ".join(f"{name}={value!r}" for name, value in options.items())
        function = "load_history" if verb == "history" else "load"
        return f"afd.{function}(table, {keywords})"
    words = ["afd", verb, source]
    for name, value in options.items():
        values = value if isinstance(value, list) else [value]
        for one in values:
            words += [flag(name), "tab" if one == "\t" else str(one)]
    return shell_line(words)
