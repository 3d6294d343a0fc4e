"""From checked lines and their products to a History that keeps its promises."""

from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING
from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.frames import TEXT
from afd_data.core.history import ONE_STORE, History
from afd_data.core.rows import join_rows
from afd_data.core.wording import counted, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.values.dates import day_name
from afd_data.sources import limits
from afd_data.sources.catalog import describe
from afd_data.sources.history.periods import Periods, find_periods
from afd_data.sources.history.rows import Gaps, Grids, choose_pricing, fill_rows
from afd_data.sources.lines.sales import Settled
from afd_data.sources.lines.table import Batch, Groups, Lines, among
from afd_data.sources.options import NONE, HistoryOptions, is_none
from afd_data.sources.products import Chosen


def build_history(chosen: Chosen, lines: Lines, options: HistoryOptions, ledger: Ledger) -> History:
    """Cut the periods, add up the lines, and account for those that are left out."""
    sales = chosen.products.sales
    assert sales is not None and sales.settled is not None
    settled = sales.settled
    described = describe(chosen, options, ledger)
    ids = described.attributes.index.sort_values()
    periods = find_periods(lines, settled, options, sales.file, ledger)
    adds_stores_up = chosen.is_published or is_none(options.store)
    store_positions, stores = _stores(lines, settled, adds_stores_up, ledger)
    sold = _units_by_store(lines, store_positions, len(stores), periods, sales.file)

    facts = chosen.products.facts
    by_owner = pd.Series(ids.get_indexer(facts["id"]), facts.index)
    positions = np.full(len(lines.ids), -1)
    positions[sales.sums["code"]] = by_owner.reindex(sales.sums["owner"], fill_value=-1)
    _keep_chosen(lines, sales.sums[positions[sales.sums["code"]] < 0], settled, periods, ledger)
    if not lines.has_sales:
        raise InputError(
            f"No chosen product of {sales.file} sold in a whole {periods.period}.",
            "Widen the choice of rows, or pass a shorter --period.",
        )
    grids = Grids(lines, positions, store_positions, periods, settled, sales.file)
    lines.close()
    pricing = choose_pricing(grids, settled, options.period_price, ledger)
    gaps = Gaps(grids, settled, sold)
    parts = (gaps.drop(fill_rows(grid, pricing, settled), grid) for grid in grids)
    rows, has_product, has_store = join_rows(parts, len(ids), len(stores))
    _report(gaps.counts, sold, periods.period, ledger)

    present = ids[has_product]
    ledger.count(f"product sold in no whole {periods.period}", len(ids) - len(present))
    attributes = described.attributes.loc[present]
    for name in attributes.select_dtypes("category"):
        attributes[name] = attributes[name].cat.remove_unused_categories()
    return History(
        rows=rows,
        stores=stores[has_store],
        attributes=attributes,
        periods=periods.labels,
        period=periods.period,
        source=described.source,
        extras=None if described.extras is None else described.extras.loc[present],
        settings=_settings(chosen, settled, options, periods, pricing.period_price),
        measures=described.measures,
        gaps=gaps.counts,
        left_out=dict(sorted(ledger.left_out.items())),
        **ledger.account(),
    )


def _stores(
    lines: Lines, settled: Settled, adds_up: bool, ledger: Ledger
) -> tuple[np.ndarray, pd.Index]:
    """Return each store code's position, and the stores."""
    if adds_up:
        return np.zeros(len(lines.stores), dtype=np.int64), pd.Index([ONE_STORE], dtype=TEXT)
    if (lines.stores == MISSING).any():
        ledger.warn(f"Where {quoted(settled.roles.store)} is blank, the store is called {MISSING}.")
    positions, stores = pd.factorize(lines.stores, sort=True)
    return positions, stores.rename(None)


def _units_by_store(
    lines: Lines, positions: np.ndarray, n_stores: int, periods: Periods, file: str
) -> np.ndarray:
    """Return (stores, periods) the units of all products, chosen or not."""
    n_periods = len(periods.labels)
    if n_stores * n_periods > limits.STORE_PERIODS:
        raise InputError(
            f"{file} has {n_stores:,} stores and {n_periods:,} periods. Their product may be at "
            f"most {limits.STORE_PERIODS:,}.",
            "Check that --store names the store, or pass --store none or a longer --period.",
        )
    days = Groups(lines, "store", "day").table(units=(np.add, "units"))
    days = days[days["day"].between(periods.edges[0], periods.edges[-1] - 1)]
    sold = np.zeros((n_stores, n_periods))
    np.add.at(sold, (positions[days["store"]], periods.of(days["day"])), days["units"])
    return sold


def _keep_chosen(
    lines: Lines, unwanted: pd.DataFrame, settled: Settled, periods: Periods, ledger: Ledger
) -> None:
    """Take out the lines that belong in no row. `unwanted` has the sums of such products."""
    # The sales of an unknown product have been counted already.
    reason = "sales line of a product that was left out"
    for is_known, codes in unwanted["code"].groupby(unwanted["owner"] >= 0):
        lines.set_aside(among("product", codes), reason, ledger if is_known else Ledger(), False)
    timeline = settled.timeline
    undated = "sales line has no readable date"
    first, last = timeline.days[[0, -1]]
    lines.set_aside(lambda x: _outside(x, first, last) & (x["units"] > 0), undated, ledger)
    n_undated = ledger.dropped.get(undated, 0)
    if not are_strays(n_undated, n_undated + timeline.n_lines.sum()):
        raise NeedsOption(
            f"{n_undated:,} sales have no readable date in {quoted(settled.roles.date)}, so the "
            "periods would seem to have sold less than they did.",
            "Fill in their dates, or name another column with --date. --since leaves them out.",
            since=str(first) if timeline.is_numbered else day_name(int(first)),
        )
    partial = f"sales line in a partial {periods.period}"
    start, end = periods.edges[[0, -1]]
    lines.set_aside(lambda batch: _outside(batch, start, end - 1), partial, ledger, listed=False)
    if partial in ledger.dropped:
        n_lines = ledger.dropped[partial]
        ledger.note(f"The first or last period is partial. Left out: {counted(n_lines, 'line')}.")


def _outside(batch: Batch, first: int, last: int) -> np.ndarray:
    return (batch["day"] < int(first)) | (batch["day"] > int(last))


def _report(gaps: dict[str, int], sold: np.ndarray, period: str, ledger: Ledger) -> None:
    steps = np.diff(np.flatnonzero(sold.any(axis=0)))
    stride = np.gcd.reduce(steps)
    if stride > 1 and len(steps) > 1:
        ledger.warn(
            f"There are sales only every {stride} {period}s. If a row covers that whole time, its "
            f"units are {stride} times those of one {period}."
        )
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


def _settings(
    chosen: Chosen, settled: Settled, options: HistoryOptions, periods: Periods, period_price: str
) -> dict[str, Any]:
    """Return the options with what was picked, so that a later export is read in the same way."""
    roles = settled.roles
    picked: dict[str, Any] = {
        "period": periods.period,
        "week_start": periods.week_start,
        "period_price": period_price,
        "date_order": settled.date_order,
    }
    if not chosen.is_published:
        picked["id" if options.transactions is None else "transactions_id"] = roles.id or NONE
        for role in ("price", "sales", "date", "vat", "timezone"):
            picked[role] = getattr(roles, role)
        for role in ("units", "store", "cost", "regular_price"):
            picked[role] = NONE if is_none(getattr(options, role)) else getattr(roles, role) or NONE
        picked["discount"] = roles.discount or roles.order_discount
        if roles.discount:
            picked |= {"discount_as": roles.discount_as, "discount_taken": roles.discount_taken}
        picked["promotions"] = list(roles.promotions) or [NONE]
    # For these two, settings that name no column say that there is none.
    given = {n: x for n, x in options.given().items() if n not in ("discount", "vat") or x != NONE}
    return given | {name: value for name, value in picked.items() if value is not None}
