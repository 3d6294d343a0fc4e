"""A table with one row a product."""

from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.sources import names, picking
from afd_data.sources.amounts import Amounts, Roles, row_text
from afd_data.sources.assemble import Products
from afd_data.sources.cells import as_text
from afd_data.sources.ids import read_ids
from afd_data.sources.ledger import Ledger
from afd_data.sources.number_column import Style, parse
from afd_data.sources.options import LoadOptions
from afd_data.sources.table import Table
from afd_data.sources.totals import total_rows
from afd_data.wording import counted, quoted


def read_prices(
    table: Table, frame: pd.DataFrame, roles: Roles, options: LoadOptions, ledger: Ledger
) -> tuple[Products, str]:
    """Return the rows that have a usable price, and its currency. Their ids are row numbers."""
    columns = frame.drop(columns=[name for name in roles.columns() if name != roles.id])
    columns = columns[
        [n for n in columns if n == roles.id or not picking.is_row_counter(columns[n])]
    ]
    amounts = Amounts(table, roles, options)
    parsed = amounts.parse(frame)
    styles = amounts.settle(ledger)
    money = next(iter(parsed))
    totals = total_rows(columns, styles[money].values(parsed[money])[0])
    ledger.reject(table.name, "row is a total", row_text(frame[totals]))
    price, units, keep = amounts.values(parsed, styles, ~totals, ledger, unsold=True)
    number = pd.Series(np.arange(1, len(frame) + 1), frame.index).astype("str")
    facts = pd.DataFrame({"id": number, "price": price} | ({"units": units} if roles.units else {}))
    products = Products(table.name, facts, columns, table.separator, amounts.mark)
    return products.only(keep), amounts.currency


def _merge_repeats(products: Products, column: str, ledger: Ledger) -> Products:
    facts = products.facts
    again = facts["id"].duplicated()
    if not again.any():
        return products
    ledger.reject(products.file, "row merged into an earlier one with its id", facts["id"][again])
    ledger.warn(
        f"{quoted(column)} repeats on {counted(again.sum(), 'row')} of {products.file}, such as "
        f"{quoted(facts['id'][again].iloc[0])}. Rows with one id became one product, with their "
        "average price, their total units and the first row's attributes."
    )

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(facts["id"]).transform("sum")

    weight = pd.Series(1.0, facts.index)
    if "units" in facts:
        weight = facts["units"].where(total(facts["units"]) > 0, 1.0)
        facts = facts.assign(units=total(facts["units"]))
    mean = total(facts["price"] * weight) / total(weight)
    facts = facts.assign(price=mean.where(facts["id"].duplicated(keep=False), facts["price"]))
    return replace(products, facts=facts).only(~again)


def _warn_if_sales(frame: pd.DataFrame, file: str, ledger: Ledger) -> None:
    """Warn if the first filled column of product ids repeats as it would among sales."""
    for name in (name for name in frame if names.stem(name) in names.PRODUCT_ID):
        ids = as_text(frame[name]).loc[lambda text: text != ""]
        if ids.empty:
            continue
        if ids.nunique() <= 0.75 * len(ids):
            ledger.warn(
                f"Each row of {file} was read as a product, yet {quoted(name)} has only "
                f"{ids.nunique():,} values in {len(frame):,} rows. If the rows are sales, "
                f"pass --id {quoted(name)}."
            )
        return


def identify(
    products: Products, column: str | None, used: list[str], ledger: Ledger, unnamed: str
) -> Products:
    """Take the ids from `column`, or from one that clearly holds them and is not `used`."""
    frame, file = products.columns, products.file
    if column is None:
        _warn_if_sales(frame, file, ledger)
        column = picking.id_column(frame.drop(columns=used, errors="ignore"))
        if column is None:
            ledger.note(f"Products go by {unnamed} (--id changes that).")
            return products
        ledger.note(f"Products go by {quoted(column)} (--id changes that).")
    ids = read_ids(frame[column], file)
    ledger.reject(file, "id is blank", row_text(frame[ids == ""]))
    changed = {"facts": products.facts.assign(id=ids), "columns": frame.drop(columns=column)}
    return _merge_repeats(replace(products, **changed).only(ids != ""), column, ledger)


def with_units_sold(products: Products, used: list[str], ledger: Ledger) -> Products:
    """Take a column such as `units_sold` as the units, if that costs no product."""
    frame = products.columns
    found = [n for n in frame if names.stem(n) in names.UNITS_SOLD and n not in used]
    if len(found) != 1 or "units" in products.facts:
        return products
    parsed = parse(frame[found[0]], "units")
    units = Style("units", products.mark or ".").values(parsed)[0]
    whole = (units >= 0).all() and (units % 1 == 0).all() and units.any()
    if not whole or (not products.mark and any(form.kind == ".?" for form in parsed.forms)):
        ledger.note(f"If {quoted(found[0])} holds units sold, pass it as --units.")
        return products
    ledger.note(f"Picked {quoted(found[0])} as units sold (--units).")
    changed = {"facts": products.facts.assign(units=units), "columns": frame.drop(columns=found)}
    return replace(products, **changed)
