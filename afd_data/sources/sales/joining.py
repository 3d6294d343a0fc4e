"""A table of products, priced by the sales in another file."""

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.ids import match_ids, read_ids
from afd_data.sources.products import Products, read_product_rows, unit_price
from afd_data.sources.sales.summing import Sales


def join_sales(table: Table, id_column: str, sales: Sales, ledger: Ledger) -> Products:
    """Return every product of `table`. One that never sold has 0 units and no price."""
    rows = read_product_rows(table, ledger)
    ids = read_ids(rows[id_column], table.name)
    rows[id_column] = ids
    is_blank = ids == ""
    is_repeat = ids.duplicated() & ~is_blank
    ledger.reject(table.name, "id is blank", ids[is_blank])
    ledger.reject(table.name, "id repeats an earlier row", ids[is_repeat])
    if is_blank.any() or is_repeat.any():
        conflicting = ids[is_repeat & ~rows.duplicated()]
        if len(conflicting):
            ledger.warn(
                f"{table.name} describes {counted(conflicting.nunique(), 'id')} in more than one "
                f"way, such as {quoted(conflicting.iloc[0])}. The first row of each was kept."
            )
        rows = rows[~is_blank & ~is_repeat]
        ids = rows[id_column]

    if sales.listener:
        sales.listener.place(ids)
    position = _positions(sales, ids, table.name, ledger)
    known = sales.sums[position >= 0]
    position = position[position >= 0]
    money = np.bincount(position, known["sales"], len(ids))
    units = np.bincount(position, known["units"], len(ids))
    facts = pd.DataFrame({"id": ids, "price": unit_price(money, units), "units": units})
    if "discounted" in known:
        facts["rows"] = np.bincount(position, known["lines"], len(ids))
        facts["discounted"] = np.bincount(position, known["discounted"], len(ids))
    return Products(
        table.name, facts, rows, table.separator, currency=sales.currency, days=sales.days
    )


def _positions(sales: Sales, ids: pd.Series, file: str, ledger: Ledger) -> np.ndarray:
    """Return where each id of the sales stands in `ids`, or -1, and count the sales so lost."""
    sums = sales.sums
    position, n_loose = match_ids(sums["id"], ids)
    if (position < 0).all():
        raise InputError(
            f"No id in {sales.file} matches one in {file}. The sales have ids like "
            f"{listed(sums['id'][:3])}, and the products like {listed(ids.iloc[:3])}.",
            "Check that the two files belong together, and that the id columns are the right ones.",
        )
    if n_loose:
        ledger.note(
            f"Matched {counted(n_loose, 'id')} that the two files spell differently, in leading "
            "zeros, number format or letter case."
        )
    unknown = sums[position < 0].set_index("line")
    n_lost = unknown["lines"].sum()
    n_lines = sums["lines"].sum()
    ledger.reject(sales.file, "sale of an unknown product", unknown["id"], n_lost)
    if not are_strays(n_lost, n_lines):
        ledger.warn(
            f"{n_lost / n_lines:.0%} of the sales in {sales.file} are of products that {file} "
            f"lacks, such as {quoted(unknown['id'].iloc[0])}."
        )
    return position
