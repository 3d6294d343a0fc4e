"""Returns, and the sales that they undo.

A return cancels the latest sale, on or before its day, of the same product, units and money.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from afd_data.core.wording import counted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.values.dates import Readings, read_date, without_times
from afd_data.files.tables.values.text import as_text, cell_text
from afd_data.sources.columns.roles import Roles


def signatures(
    cells: pd.DataFrame, paid: np.ndarray, units: np.ndarray, roles: Roles, context: Sequence[str]
) -> pd.DataFrame:
    """Return, by line, the `key` that a return shares with its sale, its `date` and `context`."""
    amounts = {"paid": np.abs(paid).round(6), "units": np.abs(units).round(6)}
    lines = pd.DataFrame(amounts, cells.index)
    key = _hashed(lines.assign(id=as_text(cells[roles.id])))
    lines = lines[["units"]].assign(key=key, context=np.uint64(0), date="")
    if context:
        lines["context"] = _hashed(cells[sorted(context)].apply(as_text))
    if roles.date:
        dates = without_times(cells[roles.date]).dictionary_encode(null_encoding="encode")
        spelled = np.array([cell_text(date) for date in dates.dictionary.to_pylist()], dtype=object)
        lines["date"] = pd.Series(spelled[dates.indices.to_numpy()], lines.index, dtype=object)
    return lines


def _hashed(frame: pd.DataFrame) -> pd.Series:
    return pd.util.hash_pandas_object(frame, index=False)


def cancelled_lines(
    returns: pd.DataFrame, sales: Iterable[pd.DataFrame], date_order: str | None
) -> np.ndarray:
    """Return the lines of the sales that are undone. Both tables hold `signatures`."""
    keys = pd.Index(returns["key"].unique())
    matching = [batch[keys.get_indexer(batch["key"]) >= 0] for batch in sales]
    if not any(map(len, matching)):
        return np.array([], dtype=np.int64)
    candidates = pd.concat(matching)
    day_of = _days({*returns["date"].unique(), *candidates["date"].unique()}, date_order)
    returns = returns.assign(day=returns["date"].map(day_of)).sort_values(["day", "context"])
    candidates = candidates.assign(day=candidates.pop("date").map(day_of))
    candidates = candidates.sort_values(["day", "context"])

    # A sale in the same store is the likelier one, so those are paired first.
    pairs = _paired(returns, candidates, ["key", "context"])
    pairs |= _paired(returns.drop(list(pairs)), candidates.drop(list(pairs.values())), ["key"])
    return np.array(sorted(pairs.values()), dtype=np.int64)


def _days(dates: set[str], order: str | None) -> dict[str, int]:
    """Number the days, in the order that reads most of them. An unreadable one is 0."""
    readings = {date: read_date(date) for date in dates}

    def n_read(name: str) -> int:
        return sum(getattr(one, name) is not None for one in readings.values())

    order = order or max(Readings._fields, key=n_read)
    return {date: getattr(one, order) or 0 for date, one in readings.items()}


def _paired(returns: pd.DataFrame, sales: pd.DataFrame, shared: list[str]) -> dict[int, int]:
    """Return each paired return's line → its sale's line. Both tables are sorted by day."""
    rows_of = sales.groupby(_hashed(sales[shared]), sort=False).indices
    sale_days = sales["day"].to_numpy()
    return_days = returns["day"].to_numpy()
    pairs = {}
    for key, return_rows in returns.groupby(_hashed(returns[shared])).indices.items():
        waiting = list(rows_of.get(key, ()))
        for row in return_rows:
            n_earlier = bisect_right(waiting, return_days[row], key=sale_days.__getitem__)
            if n_earlier:
                pairs[returns.index[row]] = sales.index[waiting.pop(n_earlier - 1)]
    return pairs


def report_returns(
    returns: pd.DataFrame, n_cancelled: int, units_sold: float, file: str, ledger: Ledger
) -> None:
    """Say what became of the returns, in a warning if they are large."""
    units = returns["units"].sum()
    say = ledger.note if are_strays(units, units_sold) else ledger.warn
    text = (
        f"{file} has {counted(len(returns), 'return')} of {units:,.10g} units in all, beside "
        f"{units_sold:,.10g} units sold. {n_cancelled:,} cancelled a sale of the same product, "
        "units and money."
    )
    if n_cancelled < len(returns):
        text += f" The other {len(returns) - n_cancelled:,} matched none, and took nothing off."
    say(text)
