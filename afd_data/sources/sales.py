"""Sales lines summed by product, in one pass and in memory that follows the products."""

from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from itertools import repeat

import numpy as np
import pandas as pd
import pyarrow as pa

from afd_data.errors import InputError
from afd_data.sources import cache, limits
from afd_data.sources.ahead import map_ahead
from afd_data.sources.amounts import Amounts, Roles, row_text
from afd_data.sources.cells import as_text, blanks, is_text, merge_spellings
from afd_data.sources.dates import Calendar
from afd_data.sources.ids import read_ids
from afd_data.sources.ledger import Ledger, few
from afd_data.sources.number_column import Role, Style
from afd_data.sources.options import LoadOptions
from afd_data.sources.table import Table
from afd_data.sources.tally import Descriptions, Products
from afd_data.sources.totals import is_total_label
from afd_data.wording import counted, quoted

BATCH_CELLS = 600_000

_SUMS = {"sales": "sum", "units": "sum", "lines": "sum", "line": "min"}
_DESCRIBES = "column:"
_READING = {"decimal", "currency", "ranges", "date_order", "sheet", "header_row", "encoding"}


@dataclass(frozen=True)
class Sales:
    """What a sales file comes to."""

    sums: pd.DataFrame
    """One row a product: `id, sales, units, lines`, and the `line` of its first sale."""
    lines: int
    """All lines, the dropped ones too."""
    days: int | None
    period: str
    currency: str

    @property
    def descriptions(self) -> pd.DataFrame:
        """The columns that describe the products, in the order of `sums`."""
        columns = [name for name in self.sums if name.startswith(_DESCRIBES)]
        return self.sums[columns].rename(columns=lambda name: name.removeprefix(_DESCRIBES))


def _ahead(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Gather batches into larger ones, and read the next while this one is summed."""

    def gather(_: object) -> pd.DataFrame | None:
        parts, cells = [], 0
        while cells < BATCH_CELLS and (part := next(batches, None)) is not None:
            parts += [part] if len(part) else []
            cells += part.size
        return pd.concat(parts) if parts else None

    for batch in map_ahead(gather, repeat(None), threads=1):
        if batch is None:
            return
        yield batch


def _varies(column: str, file: str) -> InputError:
    return InputError(
        f"{quoted(column)} in {file} changes from one sale of a product to the next, so it is no "
        "attribute of the product.",
        "Leave it out, or pass as --id a column that tells those variants apart.",
    )


class _Pass:
    """One reading of the file."""

    def __init__(
        self, table: Table, roles: Roles, describing: Sequence[str], options: LoadOptions
    ) -> None:
        self.table, self.roles, self.ledger, self.lines = table, roles, Ledger(), 0
        self.amounts = Amounts(table, roles, options)
        self.calendar = Calendar(table.name, roles.date or "")
        self.sums = Products()
        self.pairs = {name: Descriptions(1 / len(describing)) for name in describing}

    def run(self, styles: dict[Role, Style] | None, needed: Collection[str]) -> dict[Role, Style]:
        """Read every batch in `styles`, or in those that the first batch suggests.

        Reading, checking and summing each have a thread, and each takes the batches in order.
        """
        roles, file, unsplit = self.roles, self.table.name, Ledger()
        with ThreadPoolExecutor(1) as pool:
            summed = pool.submit(lambda: None)
            for batch in _ahead(self.table.batches([*roles.columns(), *self.pairs], unsplit)):
                self.lines += len(batch)
                parsed = self.amounts.parse(batch)
                styles = self.amounts.provisional() if styles is None else styles
                if (nameless := blanks(batch[roles.id])).any():
                    self.ledger.reject(file, "id is blank", row_text(batch[nameless]))
                price, units, keep = self.amounts.values(parsed, styles, ~nameless, self.ledger)
                if not keep.all():
                    batch, price, units = batch[keep], price[keep], units[keep]
                if roles.date:
                    self.calendar.add(batch[roles.date])
                summed.result()
                summed = pool.submit(self._add, batch, price, units, needed)
            summed.result()
        self.ledger.absorb(unsplit)
        if styles is None:
            raise self.table.no_rows(self.ledger)
        return styles

    def _add(
        self, batch: pd.DataFrame, price: np.ndarray, units: np.ndarray, needed: Collection[str]
    ) -> None:
        number = self.sums.add(batch[self.roles.id], price * units, units)
        if len(self.sums) > limits.PRODUCTS:
            raise InputError(
                f"{quoted(self.roles.id)} in {self.table.name} has more than "
                f"{limits.PRODUCTS:,} different ids, which is the limit for products.",
                "Check that --id names the product, and not the order or the line.",
            )
        for name, tally in list(self.pairs.items()):
            tally.add(number, batch[name])
            if tally.pairs > 3 * len(self.sums) + 1000:
                if name in needed:
                    raise _varies(name, self.table.name)
                del self.pairs[name]

    def products(self, needed: Collection[str]) -> pd.DataFrame:
        """Return the sums by tidy id, with each product's commonest description."""
        file = self.table.name
        sums = self.sums.result()
        ids = read_ids(sums["id"].rename(self.roles.id), file)
        unchanged, sums = ids.equals(sums["id"]), sums.assign(id=ids)
        sums = sums if unchanged else sums.groupby("id", as_index=False).agg(_SUMS)
        sums = sums.sort_values("line")
        for reason, test in (("id is blank", blanks), ("row is a total", is_total_label)):
            rows = test(sums["id"])
            gone, sums = sums[rows], sums[~rows]
            self.ledger.reject(file, reason, gone.set_index("line")["id"], gone["lines"].sum())
        repeated = int((sums["lines"] > 1).sum())
        for name, tally in self.pairs.items():
            pairs = tally.result()
            pairs = pairs.assign(id=pairs["id"].map(ids), text=as_text(pairs["value"]))
            pairs = pairs[pairs["text"] != ""]
            pairs["level"] = merge_spellings(pairs["text"])[0]
            pairs["votes"] = pairs.groupby(["id", "level"])["lines"].transform("sum")
            pairs = pairs.sort_values(
                ["votes", "level", "lines", "text"], ascending=[False, True] * 2
            )
            levels = pairs.drop_duplicates(["id", "level"])
            torn = levels["id"][levels["id"].duplicated()].unique()
            if name not in needed and not few(len(torn), repeated):
                continue
            if len(torn) > max(5, repeated / 2):
                raise _varies(name, file)
            if len(torn):
                self.ledger.warn(
                    f"{quoted(name)} in {file} has several values for "
                    f"{counted(len(torn), 'product')}, such as {quoted(torn[0])}. "
                    "Each got its commonest one."
                )
            chosen = levels.drop_duplicates("id").set_index("id")["value"].reindex(sums["id"])
            chosen = chosen.fillna("") if is_text(chosen) else chosen
            sums[_DESCRIBES + name] = chosen.set_axis(sums.index)
        return sums.reset_index(drop=True)


def _sum(
    table: Table,
    roles: Roles,
    options: LoadOptions,
    describing: Sequence[str],
    needed: Collection[str],
) -> tuple[Sales, Ledger]:
    reading, verdicts = _Pass(table, roles, describing, options), Ledger()
    assumed = reading.run(None, needed)
    styles, currency = reading.amounts.settle(verdicts), reading.amounts.currency
    if styles != assumed:  # The first batch was not like the whole.
        reading = _Pass(table, roles, describing, options)
        reading.run(styles, needed)
    reading.ledger.absorb(verdicts)
    days, period = reading.calendar.settle(options.date_order, reading.ledger)
    sales = Sales(reading.products(needed), reading.lines, days, period, currency)
    pa.default_memory_pool().release_unused()
    return sales, reading.ledger


def sum_sales(
    table: Table,
    roles: Roles,
    options: LoadOptions,
    ledger: Ledger,
    describing: Sequence[str] = (),
    needed: Collection[str] = (),
) -> Sales:
    """Sum `table` by product, or fetch those sums from the cache.

    Of the `describing` columns, keep those that are constant within a product. It is an error if
    a `needed` one is not.
    """
    entry = None
    if table.path is not None and table.path.stat().st_size >= cache.SMALLEST:
        how = options.model_dump(mode="json", include=_READING)
        request = [table.name, table.separator, asdict(roles), describing, sorted(needed), how]
        entry = cache.Entry(table.path, request)
    if stored := entry and entry.get():
        sums, about = stored
        account = Ledger(**about.pop("ledger"))
        sales = Sales(sums, **about)
    else:
        sales, account = _sum(table, roles, options, describing, needed)
        if entry:
            about = {name: value for name, value in vars(sales).items() if name != "sums"}
            entry.put(sales.sums, {**about, "ledger": vars(account)})
    if not len(sales.sums):
        raise InputError(
            f"No line of {table.name} is a usable sale ({account.summary()}).",
            "Check the columns that were named, and --decimal.",
        )
    ledger.absorb(account)
    return sales
