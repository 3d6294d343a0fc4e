"""A user's own table: a price list, sales lines, or a table of products with a file of sales."""

from dataclasses import replace

import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.errors import InputError
from afd_data.core.wording import flag, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import Table
from afd_data.files.tables.text import as_text
from afd_data.files.tables.values.ids import loose_keys, read_ids
from afd_data.sources import vocabulary
from afd_data.sources.catalog import require_prices_to_compare, without_absurd_prices
from afd_data.sources.choosing.conditions import by_table, parse_conditions, with_columns
from afd_data.sources.columns.attributes import (
    Attributes,
    id_as_attribute,
    named_attributes,
    pick_attributes,
)
from afd_data.sources.columns.product import rows_are_sales, shared_id
from afd_data.sources.columns.roles import begin_search, resolve
from afd_data.sources.columns.search import Search
from afd_data.sources.evidence import is_row_counter
from afd_data.sources.lines.checking import Plan
from afd_data.sources.lines.identities import are_charges
from afd_data.sources.lines.sales import read_sales
from afd_data.sources.lines.table import Lines
from afd_data.sources.opening import open_tables, read_product_rows, request
from afd_data.sources.options import (
    DATASET_OPTIONS,
    NONE,
    SALES_OPTIONS,
    LoadOptions,
    is_none,
)
from afd_data.sources.price_list import read_price_list, read_prices
from afd_data.sources.products import Chosen, Products, products_joined, products_sold
from afd_data.sources.shops.exports import Export, prepare

_PRICE_OPTIONS = ("price", "regular_price", "discount")


class OnlyAHistory(InputError):
    """The sales have dates, but their products have no attributes."""


def check_options(options: LoadOptions) -> None:
    """Refuse the options of a named data set, and those that contradict each other."""
    options.refuse(DATASET_OPTIONS, "your own data")
    has_units = options.units is not None and not is_none(options.units)
    if options.price and options.sales and (has_units or options.price == options.sales):
        raise InputError(
            "--price and --sales cannot go together, unless they stand in for the units.",
            "Use --price for the price of one unit, or --sales for the total of a row.",
        )
    if all(name and not is_none(name) for name in (options.regular_price, options.discount)):
        raise InputError(
            "--regular-price and --discount cannot go together.",
            "Either one gives the shelf price; keep the one that you trust more.",
        )
    for name in ("transactions_id", "transactions_sheet"):
        if getattr(options, name) is not None and options.transactions is None:
            raise InputError(f"{flag(name)} needs --transactions.", "Add that, or leave it out.")


def read_own(
    table: Table, labels: pd.Series | None, options: LoadOptions, lines: Lines, ledger: Ledger
) -> Chosen:
    """Return the products of a table. A price list without ids goes by its lines' `labels`."""
    export = prepare(table, options, ledger)
    table = export.table
    attributes = named_attributes(options, table.columns, table.name)
    if options.transactions is not None:
        products = _with_transactions(export, options, lines, ledger)
    else:
        search = begin_search(export, options, ledger)
        if search.roles.id in attributes.names:
            raise id_as_attribute(str(search.roles.id), "it is also the --id")
        if _holds_sales(search, export):
            products = _from_sales(search, lines)
        elif options.date is not None:
            raise InputError("--date is for sales lines.", "Name their product column with --id.")
        else:
            remedy = "If its rows are sales, name their product column with --id."
            options.refuse(SALES_OPTIONS, "a price list", remedy)
            products = read_price_list(search, labels)
    products = products.without_rare(options, ledger)

    if options.date_order and not products.days and not options.where:
        ledger.warn("--date-order has no effect: no dates were read.")
    for name in attributes.names:
        if name not in products.columns:
            raise id_as_attribute(name, "it numbers the rows or joins the files")
    of_layout = export.group if export.group in products.columns else None
    groups = products.groups(options.group or of_layout)
    barred = {*table.unpicked, getattr(groups, "name", None)}
    if options.group is None and groups is not None and groups.nunique() in (1, len(groups)):
        groups = None
    if not options.attributes:
        attributes = _pick_attributes(products, attributes, barred, options, ledger)
    if not options.is_history:
        products = without_absurd_prices(products, attributes, ledger)
    elif options.transactions is None:
        # Any other column of sales lines may be about the customer.
        kept = {*attributes.names, *filter(vocabulary.is_title, products.columns)}
        names = [name for name in products.columns if name in kept]
        products = replace(products, columns=products.columns[names])
    return Chosen(products, attributes, Source(table.name, "your data", products.currency), groups)


def _holds_sales(search: Search, export: Export) -> bool:
    if search.options.is_history:
        return True
    if export.layout is None or (export.layout.is_sales and search.roles.id is None):
        return rows_are_sales(search)
    return export.layout.is_sales


def _from_sales(search: Search, lines: Lines) -> Products:
    table, options = search.table, search.options
    roles = resolve(search, is_sales=True)
    details = [name for name in table.columns if name in search.unused or name in search.described]
    if roles.store and not options.is_history:
        details.append(roles.store)
    conditions = with_columns(parse_conditions(options.where), table.columns, table.name)
    plan = Plan(table, roles, options, conditions, details, search.described)
    sales = read_sales(plan, lines, search.ledger)
    products = products_sold(sales, sales.sums.index, table.name, sales.sums["id"], sales.details)
    return replace(products, separator=table.separator).only_sold(search.ledger)


def _with_transactions(
    export: Export, options: LoadOptions, lines: Lines, ledger: Ledger
) -> Products:
    """Return the products of one table, with the sales in another."""
    table = export.table
    wanted = [options.price, options.sales, options.units, options.date]
    asked = request(options, [options.transactions_id or options.id, *wanted], "transactions_sheet")
    assert options.transactions is not None
    with open_tables([options.transactions], asked, ledger) as sold:
        id_column, search = _search_sales(export, sold, options, ledger)
        roles = resolve(search, is_sales=True)
        if roles.money is None and options.is_history:
            raise InputError(
                f"A history needs the price of each sale, and none was found in {sold.name}.",
                "Name its column there with --price, or a column of line totals with --sales.",
            )
        columns = search.table.columns
        both = f"{table.name} with {sold.name}"
        on_products, on_lines = by_table(options.where, table.columns, columns, both)
        rows = read_product_rows(table, ledger)
        ids = read_ids(rows[id_column], table.name).drop_duplicates()
        distinct = ids[loose_keys(ids).duplicated(keep=False)].tolist()
        plan = Plan(search.table, roles, search.options, on_lines, distinct=distinct)
        sales = read_sales(plan, lines, ledger)
    for condition in on_products:
        if condition.column != id_column and look_up(condition.column, columns):
            ledger.warn(
                f"Both files have {quoted(condition.column)}. {condition.choice} was applied to "
                f"{table.name}; to choose sales by it, rename it in one of them."
            )

    products = products_joined(rows, id_column, table.name, sales, ledger)
    products = replace(products, separator=table.separator)
    titles = products.columns[list(filter(vocabulary.is_title, rows))].apply(as_text)
    is_charge = are_charges(products.facts["id"], titles)
    ledger.leave_out("product is a charge, such as postage or a fee", is_charge.sum())
    products = products.only(~is_charge)
    if roles.money:
        products = products.where(on_products, options, ledger).only_sold(ledger)
    else:
        # The table of products has the prices, and the sales give only the units.
        of_list = options.model_copy(update={"id": id_column, "units": NONE, "date": None})
        search = begin_search(export, of_list, ledger)
        resolve(search, is_sales=False)
        priced = read_prices(search, products.columns, on_products)
        facts = priced.facts.assign(**products.facts.loc[priced.facts.index, ["id", "units"]])
        products = replace(priced, facts=facts, days=products.days)
    idle = [name for name, cells in products.columns.items() if is_row_counter(cells)]
    described = products.columns.drop(columns=[id_column, *idle], errors="ignore")
    return replace(products, columns=described)


def _search_sales(
    export: Export, sold: Table, options: LoadOptions, ledger: Ledger
) -> tuple[str, Search]:
    """Return the products' column of ids, and begin the search in their file of sales."""
    table = export.table
    id_column = export.id or (table.find(options.id, "--id") if options.id else None)
    namesakes = look_up(options.id or id_column or "", sold.columns)
    wanted = options.transactions_id or next(iter(namesakes), None)
    elsewhere = [
        name
        for name in _PRICE_OPTIONS
        if look_up(getattr(options, name) or "", table.columns)
        and not look_up(getattr(options, name), sold.columns)
    ]
    update: dict[str, object] = dict.fromkeys(("attributes", "numeric", "curve"), ())
    update |= {"id": wanted, "group": None, "layout": NONE if is_none(options.layout) else None}
    if "price" in elsewhere:
        update |= dict.fromkeys(_PRICE_OPTIONS)
    elif elsewhere:
        column = quoted(getattr(options, elsewhere[0]))
        raise InputError(
            f"{column} is in {table.name}, but prices were sought in {sold.name}.",
            f"Name a column of {sold.name}, or take the prices from {table.name} with --price.",
        )
    of_sales = options.model_copy(update=update)
    search = begin_search(prepare(sold, of_sales, ledger), of_sales, ledger)
    search.needs_money = False
    search.declined |= {"price"} if "price" in elsewhere else set()
    if id_column is None:
        id_column = shared_id(table, search.table)
        ledger.note(f"Joined the two files on {quoted(id_column)} (--id changes that).")
    purpose = "--id; --transactions-id gives it another name there"
    search.roles.id = search.roles.id or search.table.find(id_column, purpose)
    return id_column, search


def _pick_attributes(
    products: Products,
    named: Attributes,
    barred: set[str | None],
    options: LoadOptions,
    ledger: Ledger,
) -> Attributes:
    """A history may do without attributes, and a catalogue may not."""
    candidates = products.columns.drop(columns=list(barred - set(named.names)), errors="ignore")
    price = products.facts["price"]
    if not options.is_history:
        require_prices_to_compare(price, products.file, ledger)
    try:
        return pick_attributes(candidates, named, products.file, ledger, price.to_numpy())
    except InputError as error:
        if options.is_history:
            ledger.note("No column is clearly an attribute of the products (--attribute).")
            return named
        if products.days:
            raise OnlyAHistory(f"There is nothing to test. {error.cause}", error.remedy) from None
        raise
