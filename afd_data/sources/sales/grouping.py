"""Lines grouped by product, with DuckDB.

The lines go in by the hundred thousand, together with the groups so far. So memory follows the
number of products, and a column of order numbers is found out long before the file ends.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from afd_data.core.errors import InputError
from afd_data.core.frames import from_arrow
from afd_data.core.wording import quoted
from afd_data.files.tables.values.text import as_text, cell_text, is_mixed, is_numeric, is_text
from afd_data.sources import limits
from afd_data.sources.sales.descriptions import varies_within_products
from afd_data.sources.sales.lines import Lines

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

ROWS_AT_ONCE = 750_000

_SUM_BY_ID = """
    SELECT id, sum(sales) AS sales, sum(units) AS units, sum(lines::DOUBLE)::BIGINT AS lines,
        min(line) AS line, sum(discounted::DOUBLE)::INTEGER AS discounted
    FROM rows GROUP BY id
"""
_COUNT_BY_VALUE = "SELECT id, value, sum(lines)::BIGINT AS lines FROM rows GROUP BY id, value"
_MIXED_CELL = pa.struct({"text": pa.string(), "is_number": pa.bool_()})


class Groups(NamedTuple):
    """Ids and values are as they were written."""

    sums: pd.DataFrame
    """One row an id: `id, sales, units, lines, discounted`, and its first `line`."""
    values: dict[str, pd.DataFrame]
    """By column, one row for each value that an id has: `id, value, lines`."""


class _GroupBy:
    """A query whose result can stand in for its rows."""

    def __init__(self, database: "DuckDBPyConnection", query: str) -> None:
        self._database = database
        self._query = query
        self.rows: list[pa.Table] = []

    def run(self) -> pa.Table:
        """Replace the rows by their groups, and return those."""
        rows = pa.concat_tables(self.rows, promote_options="permissive")
        self._database.register("rows", rows)
        try:
            groups = self._database.query(self._query).to_arrow_table()
        except RuntimeError as error:
            # DuckDB turns Ctrl-C into an error of its own.
            if str(error) == "Query interrupted":
                raise KeyboardInterrupt from None
            raise
        self._database.unregister("rows")
        self.rows = [groups]
        return groups


def group_lines(
    batches: Iterable[Lines],
    id_column: str,
    describing: Sequence[str],
    needed: Collection[str],
    file: str,
) -> Groups:
    """Sum the lines, and count the values of those `describing` columns that are fairly steady."""
    import duckdb

    # One thread adds in one order, so that the last digits are the same in every run.
    with duckdb.connect(config={"threads": 1, "temp_directory": ""}) as database:
        sums = _GroupBy(database, _SUM_BY_ID)
        values = {name: _GroupBy(database, _COUNT_BY_VALUE) for name in describing}
        n_products = 0
        n_waiting = 0
        for batch in batches:
            ids = batch.cells[id_column]
            if is_mixed(ids):
                ids = as_text(ids)
            shared = {"id": _to_arrow(ids), "lines": np.ones(len(ids), dtype=np.int64)}
            amounts = {"sales": batch.sales, "units": batch.units, "line": ids.index.to_numpy()}
            amounts["discounted"] = np.zeros(len(ids), dtype=np.int32)
            if batch.is_discounted is not None:
                amounts["discounted"] += batch.is_discounted
            sums.rows.append(pa.table(shared | amounts))
            for name, query in values.items():
                query.rows.append(pa.table(shared | {"value": _to_arrow(batch.cells[name])}))

            n_waiting += len(batch.cells)
            # Waiting for more new rows than old keeps the work linear.
            if n_waiting >= max(ROWS_AT_ONCE / (1 + len(values)), 2 * n_products):
                n_products = _count_products(sums.run(), id_column, file)
                values = _steady(values, n_products, needed, file)
                n_waiting = 0
        totals = sums.run()
        _count_products(totals, id_column, file)
        counts = {name: _to_pandas(query.run()) for name, query in values.items()}
    return Groups(_to_pandas(totals), counts)


def _count_products(sums: pa.Table, id_column: str, file: str) -> int:
    if len(sums) > limits.PRODUCTS:
        raise InputError(
            f"{quoted(id_column)} in {file} has more than {limits.PRODUCTS:,} different ids, "
            "which is the limit for products.",
            "Check that --id names the product, and not the order or the line.",
        )
    return len(sums)


def _steady(
    values: dict[str, _GroupBy], n_products: int, needed: Collection[str], file: str
) -> dict[str, _GroupBy]:
    """Give up on the columns that already have several values for the average product."""
    steady = {}
    for name, query in values.items():
        if len(query.run()) <= 3 * n_products + 1000:
            steady[name] = query
        elif name in needed:
            raise varies_within_products(name, file)
    return steady


def _to_arrow(column: pd.Series) -> pa.Array | pa.ChunkedArray:
    if is_mixed(column):
        cells = [(cell_text(cell), isinstance(cell, float)) for cell in column]
        return pa.array(cells, _MIXED_CELL)
    if is_text(column) or is_numeric(column):
        return pa.array(column)
    # DuckDB would move datetimes into its own time zone.
    return pa.array(as_text(column))


def _to_pandas(groups: pa.Table) -> pd.DataFrame:
    frame = from_arrow(groups)
    for field in groups.schema:
        if pa.types.is_struct(field.type):
            cells = groups[field.name].to_pylist()
            mixed = [float(cell["text"]) if cell["is_number"] else cell["text"] for cell in cells]
            frame[field.name] = pd.Series(mixed, dtype=object)
    return frame
