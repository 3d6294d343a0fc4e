"""A known export of products, with one row for each variant and one column for each option."""

import pandas as pd

from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import MemoryTable, Table
from afd_data.files.tables.values.text import as_text, blanks
from afd_data.sources.products import read_product_rows
from afd_data.sources.shops import variants
from afd_data.sources.shops.layouts import Layout
from afd_data.sources.shops.recognising import first_present, matching
from afd_data.sources.shops.view import JoinedId


def variant_table(table: Table, layout: Layout, joined: JoinedId | None, ledger: Ledger) -> Table:
    """Return the rows that are for sale, each with all that describes it."""
    rows = read_product_rows(table, ledger)
    pairs = {}
    for names, values in layout.options.items():
        name_column = first_present((names,), table.columns)
        value_column = first_present((values,), table.columns)
        if name_column and value_column:
            pairs[name_column] = value_column
    lacks_price = blanks(rows[first_present(layout.roles["price"], table.columns)])

    parent = first_present(layout.parent, table.columns)
    inherited = matching(layout.inherited, table.columns)
    is_extra = pd.Series(False, rows.index)
    if parent and not layout.parent_ids:
        (rows,) = variants.carried_down([rows], variants.Family(parent, inherited))
        is_extra = rows[parent].duplicated(keep=False) & lacks_price
        for name in pairs.values():
            is_extra &= blanks(rows[name])
    options = variants.option_columns(rows, pairs)
    if parent and layout.parent_ids:
        lines = variants.parents_lines(rows, parent, matching(layout.parent_ids, table.columns))
        rows = rows.assign(**{name: variants.inherit(rows[name], lines) for name in inherited})
        options = {name: variants.inherit(cells, lines) for name, cells in options.items()}
        is_extra = pd.Series(rows.index.isin(lines) & lacks_price, rows.index)

    for name, cells in options.items():
        rows[f"{name} option" if look_up(name, rows.columns) else name] = cells
    if is_extra.any():
        ledger.leave_out("row is an image or a parent, not a variant", is_extra.sum())
        rows = rows[~is_extra]
    if joined:
        rows = rows.assign(**{joined.name: _distinct_ids(rows, joined)})
    plain = MemoryTable(table.name, rows, rows.index, ledger)
    plain.separator = table.separator
    plain.unpicked = [*pairs, *pairs.values()]
    return plain


def _distinct_ids(rows: pd.DataFrame, joined: JoinedId) -> pd.Series:
    """A SKU that several variants share tells none of them apart."""
    if joined.own is not None:
        own = as_text(rows[joined.own])
        rows = rows.assign(**{joined.own: own.mask(own.duplicated(keep=False), "")})
    return joined.of(rows)
