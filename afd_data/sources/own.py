"""A user's own table: a price list, sales lines, or one of each."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from afd_data.catalog import Catalog, Source
from afd_data.errors import InputError
from afd_data.sources import doubts, limits, names, picking, price_list
from afd_data.sources.amounts import Roles
from afd_data.sources.assemble import (
    Products,
    assemble,
    check_enough,
    described,
    id_as_attribute,
    join,
    keyed,
    sold,
)
from afd_data.sources.cells import as_text, cell_text
from afd_data.sources.ledger import Ledger, few
from afd_data.sources.opening import open_table
from afd_data.sources.options import LoadOptions, flag
from afd_data.sources.sales import Sales, sum_sales
from afd_data.sources.table import MemoryTable, Table
from afd_data.sources.totals import is_total_label
from afd_data.wording import counted, listed, quoted

EDITION = "your data"
_ROLES = ("id", "price", "sales", "units", "date")


def _wanted(options: LoadOptions, keys: tuple[str, ...]) -> list[str]:
    return [name for key in keys if (name := getattr(options, key)) is not None]


def _holds_sales(table: Table, roles: dict[str, str]) -> bool:
    """Tell sales lines from a price list, in which an id repeats only by mistake."""
    if "id" not in roles or "date" in roles:
        return "id" in roles
    dated = picking.has_dates(table)
    seen, rows = pd.Series([], dtype="str"), 0
    for batch in table.batches([roles["id"]], Ledger()):
        ids = as_text(batch[roles["id"]])
        ids = ids[(ids != "") & ~is_total_label(ids)]
        seen, rows = pd.concat([seen, ids]).drop_duplicates(), rows + len(ids)
        repeats = rows - len(seen)
        if (repeats and dated) or not few(repeats, rows) or len(seen) > limits.PRODUCTS:
            return True
    return False


def _sum(
    table: Table, roles: Roles, options: LoadOptions, ledger: Ledger, used: list[str] | None
) -> Sales:
    """Sum sales lines. `used` is None if another file describes the products."""
    free = [name for name in table.columns if name not in roles.columns()]
    free = [
        name
        for name in free
        if name in (used or ()) or not picking.is_row_counter(table.sample[name])
    ]
    account = Ledger()
    sales = sum_sales(table, roles, options, account, [] if used is None else free, used or ())
    lost = sum(account.dropped.values())
    doubts.losses(lost + sales.sums["lines"].sum(), lost, table.name, account)
    period = f", {sales.period}" if sales.days else ""
    ledger.note(
        f"Summed {counted(sales.lines, 'sales line')} of {table.name} into "
        f"{counted(len(sales.sums), 'product')}{period}."
    )
    ledger.absorb(account)
    if used is not None and (varying := [name for name in free if name not in sales.descriptions]):
        ledger.note(f"Left out what changes from sale to sale of a product: {listed(varying)}.")
    return sales


def _from_two_files(
    table: Table, path: Path, options: LoadOptions, ledger: Ledger
) -> tuple[Products, Sales]:
    theirs = options.model_copy(
        update={
            "id": options.transactions_id or options.id,
            "sheet": options.transactions_sheet,
            "header_row": None,
        }
    )
    lines = open_table(path, theirs, _wanted(theirs, _ROLES), ledger, "transactions_sheet")
    if options.id is None:
        column = picking.shared_id(table, lines)
        ledger.note(f"Joined the two files on {quoted(column)} (--id changes that).")
    else:
        column = table.find(options.id, "--id")
    key = lines.find(theirs.id or column, "--id; --transactions-id gives it another name there")
    # The price may stand in the product table, with only units among the sales.
    listed_price = options.price is not None and not names.look_up(options.price, lines.columns)
    listed_price = listed_price and bool(names.look_up(options.price or "", table.columns))
    theirs = theirs.model_copy(update={"id": key} | ({"price": None} if listed_price else {}))
    given = picking.named_roles(lines, theirs, _ROLES)
    roles = picking.pick_roles(
        lines, given, theirs, ledger, is_sales=True, price="never" if listed_price else "maybe"
    )
    sales = _sum(lines, roles, theirs, ledger, None)
    frame = keyed(table.read(ledger), column, table.name, ledger)
    facts = join(frame[column], sales, (table.name, lines.name), ledger)
    if roles.price or roles.sales:
        kept = [n for n in frame if n != column and not picking.is_row_counter(frame[n])]
        return sold(Products(table.name, facts, frame[kept], table.separator), ledger), sales
    ours = picking.named_roles(table, options, ["price"]) | {"id": column}
    roles = picking.pick_roles(table, ours, options, ledger, is_sales=False)
    products, currency = price_list.read_prices(table, frame, roles, options, ledger)
    facts = facts.loc[products.facts.index].assign(price=products.facts["price"])
    products = replace(products, facts=facts, columns=products.columns.drop(columns=column))
    return products, replace(sales, currency=currency)


def _load(table: Table, labels: pd.Series | None, options: LoadOptions, ledger: Ledger) -> Catalog:
    attributes, numeric = described(table.columns, table.name, options)
    used = [*attributes, *numeric]
    given = {}
    if options.transactions is None:
        given = picking.named_roles(table, options, _ROLES)
    elif options.id is not None:
        given = picking.named_roles(table, options, ["id"])
    for key, name in given.items():
        if name in used and key == "id":
            raise id_as_attribute(name, "it is also the --id")
        if name in used:
            raise InputError(
                f"{quoted(name)} is both {flag(key)} and an attribute.", "It can be only one."
            )
    sales = None
    if options.transactions is not None:
        products, sales = _from_two_files(table, options.transactions, options, ledger)
    elif _holds_sales(table, given):
        roles = picking.pick_roles(table, given, options, ledger, is_sales=True)
        sales = _sum(table, roles, options, ledger, used)
        sums = sales.sums.set_index("line")
        facts = sums[["id", "units"]].assign(price=sums["sales"] / sums["units"])
        columns = sales.descriptions.set_axis(sums.index)
        products = Products(table.name, facts, columns, table.separator)
    else:
        if "date" in given:
            raise InputError("--date is for sales lines.", "Name their product column with --id.")
        frame = table.read(ledger)
        rows = len(frame) + sum(ledger.dropped.values())
        roles = picking.pick_roles(table, given, options, ledger, is_sales=False)
        products, currency = price_list.read_prices(table, frame, roles, options, ledger)
        check_enough(products, ledger)
        if labels is not None:
            products = replace(products, facts=products.facts.assign(id=labels))
        fallback = "their row's number" if labels is None else "the DataFrame's index"
        products = price_list.identify(products, roles.id, used, ledger, fallback)
        products = price_list.with_units_sold(products, used, ledger)
        doubts.losses(rows, rows - len(products.facts), table.name, ledger)
    if options.date_order and not (sales and sales.days):
        ledger.warn("--date-order has no effect: no dates were read.")
    check_enough(products, ledger)
    if absent := [name for name in used if name not in products.columns]:
        raise id_as_attribute(absent[0], "it numbers the rows or joins the files")
    if not options.attributes:
        rest = products.columns.drop(columns=numeric)
        attributes = picking.pick_attributes(rest, table.name, options, ledger)
    doubts.absurd_prices(products.facts, ledger)
    doubts.quantities(products.columns[attributes], ledger)
    source = Source(table.name, EDITION, sales.currency if sales else currency)
    days = sales.days if sales else None
    return assemble(products, attributes, numeric, source, options, ledger, days=days)


def _check(options: LoadOptions) -> None:
    named_only = {"data_dir", "edition", "department"}
    options.allow_only(LoadOptions.model_fields.keys() - named_only, "your own data")
    if options.price is not None and options.sales is not None:
        raise InputError(
            "--price and --sales cannot go together.",
            "Use --price for the price of one unit, or --sales for the total of a row.",
        )
    for name in ("transactions_id", "transactions_sheet"):
        if getattr(options, name) is not None and options.transactions is None:
            raise InputError(f"{flag(name)} needs --transactions.", "Add that, or leave it out.")


def load_file(path: Path, options: LoadOptions) -> Catalog:
    """Read a user's file."""
    _check(options)
    ledger = Ledger()
    wanted = _wanted(options, ("id",) if options.transactions else _ROLES)
    wanted += [*options.attributes, *options.numeric]
    return _load(open_table(path, options, wanted, ledger), None, options, ledger)


def load_frame(frame: pd.DataFrame, options: LoadOptions) -> Catalog:
    """Read a DataFrame. An index that has a name counts as a column."""
    _check(options)
    if options.transactions is None:
        of_files = {"sheet", "header_row", "separator", "encoding"}
        options.allow_only(LoadOptions.model_fields.keys() - of_files, "a DataFrame")
    if not frame.shape[1]:
        raise InputError("The DataFrame is empty.", "It needs prices and at least one attribute.")
    ledger, index, labels = Ledger(), frame.index, None
    lines = range(1, len(frame) + 1)
    if index.is_unique and index.nlevels == 1 and not index.hasnans:
        labels = pd.Series([cell_text(label) for label in index], lines, dtype="str")
        labels = labels if labels.is_unique and (labels != "").all() else None
    if any(name is not None and name not in frame.columns for name in index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return _load(MemoryTable("DataFrame", frame, lines, ledger), labels, options, ledger)
