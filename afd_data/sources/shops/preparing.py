"""The first step with any table of a user's: its layout, its variants and its customers."""

from typing import TypeVar

from afd_data.core.wording import flag, listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import Table
from afd_data.sources.choosing.conditions import parse_conditions
from afd_data.sources.columns.roles import NO_COLUMN
from afd_data.sources.options import LoadOptions
from afd_data.sources.shops.customers import customer_columns
from afd_data.sources.shops.doubtful import warn_of_doubtful
from afd_data.sources.shops.layouts import Layout
from afd_data.sources.shops.product_rows import variant_table
from afd_data.sources.shops.recognising import find_layout, first_present, matching
from afd_data.sources.shops.variants import Family, find_family
from afd_data.sources.shops.view import JoinedId, View

_JOINED_NAME = "product id"
_COLUMN_OPTIONS = (
    "id", "transactions_id", "price", "sales", "units", "date", "regular_price", "discount", "group"
)  # fmt: skip


Options = TypeVar("Options", bound=LoadOptions)


def prepare(table: Table, options: Options, ledger: Ledger) -> tuple[Table, Options, bool | None]:
    """Apply the table's layout, and hide the customers' columns that no option names.

    Return the table, the options with what the layout adds, and whether it says the rows are sales.
    """
    layout = find_layout(table, options.layout, ledger)
    filtered = _columns_of(table, [one.column for one in parse_conditions(options.where)])
    wanted = [getattr(options, option, None) for option in (*_COLUMN_OPTIONS, "store", "cost")]
    wanted += getattr(options, "promotions", ())
    joined = _named_join(table, options.id)
    named = filtered + _columns_of(table, [*filter(None, wanted), *options.named_attributes])

    private = customer_columns(table.sample)
    if layout:
        private = list(dict.fromkeys(private + matching(layout.customers, table.columns)))
    table.has_customers = bool(private)
    hidden = [name for name in private if name not in named]
    if hidden:
        ledger.note(f"Left out what may tell who bought: {listed(hidden)}.")

    if layout is None:
        family = find_family(table.head)
        _note_family(family, hidden, ledger)
        view = View(table, hidden, family, joined)
        view.unpicked = private
        return view, options, None

    defaults = _default_roles(table, layout, options)
    own_id = first_present(layout.roles["id"], table.columns)
    if options.id is None or look_up(options.id, [own_id or _JOINED_NAME]):
        joined = _layouts_join(table, layout, own_id)
    if joined:
        defaults["id"] = joined.name
    unpicked = private + matching(layout.unpicked, table.columns)
    if layout.is_sales:
        view = View(table, hidden, _layouts_family(table, layout), joined)
    else:
        plain = variant_table(table, layout, joined, ledger)
        unpicked += plain.unpicked
        view = View(plain, hidden)
    view.unpicked = unpicked
    _note_defaults(defaults, joined, ledger)
    for doubtful in layout.doubtful:
        column = first_present((doubtful.column,), view.columns)
        if column and column not in filtered:
            warn_of_doubtful(view, column, doubtful, ledger)
    holds_sales = layout.is_sales if "id" in defaults or not layout.is_sales else None
    return view, options.model_copy(update=defaults), holds_sales


def _columns_of(table: Table, names: list[str]) -> list[str]:
    return [column for name in names for column in look_up(name, table.columns)]


def _named_join(table: Table, wanted: str | None) -> JoinedId | None:
    """Read `--id Item+Size`, unless one column has that very name."""
    if wanted is None or "+" not in wanted or wanted in table.columns:
        return None
    if not all(look_up(part, table.columns) for part in wanted.split("+")):
        return None
    return JoinedId(wanted, [table.find(part, "--id") for part in wanted.split("+")])


def _default_roles(table: Table, layout: Layout, options: LoadOptions) -> dict[str, str]:
    """Return the layout's columns for the options that the user left open."""
    taken = [getattr(options, option) for option in _COLUMN_OPTIONS if option != "group"]
    taken = _columns_of(table, [*filter(None, taken), *options.named_attributes])
    has_money = options.price is not None or options.sales is not None
    # Beside a file of sales, the prices that were paid count, and not those of the list.
    has_money |= options.transactions is not None and not layout.is_sales
    defaults = {}
    for option, spellings in layout.roles.items():
        column = first_present(spellings, table.columns)
        if column is None or column in taken or getattr(options, option) is not None:
            continue
        if option in ("price", "sales") and has_money:
            continue
        if option == "date" and options.id == NO_COLUMN:
            continue
        defaults[option] = column
    return defaults


def _layouts_join(table: Table, layout: Layout, own: str | None) -> JoinedId | None:
    parts = matching(layout.id_parts, table.columns)
    if not parts:
        return None
    return JoinedId(own or _JOINED_NAME, parts, own)


def _layouts_family(table: Table, layout: Layout) -> Family | None:
    parent = first_present(layout.parent, table.columns)
    if parent is None:
        return None
    return Family(parent, matching(layout.inherited, table.columns))


def _note_family(family: Family | None, hidden: list[str], ledger: Ledger) -> None:
    shown = [name for name in family.inherited if name not in hidden] if family else []
    if family and shown:
        ledger.note(f"Carried {listed(shown)} to all rows with the same {quoted(family.parent)}.")


def _note_defaults(defaults: dict[str, str], joined: JoinedId | None, ledger: Ledger) -> None:
    if defaults:
        picks = "; ".join(f"{flag(option)} {quoted(name)}" for option, name in defaults.items())
        ledger.note(f"The layout gives {picks}.")
    if joined:
        ledger.note(f"Products without an id of their own go by {listed(joined.parts)}.")
