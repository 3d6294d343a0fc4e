"""What all the parts of a history have in common, and how it is divided into them.

Products compete only within a group, so whole groups can be fitted apart. A part holds up to a
million rows of them, or else one larger group. So a small shop is one part. The division depends on
the history alone.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import joblib
import numpy as np
import pandas as pd
import psutil

from afd_data.core.errors import InputError
from afd_data.core.groupings import renumbered
from afd_data.core.history import History
from afd_data.core.history_facts import by_period
from afd_data.core.wording import counted, listed, quoted
from afd_data.core.workers import Task, Workers
from afd_data.demand.competition import group_numbers, rival_sets
from afd_data.files.store.resuming import Result, results_in_order

PART_ROWS = 1_000_000
MOST_ROWS_HELD = 25_000_000
BYTES_A_ROW = 600
"""What a fit needs at its peak, where stores are summed."""
BYTES_A_ROW_APART = 1500
"""The same where each store is fitted apart."""
_ROWS_DONE_HERE = 4_000_000
"""Up to here, starting processes and sending them the rows takes as long as they would save."""
LEAST_PERIODS = 8
_FEWER_ROWS = "Or read the sales with a longer --period, a later --since, or --store none."


@dataclass(frozen=True, eq=False)
class Layout:
    """Make one with `lay_out`."""

    within: str | None
    group: np.ndarray
    """(products,)"""
    terms: dict[str, np.ndarray]
    """Substitution term → (products,) its sets of rivals."""
    sales: np.ndarray
    """(periods,) those of the whole shop. NaN where it has no rows."""
    part: np.ndarray
    """(products,) the number of each one's part."""

    @property
    def periods(self) -> np.ndarray:
        """Those in which the shop has rows."""
        return np.flatnonzero(np.isfinite(self.sales))

    @property
    def n_parts(self) -> int:
        return int(self.part.max()) + 1

    def products_of(self, part: int) -> np.ndarray:
        """Return their positions in the history."""
        return np.flatnonzero(self.part == part)

    def of_part(self, part: int) -> "Layout":
        """Return the layout of that part's own history."""
        products = self.products_of(part)
        return replace(
            self,
            group=renumbered(self.group[products]),
            terms={name: renumbered(sets[products]) for name, sets in self.terms.items()},
            part=0 * products,
        )

    def joined(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Stack a table from each part, in order of `product`, which is a position."""
        placed = [
            table.assign(product=self.products_of(part)[table["product"]])
            for part, table in enumerate(tables)
            if len(table)
        ]
        return pd.concat(placed or tables).sort_values("product", kind="stable", ignore_index=True)

    def by_part(
        self,
        history: History,
        task_at: Callable[[int], Task],
        result_type: type[Result],
        workers: Workers,
    ) -> Iterator[Result]:
        """Run each part's task, and yield the results in order."""
        jobs = self.affordable_jobs(history)
        is_short = len(history.rows) <= _ROWS_DONE_HERE
        return results_in_order(task_at, self.n_parts, result_type, workers, jobs, is_short)

    def affordable_jobs(self, history: History) -> int:
        """Return how many cores can each hold a part at once."""
        largest = np.bincount(self.part, weights=history.rows.counts).max()
        return int(np.clip(_memory() // (BYTES_A_ROW_APART * largest), 1, joblib.cpu_count()))


def lay_out(history: History, within: str | None, is_here: bool = True) -> Layout:
    """Divide the history. Unless it `is_here`, the work is for other machines' memory."""
    group = group_numbers(history.attributes, within)
    sizes = np.bincount(group, weights=history.rows.counts)
    limit = _most_rows_held() if is_here else MOST_ROWS_HELD
    if sizes.max() > limit:
        raise _too_large(history, within, limit)
    layout = Layout(
        within=within,
        group=group,
        terms=rival_sets(history.attributes, within),
        sales=by_period(history)["sales"].to_numpy(),
        part=_packed(sizes)[group],
    )
    if len(layout.periods) < LEAST_PERIODS:
        raise InputError(
            f"{history.source} has sales in {counted(len(layout.periods), history.period)}, and "
            f"measuring demand takes {LEAST_PERIODS} periods or more.",
            "Use a longer history, or a shorter --period if prices change that often.",
        )
    return layout


def _packed(sizes: np.ndarray) -> np.ndarray:
    """Give each group its part: the first that has room for it."""
    part = np.empty(len(sizes), dtype=np.int64)
    filled = np.zeros(int(2 * sizes.sum() // PART_ROWS) + 2)
    for group, size in enumerate(sizes):
        part[group] = np.argmax((filled + size <= PART_ROWS) | (filled == 0))
        filled[part[group]] += size
    return part


def require_held(history: History) -> None:
    """Refuse a history that is too large for work that takes all its rows at once."""
    if len(history.rows) > _most_rows_held():
        raise InputError(
            f"Trials and planned deals take all the rows at once. {history.source} has "
            f"{len(history.rows):,}, and at most {_most_rows_held():,} fit.",
            "Keep the groups that matter, as with `afd demand FOLDER --where category=Tea`, and "
            "go on from that folder.",
        )


def require_held_apart(n_rows: int) -> None:
    """Refuse a group whose stores must be fitted apart, if that would use up the memory."""
    if n_rows * BYTES_A_ROW_APART > _memory():
        raise InputError(
            f"Regular prices change store by store, so each store is fitted apart. A group of "
            f"{n_rows:,} rows then needs {n_rows * BYTES_A_ROW_APART / 1e9:.0f} GB of memory.",
            f"Name smaller groups with --within. {_FEWER_ROWS}",
        )


def _most_rows_held() -> int:
    """Return how many rows can be worked on together, on this machine."""
    return min(MOST_ROWS_HELD, _memory() // BYTES_A_ROW)


def _memory() -> int:
    return psutil.virtual_memory().total


def _too_large(history: History, within: str | None, limit: int) -> InputError:
    def sizes_by(name: str | None) -> np.ndarray:
        return np.bincount(group_numbers(history.attributes, name), weights=history.rows.counts)

    group = "All products compete with each other, in one group of"
    if within is not None:
        level = history.attributes[within].iloc[
            np.argmax(group_numbers(history.attributes, within) == sizes_by(within).argmax())
        ]
        group = f"The group {quoted(f'{within}={level}')} has"
    reason = "" if limit == MOST_ROWS_HELD else " in this machine's memory"
    finer = [str(name) for name in history.attributes if sizes_by(str(name)).max() <= limit]
    hint = f" Small enough here: {listed(finer)}." if finer else ""
    return InputError(
        f"{group} {int(sizes_by(within).max()):,} rows. A group is fitted whole, and at most "
        f"{limit:,} rows fit{reason}.",
        f"Name with --within the attribute within which products compete, such as a category."
        f"{hint} {_FEWER_ROWS}",
    )
