"""From the cells of a row to its units, and the prices of one unit."""

from typing import Literal

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.number_column import (
    IS_BLANK,
    Style,
    Values,
    parse,
    with_currencies,
)
from afd_data.files.tables.values.survey import Survey
from afd_data.sources.columns.reductions import less_discount, less_tax, plus_discount
from afd_data.sources.columns.search import Roles
from afd_data.sources.options import LoadOptions

Styles = dict[str, Style]
"""By role."""
Signs = Literal["positive", "unsold too", "returns too"]
"""Which rows count: those with positive amounts, with zero units too, or with negative ones too."""

_LABELS = {
    "sales": "sales value",
    "price": "price",
    "units": "unit count",
    "regular_price": "regular price",
    "discount": "discount",
    "second_discount": "discount",
    "returned": "return",
    "cost": "cost",
    "vat": "tax",
}
"""The roles that hold numbers. The money comes first: its decimal mark is a hint for the rest."""


class AmountReader:
    """Reads a table batch by batch, in the given `styles` or in those of its first batch."""

    def __init__(
        self,
        table: Table,
        roles: Roles,
        options: LoadOptions,
        signs: Signs,
        styles: Styles | None = None,
    ) -> None:
        if options.price_basis == "shelf" and roles.money and not roles.has_discounts:
            raise InputError(
                f"--price-basis shelf needs regular prices or discounts in {table.name}.",
                "Name their column with --regular-price or --discount.",
            )
        self.styles = styles
        self._file = table.name
        self._roles = roles
        self.options = options
        self._signs = signs
        self._surveys = {
            role: Survey(table.name, getattr(roles, role), role != "units", table.separator)
            for role in _LABELS
            if getattr(roles, role)
        }

    def settle(self, ledger: Ledger) -> Styles:
        """Return the styles that the batches so far call for."""
        styles = {}
        hint = None
        for role, survey in self._surveys.items():
            styles[role] = survey.settle(self.options, ledger, hint)
            hint = hint or styles[role].proven_mark
            if survey.has_only_text and role not in ("sales", "price", "units"):
                cause = f"{quoted(survey.column)} in {self._file} holds no numbers."
                raise InputError(cause, f"Name another column as the {_LABELS[role]}, or `none`.")
        return styles

    def read(self, batch: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
        """Return the usable rows' `units` and `price`, and reject the others.

        Where columns tell, there are `regular`, `returned`, `cost` and `kept` too.
        """
        if not self._surveys:
            return pd.DataFrame({"units": 1.0, "price": 1.0}, batch.index)
        values = self._values(batch)
        faults: list[tuple[str, str, np.ndarray]] = []
        units, price = self._units_and_price(values, faults, ledger)
        amounts = {"units": units, "price": price}
        size = _size(units) if self._roles.has_discounts or "vat" in values else units
        if self._roles.has_discounts:
            amounts["price"], amounts["regular"] = self._two_prices(values, price, size, faults)
        if "returned" in values:
            returned = np.abs(values["returned"].numbers)
            returned /= amounts["price"] if self._roles.returned_is_money else 1
            amounts["returned"] = np.nan_to_num(returned)
        if "cost" in values:
            amounts["cost"] = np.where(values["cost"].numbers > 0, values["cost"].numbers, np.nan)
            if self._roles.cost_is_total:
                amounts["cost"] = (amounts["cost"] / _size(units)).round(9)
        if "vat" in values:
            tax = np.nan_to_num(np.abs(values["vat"].numbers))
            net = less_tax(amounts["price"], size, tax, str(self._roles.vat_as))
            amounts["kept"] = np.nan_to_num(net / amounts["price"], nan=1)
            faults.append(("vat", "is over half of the price", amounts["kept"] < 0.5))

        usable = np.ones(len(batch), dtype=bool)
        for role, fault, has_fault in faults:
            if (has_fault & usable).any():
                cells = batch[getattr(self._roles, role)].iloc[np.flatnonzero(has_fault & usable)]
                ledger.reject(self._file, f"{_LABELS[role]} {fault}", cells)
                usable &= ~has_fault
        rows = pd.DataFrame(amounts, batch.index, copy=False)
        return rows if usable.all() else rows.take(np.flatnonzero(usable))

    def _values(self, batch: pd.DataFrame) -> dict[str, Values]:
        parsed = {}
        for role, survey in self._surveys.items():
            parsed[role] = parse(batch[survey.column], survey.is_money, self.options.ranges)
            if role in ("sales", "price") and self._roles.currency:
                parsed[role] = with_currencies(parsed[role], batch[self._roles.currency])
            survey.add(parsed[role])
        if self.styles is None:
            try:
                self.styles = self.settle(Ledger())
            except InputError:
                # Later batches may answer what this one leaves open.
                self.styles = {role: Style(role != "units") for role in parsed}
        return {role: self.styles[role].values(column) for role, column in parsed.items()}

    def _units_and_price(
        self, values: dict[str, Values], faults: list[tuple[str, str, np.ndarray]], ledger: Ledger
    ) -> tuple[np.ndarray, np.ndarray]:
        role = "sales" if "sales" in values else "price"
        ones = Values(np.ones(len(next(iter(values.values())).numbers)), {})
        money, money_faults = values.get(role, ones)
        units, unit_faults = values.get("units", ones)
        if "units" not in values and "price" in values and "sales" in values:
            units, unit_faults = _units_behind(money, values["price"].numbers), {}
            faults.append(("price", "is not a positive number", np.isnan(units)))
        if role == "price" and "regular_price" in values and IS_BLANK in money_faults:
            # A shop's export leaves the sale price blank where there is no sale.
            is_regular = money_faults[IS_BLANK] & (values["regular_price"].numbers > 0)
            money = np.where(is_regular, values["regular_price"].numbers, money)
            money_faults[IS_BLANK] &= ~is_regular
            ledger.note(f"Where {quoted(self._roles.price)} is blank, the regular price was paid.")

        has_returns = self._signs == "returns too"
        # A row that says that nothing was sold needs no price.
        needs_price = units != 0 if has_returns else True
        faults += [(role, fault, mask & needs_price) for fault, mask in money_faults.items()]
        is_free = (money == 0) & needs_price if has_returns else money <= 0
        faults.append((role, "is zero or negative", is_free))
        faults += [("units", fault, mask) for fault, mask in unit_faults.items()]
        if self._signs == "positive" or (role == "sales" and not has_returns):
            faults.append(("units", "is zero or negative", units <= 0))
        elif not has_returns:
            faults.append(("units", "is negative", units < 0))
        elif role == "sales":
            faults.append(("units", "is zero or negative", (units == 0) & (np.abs(money) > 0)))

        price = np.abs(money)
        if role == "sales":
            price /= _size(units)
        price[price == 0] = np.nan
        is_credit = money < 0
        return np.where(is_credit, -np.abs(units), units) if is_credit.any() else units, price

    def _two_prices(
        self,
        values: dict[str, Values],
        price: np.ndarray,
        units: np.ndarray,
        faults: list[tuple[str, str, np.ndarray]],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the price paid and the regular one, which is NaN where it is unknown."""
        roles = self._roles
        form = str(roles.discount_as)
        is_pending = roles.discount_taken == "not-yet"
        regular = price
        for role in ("regular_price", "discount", "second_discount"):
            if role not in values:
                continue
            numbers, column_faults = values[role]
            # Some tills write a discount as a negative amount, and a blank is no discount.
            off = np.where(column_faults.pop(IS_BLANK, False), 0, np.abs(numbers))
            if role == "regular_price":
                regular = np.where(off > 0, off, np.nan) / (units if roles.regular_is_total else 1)
            elif is_pending:
                price = np.where(off == 0, price, less_discount(price, units, off, form))
                column_faults["is the whole price or more"] = price <= 1e-9
            else:
                regular = np.where(off == 0, regular, plus_discount(regular, units, off, form))
            if self.options.price_basis == "shelf" or (is_pending and role == "discount"):
                faults += [(role, fault, mask) for fault, mask in column_faults.items()]
        # Prices that differ only in the last digits of a division are one price.
        return price, regular.round(9)


def _size(units: np.ndarray) -> np.ndarray:
    """Return the units as a divisor."""
    size = np.abs(units)
    size[size == 0] = np.nan
    return size


def _units_behind(sales: np.ndarray, price: np.ndarray) -> np.ndarray:
    """Return sales over price, as whole numbers where rounding is all that stands in the way."""
    units = np.abs(sales) / np.where(price > 0, price, np.nan)
    return np.where(np.abs(units - units.round()) < 0.1, units.round(), units)
