"""The options of `load_history`: those of `load`, and a few more."""

import datetime as dt
from typing import Any, Literal

from pydantic import field_validator

from afd_data.sources.options import LoadOptions

NONE = "none"
"""As a column's name, it keeps afd from picking one."""


class HistoryOptions(LoadOptions):
    """How to read a history. `load_history` describes each option."""

    store: str | None = None
    period: Literal["day", "week", "month"] | None = None
    promotions: tuple[str, ...] = ()
    cost: str | None = None
    week_start: dt.date | int | None = None
    period_price: Literal["average", "typical"] | None = None

    @field_validator("promotions", mode="before")
    @classmethod
    def _one_or_many_promotions(cls, value: Any) -> Any:
        if value is None:
            return ()
        if isinstance(value, str):
            return (value,)
        return value

    @field_validator("week_start", mode="before")
    @classmethod
    def _day_number(cls, value: Any) -> Any:
        # Left alone, a multiple of 86,400 would pass for a Unix time.
        if isinstance(value, str) and value.isdecimal():
            return int(value)
        return value

    def of_catalog(self) -> LoadOptions:
        """Return the options that the catalogue's reader knows."""
        given = {name: value for name, value in self.given().items() if name not in OWN_OPTIONS}
        if is_none(self.regular_price):
            del given["regular_price"]
        return LoadOptions(**given)


OWN_OPTIONS = HistoryOptions.model_fields.keys() - LoadOptions.model_fields.keys()


def is_none(name: str | None) -> bool:
    """Tell whether the user asked for no column."""
    return name is not None and name.strip().lower() == NONE
