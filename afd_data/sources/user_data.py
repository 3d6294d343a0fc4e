"""A user's own table: a price list, sales lines, or a table of products with a file of sales."""

from pathlib import Path

import pandas as pd

from afd_data.core.catalog import Catalog, Source
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.wording import flag, quoted
from afd_data.files.tables.files import File
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.opening import open_table, read_table
from afd_data.files.tables.table import Table, frame_table
from afd_data.files.tables.values.text import cell_text
from afd_data.sources import checks
from afd_data.sources.assemble import assemble
from afd_data.sources.choosing.tables import without_rare
from afd_data.sources.columns.attributes import named_attributes, pick_attributes
from afd_data.sources.columns.identifiers import id_as_attribute
from afd_data.sources.columns.roles import ROLE_OPTIONS, named_roles
from afd_data.sources.columns.row_kind import product_column
from afd_data.sources.groups import group_column, read_groups
from afd_data.sources.history.pointer import pointing_to_history
from afd_data.sources.options import SALES_OPTIONS, LoadOptions
from afd_data.sources.price_list import read_price_list
from afd_data.sources.sales.user_files import holds_sales, read_one_file, read_two_files
from afd_data.sources.shops.preparing import prepare
from afd_data.sources.user_options import OPTIONS, check_options, check_options_without_file

EDITION = "your data"
_NAME_THE_MODEL = "Pass as --group a column that the sizes or colours of one model share."


def load_file(file: File, options: LoadOptions) -> Catalog:
    """Read a user's file."""
    check_options(options)
    names = [getattr(options, role) for role in _roles_in_source(options)]
    wanted = [*filter(None, names), *options.named_attributes]
    ledger = Ledger()
    with read_table(file, options.request(wanted), ledger) as table:
        return _load_table(table, None, options, ledger)


def load_parts(folder: Path, options: LoadOptions) -> Catalog:
    """Read a folder of Parquet files."""
    check_options_without_file(options, "a folder of Parquet files")
    ledger = Ledger()
    with open_table(folder, options.request([]), ledger) as table:
        return _load_table(table, None, options, ledger)


def load_frame(frame: pd.DataFrame, options: LoadOptions) -> Catalog:
    """Read a DataFrame. An index that has a name counts as a column."""
    check_options_without_file(options, "a DataFrame")
    if frame.columns.empty:
        raise InputError("The DataFrame is empty.", "It needs prices and at least one attribute.")
    lines = range(1, len(frame) + 1)
    labels = None
    if frame.index.nlevels == 1 and frame.index.is_unique:
        ids = pd.Series([cell_text(label) for label in frame.index], lines, dtype=TEXT)
        if ids.is_unique and (ids != "").all():
            labels = ids
    ledger = Ledger()
    return _load_table(frame_table(frame, ledger), labels, options, ledger)


def _load_table(
    table: Table, labels: pd.Series | None, given: LoadOptions, ledger: Ledger
) -> Catalog:
    table, options, is_sales = prepare(table, given, ledger)
    attributes = named_attributes(options, table.columns, table.name)
    group = group_column(options.group, table.columns, table.name)
    roles = named_roles(table, options, _roles_in_source(options))
    if roles.id is not None and roles.id in attributes.names:
        raise id_as_attribute(roles.id, "it is also the --id")
    for role, name in roles.filled().items():
        if name in attributes.names:
            cause = f"{quoted(name)} is both {flag(role)} and an attribute."
            raise InputError(cause, "It can be only one.")
        if name == group:
            raise InputError(f"{quoted(name)} is both {flag(role)} and --group.", _NAME_THE_MODEL)
    describing = list(attributes.names)
    if group is not None:
        describing.append(group)

    if options.transactions is None and options.id is None and is_sales is not False:
        roles.id = product_column(table, roles, attributes.names, ledger)
        is_sales = roles.id is not None
    if is_sales is None and options.transactions is None:
        is_sales = holds_sales(table, roles)

    if options.transactions is not None:
        products = read_two_files(table, options.transactions, options, ledger)
    elif is_sales:
        products = read_one_file(table, roles, describing, options, ledger)
    elif roles.date is not None:
        raise InputError("--date is for sales lines.", "Name their product column with --id.")
    else:
        remedy = "If its rows are sales, name their product column with --id."
        options.allow_only(OPTIONS - SALES_OPTIONS, "a price list", remedy)
        products = read_price_list(table, roles, describing, labels, options, ledger)
    products = without_rare(products, options, ledger)

    if options.date_order and not products.days and not options.where:
        ledger.warn("--date-order has no effect: no dates were read.")
    checks.require_prices_to_compare(products, ledger)
    for name in attributes.names:
        if name not in products.columns:
            raise id_as_attribute(name, "it numbers the rows or joins the files")
    if group not in products.columns and given.group is None:
        group = None
    if group is not None and group not in products.columns:
        cause = f"{quoted(group)} (--group) numbers the rows or joins the files."
        raise InputError(cause, _NAME_THE_MODEL)
    if not options.attributes:
        barred = {group, *table.unpicked} - set(attributes.names)
        candidates = products.columns[[name for name in products.columns if name not in barred]]
        price = products.facts["price"].to_numpy()
        with pointing_to_history(products):
            attributes = pick_attributes(candidates, attributes, table.name, ledger, price)
    checks.warn_of_extreme_prices(products.facts, ledger)
    checks.suggest_quantities(products.columns[attributes.categorical], ledger)
    source = Source(table.name, EDITION, products.currency)
    groups = read_groups(products, group)
    if given.group is None and groups is not None and groups.nunique() in (1, len(groups)):
        groups = None
    return assemble(products, attributes, source, given, ledger, groups=groups)


def _roles_in_source(options: LoadOptions) -> tuple[str, ...]:
    """With a file of sales, the other roles are sought there first."""
    return ROLE_OPTIONS if options.transactions is None else ("id",)
