"""An order's discount and its refund, spread over its lines."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.rows import slices_of
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.files.tables.text import as_text
from afd_data.files.tables.values.number_column import Style, parse
from afd_data.sources.amounts import AmountReader
from afd_data.sources.columns.search import Roles
from afd_data.sources.lines.table import Slices
from afd_data.sources.options import LoadOptions

_STATED = ["discount", "refund", "subtotal", "shipping", "total"]
_CENT = 0.0151
"""Two amounts that were each rounded may lie this far apart."""


def order_shares(table: Table, roles: Roles, options: LoadOptions) -> pd.DataFrame | None:
    """Return, by line, the `discount` on one unit and the units `returned`, where there are any.

    All the lines of an order count here, even those that --where leaves out.
    """
    if roles.order is None or not (roles.order_discount or roles.order_refund):
        return None
    roles = replace(roles, cost=None, vat=None, returned=None, currency=None)
    of_orders = {role: name for role, name in roles.filled() if role.startswith("order_")}
    amounts = (roles.price, roles.sales, roles.units, roles.regular_price, roles.discount)
    columns = [*of_orders.values(), *filter(None, (roles.order, *amounts))]
    reader = AmountReader(table, roles, options, "positive")
    sizes = []
    for rows in filter(len, table.batches(columns, Ledger())):
        reader.read(rows, Ledger())
        sizes.append(len(rows))
    # If the style is in doubt, the reading of the lines themselves will ask.
    with suppress(InputError):
        reader.styles = reader.settle(Ledger())
    style = Style(is_money=True, mark=next(iter((reader.styles or {}).values())).mark)
    n_slices = len(slices_of(np.array(sizes)))

    def by_order(rows: pd.DataFrame) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        lines = reader.read(rows, Ledger()).reindex(rows.index).reset_index(names="line")
        numbers = as_text(rows[roles.order]).to_numpy(object)
        hashes = pd.util.hash_array(numbers).view(np.int64)
        lines["order"] = np.where(numbers != "", hashes, lines["line"])
        for role, name in of_orders.items():
            lines[role.removeprefix("order_")] = np.abs(
                style.values(parse(rows[name], True)).numbers
            )
        return lines["order"].to_numpy() % n_slices, {str(x): lines[x].to_numpy() for x in lines}

    slices = Slices(map(by_order, filter(len, table.batches(columns, Ledger()))))
    return pd.concat(_shares(some.frame().set_index("line")) for some in slices).sort_index()


def _shares(rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` holds whole orders. Those that are no sale have NaN for `units`."""
    lines = rows[rows["units"].notna()]
    order = lines["order"]
    # An order's amounts stand on its first line, or on every line.
    stated = (
        rows.reindex(columns=_STATED).groupby(rows["order"]).transform("first").loc[lines.index]
    )

    price = lines["price"]
    goods = (lines["units"] * price).groupby(order).transform("sum")
    undiscounted = (lines["units"] * lines.get("regular", price)).groupby(order).transform("sum")
    # The stated discount may include those of single lines, and free shipping. A subtotal that is
    # net of discounts shows what is left for the goods.
    discount = stated["discount"].mask((stated["discount"] - stated["shipping"]).abs() < _CENT, 0)
    rest = (goods - stated["subtotal"]).clip(lower=0, upper=stated["discount"].fillna(0))
    discount = discount.mask(stated["subtotal"] < undiscounted - _CENT, rest).fillna(0)
    share_paid = (1 - discount / goods).clip(lower=0)
    returned = _returned(lines["units"], price * share_paid, stated, order)
    shares = pd.DataFrame({"discount": price * (1 - share_paid), "returned": returned})
    return shares[(shares != 0).any(axis=1)]


def _returned(
    units: pd.Series, price: pd.Series, stated: pd.DataFrame, order: pd.Series
) -> pd.Series:
    """Return whole units of the first line that the refund fits, or else a share of every line."""
    refund = stated["refund"].fillna(0)
    goods = (units * price).groupby(order).transform("sum")
    total = stated["total"].fillna(goods)
    with_tax = (total - stated["shipping"].fillna(0)) / goods
    whole = pd.Series(0.0, units.index)
    for unit_refund in (price * with_tax, price):
        n_units = (refund / unit_refund).round()
        fits = ((refund - n_units * unit_refund).abs() < _CENT) & n_units.between(1, units)
        whole = whole.mask(fits, n_units)
    n_fitting = (whole > 0).groupby(order).cumsum()
    is_shipping = (refund - stated["shipping"]).abs() < _CENT
    spread = (units * refund / total).mask(is_shipping, 0).fillna(0)
    has_fit = n_fitting.groupby(order).transform("max") > 0
    return whole.where(n_fitting == 1, 0).where(has_fit, spread)
