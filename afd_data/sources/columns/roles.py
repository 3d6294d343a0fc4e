"""The roles that a column can have, and the one resolver that fills them.

A role goes to the column that the user names, else to that of the shop's layout, else to the one
that its finder shows. A finder that returns several readings makes that a question.
"""

from collections.abc import Callable
from typing import NamedTuple

from afd_data.core.errors import InputError, SeveralReadings
from afd_data.core.wording import flag, listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.sources import vocabulary
from afd_data.sources.choosing.conditions import parse_conditions
from afd_data.sources.columns import circumstances, money, product, reductions
from afd_data.sources.columns.search import Reading, Roles, Search
from afd_data.sources.options import NONE, HistoryOptions, LoadOptions, is_none
from afd_data.sources.shops.exports import Export
from afd_data.sources.shops.layouts import first_present

LIST = {"price list", "sales", "history"}
SALES = {"sales", "history"}
HISTORY = {"history"}


class Role(NamedTuple):
    """What a column can be for."""

    fields: tuple[str, ...]
    """Those of `Roles`. It is filled if any of them is."""
    meaning: str
    tables: set[str]
    """The kinds of table in which it is sought."""
    find: Callable[[Search], list[Reading]]


def _find_order(search: Search) -> list[Reading]:
    found = filter(vocabulary.is_order_number, [*search.table.hidden, *search.unused])
    return [{"order": name} for name in found][:1]


ROLES = (
    Role(("date",), "the date", SALES, circumstances.find_date),
    Role(("timezone",), "the time zone", SALES, circumstances.find_timezone),
    Role(("store",), "the store", SALES, circumstances.find_named_store),
    Role(("id",), "the product", HISTORY, product.find_product),
    Role(("store",), "the store", SALES, circumstances.find_unnamed_store),
    Role(("cost",), "a unit's cost", HISTORY, money.find_named_cost),
    Role(("promotions",), "promotions", HISTORY, circumstances.find_promotions),
    Role(("statuses",), "what became of the sale", SALES, circumstances.find_statuses),
    Role(("order",), "the order", SALES, _find_order),
    Role(("price", "sales"), "the price", {"price list"}, money.find_money),
    Role(("units",), "the units sold", LIST, money.find_units),
    Role(("price", "sales"), "what was paid", SALES, money.find_money),
    Role(("currency",), "the currency", LIST, circumstances.find_currency),
    Role(("regular_price",), "the regular price", SALES, reductions.find_regular_price),
    Role(("discount",), "the discount", SALES, reductions.find_discount),
    Role(("returned",), "what came back", SALES, reductions.find_returned),
    Role(("vat", "vat_rate"), "tax that the prices include", HISTORY, reductions.find_vat),
    Role(("cost",), "the cost", HISTORY, money.find_plain_cost),
)
"""In the order in which they are sought, since later finders rest on earlier ones."""

_COLUMN_OPTIONS = [name for name in HistoryOptions.model_fields if name in vars(Roles())]
_COLUMN_OPTIONS.remove("currency")
_MANNERS = ("discount_as", "discount_taken", "timezone")


def begin_search(export: Export, options: LoadOptions, ledger: Ledger) -> Search:
    """Give out the roles that the options and the layout settle."""
    search = Search(export.table, options, ledger)
    for role in _COLUMN_OPTIONS:
        _take_option(search, role, getattr(options, role, None))
    if export.id is not None:
        search.roles.id = export.id
    _refuse_two_uses(search)
    if export.layout is not None:
        _take_layout(search, export)
    return search


def resolve(search: Search, is_sales: bool) -> Roles:
    """Fill the other roles of sales or of a price list, and say so."""
    roles = search.roles
    search.is_sales = is_sales
    kind = ("history" if search.options.is_history else "sales") if is_sales else "price list"
    has_named_money = search.options.price or search.options.sales
    had_discount = roles.discount is not None
    picks = []
    for role in ROLES:
        # Stores that are added up are still read, so that their totals and returns can be found.
        is_quiet = role.fields == ("store",) and (kind != "history" or "store" in search.declined)
        is_declined = not search.declined.isdisjoint(role.fields) and not is_quiet
        is_filled = any(getattr(roles, name) for name in role.fields)
        if kind not in role.tables or is_declined or is_filled:
            continue
        readings = role.find(search)
        if len(readings) > 1 and not is_quiet:
            raise _question(role, readings, search.table.name)
        for name, value in (readings[0] if readings else {}).items():
            setattr(roles, name, None if value == NONE else value)
            if name in role.fields and value != NONE and not is_quiet and name != "order":
                named = f" ({flag(name)})" if name in _COLUMN_OPTIONS else ""
                columns = value if isinstance(value, tuple) else [value]
                picks.append(f"{listed(columns)} as {role.meaning}{named}")
    if picks:
        search.ledger.note(f"Picked in {search.table.name}: {'; '.join(picks)}.")
    if is_sales and not roles.units and not (roles.price and roles.sales):
        search.ledger.note(f"Each line of {search.table.name} counts as one unit (--units).")
    if is_sales and has_named_money:
        money.warn_of_wrong_kind(search)
    if roles.money:
        reductions.settle_discount(search, is_picked=not had_discount)
        reductions.settle_vat(search)
        roles.cost_is_total = bool(roles.cost and money.grows_with_units(search, roles.cost))
        circumstances.settle_promotions(search)
    circumstances.refuse_stores_named_once(search)
    # Whoever asks for the refunded orders wants to see them.
    asked = [one.column for one in parse_conditions(search.options.where) if one.operator == "="]
    shown = {name for one in asked for name in look_up(one, roles.statuses)}
    roles.statuses = tuple(name for name in roles.statuses if name not in shown)
    return roles


def _take_option(search: Search, role: str, value: str | tuple[str, ...] | None) -> None:
    table = search.table
    if not value or role in _MANNERS:
        setattr(search.roles, role, value or getattr(search.roles, role))
    elif isinstance(value, tuple):
        columns = [table.find(name, flag(role)) for name in value if not is_none(name)]
        setattr(search.roles, role, tuple(dict.fromkeys(columns)))
        search.declined.add(role)
    elif is_none(value) and value not in table.columns:
        search.declined.add(role)
    elif role == "vat" and value not in table.columns and reductions.vat_rate(value) is not None:
        search.roles.vat_rate = reductions.vat_rate(value)
        search.declined.add(role)
    else:
        setattr(search.roles, role, table.find(value, flag(role)))


def _refuse_two_uses(search: Search) -> None:
    for column in search.roles.columns:
        flags = [flag(role) for role, name in search.roles.filled() if name == column]
        if len(flags) > 1:
            cause = f"{' and '.join(flags)} both name {quoted(column)}."
            raise InputError(cause, "Each needs its own column.")
        if look_up(search.options.group or "", [column]):
            remedy = "Pass as --group a column that the sizes or colours of one model share."
            raise InputError(f"{quoted(column)} is both {flags[0]} and --group.", remedy)
        if column in search.described and column != search.roles.id:
            cause = f"{quoted(column)} is both {flags[0]} and an attribute."
            raise InputError(cause, "It can be only one.")


def _take_layout(search: Search, export: Export) -> None:
    """Give the layout's columns to the roles that the user left open."""
    assert export.layout is not None
    roles = search.roles
    columns = [*search.table.columns, *search.table.hidden]
    if first_present(export.layout.roles.get("order_discount", ()), [roles.discount or ""]):
        roles.discount = None
    declined = set(search.declined)
    if "discount" in declined:
        declined.add("order_discount")
    if "id" in declined and not search.options.is_history:
        declined.add("date")
    picks = []
    for role, spellings in export.layout.roles.items():
        free = [name for name in columns if name not in (*roles.columns, *search.described)]
        column = first_present(spellings, free)
        is_filled = roles.money if role in ("price", "sales") else getattr(roles, role)
        # A regular price and a discount say the same, unless the discount has yet to come off.
        is_gross = first_present(export.layout.before_discounts, [roles.money or ""])
        is_said = {
            "regular_price": roles.discount or is_gross,
            "discount": roles.regular_price and not is_gross,
        }
        if column and not is_filled and role not in declined and not is_said.get(role):
            setattr(roles, role, column)
            picks += [f"{flag(role)} {quoted(column)}"] if role in _COLUMN_OPTIONS else []
    if picks:
        search.ledger.note(f"The layout gives {'; '.join(picks)}.")
    if first_present(export.layout.roles.get("discount", ()), [roles.discount or ""]):
        roles.discount_as = roles.discount_as or "line"
    if first_present(export.layout.before_discounts, [roles.money or ""]):
        roles.discount_taken = roles.discount_taken or "not-yet"


def _question(role: Role, readings: list[Reading], file: str) -> SeveralReadings:
    columns = dict.fromkeys(name for one in readings for name in one.values() if name != NONE)
    flags = dict.fromkeys(flag(name) for one in readings for name in one)
    return SeveralReadings(
        f"It is not clear how to read {file}: {listed(columns, 40)} may be {role.meaning}.",
        f"Settle it with {' or '.join(flags)}.",
        readings,
    )
