"""Naming a table's columns, and finding one by a name in any case and spacing."""

import re
from collections.abc import Collection, Sequence

from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.wording import listed, quoted
from afd_data.files.tables import limits
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.text import folded, tidy

_UNNAMED = re.compile(r"column \d+|Unnamed: \d+(\.\d+)?|__index_level_\d+__")
_REMARK = re.compile(r"\s*[(\[].*[)\]]$")


def name_key(name: str) -> str:
    """Return a name without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", folded(name))


def is_unnamed(name: str) -> bool:
    """Tell whether this stands in for a blank header."""
    return bool(_UNNAMED.fullmatch(name))


def check_width(n_columns: int, file: str) -> None:
    """Refuse a table with too many columns."""
    if n_columns > limits.COLUMNS:
        raise InputError(
            f"{file} has {n_columns:,} columns; the limit is {limits.COLUMNS:,}.",
            "Keep only the columns that you need. If the table lies on its side, transpose it.",
        )


def column_names(cells: Sequence[str], file: str, ledger: Ledger) -> list[str]:
    """Give every column a name of its own."""
    check_width(len(cells), file)
    written = {tidy(cell) for cell in cells}
    names: list[str] = []
    for position, cell in enumerate(cells, 1):
        base = tidy(cell) or f"column {position}"
        name = base
        copy = 1
        while name in names or (copy > 1 and name in written):
            copy += 1
            name = f"{base} ({copy})"
        if copy > 1:
            ledger.note(
                f"{file} has several columns named {quoted(base)}; "
                f"column {position} goes by {quoted(name)}."
            )
        names.append(name)
    return names


def look_up(wanted: str, columns: Collection[str]) -> list[str]:
    """Return the columns that `wanted` may mean, by the strictest test that finds any."""
    if wanted in columns:
        return [wanted]
    spaced = " ".join(folded(wanted).split())
    found = [name for name in columns if folded(name) == spaced]
    key = name_key(wanted)
    if found or not key:
        return found
    found = [name for name in columns if name_key(name) == key]
    return found or [name for name in columns if name_key(_REMARK.sub("", name)) == key]


def find_column(wanted: str, columns: Sequence[str], file: str, purpose: str) -> str:
    """Return the one column that `wanted` names. `purpose` says in an error why it was sought."""
    found = look_up(wanted, columns)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{quoted(wanted)} ({purpose}) fits several columns of {file}: {listed(found)}.",
            "Spell it exactly as one of them.",
        )
    hint = did_you_mean(wanted, columns)
    parts = wanted.split(",")
    if len(parts) > 1 and all(look_up(part.strip(), columns) for part in parts):
        hint = "Repeat the flag for each column. "
    raise InputError(
        f"{file} has no column {quoted(wanted)} ({purpose}).",
        f"{hint}Its columns are: {listed(columns, 40)}.",
    )
