"""A user's sales: in one file with the attributes, or beside a table of products."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.names import look_up
from afd_data.files.tables.opening import open_table
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.text import as_text
from afd_data.sources import checks, limits
from afd_data.sources.choosing.conditions import by_table, parse_conditions, with_columns
from afd_data.sources.choosing.tables import products_where
from afd_data.sources.columns.evidence import is_row_counter
from afd_data.sources.columns.identifiers import shared_id
from afd_data.sources.columns.roles import ROLE_OPTIONS, Roles, date_column, named_roles, pick_roles
from afd_data.sources.options import LoadOptions
from afd_data.sources.price_list import read_prices
from afd_data.sources.products import Products, unit_price
from afd_data.sources.sales.joining import join_sales
from afd_data.sources.sales.listener import Listener
from afd_data.sources.sales.summing import Sales, sum_sales
from afd_data.sources.shops.preparing import Options, prepare
from afd_data.sources.shops.recognising import NO_LAYOUT
from afd_data.sources.totals import is_total_label


def holds_sales(table: Table, roles: Roles) -> bool:
    """Tell sales lines from a price list, in which an id repeats only by mistake."""
    if roles.id is None:
        return False
    if roles.date is not None:
        return True
    has_dates = date_column(table, table.columns) is not None
    distinct = pd.Series([], dtype=TEXT)
    n_rows = 0
    for batch in table.batches([roles.id], Ledger()):
        ids = as_text(batch[roles.id])
        ids = ids[(ids != "") & ~is_total_label(ids)]
        distinct = pd.concat([distinct, ids]).drop_duplicates()
        n_rows += len(ids)
        n_repeats = n_rows - len(distinct)
        repeats_often = not are_strays(n_repeats, n_rows)
        if repeats_often or (n_repeats and has_dates) or len(distinct) > limits.PRODUCTS:
            return True
    return False


def read_one_file(
    table: Table,
    named: Roles,
    attributes: list[str],
    options: LoadOptions,
    ledger: Ledger,
    listener: Listener | None = None,
) -> Products:
    """Return the products of sales lines that describe them too."""
    roles = pick_roles(table, named, options, ledger, is_sales=True)
    describing = []
    for name in table.columns:
        has_role = name in roles.filled().values()
        if not has_role and (name in attributes or not is_row_counter(table.sample[name])):
            describing.append(name)
    if listener:
        describing = [name for name in describing if name not in listener.columns]
    account = Ledger()
    conditions = with_columns(parse_conditions(options.where), table.columns, table.name)
    sales = sum_sales(table, roles, options, account, describing, attributes, conditions, listener)
    _report(sales, account, ledger)
    varying = [name for name in describing if name not in sales.descriptions]
    if varying:
        ledger.note(f"Left out what changes from sale to sale of a product: {listed(varying)}.")

    sums = sales.sums.set_index("line")
    facts = sums[["id", "units"]].assign(price=unit_price(sums["sales"], sums["units"]))
    if "discounted" in sums:
        facts = facts.assign(rows=sums["lines"], discounted=sums["discounted"])
    columns = sales.descriptions.set_axis(sums.index)
    return Products(
        table.name, facts, columns, table.separator, currency=sales.currency, days=sales.days
    )


def read_two_files(
    table: Table, path: Path, options: LoadOptions, ledger: Ledger, listener: Listener | None = None
) -> Products:
    """Return the products of `table`, with the sales in the file `path`."""
    sales_options = options.model_copy(
        update={"id": options.transactions_id or options.id, "header_row": None}
    )
    wanted = [getattr(sales_options, role) for role in ROLE_OPTIONS]
    request = sales_options.request(list(filter(None, wanted)), "transactions_sheet")
    with open_table(path, request, ledger) as export:
        lines, sales_options = prepare_lines(export, options, ledger)
        if options.id is None:
            id_column = shared_id(table, lines)
            ledger.note(f"Joined the two files on {quoted(id_column)} (--id changes that).")
        else:
            id_column = table.find(options.id, "--id")
        roles = _roles_of_lines(lines, table, id_column, sales_options, ledger)
        account = Ledger()
        files = f"{table.name} with {lines.name}"
        conditions = by_table(options.where, table.columns, lines.columns, files)
        sales = sum_sales(
            lines, roles, sales_options, account, conditions=conditions.lines, listener=listener
        )
    for condition in conditions.products:
        if condition.column != id_column and look_up(condition.column, lines.columns):
            ledger.warn(
                f"Both files have {quoted(condition.column)}. {condition.choice} was applied to "
                f"{table.name}; to choose sales by it, rename it in one of them."
            )
    _report(sales, account, ledger)

    products = join_sales(table, id_column, sales, ledger)
    if roles.money:
        sold = products.columns[products.facts["price"].notna()]
        counters = [name for name in table.columns if is_row_counter(sold[name])]
        products = products_where(products, conditions.products, options, ledger)
        products = products.only_sold(ledger)
    else:
        # The table of products has the prices, and the sales give only the units.
        named = replace(
            named_roles(table, options, ["price", "regular_price", "discount"]), id=id_column
        )
        roles = pick_roles(table, named, options, ledger, is_sales=False)
        priced = read_prices(table, products.columns, roles, options, ledger, conditions.products)
        sold = products.facts.loc[priced.facts.index]
        facts = priced.facts.assign(id=sold["id"], units=sold["units"])
        products = replace(priced, facts=facts, days=products.days)
        counters = []
    return replace(products, columns=products.columns.drop(columns=[id_column, *counters]))


def prepare_lines(export: Table, options: Options, ledger: Ledger) -> tuple[Table, Options]:
    """Prepare the file of --transactions. Its layout may have its own name for the ids."""
    wanted = options.transactions_id or options.id
    is_there = options.transactions_id or (wanted and look_up(wanted, export.columns))
    layout = options.layout if options.layout == NO_LAYOUT else None
    update = {"id": wanted if is_there else None, "header_row": None, "layout": layout}
    lines, of_lines, _ = prepare(export, options.model_copy(update=update), ledger)
    return lines, of_lines.model_copy(update={"id": of_lines.id or wanted})


def _roles_of_lines(
    lines: Table, products: Table, id_column: str, options: LoadOptions, ledger: Ledger
) -> Roles:
    purpose = "--id; --transactions-id gives it another name there"
    options = options.model_copy(update={"id": lines.find(options.id or id_column, purpose)})
    # The price may stand in the table of products, with only units among the sales.
    price = options.price
    if price is not None and not look_up(price, lines.columns) and look_up(price, products.columns):
        named = named_roles(lines, options, ["id", "units", "date"])
        return pick_roles(lines, named, options, ledger, is_sales=True, money="elsewhere")
    shelf = options.regular_price or options.discount
    if shelf is not None and not look_up(shelf, lines.columns) and look_up(shelf, products.columns):
        raise InputError(
            f"{quoted(shelf)} is in {products.name}, but prices were sought in {lines.name}.",
            f"Name a column of {lines.name}, or take the prices from {products.name} with --price.",
        )
    named = named_roles(lines, options, ROLE_OPTIONS)
    money: Literal["needed", "optional"] = "optional" if shelf is None else "needed"
    return pick_roles(lines, named, options, ledger, is_sales=True, money=money)


def _report(sales: Sales, account: Ledger, ledger: Ledger) -> None:
    """Say what was summed, and add the `account` of that to the ledger."""
    n_lost = sum(account.dropped.values())
    checks.warn_of_losses(n_lost + sales.sums["lines"].sum(), n_lost, sales.file, account)
    period = f", {sales.period}" if sales.days else ""
    n_chosen = sales.n_lines - sum(account.dropped[reason] for reason in account.unwanted)
    ledger.note(
        f"Summed {counted(n_chosen, 'sales line')} of {sales.file} into "
        f"{counted(len(sales.sums), 'product')}{period}."
    )
    ledger.absorb(account)
