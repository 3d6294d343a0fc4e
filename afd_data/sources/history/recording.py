"""The usable sales lines as plain numbers, kept until the periods can be cut.

Weeks end on the file's last day, which is known only after its last line. So the lines wait in a
temporary file, at about 30 bytes each, and memory follows the size of the history alone.
"""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.core.errors import AfdError, InputError
from afd_data.core.frames import TEXT
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.limits import MB
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.dates import without_times
from afd_data.files.tables.values.text import as_text, is_text, to_arrow
from afd_data.sources.columns.roles import Roles
from afd_data.sources.history.columns import SaleColumns
from afd_data.sources.history.measures import MoneyColumn, read_promotion
from afd_data.sources.options import LoadOptions
from afd_data.sources.sales.lines import Lines
from afd_data.sources.sales.listener import COPY

PROMOTION = "promotion:"
_HELD_IN_MEMORY = 64 * MB

Batch = dict[str, np.ndarray]
"""Each is (lines,): the codes `product`, `date`, and `store` and `week` if they are read; then
`units`, `sales`, and the measures."""


class Coder:
    """Numbers a column's values in the order in which they turn up."""

    def __init__(self) -> None:
        self._known = pa.array([], pa.large_string())

    @property
    def values(self) -> pd.Series:
        """Each code's text."""
        return pd.Series(pd.array(self._known, dtype=TEXT))

    def encode(self, cells: pd.Series) -> np.ndarray:
        """Return each cell's code."""
        if not is_text(cells):
            positions, distinct = pd.factorize(cells, use_na_sentinel=False)
            return self.encode(as_text(pd.Series(distinct)))[positions]
        text = to_arrow(cells).cast(pa.large_string())
        codes = pc.index_in(text, self._known)
        if codes.null_count:
            new = text.filter(codes.is_null()).unique()
            codes = codes.fill_null(pc.add(pc.index_in(text, new), len(self._known)).cast("int32"))
            self._known = pa.concat_arrays([self._known, new])
        return codes.to_numpy()


class Recording:
    """A `Listener` that can play the lines back. It calls `check` each time they have doubled."""

    def __init__(
        self,
        sale_columns: SaleColumns,
        options: LoadOptions,
        *,
        adds_up_stores: bool = False,
        check: Callable[["Recording"], None] | None = None,
    ) -> None:
        self._check = check
        self._n_checked = 0
        self.adds_up_stores = adds_up_stores
        self.n_lines = 0
        self.sale_columns = sale_columns
        self.columns = sale_columns.names
        self._options = options
        self._store = tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY)  # noqa: SIM115
        self._money: dict[str, MoneyColumn] = {}
        self._batch_names: list[list[str]] = []
        self.coders: dict[str, Coder] = {}
        self.ledger = Ledger()
        self.roles = Roles()
        self.file = ""
        self.path: Path | None = None
        self.date_order: str | None = None
        self.known_ids = pd.Series([], dtype=TEXT)

    def close(self) -> None:
        """Forget the lines."""
        self._store.close()

    @property
    def measures(self) -> list[str]:
        """The keys of a batch that are averaged over a period."""
        return [*self._money, *(PROMOTION + name for name in self.sale_columns.promotions)]

    @property
    def store_column(self) -> str | None:
        """The column of stores, if they are kept apart."""
        return None if self.adds_up_stores else self.sale_columns.store

    @property
    def written_ids(self) -> pd.Series:
        """The id that each product code stands for."""
        return self.coders["product"].values

    def start(self, table: Table, roles: Roles) -> list[str]:
        """Begin a pass over `table`, and return the further columns that the lines must have."""
        if roles.money is None:
            raise InputError(
                f"A history needs the price of each sale, and none was found in {table.name}.",
                "Name its column there with --price, or a column of line totals with --sales.",
            )
        self.roles = roles
        self.file = table.name
        self.path = table.file.path if table.file else None
        self.ledger = Ledger()
        self._store.seek(0)
        self._batch_names = []
        self.n_lines = 0
        if self.sale_columns.week is not None:
            self.sale_columns = self.sale_columns.as_spelled_in(table)
        self.coders = {key: Coder() for key in ("product", "date", "store", "week")}
        for key in ("regular_price", "cost"):
            name = getattr(self.sale_columns, key)
            if name is not None:
                style = self._money[key].style if key in self._money else None
                self._money[key] = MoneyColumn(table, name, self._options, style)
        return [COPY + name for name in self.sale_columns.names]

    def add(self, lines: Lines) -> np.ndarray:
        """Record a batch, and return each line's product code."""
        cells = lines.cells
        dates = without_times(cells[self.roles.date]).dictionary_encode(null_encoding="encode")
        date_codes = self.coders["date"].encode(dates.dictionary.to_pandas())
        batch = {
            "product": self.coders["product"].encode(cells[self.roles.id]),
            "date": date_codes[dates.indices.to_numpy()],
            "units": lines.units,
            "sales": lines.sales,
        }
        for key in ("store", "week"):
            name = getattr(self.sale_columns, key)
            if name is not None:
                batch[key] = self.coders[key].encode(cells[COPY + name])
        for key, column in self._money.items():
            batch[key] = column.read(cells[COPY + column.name])
        for name in self.sale_columns.promotions:
            batch[PROMOTION + name] = read_promotion(cells[COPY + name])
        try:
            for values in batch.values():
                np.save(self._store, values, allow_pickle=False)
        except OSError as error:
            raise AfdError(
                f"Cannot keep the sales lines in {tempfile.gettempdir()}: {error.strerror}.",
                "Free some space there, or set TMPDIR to another folder.",
            ) from error
        self._batch_names.append(list(batch))
        self.n_lines += len(cells)
        if self._check and self.n_lines >= 2 * self._n_checked:
            self._n_checked = self.n_lines
            self._check(self)
        return batch["product"]

    def settle(self) -> bool:
        """End a pass, and tell whether its numbers were read rightly."""
        verdicts = [column.settle(self.ledger) for column in self._money.values()]
        return all(verdicts)

    def finish(self, date_order: str | None) -> None:
        """Take the order of day and month, if it is settled."""
        self.date_order = date_order

    def place(self, ids: pd.Series) -> None:
        """Take the ids of all known products."""
        self.known_ids = ids

    def batches(self) -> Iterator[Batch]:
        """Play the lines back."""
        self._store.seek(0)
        for names in self._batch_names:
            yield {name: np.load(self._store, allow_pickle=False) for name in names}
