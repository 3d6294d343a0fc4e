"""The table `lines`, in a DuckDB database that lasts for one reading.

| column                 | holds                                                         |
|------------------------|---------------------------------------------------------------|
| line                   | its line, counted on through all the files                    |
| product, store         | codes, whose cells the `coders` have                          |
| day                    | a date's ordinal, a period's number, or `NO_DAY`              |
| units                  | negative for a return                                         |
| price                  | what one unit was paid, after discounts and with any tax      |
| regular, cost          | of one unit                                                   |
| kept                   | the share of the price that is not tax                        |
| status                 | `SOLD`, `CANCELLED` or `REFUNDED`                             |
| part, receipt          | among several files, its file and its order's number          |
| modifiers              | a code                                                        |
| week, outlet           | a data set's own numbers for them                             |
| promotion_N, detail_N  | a number, and the code of a cell that may describe the product |

Only the first six are always there. No text of the user's ever stands in a query.
"""

import tempfile
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.core.errors import AfdError
from afd_data.core.frames import TEXT, from_arrow
from afd_data.files.tables import limits
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.values.text import as_text, is_text, standard_column, to_arrow

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

SOLD, CANCELLED, REFUNDED = range(3)

_FILLING_MEMORY = 32 * limits.MB
_SUMMING_MEMORY = 64 * limits.MB
_MEMORY_A_LINE = 8
_MEMORY_A_COLUMN = 2 * limits.MB
_STREAMED_ROWS = 200_000
_SERIES = """
    CREATE OR REPLACE TABLE series AS
    SELECT product, store, count(*) AS lines, min(line) AS line, min(day) AS first,
        max(day) AS last, sum(units) AS units, sum(units * price) AS sales,
        {discounted} AS discounted, {extremes}
    FROM lines GROUP BY product, store
"""


class Coder:
    """Numbers a column's different cells, in the order in which they turn up."""

    def __init__(self) -> None:
        self._texts = pa.array([], pa.large_string())
        self._cells = [pd.Series([], dtype=TEXT)]

    def __len__(self) -> int:
        return len(self._texts)

    @property
    def cells(self) -> pd.Series:
        """Each code's cell. A true number stays one."""
        return standard_column(pd.concat(self._cells[1:] or self._cells, ignore_index=True))

    def encode(self, cells: pd.Series) -> np.ndarray:
        """Return each cell's code."""
        if is_text(cells):
            return self._encode(cells, cells)
        positions, distinct = pd.factorize(cells, use_na_sentinel=False)
        return self._encode(as_text(pd.Series(distinct)), pd.Series(distinct))[positions]

    def _encode(self, text: pd.Series, cells: pd.Series) -> np.ndarray:
        texts = to_arrow(text).cast(pa.large_string())
        codes = pc.index_in(texts, self._texts).fill_null(-1).to_numpy().copy()
        new = np.flatnonzero(codes < 0)
        if len(new):
            found = texts.take(new).dictionary_encode()
            codes[new] = len(self) + found.indices.to_numpy()
            self._texts = pa.concat_arrays([self._texts, found.dictionary])
            self._cells.append(cells.iloc[new[~pd.Index(codes[new]).duplicated()]])
        return codes


class Lines:
    """Use it in a `with` block, which closes it."""

    def __init__(self) -> None:
        self.columns: set[str] = set()
        self.coders: dict[str, Coder] = defaultdict(Coder)
        self.files: list[tuple[str, int]] = []
        """Each file's name, and the `line` after which it starts."""
        self.ids = pd.Series([], dtype=TEXT)
        self.stores = pd.Series([], dtype=TEXT)
        """By code, once their spellings are settled."""
        self.watched: set[str] = set()
        """The columns whose extremes `series` has, such as `low_price` and `high_price`."""
        self._n_added = 0
        self._has_series = False
        self._resources = ExitStack()

    def __enter__(self) -> "Lines":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """End the database, and remove what it spilled."""
        self._resources.close()

    @cached_property
    def _database(self) -> "DuckDBPyConnection":
        import duckdb

        config: dict[str, Any] = {
            # One thread adds in one order, so that the last digits are the same in every run.
            "threads": 1,
            "temp_directory": self._resources.enter_context(tempfile.TemporaryDirectory()),
            "perfect_ht_threshold": 18,
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
        }
        return self._resources.enter_context(duckdb.connect(config=config))

    @contextmanager
    def _beside(self, tables: dict[str, Any]) -> Iterator["DuckDBPyConnection"]:
        """Yield the database, in which these tables then go by their names."""
        import duckdb

        database = self._database
        for name, table in tables.items():
            arrays = {column: pa.array(cells, from_pandas=True) for column, cells in table.items()}
            database.register(name, pa.table(arrays))
        try:
            yield database
        except RuntimeError:
            # DuckDB has errors of its own for everything but Ctrl-C.
            raise KeyboardInterrupt from None
        except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
            raise AfdError(
                f"Cannot keep the sales lines in {tempfile.gettempdir()}: {error}",
                "Free some space there, or set TMPDIR to another folder.",
            ) from error
        for name in tables:
            database.unregister(name)

    def query(self, sql: str, **tables: Any) -> pd.DataFrame:
        """Return the result of a query. Each of `tables` is a DataFrame or a dict of arrays."""
        with self._beside(tables) as database:
            return from_arrow(database.sql(sql).to_arrow_table())

    def stream(self, sql: str, **tables: Any) -> Iterator[pd.DataFrame]:
        """Yield a long result in batches. No other query may run meanwhile."""
        with self._beside(tables) as database:
            yield from map(from_arrow, database.sql(sql).to_arrow_reader(_STREAMED_ROWS))

    def number(self, sql: str) -> float:
        """Return the one number that a query gives, or 0 for none."""
        return self.numbers(sql)[0]

    def numbers(self, sql: str, **tables: Any) -> list[float]:
        """Return the one row of numbers that a query gives, with 0 for none."""
        with self._beside(tables) as database:
            rows = database.execute(sql).fetchall()
        return [float(value or 0) for value in rows[0]] if rows else [0]

    def run(self, sql: str, **tables: Any) -> None:
        """Run a statement that leaves `lines` as it is."""
        with self._beside(tables) as database:
            database.execute(sql)

    def change(self, sql: str, **tables: Any) -> None:
        """Run a statement that changes `lines`."""
        self.run(sql, **tables)
        self._has_series = False

    def add(self, batch: dict[str, Any]) -> None:
        """Append lines. The first batch settles the columns."""
        self._n_added += len(batch["line"])
        if not self.columns:
            self.columns = set(batch)
            self._limit_memory(_FILLING_MEMORY)
            self.run("CREATE TABLE lines AS FROM batch LIMIT 0", batch=batch)
        self.change("INSERT INTO lines BY NAME FROM batch", batch=batch)

    def start_summing(self) -> None:
        """Give DuckDB the memory that splitting the files no longer needs."""
        pa.default_memory_pool().release_unused()
        self._limit_memory(_SUMMING_MEMORY + _MEMORY_A_LINE * self._n_added)

    def _limit_memory(self, n_bytes: int) -> None:
        """Past the limit, DuckDB keeps the lines and its working tables on disk."""
        self.run(f"SET memory_limit = '{n_bytes + _MEMORY_A_COLUMN * len(self.columns)}B'")

    @property
    def series(self) -> str:
        """The name of a table with the sums and extremes of each product in each store."""
        if not self._has_series:
            discounted = "sum((regular > 1.000001 * price)::DOUBLE)"
            amounts = sorted(self.columns & self.watched)
            extremes = ", ".join(f"min({x}) AS low_{x}, max({x}) AS high_{x}" for x in amounts)
            discounted = discounted if "regular" in self.columns else "0"
            self.run(_SERIES.format(discounted=discounted, extremes=extremes))
            self._has_series = True
        return "series"

    def recode(self, column: str, new_codes: np.ndarray) -> None:
        """Replace each code in a column by the one at its position in `new_codes`."""
        old = np.flatnonzero(new_codes != np.arange(len(new_codes)))
        if len(old):
            update = f"UPDATE lines SET {column} = after FROM codes WHERE {column} = before"
            self.change(update, codes={"before": old, "after": new_codes[old]})

    def set_aside(
        self, condition: str, reason: str, ledger: Ledger, listed: bool = True, **tables: Any
    ) -> None:
        """Delete the lines that meet a condition, and enter them in the ledger."""
        lost = f"FROM lines WHERE {condition}"
        sums = f"SELECT count(*), sum(units), sum(units * price) {lost}"
        n_lines, units, sales = self.numbers(sums, **tables)
        if not n_lines:
            return
        ledger.leave_out(reason, n_lines)
        ledger.weigh(reason, n_lines, units, sales)
        if listed:
            first = f"SELECT line, product {lost} ORDER BY line LIMIT {limits.LISTED_ROWS}"
            rows = self.query(first, **tables)
            ids = self.ids.take(rows["product"]).set_axis(rows["line"])
            for (file, start), some in ids.groupby(self._file_of):
                ledger.reject(file, reason, some.set_axis(some.index - start), n=0)
        self.change(f"DELETE {lost}", **tables)

    def place(self, line: int) -> str:
        """Say where a line stands."""
        file, start = self._file_of(line)
        return f"line {line - start} of {file}"

    def _file_of(self, line: int) -> tuple[str, int]:
        return self.files[bisect_left(self.files, line, key=lambda file: file[1]) - 1]
