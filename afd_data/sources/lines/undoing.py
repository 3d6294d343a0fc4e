"""Sales that did not happen: those that were cancelled or refunded, and those that came back.

A return takes its units off the latest sales on or before its day. It is tried first against the
sales that are most like it.
"""

import pandas as pd

from afd_data.core.wording import counted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.sources.lines.sql import query_by_product
from afd_data.sources.lines.table import CANCELLED, REFUNDED, SOLD, Lines, on_lines

_LIKENESSES = (
    "product, store, cents, abs(written)",
    "product, cents, abs(written)",
    "product, store, cents",
    "product, store",
    "product",
)
# `open` has the units that each return and each sale of its product has left. A return that costs
# far more or less than any sale, such as a coupon, is of something else.
_OPEN = """
    CREATE TABLE open AS
    SELECT line, product, store, day, units, units AS written, price, round(price, 3) AS cents,
        {status} AS status
    FROM lines JOIN (
        SELECT product, min(price) FILTER (units > 0) AS low, max(price) FILTER (units > 0) AS high
        FROM lines GROUP BY product
    ) USING (product)
    WHERE units != 0 AND price BETWEEN low / 1.5 AND high * 1.5
"""
# Going forwards, a return is left over as far as the running total sinks to a new low. Going
# backwards, a sale is left over as far as it rises to a new high.
_NET = """
    WITH kinds AS (
        SELECT line, day, units, hash({likeness}) AS kind FROM open WHERE units != 0 AND {among}
    ), totals AS (
        SELECT *, row_number() OVER onwards AS turn, sum(units) OVER onwards AS so_far,
            sum(units) OVER (PARTITION BY kind) - so_far + units AS from_here
        FROM kinds WHERE kind IN (SELECT kind FROM kinds WHERE units < 0)
        WINDOW onwards AS (PARTITION BY kind ORDER BY day, units < 0, line ROWS UNBOUNDED PRECEDING)
    ), rests AS (
        SELECT line, units, CASE WHEN units < 0
            THEN least(0, so_far - least(0, min(so_far) OVER earlier))
            ELSE greatest(0, from_here - greatest(0, max(from_here) OVER later)) END AS rest
        FROM totals WINDOW turns AS (PARTITION BY kind ORDER BY turn),
            earlier AS (turns ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING),
            later AS (turns ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING)
    )
    UPDATE open SET units = round(rest, 9) FROM rests
    WHERE open.line = rests.line AND abs(rest - rests.units) > 1e-9
"""


def undo_sales(lines: Lines, file: str, ledger: Ledger) -> None:
    """Net the returns, and take out what was cancelled or refunded."""
    products = lines.totals.query("low_units < 0").index
    if products.empty:
        _set_marked_aside(lines, ledger)
        return
    returns = lines.select(lambda batch: batch["units"] < 0, "units")["units"]
    netted = _netted(lines, products)
    _set_marked_aside(lines, ledger)

    matched = netted.index[netted["written"] < 0]
    lines.set_aside(on_lines(matched), "line is a return", ledger)
    lines.set_aside(lambda batch: batch["units"] < 0, "return matches no earlier sale", ledger)
    undone = netted.index[netted["units"] == 0]
    lines.set_aside(on_lines(undone), "sale was cancelled by a return", ledger)
    parts = netted[netted["units"] > 0]
    came_back = parts["written"] - parts["units"]
    ledger.weigh("part of a sale came back", 0, came_back.sum(), came_back @ parts["price"])
    lines.update(parts["units"])

    returned = -returns.sum()
    sold = lines.totals["units"].sum()
    say = ledger.note if are_strays(returned, sold) else ledger.warn
    say(
        f"{file} has {counted(len(returns), 'return')} of {returned:,.10g} units in all, beside "
        f"{sold:,.10g} units sold. {len(matched):,} of them came off earlier sales."
    )


def _set_marked_aside(lines: Lines, ledger: Ledger) -> None:
    def set_aside(status: int, reason: str) -> None:
        lines.set_aside(lambda x: (x["status"] == status) & (x["units"] >= 0), reason, ledger)

    if "status" in lines.columns:
        set_aside(CANCELLED, "sale was cancelled")
        set_aside(REFUNDED, "sale was refunded")


def _netted(lines: Lines, products: pd.Index) -> pd.DataFrame:
    """Return, by line, the `units` that are left of those `written`, where the two differ."""
    has_status = "status" in lines.columns
    steps = [_OPEN.format(status="status" if has_status else SOLD)]
    if has_status:
        # A sale that is marked as undone may have a line of its own for that as well.
        marked = f"product, cents, abs(written), status = {CANCELLED}"
        steps.append(_NET.format(likeness=marked, among=f"(status != {SOLD} OR written < 0)"))
        steps.append(f"DELETE FROM open WHERE written > 0 AND status != {SOLD}")
    for likeness in _LIKENESSES:
        if "store" not in likeness or len(lines.stores) > 1 or likeness == _LIKENESSES[2]:
            steps.append(_NET.format(likeness=likeness, among="true"))
    steps.append("SELECT line, units, written, price FROM open WHERE units != written")
    return query_by_product(lines, products, ";".join(steps)).set_index("line").sort_index()
