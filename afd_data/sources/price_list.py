"""A table with one row a product."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.core.frames import TEXT
from afd_data.core.wording import counted, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.ids import read_ids
from afd_data.files.tables.values.number_column import Style, parse
from afd_data.files.tables.values.text import as_text, row_text
from afd_data.sources import checks
from afd_data.sources.amounts import AmountReader
from afd_data.sources.choosing.conditions import Condition, parse_conditions, with_columns
from afd_data.sources.choosing.tables import chosen_rows
from afd_data.sources.columns import vocabulary
from afd_data.sources.columns.evidence import is_row_counter
from afd_data.sources.columns.identifiers import id_column
from afd_data.sources.columns.roles import Roles, pick_roles
from afd_data.sources.columns.vocabulary import stem
from afd_data.sources.options import LoadOptions
from afd_data.sources.products import Products, read_product_rows, unit_price
from afd_data.sources.totals import total_rows


def read_price_list(
    table: Table,
    named: Roles,
    attributes: list[str],
    labels: pd.Series | None,
    options: LoadOptions,
    ledger: Ledger,
) -> Products:
    """Return the products. Without a column of ids they go by `labels`, or by their rows."""
    rows = read_product_rows(table, ledger)
    n_rows = len(rows) + sum(ledger.dropped.values())
    roles = pick_roles(table, named, options, ledger, is_sales=False)
    conditions = with_columns(parse_conditions(options.where), table.columns, table.name)
    products = read_prices(table, rows, roles, options, ledger, conditions)
    checks.require_prices_to_compare(products, ledger)

    ids = roles.id
    if ids is None:
        if options.id is None:
            _warn_if_sales(products, ledger)
        ids = id_column(
            products.columns.drop(columns=[*attributes, *table.unpicked], errors="ignore")
        )
        fallback = "their row's number" if labels is None else "the DataFrame's index"
        ledger.note(f"Products go by {quoted(ids) if ids else fallback} (--id changes that).")
    if ids is not None:
        products = _with_ids(products, ids, ledger)
    elif labels is not None:
        products = replace(products, facts=products.facts.assign(id=labels))

    if roles.units is None and options.units is None:
        products = _with_units_sold(products, attributes, ledger)
    checks.warn_of_losses(n_rows, n_rows - len(products.facts), table.name, ledger)
    return products


def read_prices(
    table: Table,
    rows: pd.DataFrame,
    roles: Roles,
    options: LoadOptions,
    ledger: Ledger,
    conditions: Sequence[Condition],
) -> Products:
    """Return the rows that meet the conditions and have a usable price. Ids are their numbers."""
    taken = roles.filled().values()
    others = [name for name in rows if name not in taken and not is_row_counter(rows[name])]
    columns = rows[[name for name in rows if name in others or name == roles.id]]

    numbers = pd.Series(np.arange(1, len(rows) + 1), rows.index)
    is_chosen = chosen_rows(
        rows, conditions, table.name, options, ledger, noun="row", separator=table.separator
    )
    all_money = rows[roles.money]
    if not is_chosen.all():
        rows = rows[is_chosen]

    reader = AmountReader(table, roles, options)
    parsed = reader.parse(rows)
    styles = reader.settle(ledger)
    style = styles[str(roles.money)]
    # A total is the sum of the rows above it, whether or not they were chosen.
    money = parsed[str(roles.money)] if is_chosen.all() else parse(all_money, True, options.ranges)
    is_total = total_rows(columns, style.values(money).numbers)[is_chosen]
    ledger.reject(table.name, "row is a total", row_text(rows[is_total]))
    amounts = reader.amounts(parsed, styles, ~is_total, ledger, allow_unsold=not roles.sales)

    facts = pd.DataFrame(index=rows.index)
    facts["id"] = numbers[is_chosen].astype(TEXT)
    facts["price"] = unit_price(amounts.money, amounts.units) if roles.sales else amounts.money
    if roles.units:
        facts["units"] = amounts.units
    if amounts.is_discounted is not None:
        facts = facts.assign(rows=1, discounted=amounts.is_discounted)
    products = Products(
        table.name, facts, columns[is_chosen], table.separator, style.proven_mark, style.currency
    )
    return products.only(amounts.usable)


def _warn_if_sales(products: Products, ledger: Ledger) -> None:
    """Warn if the first filled column of product ids repeats as it would among sales."""
    for name, column in products.columns.items():
        if stem(name) not in vocabulary.PRODUCT_ID:
            continue
        ids = as_text(column)
        ids = ids[ids != ""]
        if ids.empty:
            continue
        if ids.nunique() <= 0.75 * len(ids):
            ledger.warn(
                f"Each row of {products.file} was read as a product, yet {quoted(name)} has only "
                f"{ids.nunique():,} values in {len(column):,} rows. If the rows are sales, "
                f"pass --id {quoted(name)}."
            )
        return


def _with_ids(products: Products, column: str, ledger: Ledger) -> Products:
    """Take the ids from `column`, and merge the rows that share one."""
    file = products.file
    ids = read_ids(products.columns[column], file)
    ledger.reject(file, "id is blank", row_text(products.columns[ids == ""]))
    facts = products.facts.assign(id=ids)
    products = replace(products, facts=facts, columns=products.columns.drop(columns=column))
    products = products.only(ids != "")

    is_repeat = products.facts["id"].duplicated()
    if not is_repeat.any():
        return products
    repeats = products.facts["id"][is_repeat]
    ledger.reject(file, "row merged into an earlier one with its id", repeats)
    ledger.warn(
        f"{quoted(column)} repeats on {counted(len(repeats), 'row')} of {file}, such as "
        f"{quoted(repeats.iloc[0])}. Rows with one id became one product, with their "
        "average price, their total units and the first row's attributes."
    )
    return replace(products, facts=_averaged_by_id(products.facts)).only(~is_repeat)


def _averaged_by_id(facts: pd.DataFrame) -> pd.DataFrame:
    """Give each row its id's total units, and its average price, by units where any were sold."""
    ids = facts["id"]
    weights = pd.Series(1.0, facts.index)
    if "units" in facts:
        total_units = facts["units"].groupby(ids).transform("sum")
        weights = facts["units"].where(total_units > 0, 1.0)
        facts = facts.assign(units=total_units)
    weighted_prices = (facts["price"] * weights).groupby(ids).transform("sum")
    average = weighted_prices / weights.groupby(ids).transform("sum")
    return facts.assign(price=average.where(ids.duplicated(keep=False), facts["price"]))


def _with_units_sold(products: Products, attributes: list[str], ledger: Ledger) -> Products:
    """Take a column such as `units_sold` as the units, if that costs no product."""
    free = [name for name in products.columns if name not in attributes]
    found = [name for name in free if stem(name) in vocabulary.UNITS_SOLD]
    if len(found) != 1:
        return products
    name = found[0]
    parsed = parse(products.columns[name], is_money=False)
    units = Style(is_money=False, mark=products.decimal_mark or ".").values(parsed).numbers
    are_counts = (units >= 0).all() and (units % 1 == 0).all() and units.any()
    may_group_with_dots = any(form.ambiguous and form.mark == "." for form in parsed.forms)
    if not are_counts or (may_group_with_dots and not products.decimal_mark):
        ledger.note(f"If {quoted(name)} holds units sold, pass it as --units.")
        return products
    ledger.note(f"Picked {quoted(name)} as units sold (--units).")
    facts = products.facts.assign(units=units)
    return replace(products, facts=facts, columns=products.columns.drop(columns=name))
