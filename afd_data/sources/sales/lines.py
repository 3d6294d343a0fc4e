"""Sales lines, checked batch by batch."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.number_column import Style
from afd_data.files.tables.values.text import blanks, row_text
from afd_data.sources.amounts import AmountReader, Styles
from afd_data.sources.choosing.rules import Rule, passing, report_choice
from afd_data.sources.columns.roles import Roles
from afd_data.sources.discounts import any_discount
from afd_data.sources.options import LoadOptions
from afd_data.sources.sales.ahead import gathered, read_ahead
from afd_data.sources.sales.calendar import Calendar
from afd_data.sources.sales.reversals import signatures

_NOUN = "sales line"


class Lines(NamedTuple):
    """A batch of usable sales."""

    cells: pd.DataFrame
    """All but the amounts, as they were read, indexed by line."""
    sales: np.ndarray
    """(lines,) each one's total."""
    units: np.ndarray
    """(lines,)"""
    is_discounted: np.ndarray | None = None
    """(lines,) or None if no column tells."""
    paid: np.ndarray | None = None
    """(lines,) the price or the total, as it is written."""


class LineChecker:
    """One pass over a file, in the given `styles` or in those that its first batch suggests.

    Lines that fail one of the `rules` are left out before anything else is read from them.
    So are the `cancelled` lines, which an earlier pass found to be undone by returns.
    """

    def __init__(
        self,
        table: Table,
        roles: Roles,
        options: LoadOptions,
        styles: Styles | None = None,
        rules: Sequence[Rule] = (),
        cancelled: np.ndarray | None = None,
    ) -> None:
        self._table = table
        self._roles = roles
        self._rules = rules
        self._cancelled = cancelled
        self._returns: list[tuple[pd.DataFrame, np.ndarray, np.ndarray]] = []
        self.styles = styles
        # For prices as paid, a named data set's discounts are only counted, which is quicker.
        self._counted_discounts = []
        if options.price_basis == "paid" and roles.discount and options.discount is None:
            self._counted_discounts = roles.shelf_columns
            roles = replace(roles, discount=None, second_discount=None)
        self.amount_reader = AmountReader(table, roles, options)
        self.calendar = Calendar(table.name, roles.date or "")
        self.ledger = Ledger()
        self.n_lines = 0
        """All that were split into cells, the unusable ones too."""

    def usable_lines(self, other_columns: Sequence[str]) -> Generator[Lines, None, None]:
        """Yield the lines that have an id and positive amounts, and account for the others."""
        columns = [*self._roles.filled().values(), *other_columns]
        columns = list(dict.fromkeys(columns + [rule.column for rule in self._rules]))
        n_chosen = 0
        # The lines are split on another thread, which needs a ledger of its own.
        splitting = Ledger()
        for batch in read_ahead(gathered(self._table.batches(columns, splitting))):
            self.n_lines += len(batch)
            if self._rules:
                batch = batch[passing(self._rules, batch, _NOUN, self.ledger)]
            n_chosen += len(batch)
            if len(batch):
                yield self._check(batch)
        self.ledger.absorb(splitting)
        if not self.n_lines:
            raise self._table.no_rows(self.ledger)
        choices = [rule.choice for rule in self._rules]
        report_choice(choices, n_chosen, self.n_lines, _NOUN, self._table.name, self.ledger)

    def returns(self, context: Sequence[str]) -> pd.DataFrame | None:
        """Return the `signatures` of the lines so far with negative money or units, if any."""
        found = [signatures(*batch, self._roles, context) for batch in self._returns]
        return pd.concat(found) if found else None

    def sales(self, context: Sequence[str]) -> Generator[pd.DataFrame, None, None]:
        """Make the pass, and yield the `signatures` of the usable lines."""
        for lines in self.usable_lines(context):
            if len(lines.cells) and lines.paid is not None:
                yield signatures(lines.cells, lines.paid, lines.units, self._roles, context)

    def _check(self, batch: pd.DataFrame) -> Lines:
        parsed = self.amount_reader.parse(batch)
        if self.styles is None:
            try:
                self.styles = self.amount_reader.settle(Ledger())
            except InputError:
                # Later batches may answer what this one leaves open.
                self.styles = {name: Style(name != self._roles.units) for name in parsed}

        lacks_id = blanks(batch[self._roles.id])
        if lacks_id.any():
            self.ledger.reject(self._table.name, "id is blank", row_text(batch[lacks_id]))
        counts = ~lacks_id
        if self._cancelled is not None:
            is_cancelled = batch.index.isin(self._cancelled)
            ids = batch[self._roles.id][is_cancelled]
            self.ledger.reject(self._table.name, "sale was cancelled by a return", ids)
            counts &= ~is_cancelled
        amounts = self.amount_reader.amounts(parsed, self.styles, counts, self.ledger)
        paid = amounts.money if amounts.paid is None else amounts.paid
        is_discounted = amounts.is_discounted
        if self._counted_discounts:
            is_discounted = any_discount(batch, self._counted_discounts)
        batch = batch.drop(columns=[*parsed, *self._counted_discounts])
        if not amounts.usable.all():
            is_negative = (paid < 0) | (amounts.units < 0)
            is_return = counts & is_negative & (np.abs(paid * amounts.units) > 0)
            if is_return.any():
                self._returns.append((batch[is_return], paid[is_return], amounts.units[is_return]))
            batch = batch[amounts.usable]
        if self._roles.date:
            self.calendar.add(batch[self._roles.date])

        money = amounts.money[amounts.usable]
        units = amounts.units[amounts.usable]
        sales = money if self._roles.sales else money * units
        if is_discounted is not None:
            is_discounted = is_discounted[amounts.usable]
        paid = money if amounts.paid is None else paid[amounts.usable]
        return Lines(batch, sales, units, is_discounted, paid)
