"""The table of lines. It is kept in a temporary file, and read one batch at a time.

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
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.core.frames import TEXT
from afd_data.core.rows import slices_of
from afd_data.core.scratch import Scratch
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.text import as_text, encoded, is_numeric, is_text, standard_column

SOLD, CANCELLED, REFUNDED = range(3)
_MOST_DENSE_GROUPS = 1 << 21
_LINES_A_DENSE_GROUP = 32
_LINES_A_READ = 4096
"""Fewer are not worth a read from the disk."""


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
        # Numbers are quicker to look up, for as long as nothing else turns up.
        if self._keys.type != pa.large_string():
            if is_numeric(cells):
                kind = pa.float64() if cells.dtype.kind == "f" else None
                keys = pa.array(cells, kind, from_pandas=True)
                if not len(self):
                    self._keys = pa.array([], keys.type)
                if keys.type == self._keys.type:
                    return self._encode(keys, cells)
            self._keys = pa.array(as_text(self.cells).tolist(), pa.large_string())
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


@dataclass
class Run:
    """Lines `start` to `stop` of a block of columns."""

    places: Mapping[str, int]
    """Each column's first byte in the file."""
    start: int
    stop: int


class Batch(dict[str, np.ndarray]):
    """Some lines. A column is read from the disk when it is first asked for."""

    def __init__(self, file: Scratch, types: Mapping[str, np.dtype], runs: Sequence[Run]) -> None:
        self._file = file
        self.types = types
        self.runs = runs

    def __missing__(self, name: str) -> np.ndarray:
        if name == "sales":
            sales = self["units"] * self["price"]
            sales[np.isnan(sales)] = 0
            return sales
        size = self.types[name].itemsize
        pieces = [(run.places[name] + run.start * size, run.stop - run.start) for run in self.runs]
        self[name] = self._file.gather(pieces, self.types[name])
        return self[name]

    def frame(self) -> pd.DataFrame:
        """Return all its columns."""
        return pd.DataFrame({name: self[name] for name in self.types}, copy=False)


class Slices:
    """Lines that are dealt out into slices, on disk. Within a slice they keep their order."""

    def __init__(self, chunks: Iterable[tuple[np.ndarray, Mapping[str, np.ndarray]]]) -> None:
        """A chunk has each line's slice, or -1 for none, and the columns to keep."""
        self._file = Scratch()
        self._runs: dict[int, list[Run]] = defaultdict(list)
        for numbers, columns in chunks:
            self._types = {name: values.dtype for name, values in columns.items()}
            # NumPy sorts short numbers in linear time.
            numbers = numbers.astype(np.min_scalar_type(-1 - int(numbers.max())), copy=False)
            wanted = np.flatnonzero(numbers >= 0)
            numbers = numbers.take(wanted)
            order = wanted.take(np.argsort(numbers, kind="stable"))
            places = {name: self._file.put(values.take(order)) for name, values in columns.items()}
            sizes = np.bincount(numbers).tolist()
            for number, (size, stop) in enumerate(zip(sizes, accumulate(sizes), strict=True)):
                if size:
                    self._runs[number].append(Run(places, stop - size, stop))

    def __iter__(self) -> Iterator[Batch]:
        return (Batch(self._file, self._types, runs) for _, runs in sorted(self._runs.items()))


Formula = Callable[[Batch], np.ndarray]
"""It gives each line of a batch a value, or a yes or a no."""


def among(column: str, values: Any) -> Formula:
    """Return the test that a line has one of these values."""
    index = pd.Index(values).unique()
    return lambda batch: index.get_indexer(batch[column]) >= 0


def on_lines(numbers: Any) -> Formula:
    """Return the test that `line` is one of these numbers, of which there may be very many."""
    in_order = np.sort(numbers)

    def test(batch: Batch) -> np.ndarray:
        start, stop = np.searchsorted(in_order, [batch["line"][0], batch["line"][-1] + 1])
        return np.isin(batch["line"], in_order[start:stop])

    return test


def as_they_are(*names: str) -> dict[str, Formula]:
    """Return the formulas that give these columns."""
    return {name: itemgetter(name) for name in names}


class Lines:
    """Its batches are in the order of `line`, each of one file. A `with` block closes it."""

    def __init__(self, progress: Callable[[int], None] | None = None) -> None:
        self._progress = progress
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
        self._runs: list[Run] = []
        self._totals: pd.DataFrame | None = None

    def __enter__(self) -> "Lines":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Give back the space on the disk."""
        if self.columns:
            self._file.close()

    def __len__(self) -> int:
        return sum(run.stop for run in self._runs)

    def __iter__(self) -> Iterator[Batch]:
        return (Batch(self._file, self.columns, [run]) for run in self._runs)

    def chunks(self, n_slices: int) -> Iterator[Batch]:
        """Yield batches large enough to deal out to so many slices. One may span files."""
        sizes = np.array([run.stop for run in self._runs])
        for some in slices_of(sizes, n_slices * _LINES_A_READ):
            yield Batch(self._file, self.columns, self._runs[some])

    def by_product(self, products: Any, **columns: Formula) -> Iterable[Batch]:
        """Return these products' lines, with each product whole in one slice."""
        if not len(products):
            return ()
        n_lines = self.totals["lines"][self.totals.index.isin(products)]
        numbers = np.full(self.ranges["product"][1] + 1, -1, dtype=np.int32)
        slices = slices_of(n_lines.to_numpy())
        for number, some in enumerate(slices):
            numbers[n_lines.index[some]] = number
        return Slices(
            (numbers.take(chunk["product"]), {name: how(chunk) for name, how in columns.items()})
            for chunk in self.chunks(len(slices))
        )

    @cached_property
    def _file(self) -> Scratch:
        """It is made when the first lines come."""
        return Scratch()

    @property
    def has_sales(self) -> bool:
        """Whether any line has units."""
        return any((batch["units"] > 0).any() for batch in self)

    def add(self, columns: Mapping[str, np.ndarray]) -> None:
        """Append a batch. One that lacks a column takes it from the table."""
        self.columns = {name: values.dtype for name, values in columns.items()}
        places = {name: self._file.put(np.ascontiguousarray(x)) for name, x in columns.items()}
        self._runs.append(Run(places, 0, len(columns["line"])))
        for name, values in columns.items():
            if values.dtype.kind == "i":
                ends = (*self.ranges.get(name, ()), int(values.min()), int(values.max()))
                self.ranges[name] = (min(ends), max(ends))
        if self._progress:
            self._progress(len(self))

    def select(self, is_wanted: Formula, *columns: str) -> pd.DataFrame:
        """Return these columns of some lines, in memory."""
        parts = {name: [np.empty(0, self.columns[name])] for name in columns}
        for batch in self:
            rows = np.flatnonzero(is_wanted(batch))
            for name in parts if len(rows) else ():
                parts[name].append(batch[name][rows])
        return pd.DataFrame({name: np.concatenate(parts[name]) for name in parts}, copy=False)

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
            self._overwrite(batch, column, formula(batch))

    def _overwrite(self, batch: Batch, column: str, values: np.ndarray) -> None:
        (run,) = batch.runs
        self._file.put(np.ascontiguousarray(values, self.columns[column]), run.places[column])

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
            for name in self.columns:
                self._overwrite(batch, name, batch[name][kept])
            batch.runs[0].stop = len(kept)
        self._runs = [run for run in self._runs if run.stop]

    def place(self, line: int) -> str:
        """Say where a line stands."""
        file, start = self._file_of(line)
        return f"line {line - start} of {file}"

    def _file_of(self, line: int) -> tuple[str, int]:
        return self.files[bisect_left(self.files, line, key=lambda file: file[1]) - 1]


FIRST_AND_LAST = {"first": (np.fmin, "day"), "last": (np.fmax, "day")}


def _distinct(numbers: np.ndarray) -> np.ndarray:
    """Sort them in place, and return each once. For millions, hashing is far slower and larger."""
    numbers.sort()
    return numbers[np.append(True, numbers[1:] != numbers[:-1])]


class Groups:
    """Numbers the lines' combinations of some columns of whole numbers, and sums by them."""

    def __init__(self, lines: Lines, *keys: str) -> None:
        self._lines = lines
        self._lows = {key: lines.ranges[key][0] for key in keys}
        self._shape = [lines.ranges[key][1] - low + 1 for key, low in self._lows.items()]
        most = max(_MOST_DENSE_GROUPS, len(lines) // _LINES_A_DENSE_GROUP)
        self._is_dense = math.prod(self._shape) <= most

    @cached_property
    def cells(self) -> pd.Index:
        """Each group's cell. Where most combinations never occur, only the others are groups."""
        if self._is_dense:
            return pd.RangeIndex(math.prod(self._shape))
        seen: list[np.ndarray] = []
        for batch in self._lines:
            seen.append(_distinct(self.cell(batch)))
            if sum(map(len, seen)) > 2 * len(seen[0]):
                seen = [_distinct(np.concatenate(seen))]
        return pd.Index(_distinct(np.concatenate(seen)), copy=False)

    def cell(self, batch: Batch) -> np.ndarray:
        """Return each line's place among all combinations."""
        (key, low), *others = self._lows.items()
        cell = np.subtract(batch[key], low, dtype=np.int64)
        for (key, low), size in zip(others, self._shape[1:], strict=True):
            if size > 1:
                cell *= size
                cell += batch[key] - low
        return cell

    def keys(self, cells: np.ndarray | pd.Index) -> dict[str, np.ndarray]:
        """Return what these cells are combinations of."""
        offsets = np.unravel_index(cells, self._shape)
        return {key: low + x for (key, low), x in zip(self._lows.items(), offsets, strict=True)}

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
        sums = {name: values[groups] for name, values in {"lines": n_lines, **found}.items()}
        return pd.DataFrame(self.keys(self.cells[groups]) | sums, groups, copy=False)
