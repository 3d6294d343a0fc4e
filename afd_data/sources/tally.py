"""Running totals by product, in memory that follows the number of products."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from afd_data.sources.cells import is_text, utf8

PENDING_ROWS = 500_000


def _joined(parts: list[pa.Table]) -> pa.Table:
    # A column of numbers can be whole in one batch and not in the next.
    return pa.concat_tables(parts, promote_options="permissive")


def _digits(column: pd.Series) -> int:
    """Return how many digits the ids have, if they all have as many and fit an integer; else 0."""
    if not is_text(column) or column.empty:
        return 0
    widths = set()
    for data, bounds in utf8(column):
        lengths, text = np.diff(bounds), data[bounds[0] : bounds[-1]]
        if not len(text) or text.min() < ord("0") or text.max() > ord("9"):
            return 0
        widths |= {int(lengths.min()), int(lengths.max())}
    return max(widths) if len(widths) == 1 and max(widths) <= 18 else 0


class Products:
    """Numbers the products in the order of their first sale, and adds up each one's lines."""

    def __init__(self) -> None:
        # Integers are looked up several times faster than text. The width restores leading zeros.
        self._width, self._integers = 0, pd.Index([], dtype="uint64")
        self._recent = np.zeros(0, np.uint64)
        self._others = pa.table({"id": pa.nulls(0)})
        self._sums = {name: np.zeros(0) for name in ("sales", "units")}
        self._sums |= {name: np.zeros(0, np.int64) for name in ("lines", "line")}

    def __len__(self) -> int:
        return len(self._integers) + len(self._recent) or len(self._others)

    def add(self, ids: pd.Series, sales: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Add sales lines, whose `ids` are indexed by line. Return each one's product number."""
        before, number = len(self), self._numbered(ids)
        sums = self._sums = {k: np.pad(x, (0, len(self) - before)) for k, x in self._sums.items()}
        new = np.flatnonzero(number >= before)
        # A product's first sale is where the highest number so far goes up.
        first = np.diff(np.maximum.accumulate(number[new]), prepend=-1) > 0
        sums["line"][before:] = ids.index[new[first]]
        for name, values in (("sales", sales), ("units", units), ("lines", 1)):
            np.add.at(sums[name], number, values)
        return number

    def _numbered(self, ids: pd.Series) -> np.ndarray:
        width = _digits(ids)
        self._width = self._width if len(self) else width
        if width and width == self._width:
            return self._looked_up(pa.array(ids).cast(pa.uint64()).to_numpy())
        known = self._ids()
        both = _joined([known, pa.table({"id": pa.array(ids)})])["id"]
        encoded = both.combine_chunks().dictionary_encode()
        self._width, self._integers, self._recent = 0, self._integers[:0], self._recent[:0]
        self._others = pa.table({"id": encoded.dictionary})
        return encoded.indices.to_numpy()[len(known) :].astype(np.intp)

    def _looked_up(self, keys: np.ndarray) -> np.ndarray:
        number = self._integers.get_indexer(keys)
        if len(new := np.flatnonzero(number < 0)):
            codes, self._recent = pd.factorize(np.concatenate([self._recent, keys[new]]))
            number[new] = len(self._integers) + codes[-len(new) :]
            # An index that grows is hashed all over again, so a few newcomers wait outside it.
            if len(codes) > len(self._integers) / 2:
                self._integers = self._integers.append(pd.Index(self._recent))
                self._recent = self._recent[:0]
        return number

    def _ids(self) -> pa.Table:
        if not self._width:
            return self._others
        text = pa.array(np.concatenate([self._integers, self._recent])).cast(pa.large_string())
        return pa.table({"id": pc.utf8_lpad(text, self._width, "0")})

    def result(self) -> pd.DataFrame:
        """Return one row a product: `id` as written, `sales, units, lines`, its first `line`."""
        ids = self._ids()["id"].to_pandas() if len(self) else pd.Series([], dtype="str")
        return pd.DataFrame({"id": ids, **self._sums})


class Descriptions:
    """Counts the lines on which each product has each value of one column."""

    def __init__(self, share: float) -> None:
        """`share` is this column's part of the rows that may wait to be counted."""
        self._parts: list[pa.Table] = []
        self._share, self._pending = share, 0
        self.pairs = 0
        """Different pairs of a product and a value, when they were last counted."""

    def add(self, number: np.ndarray, column: pd.Series) -> None:
        """Add the values of the products with these numbers."""
        value = pa.array(column).cast(pa.string()) if is_text(column) else pa.array(column)
        ones = np.ones(len(number), np.int64)
        self._parts.append(pa.table({"id": number, "value": value, "lines": ones}))
        self._pending += len(number)
        # Waiting for as many new rows as old keeps the work linear.
        if self._pending >= max(self._share * PENDING_ROWS, self.pairs):
            self._count()

    def _count(self) -> None:
        groups = _joined(self._parts).group_by(["id", "value"], use_threads=False)
        self._parts = [groups.aggregate([("lines", "sum")]).rename_columns({"lines_sum": "lines"})]
        self.pairs, self._pending = len(self._parts[0]), 0

    def result(self) -> pd.DataFrame:
        """Return one row a pair: the product's number as `id`, the `value`, and its `lines`."""
        self._count()
        return self._parts[0].to_pandas()
