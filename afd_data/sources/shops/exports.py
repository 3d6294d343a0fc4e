"""The first step with any table of a user's: its layout, its variants and its customers."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from afd_data.core.wording import counted, listed, quoted, shell_line
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import MemoryTable, Table
from afd_data.files.tables.text import as_text
from afd_data.files.tables.values.date_column import date_parts_in, joined_date
from afd_data.sources.choosing.conditions import parse_conditions
from afd_data.sources.evidence import holds_dates
from afd_data.sources.opening import read_product_rows
from afd_data.sources.options import LoadOptions
from afd_data.sources.shops.customers import customer_columns
from afd_data.sources.shops.layouts import Layout, find_layout, first_present, matching
from afd_data.sources.shops.variants import Family, carried_down, find_family, joined, variant_rows

_JOINED_ID = "product id"


class Export(NamedTuple):
    """A user's table, made plain."""

    table: Table
    layout: Layout | None = None
    id: str | None = None
    """The column of ids, if the layout gives it or it was joined from several."""
    group: str | None = None
    """The column that the layout's variants share."""


class Derived(NamedTuple):
    """A column that is made from others."""

    columns: list[str]
    make: Callable[[pd.DataFrame], pd.Series]


class View(Table):
    """A table with blanks carried down, some columns derived, and others hidden."""

    def __init__(
        self,
        table: Table,
        hidden: Sequence[str],
        unpicked: Collection[str],
        family: Family | None = None,
        derived: Mapping[str, Derived] | None = None,
    ) -> None:
        self._table = table
        self._family = family
        self._derived = derived or {}
        self.name = table.name
        self.file = table.file
        self.fewest_rows = table.fewest_rows
        self.separator = table.separator
        self.hidden = hidden
        self.unpicked = unpicked
        self.columns = [name for name in table.columns if name not in hidden]
        self.columns += [name for name in self._derived if name not in self.columns]

    def parts(self) -> Iterator[Table]:
        for part in self._table.parts():
            yield View(part, self.hidden, self.unpicked, self._family, self._derived)

    def require(self, column: str) -> None:
        if column not in self._derived:
            self._table.require(column)

    def batches(self, columns: Sequence[str], ledger: Ledger) -> Iterator[pd.DataFrame]:
        return self._read(columns, lambda needed: self._table.batches(needed, ledger))

    def first_batches(self, ledger: Ledger) -> Iterator[pd.DataFrame]:
        return self._read(self.columns, lambda _: iter([self._table.head]))

    def _read(
        self, columns: Sequence[str], read: Callable[[list[str]], Iterator[pd.DataFrame]]
    ) -> Iterator[pd.DataFrame]:
        derived = {name: one for name, one in self._derived.items() if name in columns}
        needed = [name for name in columns if name not in derived]
        needed += [name for one in derived.values() for name in one.columns]
        family = self._family if self._family and {*needed} & {*self._family.inherited} else None
        batches = read(list(dict.fromkeys([*needed, family.parent] if family else needed)))
        for batch in carried_down(batches, family) if family else batches:
            for name, one in derived.items():
                batch = batch.assign(**{name: one.make(batch[one.columns])})
            yield batch if list(batch) == list(columns) else batch[list(columns)]


def prepare(table: Table, options: LoadOptions, ledger: Ledger) -> Export:
    """Apply the table's layout, and hide the customers' columns that no option names."""
    layout = find_layout(table, options.layout, ledger)
    filtered = [one.column for one in parse_conditions(options.where)]
    values = [value if isinstance(value, list) else [value] for value in options.given().values()]
    names = [*filtered, *(str(name) for value in values for name in value)]
    named = {column for name in names for column in look_up(name, table.columns)}
    private = customer_columns(table.sample)
    private += matching(layout.customers, table.columns) if layout else []
    table.has_customers = bool(private)
    hidden = [name for name in dict.fromkeys(private) if name not in named]
    if hidden:
        ledger.note(f"Left out what may tell of people, such as who bought: {listed(hidden)}.")

    id_column, derived = _ids(table, layout, options.id, ledger)
    unpicked = private + matching(layout.unpicked if layout else (), table.columns)
    if date_parts := _parts_of(options.date, table, "--date") or _date_parts(table, options):
        derived[options.date or "+".join(date_parts)] = Derived(date_parts, joined_date)
        unpicked += date_parts
    if layout is None:
        family = find_family(table.head)
        if family and (shown := [name for name in family.inherited if name not in hidden]):
            parent = quoted(family.parent)
            ledger.note(f"Carried {listed(shown)} to all rows with the same {parent}.")
        return Export(View(table, hidden, unpicked, family, derived), None, id_column)

    shared = first_present(layout.parent, table.columns)
    if layout.is_sales:
        family = Family(shared, matching(layout.inherited, table.columns)) if shared else None
        return Export(View(table, hidden, unpicked, family, derived), layout, id_column)

    rows, of_options = variant_rows(read_product_rows(table, ledger), layout, ledger)
    for name, one in derived.items():
        if name in rows:
            # A SKU that several variants share tells none of them apart.
            is_shared = rows[name].duplicated(keep=False)
            rows = rows.assign(**{name: as_text(rows[name]).mask(is_shared, "")})
        rows = rows.assign(**{name: one.make(rows[one.columns])})
    status = first_present(layout.status, table.columns)
    if status and not any(look_up(name, [status]) for name in filtered):
        _warn_of_drafts(as_text(rows[status]), layout, table.name, ledger)
    view = View(MemoryTable(table.name, rows, rows.index, ledger), hidden, unpicked + of_options)
    view.separator = table.separator
    return Export(view, layout, id_column, shared)


def _parts_of(wanted: str | None, table: Table, flag: str) -> list[str]:
    """Return the columns that a name such as `Item+Size` joins, or none."""
    parts = wanted.split("+") if wanted and wanted not in table.columns else []
    is_joined = len(parts) > 1 and all(look_up(part, table.columns) for part in parts)
    return [table.find(part, flag) for part in parts] if is_joined else []


def _date_parts(table: Table, options: LoadOptions) -> list[str]:
    if not options.is_history or options.date:
        return []
    parts = date_parts_in(table.sample)
    return [] if parts and any(holds_dates(cells) for _, cells in table.sample.items()) else parts


def _ids(
    table: Table, layout: Layout | None, wanted: str | None, ledger: Ledger
) -> tuple[str | None, dict[str, Derived]]:
    """Return the column that `--id Item+Size` or the layout gives, and how it is made."""
    if wanted and (parts := _parts_of(wanted, table, "--id")):
        return wanted, {wanted: Derived(parts, joined)}
    own = first_present(layout.id, table.columns) if layout else None
    if layout is None or (wanted and not look_up(wanted, [own or _JOINED_ID])):
        return None, {}
    parts = matching(layout.id_parts, table.columns)
    if not parts:
        return own, {}
    ledger.note(f"Products without an id of their own go by {listed(parts)}.")
    if own is None:
        return _JOINED_ID, {_JOINED_ID: Derived(parts, joined)}
    return own, {own: Derived([own, *parts], _own_or_joined)}


def _own_or_joined(cells: pd.DataFrame) -> pd.Series:
    own = as_text(cells.iloc[:, 0])
    return own.mask(own == "", joined(cells.iloc[:, 1:])) if (own == "").any() else own


def _warn_of_drafts(status: pd.Series, layout: Layout, file: str, ledger: Ledger) -> None:
    marked = status[status.str.lower().isin(layout.not_on_sale)]
    if len(marked):
        condition = f"{status.name}!={','.join(sorted(marked.unique()))}"
        ledger.warn(
            f"Kept {counted(len(marked), 'row')} of {file} marked as not on sale, such as drafts. "
            f"To drop them, add --where {shell_line([condition])}"
        )
