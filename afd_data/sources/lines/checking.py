"""From a table's rows to checked lines, batch by batch.

Each file is read in the style that its first batch suggests. If the whole file writes its numbers
or its dates in another, it is read a second time.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.history import DAYS_A_PERIOD
from afd_data.core.wording import counted, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.files.tables.text import as_text, blanks, by_cell, folded, is_numeric, row_text
from afd_data.files.tables.values.currencies import currency_code
from afd_data.files.tables.values.date_column import NO_DAY, DateColumn
from afd_data.files.tables.values.dates import ORDERS, in_zone
from afd_data.files.tables.values.ids import match_ids
from afd_data.sources import limits, vocabulary
from afd_data.sources.amounts import AmountReader, Signs, Styles
from afd_data.sources.choosing.conditions import Condition
from afd_data.sources.choosing.rows import line_rules, passing, report_choice
from afd_data.sources.columns.search import Roles
from afd_data.sources.lines.orders import order_shares
from afd_data.sources.lines.table import CANCELLED, FIRST_AND_LAST, REFUNDED, SOLD, Groups, Lines
from afd_data.sources.options import HistoryOptions, LoadOptions, is_none

BATCH_CELLS = 600_000
_LINES_UNCHECKED = 2_000_000
_NOUN = "sales line"
_RETURN = -1
"""Beside the statuses: the line is itself a return, whatever its sign."""


@dataclass
class Plan:
    """Which of a table's rows and columns become lines."""

    table: Table
    roles: Roles
    options: LoadOptions
    conditions: Sequence[Condition] = ()
    details: Sequence[str] = ()
    """The columns that may describe the products."""
    needed: Sequence[str] = ()
    """Those of them that must."""
    is_published: bool = False
    """A named data set is taken as it is, with only its positive amounts."""
    distinct: Sequence[str] = ()
    """Ids that are never merged, since a table of products lists them apart."""


class Checker:
    """Fills the lines, file by file, and accounts for every row that does not become one."""

    def __init__(self, plan: Plan, lines: Lines) -> None:
        self.details = {f"detail_{n}": name for n, name in enumerate(plan.details)}
        """A column of `lines` → the table's column, while it is steady within a product."""
        self.n_rows = 0
        self.n_chosen = 0
        self.date_style: str | None = None
        self.shown: dict[str, str] = {}
        """The `date_order` and the `decimal` mark, where the cells depend on them."""
        self.currencies: dict[str, str] = {}
        """Each that was seen → a file that has it."""
        self._unread: list[pd.DataFrame] = []
        self._plan = plan
        self._roles = plan.roles
        self._lines = lines
        self._lines_before = 0
        self._lines_checked = _LINES_UNCHECKED
        self._rules = line_rules(plan.table, plan.conditions, plan.roles.date, plan.options)

    def read(self, ledger: Ledger) -> None:
        """Read all files. The others may show what one of them leaves open."""
        table, options = self._plan.table, self._plan.options
        if options.is_history and not self._rules:
            limits.check_lines(table.fewest_rows, table.name)
        unclear = set()
        for number, part in enumerate(table.parts()):
            try:
                self._read_file(part, options, ledger)
            except NeedsOption:
                if part.name == table.name:
                    raise
                unclear.add(number)
        hints = {name: value for name, value in self.shown.items() if not getattr(options, name)}
        for number, part in enumerate(table.parts() if unclear else ()):
            if number in unclear:
                self._read_file(part, options.model_copy(update=hints), ledger)

        if not self.n_rows:
            raise table.no_rows(ledger)
        if len(set(map(currency_code, self.currencies))) > 1:
            found = "; ".join(f"{file} is in {sign}" for sign, file in self.currencies.items())
            remedy = "Convert them to one, or pass only the files that are in one of them."
            raise InputError(f"The files mix currencies: {found}.", remedy)
        choices = [rule.choice for rule in self._rules]
        report_choice(choices, self.n_chosen, self.n_rows, _NOUN, table.name, ledger)

    def _read_file(self, part: Table, options: LoadOptions, ledger: Ledger) -> None:
        """Add a file's lines, or none of them if it raises a question."""
        roles = self._roles
        for column in filter(None, (roles.id, roles.money, roles.units, roles.date, roles.store)):
            part.require(column)
        signs: Signs = "positive" if self._plan.is_published else "returns too"
        styles: Styles | None = None
        date_style = None
        while True:
            amounts = AmountReader(part, roles, options, signs, styles)
            dates = DateColumn(part.name, roles.date or "", options.date_order, date_style)
            account = Ledger()
            n_rows, n_chosen, last_line = self._pass(part, amounts, dates, account)
            try:
                styles = amounts.settle(account)
                date_style = dates.settle(self._plan.options.is_history or bool(self._rules))
            except NeedsOption:
                self._undo()
                raise
            has_same_days = dates.reads_alike(date_style, dates.style or date_style)
            if has_same_days and amounts.styles in (styles, None):
                break
            self._undo()

        ledger.absorb(account)
        self._lines.files.append((part.name, self._lines_before))
        self._lines_before += last_line
        self.n_rows += n_rows
        self.n_chosen += n_chosen
        self.date_style = self.date_style or date_style
        if date_style in ORDERS and not dates.reads_alike("dmy", "mdy"):
            self.shown["date_order"] = date_style
        money = styles.get("sales") or styles.get("price")
        if money and money.proven_mark:
            self.shown.setdefault("decimal", money.proven_mark)
        if money and money.currency:
            self.currencies[money.currency] = part.name

    def unread_sales(self) -> pd.DataFrame:
        """Return the `product, store, day` of rejected rows that sold, once names are settled."""
        if not self._unread:
            return pd.DataFrame(columns=["product", "store", "day"])
        cells = pd.concat(self._unread)
        for name, known in (("product", self._lines.ids), ("store", self._lines.stores)):
            known = known.drop_duplicates()
            codes = np.append(known.index, -1)
            cells[name] = codes[match_ids(cells[name], known).position] if name in cells else 0
        return cells[["product", "store", "day"]]

    def _note_unread(self, cells: pd.DataFrame, days: pd.Series) -> None:
        roles = self._roles
        if roles.units:
            cells = cells[as_text(cells[roles.units]).str.contains("[1-9]")]
        named = {"product": roles.id, "store": roles.store}
        keys = {name: as_text(cells[column]) for name, column in named.items() if column}
        found = pd.DataFrame({**keys, "day": days[cells.index]})
        self._unread.append(found[found["day"] != NO_DAY].assign(after=self._lines_before))

    def _undo(self) -> None:
        self._unread = [x[x["after"] < self._lines_before] for x in self._unread]
        self._lines.set_aside(lambda x: x["line"] > self._lines_before, "", Ledger(), listed=False)

    def _pass(
        self, part: Table, reader: AmountReader, dates: DateColumn, ledger: Ledger
    ) -> tuple[int, int, int]:
        """Return how many rows there were, how many were chosen, and the last one's line."""
        roles = self._roles
        shares = order_shares(part, roles, reader.options)
        used = [name for role, name in roles.filled() if not role.startswith("order")]
        if roles.order and part.name != self._plan.table.name:
            used.append(roles.order)
        used += [*self.details.values(), *(rule.column for rule in self._rules)]
        n_rows = n_chosen = last_line = 0
        undated = Ledger()
        # The rows are split on another thread, which needs a ledger of its own.
        splitting = Ledger()
        with closing(read_ahead(part.batches(list(dict.fromkeys(used)), splitting))) as batches:
            for batch in batches:
                n_rows += len(batch)
                last_line = int(batch.index[-1])
                if roles.date and roles.timezone:
                    batch[roles.date] = in_zone(batch[roles.date], roles.timezone)
                ordinals = dates.read(batch[roles.date]) if roles.date else 0
                days = pd.Series(ordinals, batch.index, np.int32)
                if self._rules:
                    batch = batch[passing(self._rules, batch, days, _NOUN, ledger)]
                n_chosen += len(batch)
                lacks_id = blanks(batch[roles.id]) if roles.id else np.zeros(len(batch), dtype=bool)
                if lacks_id.any():
                    # Any other column may be about the customer.
                    shown = [
                        name for name in roles.columns if name in batch and name in part.columns
                    ]
                    ledger.reject(part.name, "id is blank", row_text(batch.loc[lacks_id, shown]))
                    batch = batch[~lacks_id]
                if batch.empty:
                    continue
                amounts = reader.read(batch, ledger)
                if shares is not None:
                    near = shares.loc[batch.index[0] : last_line]
                    near = near.reindex(amounts.index, fill_value=0)
                    amounts["price"] -= near["discount"]
                    amounts["returned"] = near["returned"]
                if len(amounts) < len(batch) and self._plan.options.is_history:
                    self._note_unread(batch.drop(amounts.index), days)
                if len(amounts) < len(days):
                    batch = batch.loc[amounts.index]
                    days = days.loc[amounts.index]
                if roles.date and (days == NO_DAY).any():
                    undated.reject(part.name, "", batch[roles.date][days == NO_DAY])
                if len(batch):
                    self._add(batch, amounts.assign(day=days), part, ledger)
        ledger.absorb(splitting)
        for _, line, value in undated.rejected.get("", [])[:1]:
            fate = "were left out" if self._plan.options.is_history else "still count"
            ledger.warn(
                f"{quoted(roles.date)} in {part.name} has no readable date on "
                f"{counted(undated.dropped[''], 'line')}, such as {quoted(value)} on line "
                f"{line}. Their sales {fate}."
            )
        return n_rows, n_chosen, last_line

    def _add(self, cells: pd.DataFrame, amounts: pd.DataFrame, part: Table, ledger: Ledger) -> None:
        roles = self._roles
        coders = self._lines.coders
        batch: dict[str, Any] = {name: column.to_numpy() for name, column in amounts.items()}
        batch["line"] = cells.index.to_numpy() + self._lines_before
        only_one = np.zeros(len(cells), np.int8)
        for name, column in (("product", roles.id), ("store", roles.store)):
            batch[name] = coders[name].encode(cells[column]) if column else only_one
        if len(coders["product"]) > limits.PRODUCTS:
            raise InputError(
                f"{quoted(roles.id)} in {part.name} has more than {limits.PRODUCTS:,} different "
                "ids, which is the limit for products.",
                "Check that --id names the product, and not the order or the line.",
            )
        if roles.statuses or "returned" in batch:
            _add_status(batch, cells[list(roles.statuses)], ledger)
        if part.name != self._plan.table.name:
            batch["part"] = np.full(len(cells), len(self._lines.files), dtype=np.int32)
            receipts = as_text(cells[roles.order]).to_numpy(object) if roles.order else only_one
            batch["receipt"] = pd.util.hash_array(receipts)
        if roles.modifiers:
            batch["modifiers"] = coders["modifiers"].encode(as_text(cells[roles.modifiers]))
        for name, column in (("week", roles.week), ("outlet", roles.outlet)):
            if column:
                numbers = _numbers(cells[column], lambda text: vocabulary.as_number(text, -1.0))
                batch[name] = numbers.clip(-1, 2e9).astype(np.int32)
        for number, name in enumerate(roles.promotions):
            read = partial(_promotion, no_promotion=roles.no_promotion.get(name))
            batch[f"promotion_{number}"] = _numbers(cells[name], read)
        self._add_details(batch, cells)
        self._lines.add(batch)
        if self._plan.options.is_history:
            n_lines = len(self._lines)
            limits.check_lines(n_lines, self._plan.table.name)
            if n_lines > 2 * self._lines_checked:
                self._lines_checked = n_lines
                _refuse_early(self._plan, self._lines)

    def _add_details(self, batch: dict[str, Any], cells: pd.DataFrame) -> None:
        """Code the details, and give up on any that has several values for the average product."""
        for key, name in list(self.details.items()):
            coder = self._lines.coders[key]
            n_known = len(coder)
            batch[key] = coder.encode(cells[name])
            if len(coder) == n_known:
                continue
            n_pairs = len(pd.unique(batch["product"].astype(np.int64) * len(coder) + batch[key]))
            if max(n_pairs, len(coder)) > 3 * len(self._lines.coders["product"]) + 1000:
                if name in self._plan.needed:
                    raise varies_within_products(name, self._plan.table.name)
                del self.details[key], batch[key], self._lines.coders[key]


def _refuse_early(plan: Plan, lines: Lines) -> None:
    """Refuse the lines so far if their history is over the limit whatever lines follow."""
    options = plan.options
    assert isinstance(options, HistoryOptions)
    # These make the history smaller only after all lines are read.
    if plan.is_published or options.min_units or options.transactions or is_none(options.store):
        return
    n_products, n_stores, n_days = (
        np.ptp(lines.ranges[x]) + 1.0 for x in ("product", "store", "day")
    )
    if (
        n_products * n_stores * n_days / DAYS_A_PERIOD[options.period or "week"]
        <= limits.HISTORY_ROWS
    ):
        return
    days = Groups(lines, "day").table().query(f"day != {NO_DAY}")["day"]
    if len(days) > 2:
        length = max(DAYS_A_PERIOD[options.period or "week"], days.diff().median())
        spans = (
            Groups(lines, "product", "store").table(**FIRST_AND_LAST).query(f"first != {NO_DAY}")
        )
        n_periods = ((spans["last"] - spans["first"]) / length - 2).clip(lower=0)
        limits.check_history_size(int(n_periods.sum()), plan.table.name)


def varies_within_products(column: str, file: str) -> InputError:
    """Return the error for an attribute that belongs to the sale."""
    return InputError(
        f"{quoted(column)} in {file} changes from one sale of a product to the next, so it is no "
        "attribute of the product.",
        "Leave it out, or pass as --id a column that tells those variants apart.",
    )


def read_ahead(batches: Iterator[pd.DataFrame]) -> Generator[pd.DataFrame, None, None]:
    """Yield the rows in large batches, since each has a fixed cost. A thread splits the next."""

    def gather() -> list[pd.DataFrame]:
        parts = []
        for batch in filter(len, batches):
            parts.append(batch)
            if sum(part.size for part in parts) >= BATCH_CELLS:
                break
        return parts

    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(gather)
        while parts := coming.result():
            coming = pool.submit(gather)
            yield pd.concat(parts)


def _numbers(cells: pd.Series, read: Callable[[str], float]) -> np.ndarray:
    if is_numeric(cells):
        return np.nan_to_num(cells.to_numpy(float, na_value=0), posinf=0, neginf=0)
    return by_cell(cells, read)


def _promotion(text: str, no_promotion: str | None) -> float:
    return 0.0 if folded(text) == no_promotion else vocabulary.as_number(text)


def _status(text: str, column: str) -> int:
    """Read a word such as "voided", or a yes or a date under a name such as `Cancelled at`."""
    if vocabulary.is_undone(column):
        text = " ".join(vocabulary.words(column)) if vocabulary.as_number(text) else ""
        text = text.replace("is ", "")
    text = folded(text).replace("_", " ")
    if vocabulary.NOT_WHOLLY.search(text):
        return SOLD
    if vocabulary.CANCELLED.search(text):
        return CANCELLED
    if vocabulary.CAME_BACK.search(text):
        return REFUNDED
    return _RETURN if vocabulary.RETURN_LINE.fullmatch(text) else SOLD


def _add_status(batch: dict[str, Any], cells: pd.DataFrame, ledger: Ledger) -> None:
    """Say what became of each sale, and take off the units that its own row says came back."""
    status = np.full(len(cells), SOLD, dtype=np.int8)
    for name, column in cells.items():
        said = by_cell(column, partial(_status, column=str(name)))
        status = np.where(status == SOLD, said, status).astype(np.int8)
    units = np.where(status == _RETURN, -np.abs(batch["units"]), batch["units"])
    status[status == _RETURN] = SOLD

    returned = np.where((status == SOLD) & (units > 0), batch.pop("returned", 0), 0)
    is_whole = (returned > 0) & (returned > units - 1e-3)
    status[is_whole] = REFUNDED
    returned[is_whole] = 0
    refunds = np.nansum(returned * batch["price"])
    ledger.weigh("part of a sale came back", 0, returned.sum(), refunds)
    batch |= {"units": units - returned, "status": status}
