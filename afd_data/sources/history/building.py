"""From recorded lines and their products to a History that keeps its promises."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING, Catalog, Source
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.history import ONE_STORE, History
from afd_data.core.wording import counted, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.values.ids import match_ids, read_ids
from afd_data.sources import limits
from afd_data.sources.history.grid import Codes, Grid, check_size
from afd_data.sources.history.options import NONE, HistoryOptions
from afd_data.sources.history.periods import NO_DATE, PARTIAL
from afd_data.sources.history.recording import PROMOTION, Recording
from afd_data.sources.history.rows import Rows, fill_rows
from afd_data.sources.history.timing import Timing, find_timing
from afd_data.sources.levels import merge_spellings

_UNKNOWN = -1
"""In place of a product's position: its lines have been counted already."""
_NOT_CHOSEN = -2


class Described(NamedTuple):
    """The products that were chosen. The fields are those of a `History`."""

    attributes: pd.DataFrame
    extras: pd.DataFrame | None
    measures: Mapping[str, str]
    source: Source
    is_published: bool = False
    """A named data set's ids may have been padded, and its rows are always single sales."""

    @classmethod
    def of(cls, catalog: Catalog, is_published: bool = False) -> "Described":
        """Return the products of a catalogue."""
        return cls(
            catalog.attributes, catalog.extras, catalog.measures, catalog.source, is_published
        )


def build_history(
    recording: Recording, products: Described, options: HistoryOptions, ledger: Ledger
) -> History:
    """Cut the periods, add up the lines, and account for those that are left out."""
    ledger.absorb(recording.ledger)
    ids = products.attributes.index.sort_values()
    product_codes = _product_codes(recording, ids, products.is_published)
    store_codes, stores = _store_codes(recording, ledger)

    def is_daily_table(days: np.ndarray) -> bool:
        if products.is_published or recording.roles.units is None:
            return False
        # A table by day may list the days without a sale too.
        n_zeros = sum(n for reason, n in ledger.dropped.items() if "is zero" in reason)
        return _has_a_line_a_row(recording, Codes(product_codes, store_codes, days), n_zeros)

    timing = find_timing(recording, options, is_daily_table, ledger)
    periods = timing.periods
    codes = Codes(product_codes, store_codes, periods.position, timing.key)
    grid = Grid(recording, codes)
    check_size(grid.n_rows, recording.file)
    if len(stores) * len(periods.labels) > limits.HISTORY_ROWS:
        raise InputError(
            f"{recording.file} has {len(stores):,} stores and {len(periods.labels):,} periods. "
            f"Their product may be at most {limits.HISTORY_ROWS:,}.",
            "Check that --store names the store, or pass --store none or a longer --period.",
        )
    is_open, left_out = _account(recording, codes, (len(stores), len(periods.labels)), timing)
    _report_left_out(left_out, recording, ledger)
    if not grid.n_rows:
        raise InputError(
            f"No chosen product of {recording.file} sold in a whole {periods.period}.",
            "Widen the choice of rows, or pass a shorter --period.",
        )
    _warn_of_stride(is_open, periods.period, ledger)
    rows = fill_rows(grid, recording.measures, is_open, options.period_price, ledger)
    _report_gaps(rows.gaps, periods.period, ledger)

    table, promotions = _tables(rows, ids, stores)
    sold = table["product"].cat.categories.rename("product")
    ledger.count(f"product sold in no whole {periods.period}", len(ids) - len(sold))
    return History(
        table=table,
        promotions=promotions,
        attributes=only_products(products.attributes, sold),
        periods=periods.labels,
        period=periods.period,
        source=products.source,
        extras=None if products.extras is None else products.extras.loc[sold],
        dropped=dict(ledger.dropped),
        notes=tuple(ledger.notes),
        warnings=tuple(ledger.warnings),
        settings=_settings(recording, options, timing, rows, products.is_published),
        measures=products.measures,
        gaps=rows.gaps,
        left_out=left_out,
    )


def only_products(attributes: pd.DataFrame, ids: pd.Index) -> pd.DataFrame:
    """Return these products' attributes, without the levels that none of them has."""
    attributes = attributes.loc[ids]
    for name in attributes.select_dtypes("category"):
        attributes[name] = attributes[name].cat.remove_unused_categories()
    return attributes


def categorical(codes: np.ndarray, names: pd.Index) -> pd.Categorical:
    """Return the names that `codes` point to. Those that none points to are no category."""
    is_used = np.zeros(len(names), dtype=bool)
    is_used[codes] = True
    new_codes = np.cumsum(is_used, dtype=np.int32) - 1
    return pd.Categorical.from_codes(new_codes[codes], names[is_used])


def _product_codes(recording: Recording, ids: pd.Index, is_published: bool) -> np.ndarray:
    written = read_ids(recording.coders["product"].values, recording.file)
    known = recording.known_ids
    among_known = match_ids(written, known).position
    chosen = match_ids(known, ids.to_series()).position if is_published else ids.get_indexer(known)
    chosen = np.where(chosen < 0, _NOT_CHOSEN, chosen)
    return np.where(among_known < 0, _UNKNOWN, chosen[among_known]).astype(np.int64)


def _store_codes(recording: Recording, ledger: Ledger) -> tuple[np.ndarray, pd.Index]:
    column = recording.sale_columns.store
    if column is None:
        return np.zeros(1, dtype=np.int64), pd.Index([ONE_STORE], dtype=TEXT)
    written = recording.coders["store"].values.rename(column)
    if recording.adds_up_stores:
        return np.zeros(len(written), dtype=np.int64), pd.Index([ONE_STORE], dtype=TEXT)
    names = merge_spellings(read_ids(written, recording.file).sort_values()).text.sort_index()
    if (names == "").any():
        ledger.warn(f"Where {quoted(column)} is blank, the store is called {MISSING}.")
    codes, stores = pd.factorize(names.replace("", MISSING), sort=True)
    return codes.astype(np.int64), stores


def _has_a_line_a_row(recording: Recording, codes: Codes, n_zeros: int) -> bool:
    """Tell whether most of a series' periods have a line, and hardly any has two."""
    grid = Grid(recording, codes)
    if grid.n_rows > min(2 * (recording.n_lines + n_zeros), 4 * limits.HISTORY_ROWS):
        return False
    has_line = np.zeros(grid.n_rows, dtype=bool)
    n_lines = 0
    for row, _ in grid.lines():
        has_line[row] = True
        n_lines += len(row)
    return bool(has_line.sum() >= 0.99 * n_lines and n_lines >= 2 * len(grid.length))


def _account(
    recording: Recording, codes: Codes, shape: tuple[int, int], timing: Timing
) -> tuple[np.ndarray, dict[str, dict[str, float]]]:
    """Return where a store sold anything, and the lines, units and sales that have no row."""
    is_open = np.zeros(shape, dtype=bool)
    if len(is_open) == 1:
        is_open[0, codes.period[codes.period >= 0]] = True
        if codes.product.min() >= 0 and codes.period.min() >= 0:
            return is_open, {}
    totals: dict[str, np.ndarray] = {}
    for batch in recording.batches():
        product, period = codes.of(batch)
        if len(is_open) > 1:
            is_open[codes.stores(batch)[period >= 0], period[period >= 0]] = True
        if product.min() >= 0 and period.min() >= 0:
            continue
        is_chosen = product >= 0
        reasons = {
            "sales line of a product that was left out": product == _NOT_CHOSEN,
            "sales line has no readable date": is_chosen & (period == NO_DATE),
            f"sales line in a partial {timing.periods.period}": is_chosen & (period == PARTIAL),
        }
        for reason, lost in reasons.items():
            if lost.any():
                sums = [lost.sum(), batch["units"][lost].sum(), batch["sales"][lost].sum()]
                totals[reason] = totals.get(reason, 0) + np.array(sums)
    left_out = {}
    for reason, (n_lines, units, sales) in sorted(totals.items()):
        left_out[reason] = {"lines": int(n_lines), "units": float(units), "sales": float(sales)}
    return is_open, left_out


def _report_left_out(
    left_out: dict[str, dict[str, float]], recording: Recording, ledger: Ledger
) -> None:
    for reason, sums in left_out.items():
        n_lines = int(sums["lines"])
        ledger.count(reason, n_lines)
        if "partial" in reason:
            ledger.note(
                f"The first or last period is partial. Left out: {counted(n_lines, 'line')}."
            )
        if "date" in reason and not are_strays(n_lines, recording.n_lines):
            ledger.warn(
                f"{n_lines / recording.n_lines:.0%} of the sales have no readable date, and were "
                "left out. Check --date and --date-order."
            )


def _warn_of_stride(is_open: np.ndarray, period: str, ledger: Ledger) -> None:
    steps = np.diff(np.flatnonzero(is_open.any(axis=0)))
    stride = np.gcd.reduce(steps)
    if stride > 1 and len(steps) > 1:
        ledger.warn(
            f"There are sales only every {stride} {period}s. If a row covers that whole time, its "
            f"units are {stride} times those of one {period}."
        )


def _report_gaps(gaps: dict[str, int], period: str, ledger: Ledger) -> None:
    if gaps["store_closed"]:
        ledger.note(
            f"A {period} in which a whole store sold nothing is a gap, not zero sales: "
            f"{counted(gaps['store_closed'], 'row')}."
        )
    if gaps["stock_out"]:
        ledger.note(
            f"A run of {period}s without a sale that is too long for the product's usual sales "
            f"counts as out of stock: {counted(gaps['stock_out'], 'row')}."
        )


def _tables(rows: Rows, ids: pd.Index, stores: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    columns = rows.columns
    table: dict[str, Any] = {
        "product": categorical(columns["product"], ids.rename(None)),
        "store": categorical(columns["store"], stores),
    }
    for name in ("period", "units", "sales", "price", "regular_price", "cost"):
        if name in columns:
            table[name] = columns[name]
    promotions = {}
    for name, values in columns.items():
        if name.startswith(PROMOTION):
            promotions[name.removeprefix(PROMOTION)] = values
    frame = pd.DataFrame(table, copy=False)
    return frame, pd.DataFrame(promotions, frame.index, copy=False)


def _settings(
    recording: Recording, options: HistoryOptions, timing: Timing, rows: Rows, is_published: bool
) -> dict[str, Any]:
    """Return the options with what was picked, so that a later export is read in the same way."""
    settled: dict[str, Any] = {
        "period": timing.periods.period,
        "week_start": timing.periods.week_start,
        "period_price": rows.period_price,
        "date_order": timing.date_order,
    }
    if not is_published:
        for role in ("price", "sales", "date"):
            settled[role] = getattr(recording.roles, role)
        settled["units"] = recording.roles.units or NONE
        settled["id" if options.transactions is None else "transactions_id"] = recording.roles.id
        for role in ("store", "cost", "regular_price"):
            settled[role] = getattr(recording.sale_columns, role) or NONE
        settled["promotions"] = list(recording.sale_columns.promotions) or [NONE]
    return options.given() | {name: value for name, value in settled.items() if value is not None}
