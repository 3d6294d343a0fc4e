"""What a table of sales lines comes to, product by product."""

from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import pandas as pd
import pyarrow as pa

from afd_data.core.errors import InputError
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.ids import read_ids
from afd_data.files.tables.values.text import blanks
from afd_data.sources.choosing.conditions import Condition
from afd_data.sources.choosing.tables import line_rules
from afd_data.sources.columns.roles import Roles
from afd_data.sources.options import LoadOptions
from afd_data.sources.sales import cache
from afd_data.sources.sales.ahead import read_ahead
from afd_data.sources.sales.descriptions import commonest_values
from afd_data.sources.sales.grouping import Groups, group_lines
from afd_data.sources.sales.lines import LineChecker
from afd_data.sources.sales.listener import COPY, Listener, WithCopies, overheard, with_written_ids
from afd_data.sources.sales.reversals import cancelled_lines, report_returns
from afd_data.sources.totals import is_total_label

# It keeps a user's column named `sales` apart from ours.
_DESCRIBES = "column:"
_READING_OPTIONS = {
    "decimal", "currency", "ranges", "date_order", "sheet", "transactions_sheet", "header_row",
    "encoding", "since", "until", "price_basis", "layout",
}  # fmt: skip


@dataclass(frozen=True)
class Sales:
    """All but `sums` and `listener` fits in JSON, for the cache."""

    sums: pd.DataFrame
    """One row a product: `id, sales, units, lines`, and the `line` of its first sale.

    Where a column tells, `discounted` counts the lines with a discount.
    """
    file: str
    n_lines: int
    """All lines, the dropped ones too."""
    days: int | None
    period: str
    """The first and last date, in words."""
    currency: str
    listener: Listener | None = None

    @property
    def descriptions(self) -> pd.DataFrame:
        """The columns that describe the products, in the order of `sums`."""
        columns = [name for name in self.sums if name.startswith(_DESCRIBES)]
        return self.sums[columns].rename(columns=lambda name: name.removeprefix(_DESCRIBES))


def sum_sales(
    table: Table,
    roles: Roles,
    options: LoadOptions,
    ledger: Ledger,
    describing: Sequence[str] = (),
    needed: Collection[str] = (),
    conditions: Sequence[Condition] = (),
    listener: Listener | None = None,
) -> Sales:
    """Sum `table` by product, or fetch those sums from the cache.

    Of the `describing` columns, keep those that are constant within a product. It is an error if
    a `needed` one is not. Only the lines that meet the `conditions`, --since and --until count.
    A `listener` is shown those lines, so for it the file is always read.
    """
    how = options.model_dump(mode="json", include=_READING_OPTIONS)
    request = [table.separator, roles.filled(), describing, sorted(needed), how, conditions]
    account = Ledger()
    stored = None if listener else cache.fetch_sums(table.file, request)
    if listener:
        sales = _read_sales(
            table, roles, options, account, describing, needed, conditions, listener
        )
        sales = replace(sales, listener=listener)
    elif stored:
        account.absorb(Ledger(**stored.about["ledger"]))
        sales = Sales(stored.sums, **stored.about["sales"])
    else:
        sales = _read_sales(table, roles, options, account, describing, needed, conditions)
        facts = {name: value for name, value in vars(sales).items() if name != "sums"}
        about = {"sales": facts, "ledger": vars(account)}
        cache.store_sums(table.file, request, cache.Entry(sales.sums, about))
    if sales.sums.empty:
        raise InputError(
            f"No line of {table.name} is a usable sale ({account.summary()}).",
            "Check the columns that were named, and --decimal.",
        )
    ledger.absorb(account)
    return sales


def _read_sales(
    table: Table,
    roles: Roles,
    options: LoadOptions,
    ledger: Ledger,
    describing: Sequence[str],
    needed: Collection[str],
    conditions: Sequence[Condition],
    listener: Listener | None = None,
) -> Sales:
    id_column = str(roles.id)
    rules = line_rules(table, conditions, roles.date, options)

    styles = None
    cancelled = None
    # The file is read again only if the first batch wrote its numbers unlike the whole, or if it
    # has returns.
    for _ in range(3):
        copies = listener.start(table, roles) if listener else []
        stores = [COPY + listener.store_column] if listener and listener.store_column else []
        source = WithCopies(table) if copies else table
        checker = LineChecker(source, roles, options, styles, rules, cancelled)
        with (
            closing(checker.usable_lines([*describing, *copies])) as lines,
            closing(read_ahead(lines)) as ready,
        ):
            if listener is None:
                groups = group_lines(ready, id_column, describing, needed, table.name)
            else:
                with closing(read_ahead(overheard(ready, listener, id_column))) as coded:
                    groups = group_lines(coded, id_column, describing, needed, table.name)
                groups = with_written_ids(groups, listener)
        findings = Ledger()
        styles = checker.amount_reader.settle(findings)
        is_settled = listener is None or listener.settle()
        returns = checker.returns(stores)
        if not is_settled or styles != checker.styles:
            continue
        if returns is None or cancelled is not None:
            break
        sold = LineChecker(source, roles, options, styles, rules).sales(stores)
        cancelled = cancelled_lines(returns, sold, options.date_order)
        if not len(cancelled):
            break
    ledger.absorb(checker.ledger)
    if returns is not None and cancelled is not None:
        report_returns(returns, len(cancelled), groups.sums["units"].sum(), table.name, ledger)
    ledger.absorb(findings)

    # The chosen dates alone may not show which order the file writes them in.
    orders = [rule.date_order for rule in rules if rule.column == roles.date and rule.date_order]
    order = next(iter(orders), options.date_order)
    span = checker.calendar.settle(order, ledger, keeps_undated=listener is None)
    groups = _by_tidy_id(groups, id_column, table.name)
    sums = groups.sums
    for reason, test in (("id is blank", blanks), ("row is a total", is_total_label)):
        is_no_product = test(sums["id"])
        dropped = sums[is_no_product].set_index("line")
        ledger.reject(table.name, reason, dropped["id"], dropped["lines"].sum())
        sums = sums[~is_no_product].reset_index(drop=True)
    if listener:
        listener.finish(order)
        listener.place(sums["id"])
    for name, counts in groups.values.items():
        values = commonest_values(counts, sums, name, name in needed, table.name, ledger)
        if values is not None:
            sums[_DESCRIBES + name] = values
    if not roles.shelf_columns:
        sums = sums.drop(columns="discounted")
    pa.default_memory_pool().release_unused()
    currency = styles[roles.money].currency if styles and roles.money else ""
    return Sales(sums, table.name, checker.n_lines, span.days, span.text, currency)


def _by_tidy_id(groups: Groups, id_column: str, file: str) -> Groups:
    """Merge ids such as `12` and `12.0`, and put the products in the order of their first sale."""
    sums = groups.sums.sort_values("line", ignore_index=True)
    written = sums["id"]
    ids = read_ids(written.rename(id_column), file)
    sums["id"] = ids
    if not ids.equals(written):
        totals = {"sales": "sum", "units": "sum", "lines": "sum", "line": "min"}
        totals["discounted"] = "sum"
        sums = sums.groupby("id", as_index=False, sort=False).agg(totals)
    values = {}
    for name, counts in groups.values.items():
        values[name] = counts.assign(id=counts["id"].map(ids.set_axis(written)))
    return Groups(sums, values)
