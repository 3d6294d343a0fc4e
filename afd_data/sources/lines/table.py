"""The table of lines. It is kept in a temporary folder, and read one batch at a time.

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
| part, receipt          | among several files, its file and a hash of its order         |
| modifiers              | a code                                                        |
| week, outlet           | a data set's own numbers for them                             |
| promotion_N, detail_N  | a number, and the code of a cell that may describe the product |

Only the first six are always there. All hold numbers, with NaN for what is unknown.
"""

import math
import tempfile
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.core.errors import AfdError
from afd_data.core.frames import TEXT
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.text import as_text, encoded, is_text, standard_column

SOLD, CANCELLED, REFUNDED = range(3)
_MOST_DENSE_GROUPS = 1 << 21


class Coder:
    """Numbers a column's different cells, in the order in which they turn up."""

    def __init__(self) -> None:
        self._keys = pa.array([], pa.int64())
        self._cells = [pd.Series([], dtype=TEXT)]

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def cells(self) -> pd.Series:
        """Each code's cell. A true number stays one."""
        return standard_column(pd.concat(self._cells[1:] or self._cells, ignore_index=True))

    def encode(self, cells: pd.Series) -> np.ndarray:
        """Return each cell's code."""
        # Whole numbers are quicker to look up, for as long as nothing else turns up.
        if cells.dtype.kind == "i" and not cells.hasnans and self._keys.type == pa.int64():
            return self._encode(pa.array(cells, pa.int64()), cells)
        self._keys = self._keys.cast(pa.large_string())
        if is_text(cells):
            return self._encode(pa.array(cells, pa.large_string()), cells)
        positions, distinct = pd.factorize(cells, use_na_sentinel=False)
        cells = pd.Series(distinct)
        return self._encode(pa.array(as_text(cells), pa.large_string()), cells)[positions]

    def _encode(self, keys: pa.Array, cells: pd.Series) -> np.ndarray:
        codes = pc.index_in(keys, self._keys).fill_null(-1).to_numpy().copy()
        new = np.flatnonzero(codes < 0)
        if len(new):
            positions, found = encoded(keys.take(new))
            codes[new] = len(self) + positions
            self._keys = pa.concat_arrays([self._keys, found])
            self._cells.append(cells.iloc[new[~pd.Index(positions).duplicated()]])
        return codes


def no_room(error: Exception) -> AfdError:
    """Return the error for a temporary folder that cannot take the lines."""
    return AfdError(
        f"Cannot keep the sales lines in {tempfile.gettempdir()}: {error}",
        "Free some space there, or set TMPDIR to another folder.",
    )


class Batch(dict[str, np.ndarray]):
    """Some lines of one file. A column is read from the disk when it is first asked for."""

    def __init__(self, folder: Path, types: Mapping[str, np.dtype]) -> None:
        self.folder = folder
        self._types = types

    def __missing__(self, name: str) -> np.ndarray:
        if name == "sales":
            sales = self["units"] * self["price"]
            sales[np.isnan(sales)] = 0
            return sales
        # Arrow uses its memory again, where NumPy would ask the system for new pages.
        with pa.OSFile(str(self.folder / name)) as file:
            self[name] = np.frombuffer(file.read_buffer(), self._types[name])
        return self[name]

    def save(self, columns: Mapping[str, np.ndarray]) -> None:
        """Write these columns, in place of any that it had."""
        try:
            self.folder.mkdir(exist_ok=True)
            for name, values in columns.items():
                stored = np.ascontiguousarray(values, self._types[name])
                (self.folder / name).write_bytes(stored.data)
        except OSError as error:
            raise no_room(error) from error


Formula = Callable[[Batch], np.ndarray]
"""It gives each line of a batch a value, or a yes or a no."""


def among(column: str, values: Any) -> Formula:
    """Return the test that a line has one of these values."""
    index = pd.Index(values).unique()
    return lambda batch: index.get_indexer(batch[column]) >= 0


class Lines:
    """Use it in a `with` block, which removes its folder."""

    def __init__(self) -> None:
        self.columns: dict[str, np.dtype] = {}
        self.ranges: dict[str, tuple[int, int]] = {}
        """Bounds on each column of whole numbers."""
        self.coders: dict[str, Coder] = defaultdict(Coder)
        self.files: list[tuple[str, int]] = []
        """Each file's name, and the `line` after which it starts."""
        self.ids = pd.Series([], dtype=TEXT)
        self.stores = pd.Series([], dtype=TEXT)
        """By code, once their spellings are settled."""
        self.watched: set[str] = set()
        """The columns whose extremes `totals` has, such as `low_price` and `high_price`."""
        self._batches: list[Path] = []
        self._totals: pd.DataFrame | None = None

    def __enter__(self) -> "Lines":
        return self

    def __exit__(self, *error: object) -> None:
        if self.columns:
            self.folder.cleanup()

    def __iter__(self) -> Iterator[Batch]:
        return (Batch(folder, self.columns) for folder in list(self._batches))

    @cached_property
    def folder(self) -> tempfile.TemporaryDirectory[str]:
        """It is made when the first lines come."""
        return tempfile.TemporaryDirectory()

    @property
    def has_sales(self) -> bool:
        """Whether any line has units."""
        return any((batch["units"] > 0).any() for batch in self)

    def add(self, columns: Mapping[str, np.ndarray]) -> None:
        """Append a batch. One that lacks a column takes it from the table."""
        self.columns = {name: values.dtype for name, values in columns.items()}
        self._batches.append(Path(self.folder.name, str(columns["line"][0])))
        Batch(self._batches[-1], self.columns).save(columns)
        for name, values in columns.items():
            if values.dtype.kind == "i":
                ends = (*self.ranges.get(name, ()), int(values.min()), int(values.max()))
                self.ranges[name] = (min(ends), max(ends))

    def select(self, is_wanted: Formula, *columns: str) -> pd.DataFrame:
        """Return these columns of some lines, in memory."""
        parts = []
        for batch in self:
            rows = np.flatnonzero(is_wanted(batch))
            parts.append(pd.DataFrame({name: batch[name][rows] for name in columns}, copy=False))
        return pd.concat(parts, ignore_index=True)

    def sample(self, keys: tuple[str, str], every: float, *columns: str) -> pd.DataFrame:
        """Return all the lines of about one in `every` pairs of keys."""

        def is_drawn(batch: Batch) -> np.ndarray:
            first, second = (batch[name].astype(np.uint32) for name in keys)
            # Multiples of the golden ratio spread evenly over the 32 bits.
            return (40_503 * first + second) * 2_654_435_761 < int(2**32 / max(1, every))

        return self.select(is_drawn, *keys, *columns)

    @property
    def totals(self) -> pd.DataFrame:
        """By product: its `lines, units, sales`, its first `line`, and how many were discounted."""
        if self._totals is None:
            facts: dict[str, Any] = {"units": (np.add, "units"), "sales": (np.add, "sales")}
            facts["line"] = (np.fmin, "line")
            for name in self.watched.intersection(self.columns):
                facts |= {f"low_{name}": (np.fmin, name), f"high_{name}": (np.fmax, name)}
            if "regular" in self.columns:
                facts["discounted"] = (np.add, lambda x: x["regular"] > 1.000001 * x["price"])
            self._totals = Groups(self, "product").table(**facts).set_index("product")
        return self._totals

    def change(self, column: str, formula: Formula) -> None:
        """Give a column new values."""
        self._totals = None
        for batch in self:
            batch.save({column: formula(batch)})

    def update(self, values: pd.Series) -> None:
        """Give some lines new values. The series is indexed by line, and named after the column."""

        def updated(batch: Batch) -> np.ndarray:
            position = values.index.get_indexer(batch["line"])
            return np.where(position >= 0, values.to_numpy()[position], batch[str(values.name)])

        if len(values):
            self.change(str(values.name), updated)

    def set_aside(self, is_lost: Formula, reason: str, ledger: Ledger, listed: bool = True) -> None:
        """Delete lines, and enter them in the ledger."""
        for batch in self:
            lost = is_lost(batch)
            if not lost.any():
                continue
            ledger.leave_out(reason, lost.sum())
            ledger.weigh(reason, lost.sum(), batch["units"][lost].sum(), batch["sales"][lost].sum())
            if listed:
                file, start = self._file_of(batch["line"][0])
                ids = self.ids.take(batch["product"][lost]).set_axis(batch["line"][lost] - start)
                ledger.reject(file, reason, ids, n=0)
            self._totals = None
            kept = np.flatnonzero(~lost)
            batch.save({name: batch[name][kept] for name in self.columns})
            if not len(kept):
                self._batches.remove(batch.folder)

    def place(self, line: int) -> str:
        """Say where a line stands."""
        file, start = self._file_of(line)
        return f"line {line - start} of {file}"

    def _file_of(self, line: int) -> tuple[str, int]:
        return self.files[bisect_left(self.files, line, key=lambda file: file[1]) - 1]


FIRST_AND_LAST = {"first": (np.fmin, "day"), "last": (np.fmax, "day")}


class Groups:
    """Numbers the lines' combinations of some columns of whole numbers, and sums by them."""

    def __init__(self, lines: Lines, *keys: str) -> None:
        self._lines = lines
        self._lows = {key: lines.ranges[key][0] for key in keys}
        self._shape = [lines.ranges[key][1] - low + 1 for key, low in self._lows.items()]
        self._is_dense = math.prod(self._shape) <= _MOST_DENSE_GROUPS

    @cached_property
    def cells(self) -> pd.Index:
        """Each group's cell. Where most combinations never occur, only the others are groups."""
        if self._is_dense:
            return pd.RangeIndex(math.prod(self._shape))
        seen = [pd.unique(self.cell(batch)) for batch in self._lines]
        return pd.Index(pd.unique(np.concatenate(seen))).sort_values()

    def cell(self, batch: Batch) -> np.ndarray:
        """Return each line's place among all combinations."""
        (key, low), *others = self._lows.items()
        cell = np.subtract(batch[key], low, dtype=np.int64)
        for (key, low), size in zip(others, self._shape[1:], strict=True):
            if size > 1:
                cell *= size
                cell += batch[key] - low
        return cell

    def of(self, batch: Batch) -> np.ndarray:
        """Return each line's group."""
        return self.cell(batch) if self._is_dense else self.cells.get_indexer(self.cell(batch))

    def table(self, **facts: tuple[np.ufunc, str | Formula]) -> pd.DataFrame:
        """Return, by group, its keys, its `lines`, and each `np.add`, `np.fmin` or `np.fmax`."""
        size = len(self.cells)
        n_lines = np.zeros(size, dtype=np.int64)
        found = {name: np.full(size, how.identity, float) for name, (how, _) in facts.items()}
        for batch in self._lines:
            group = self.of(batch)
            np.add.at(n_lines, group, 1)
            for name, (how, what) in facts.items():
                values = batch[what] if isinstance(what, str) else what(batch)
                how.at(found[name], group, values.astype(float, copy=False))
        groups = np.flatnonzero(n_lines)
        offsets = np.unravel_index(self.cells[groups], self._shape)
        keys = {key: low + x for (key, low), x in zip(self._lows.items(), offsets, strict=True)}
        sums = {name: values[groups] for name, values in {"lines": n_lines, **found}.items()}
        return pd.DataFrame(keys | sums, groups)
