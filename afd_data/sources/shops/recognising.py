"""Which layout a table has, and which of its columns the layout's names mean."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import Table
from afd_data.sources.shops.layouts import LAYOUTS, Layout, Names

NO_LAYOUT = "none"


def first_present(spellings: Names, columns: Sequence[str]) -> str | None:
    """Return the column that has the earliest of these spellings."""
    found = (name for spelling in spellings for name in look_up(spelling, columns))
    return next(found, None)


def matching(patterns: Names, columns: Sequence[str]) -> list[str]:
    """Return the columns that fit a pattern, in the order of the patterns."""
    found = []
    for pattern in patterns:
        found += sorted(name for name in columns if fnmatchcase(name.lower(), pattern.lower()))
    return list(dict.fromkeys(found))


def find_layout(table: Table, wanted: str | None, ledger: Ledger) -> Layout | None:
    """Return the layout that --layout names, or else the first whose columns the table has."""
    if wanted == NO_LAYOUT:
        return None
    if wanted is not None:
        return _named_layout(table, wanted)
    for name, layout in LAYOUTS.items():
        if all(first_present(spellings, table.columns) for spellings in layout.signature):
            ledger.note(
                f"Recognised {table.name} as {layout.title}, the layout {name} "
                "(--layout none reads it as any other table)."
            )
            return layout
    return None


def _named_layout(table: Table, name: str) -> Layout:
    if name not in LAYOUTS:
        raise InputError(
            f"There is no layout {quoted(name)}.",
            f"{did_you_mean(name, LAYOUTS)}The layouts are: {listed([*LAYOUTS, NO_LAYOUT])}.",
        )
    layout = LAYOUTS[name]
    money = layout.roles.get("price") or layout.roles["sales"]
    if not first_present(money, table.columns):
        raise InputError(
            f"{table.name} is not {layout.title}: it has no column {quoted(money[0])}.",
            "Leave out --layout, or export the file again with the usual names of its columns.",
        )
    return layout
