"""Shelf prices: what a row would have cost without its discount."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.core.errors import InputError
from afd_data.core.wording import percent, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.values.number_column import Parsed, Style
from afd_data.files.tables.values.text import as_text, is_numeric, is_text
from afd_data.sources.columns.roles import Roles
from afd_data.sources.options import LoadOptions
from afd_data.sources.products import Products

BASIS_NOTE = "Prices are "
"""How the note on the basis of prices starts."""
_PERCENT = "%"
_ROUNDING = 1e-6


class Shelf(NamedTuple):
    """The money of some rows before discounts."""

    money: np.ndarray
    """(rows,) a price or a total, like the money that was paid."""
    is_discounted: np.ndarray
    """(rows,)"""
    faults: list[tuple[str, str, np.ndarray]]
    """Why rows have no shelf price: the column, the reason and a (rows,) mask."""


def shelf_money(
    paid: np.ndarray,
    units: np.ndarray,
    roles: Roles,
    parsed: dict[str, Parsed],
    styles: dict[str, Style],
) -> Shelf:
    """Add the discounts back, or take the regular price. A blank cell means no discount."""
    money = paid
    faults = []
    for name in roles.shelf_columns:
        numbers, column_faults = styles[name].values(parsed[name])
        column_faults.pop("is blank", None)
        if name == roles.regular_price:
            label = "regular price"
            column_faults["is negative"] = numbers < 0
            regular = numbers * units if roles.sales else numbers
            money = np.where(numbers > 0, regular, paid)
        else:
            label = "discount"
            # Some tills write a discount as a negative amount.
            discount = np.nan_to_num(np.abs(numbers))
            if styles[name].unit == _PERCENT:
                column_faults["is 100% or more"] = discount >= 100
                money = money / (1 - np.where(discount < 100, discount, 0) / 100)
            else:
                money = money + discount
        for fault, has_fault in column_faults.items():
            faults.append((name, f"{label} {fault}", has_fault))
    return Shelf(money, money > paid * (1 + _ROUNDING), faults)


def any_discount(batch: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Mark the rows with a discount, in columns of plain numbers, without reading the amounts."""
    is_discounted = np.zeros(len(batch), dtype=bool)
    for name in columns:
        cells = batch[name]
        if is_numeric(cells):
            is_discounted |= np.abs(cells.to_numpy(float, na_value=np.nan)) > 0
        else:
            text = pa.array(cells if is_text(cells) else as_text(cells))
            past_zeros = pc.ascii_ltrim(text, "-0., ")
            is_discounted |= np.asarray(pc.binary_length(past_zeros)) > 0
    return is_discounted


def check_shelf_columns(roles: Roles, options: LoadOptions, file: str) -> None:
    """Refuse shelf prices where no column gives them."""
    if options.price_basis == "shelf" and roles.money and not roles.shelf_columns:
        raise InputError(
            f"--price-basis shelf needs a column of regular prices or discounts in {file}.",
            "Name it with --regular-price or --discount.",
        )


def explain_discount(roles: Roles, style: Style, largest: float, ledger: Ledger) -> None:
    """Say how a user's column of discounts was read. `largest` is the largest number in it."""
    name = quoted(roles.discount)
    if style.unit == _PERCENT:
        ledger.note(f"Read {name} as a percentage off the shelf price.")
        return
    whole = "a row's total" if roles.sales else "the price of one unit"
    ledger.note(f"Read {name} as the money already taken off {whole}.")
    if 0 < largest < 1:
        ledger.warn(
            f"Every value of {name} is below 1. If they are shares, and not money, write them "
            "like 20%, or pass --regular-price instead."
        )


def note_basis(products: Products, options: LoadOptions, ledger: Ledger) -> None:
    """Say whether prices are net of discounts, and how many of the products' rows had one."""
    facts = products.facts
    if "discounted" not in facts:
        return
    share = percent(facts["discounted"].sum() / facts["rows"].sum())
    rows = "sales lines" if (facts["rows"] > 1).any() else "products"
    if options.price_basis == "shelf":
        ledger.note(f"{BASIS_NOTE}shelf prices, before the discounts on {share} of the {rows}.")
    else:
        ledger.note(
            f"{BASIS_NOTE}what was paid, net of discounts: {share} of the {rows} have one. "
            "--price-basis shelf gives the prices before discounts."
        )
