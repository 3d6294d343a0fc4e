"""The options of `load` and `load_history`, each declared once.

Their help, the commands' flags and a config's `[source]` table all come from these fields. Even
`afd --help` reads them, so nothing here may import pandas.
"""

import codecs
import datetime as dt
import os
import zoneinfo
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Literal

import platformdirs
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from afd_data.core.errors import InputError
from afd_data.core.wording import flag

NONE = "none"
"""In place of a column's name, it keeps afd from picking one."""
PRODUCT_OPTIONS = {"attributes", "numeric", "curve", "group", "where", "min_units"}
"""Those that apply to every source."""
SALES_OPTIONS = {"since", "until"}
"""Those that apply to the sales lines of every source that has them."""
DATASET_OPTIONS = {"data_dir", "edition", "department"}
FILE_OPTIONS = {"sheet", "header_row", "separator", "encoding"}

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_NAMED = "Dunnhumby and H&M"
_CHOICE = "Choosing rows and prices"
_OWN = "Your own file"
_SALES = "Your own sales lines"
_UNCLEAR = "Where a file is ambiguous"
_HISTORY = "The history"


def at_home(path: str | os.PathLike[str]) -> Path:
    """Expand a leading `~`, and leave alone a name such as `~$book.xlsx`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def cache_folder() -> Path:
    """Return `AFD_CACHE_DIR`, or the system's usual place. It may not exist yet."""
    chosen = os.environ.get("AFD_CACHE_DIR")
    return at_home(chosen) if chosen else platformdirs.user_cache_path("afd", appauthor=False)


def is_none(name: str | None) -> bool:
    """Tell whether the user asked for no column."""
    return name is not None and name.strip().lower() == NONE


def _one_or_many(value: Any) -> Any:
    if value is None:
        return ()
    return (value,) if isinstance(value, str) else value


def _date_as_text(value: Any) -> Any:
    return value.isoformat()[:10] if isinstance(value, dt.date) else value


def _day_number(value: Any) -> Any:
    # Left alone, a multiple of 86,400 would pass for a Unix time.
    return int(value) if isinstance(value, str) and value.isdecimal() else value


def _one_character(text: str) -> str:
    text = _SEPARATORS.get(text.lower(), text)
    if len(text) != 1 or text in '"\r\n\0':
        raise ValueError("It should be one character, or 'tab' or 'space'")
    return text


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError("It should name an encoding, such as utf-8 or cp1252") from None
    return codecs.lookup(name).name


def _known_zone(name: str) -> str:
    if name not in zoneinfo.available_timezones():
        raise ValueError("It should name a time zone, such as America/New_York")
    return name


Names = Annotated[tuple[str, ...], BeforeValidator(_one_or_many)]
HomePath = Annotated[Path, AfterValidator(at_home)]
Day = Annotated[str, BeforeValidator(_date_as_text)]


def _option(panel: str, metavar: str, meaning: str, default: Any = None, **limits: Any) -> Any:
    """Declare an option. The panel and the metavar are for the flag's help."""
    help_ = {"panel": panel, "metavar": metavar}
    return Field(default, description=meaning, json_schema_extra=dict(help_), **limits)


class LoadOptions(BaseModel):
    """How to find and read a catalogue."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True
    )

    data_dir: HomePath | None = _option(
        _NAMED, "DIR", "A folder that holds the Kaggle files (or AFD_DATA_DIR)"
    )
    edition: Literal["auto", "kaggle", "bundled"] = _option(
        _NAMED, "auto|kaggle|bundled", "Dunnhumby's edition; auto is Kaggle's if at hand", "auto"
    )
    department: str | None = _option(_NAMED, "NAME|all", "Dunnhumby's. By default it is GROCERY")
    where: Names = _option(
        _CHOICE, "COL=VALUE", "Keep only such rows. Also COL=A,B and !=, <, <=, >, >=", ()
    )
    since: Day | None = _option(_CHOICE, "DATE", "The first date, day number or 'week N'")
    until: Day | None = _option(_CHOICE, "DATE", "The last one")
    min_units: int | None = _option(_CHOICE, "N", "Drop the products that sold fewer", ge=0)
    price_basis: Literal["paid", "shelf"] = _option(
        _CHOICE, "paid|shelf", "Prices after discounts, as by default, or before", "paid"
    )
    price: str | None = _option(_OWN, "COL", "The price of one unit")
    attributes: Names = _option(_OWN, "COL", "An attribute, whose levels each get a price", ())
    numeric: Names = _option(_OWN, "COL", "A quantity, which gets one price a unit", ())
    curve: Names = _option(_OWN, "COL", "A quantity whose effect is a smooth curve", ())
    group: str | None = _option(_OWN, "COL|none", "The model that sizes or colours belong to")
    id: str | None = _option(_OWN, "COL|none", "The product's id. Item+Size joins two columns")
    units: str | None = _option(_OWN, "COL|none", "The units sold. With none, a line is one unit")
    regular_price: str | None = _option(_OWN, "COL|none", "The price before discounts")
    discount: str | None = _option(_OWN, "COL|none", "The discount")
    sales: str | None = _option(_SALES, "COL", "Each row's total, in place of the price")
    date: str | None = _option(_SALES, "COL", "The dates, or numbered days, weeks or months")
    transactions: HomePath | None = _option(
        _SALES, "FILE", "The sales, in a file or folder apart from the products"
    )
    transactions_id: str | None = _option(_SALES, "COL", "Its ids, if they have another name")
    transactions_sheet: str | None = _option(_SALES, "NAME", "Its sheet")
    layout: str | None = _option(_UNCLEAR, "NAME|none", "The export, such as shopify-orders")
    decimal: Literal[".", ","] | None = _option(_UNCLEAR, ".|,", "The decimal mark")
    currency: str | None = _option(_UNCLEAR, "CODE", "Keep only the prices in this currency")
    ranges: Literal["low", "mid", "high", "drop"] | None = _option(
        _UNCLEAR, "low|mid|high|drop", "What a price such as 10-20 stands for"
    )
    discount_as: Literal["unit", "line", "share", "percent"] | None = _option(
        _UNCLEAR, "unit|line|share|percent", "The discount is money off a unit or a line, 0.2 or 20"
    )
    discount_taken: Literal["already", "not-yet"] | None = _option(
        _UNCLEAR, "already|not-yet", "Whether the price or the total is net of the discount"
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = _option(
        _UNCLEAR, "dmy|mdy|ymd", "How to read 01/02/24"
    )
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = _option(
        _UNCLEAR, "ZONE", "The shop's zone, such as Europe/Paris, if times are in UTC"
    )
    sheet: str | None = _option(_UNCLEAR, "NAME", "A workbook's sheet, or an archive's file")
    header_row: int | None = _option(_UNCLEAR, "N", "The header's line, counted from 1", ge=1)
    separator: Annotated[str, AfterValidator(_one_character)] | None = _option(
        _UNCLEAR, "CHAR|tab", "What separates the cells"
    )
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = _option(
        _UNCLEAR, "NAME", "A text file's encoding, such as cp1250"
    )

    @property
    def named_attributes(self) -> tuple[str, ...]:
        """The attributes of every kind, as the user spelled them."""
        return (*self.attributes, *self.numeric, *self.curve)

    @property
    def is_history(self) -> bool:
        """Whether the sales are to be kept apart by period."""
        return isinstance(self, HistoryOptions)

    def given(self) -> dict[str, Any]:
        """Return the options that differ from their defaults, fit for JSON."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def allow_only(self, allowed: Collection[str], what: str, remedy: str = "") -> None:
        """Refuse any option that would have no effect on `what`."""
        self.refuse(self.given().keys() - set(allowed), what, remedy)

    def refuse(self, idle: Collection[str], what: str, remedy: str = "") -> None:
        """Refuse these options, which would have no effect on `what`."""
        for name in self.given():
            if name in idle:
                cause = f"{flag(name)} does not apply to {what}."
                raise InputError(cause, f"Leave it out. {remedy}".strip())


class HistoryOptions(LoadOptions):
    """How to read a history."""

    store: str | None = _option(_HISTORY, "COL|none", "The store. With none, stores are added up")
    period: Literal["day", "week", "month", "quarter", "year"] | None = _option(
        _HISTORY, "day|week|month", "Also quarter or year. By default the file's own, or weeks"
    )
    promotions: Names = _option(_HISTORY, "COL|none", "A column that marks promotions", ())
    cost: str | None = _option(_HISTORY, "COL|none", "The cost of one unit")
    vat: str | None = _option(
        _HISTORY, "COL|RATE|none", "Tax that the prices include: amounts, rates, or one like 20%"
    )
    week_start: Annotated[dt.date | int, BeforeValidator(_day_number)] | None = _option(
        _HISTORY, "DATE", "Any day on which a week starts"
    )
    period_price: Literal["average", "typical"] | None = _option(
        _HISTORY, "average|typical", "A period's price: sales over units, or the median line's"
    )
