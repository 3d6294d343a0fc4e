"""A table with one row a product."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.core.frames import TEXT
from afd_data.core.wording import counted, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.text import as_text, blanks, is_mixed, is_text, matches, row_text
from afd_data.files.tables.values.ids import read_ids
from afd_data.files.tables.values.number_column import Style, parse
from afd_data.sources import vocabulary
from afd_data.sources.amounts import AmountReader
from afd_data.sources.catalog import require_prices_to_compare
from afd_data.sources.choosing.conditions import Condition, parse_conditions, with_columns
from afd_data.sources.choosing.rows import chosen_rows
from afd_data.sources.columns.product import id_column
from afd_data.sources.columns.roles import resolve
from afd_data.sources.columns.search import Search
from afd_data.sources.evidence import is_row_counter
from afd_data.sources.opening import read_product_rows
from afd_data.sources.products import Products
from afd_data.sources.vocabulary import stem


def read_price_list(search: Search, labels: pd.Series | None) -> Products:
    """Return the products. Without a column of ids they go by `labels`, or by their rows."""
    table, options, ledger = search.table, search.options, search.ledger
    rows = read_product_rows(table, ledger)
    n_rows = len(rows) + sum(ledger.dropped.values())
    roles = resolve(search, is_sales=False)
    conditions = with_columns(parse_conditions(options.where), table.columns, table.name)
    products = read_prices(search, rows, conditions)
    require_prices_to_compare(products.facts["price"], table.name, ledger)

    ids = roles.id
    if ids is None:
        if options.id is None:
            _warn_if_sales(products, ledger)
        ids = id_column(products.columns.filter(search.free))
        fallback = "their row's number" if labels is None else "the DataFrame's index"
        ledger.note(f"Products go by {quoted(ids) if ids else fallback} (--id changes that).")
    if ids is not None:
        products = _with_ids(products, ids, ledger)
    elif labels is not None:
        products = replace(products, facts=products.facts.assign(id=labels))

    if roles.units is None and options.units is None:
        products = _with_units_sold(products, search.described, ledger)
    ledger.warn_of_losses(n_rows, table.name)
    return products


def read_prices(search: Search, rows: pd.DataFrame, conditions: Sequence[Condition]) -> Products:
    """Return the rows that meet the conditions and have a usable price. Ids are their numbers."""
    table, roles, options, ledger = search.table, search.roles, search.options, search.ledger
    others = [name for name in rows if name not in roles.columns and not is_row_counter(rows[name])]
    columns = rows[[name for name in rows if name in others or name == roles.id]]
    is_chosen = chosen_rows(
        rows, conditions, table.name, options, ledger, table.separator, {}, "row"
    )

    first_reading = AmountReader(table, roles, options, "unsold too")
    first_reading.read(rows[is_chosen], Ledger())
    styles = first_reading.settle(ledger)
    style = styles["sales" if roles.sales else "price"]
    # A total is the sum of the rows above it, whether or not they were chosen.
    money = style.values(parse(rows[roles.money], True, options.ranges)).numbers
    is_total = total_rows(columns, money)
    ledger.reject(table.name, "row is a total", row_text(rows[is_total & is_chosen]))
    reader = AmountReader(table, roles, options, "unsold too", styles)
    amounts = reader.read(rows[is_chosen & ~is_total], ledger)

    facts = amounts[["price", "units"] if roles.units else ["price"]]
    row_numbers = pd.Series(np.arange(1, len(rows) + 1), rows.index)
    facts = facts.assign(id=row_numbers.loc[facts.index].astype(TEXT))
    if "regular" in amounts:
        facts = facts.assign(lines=1, discounted=amounts["regular"] > 1.000001 * amounts["price"])
        if options.price_basis == "shelf":
            facts["price"] = amounts["regular"].fillna(amounts["price"])
    columns = columns.loc[facts.index]
    return Products(table.name, facts, columns, table.separator, style.proven_mark, style.currency)


def total_rows(frame: pd.DataFrame, money: np.ndarray) -> np.ndarray:
    """Mark the totals among rows of products. `frame` holds every column but the amounts.

    "Total" is also a brand, so the word is not enough: the row must lack most of what products
    have, or its money must be the sum of that above it.
    """
    has_label = np.zeros(len(frame), dtype=bool)
    has_phrase = np.zeros(len(frame), dtype=bool)
    n_gaps = np.zeros(len(frame))  # Blanks in the columns that are usually filled.
    n_usually_filled = 0
    for _, column in frame.items():
        if is_mixed(column):
            column = as_text(column)
        is_blank = blanks(column)
        if is_blank.mean() < 0.5:
            n_gaps += is_blank
            n_usually_filled += 1
        if is_text(column):
            has_label |= vocabulary.is_total_label(column)
            has_phrase |= matches(column, vocabulary.TOTAL_PHRASE)
    is_empty = (n_gaps == n_usually_filled) & (n_usually_filled > 0)

    money = np.nan_to_num(money)
    sum_above = np.concatenate([[0], np.cumsum(money)])
    is_total = np.zeros(len(frame), dtype=bool)
    section_start = 0
    money_in_totals = 0.0
    for row in np.flatnonzero(has_label | has_phrase | is_empty).tolist():
        is_bare = has_label[row] and n_gaps[row] > (n_usually_filled - 1) / 2
        sums = (sum_above[row] - sum_above[section_start], sum_above[row] - money_in_totals)
        is_sum = money[row] > 0 and any(math.isclose(money[row], s, rel_tol=1e-4) for s in sums)
        # A row that equals the one row above it may just have the same price.
        is_chance = row - section_start == 1 and n_gaps[row] == 0
        if is_bare or (is_sum and not is_chance):
            is_total[row] = True
            section_start = row + 1
            money_in_totals += money[row]
    return is_total


def _warn_if_sales(products: Products, ledger: Ledger) -> None:
    """Warn if the first filled column of product ids repeats as it would among sales."""
    named = [name for name in products.columns if stem(name) in vocabulary.PRODUCT_ID]
    for name in [name for name in named if not blanks(products.columns[name]).all()][:1]:
        ids = as_text(products.columns[name])
        n_ids = ids[ids != ""].nunique()
        if n_ids <= 0.75 * (ids != "").sum():
            ledger.warn(
                f"Each row of {products.file} was read as a product, yet {quoted(name)} has only "
                f"{n_ids:,} values in {len(ids):,} rows. If the rows are sales, pass --id "
                f"{quoted(name)}."
            )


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
    facts = products.facts
    # A product that sold nothing has the plain average of its prices.
    weights = facts.get("units", 0 * facts["price"]) + 1e-30
    weighted = facts.assign(price=facts["price"] * weights, weight=weights)
    sums = weighted.groupby("id").transform("sum")
    average = (sums["price"] / sums["weight"]).where(facts["id"].duplicated(keep=False))
    facts = facts.assign(price=average.fillna(facts["price"]), **sums.filter(["units"]))
    return replace(products, facts=facts).only(~is_repeat)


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
