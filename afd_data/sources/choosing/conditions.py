"""The text of --where, taken apart."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from afd_data.core.errors import InputError
from afd_data.core.wording import quoted
from afd_data.files.tables.names import find_column, look_up
from afd_data.sources.vocabulary import other_name

_CONDITION = re.compile(
    r'(?s)(?:"(?P<quoted>[^"]+)" *|(?P<column>.+?))(?P<operator>!=|<>|<=|>=|==|=|<|>)(?P<value>.*)'
)
_SYNONYMS = {"==": "=", "<>": "!="}


class Condition(NamedTuple):
    """What a row must meet to stay."""

    column: str
    operator: str
    """One of `=`, `!=`, `<`, `<=`, `>` and `>=`."""
    value: str
    """As it was typed, with any commas and quotes."""
    choice: str
    """The flag and its text, for messages."""

    def readings(self) -> list[list[str]]:
        """Return the lists of values that may be meant: `A, B` is two values, or one."""
        line = " ".join(self.value.split())
        values = next(csv.reader([line], skipinitialspace=True)) or [""]
        values = [value.strip() for value in values]
        if len(values) == 1 or line.startswith('"'):
            return [values]
        return [values, [line]]


def parse_conditions(texts: Sequence[str]) -> list[Condition]:
    """Read each `COL=VALUE`."""
    conditions = []
    for text in texts:
        text = text.strip()
        parts = _CONDITION.fullmatch(text)
        if not parts or len(text) > csv.field_size_limit():
            raise InputError(
                f"--where cannot be {quoted(text)}.",
                "Write COL=VALUE or COL=A,B, or compare with !=, <, <=, > or >=. In a shell, put "
                "quotes around it, as in --where 'size>=12'.",
            )
        operator = _SYNONYMS.get(parts["operator"], parts["operator"])
        column = (parts["quoted"] or parts["column"]).strip()
        conditions.append(Condition(column, operator, parts["value"].strip(), f"--where {text}"))
    return conditions


def with_columns(
    conditions: Sequence[Condition], columns: Sequence[str], file: str
) -> list[Condition]:
    """Give each condition its column's exact name."""
    found = []
    for condition in conditions:
        column = find_column(other_name(condition.column, columns), columns, file, "--where")
        found.append(condition._replace(column=column))
    return found


def by_table(
    texts: Sequence[str], product_columns: Sequence[str], line_columns: Sequence[str], files: str
) -> tuple[list[Condition], list[Condition]]:
    """Return the conditions on the products, and those on a column that only the sales have."""
    only_of_lines = [name for name in line_columns if not look_up(name, product_columns)]
    conditions = with_columns(parse_conditions(texts), [*product_columns, *only_of_lines], files)
    on_products = [one for one in conditions if one.column in product_columns]
    return on_products, [one for one in conditions if one not in on_products]
