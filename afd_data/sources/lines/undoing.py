"""Sales that did not happen: those that were cancelled or refunded, and those that came back.

A return takes its units off the latest sales on or before its day. It is tried first against the
sales that are most like it.
"""

from afd_data.core.wording import counted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.sources.lines.table import CANCELLED, REFUNDED, SOLD, Lines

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
        FROM lines GROUP BY product HAVING min(units) < 0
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
    has_status = "status" in lines.columns
    n_returns, returned = lines.numbers("SELECT count(*), -sum(units) FROM lines WHERE units < 0")
    if n_returns:
        lines.run(_OPEN.format(status="status" if has_status else SOLD))
    if n_returns and has_status:
        # A sale that is marked as undone may have a line of its own for that as well.
        marked = f"product, cents, abs(written), status = {CANCELLED}"
        lines.run(_NET.format(likeness=marked, among=f"(status != {SOLD} OR written < 0)"))
        lines.run(f"DELETE FROM open WHERE written > 0 AND status != {SOLD}")
    if has_status:
        lines.set_aside(f"status = {CANCELLED} AND units >= 0", "sale was cancelled", ledger)
        lines.set_aside(f"status = {REFUNDED} AND units >= 0", "sale was refunded", ledger)
    if not n_returns:
        return

    for likeness in _LIKENESSES:
        if "store" not in likeness or len(lines.stores) > 1 or likeness == _LIKENESSES[2]:
            lines.run(_NET.format(likeness=likeness, among="true"))
    lines.run("DELETE FROM open WHERE units = written")
    n_matched = int(lines.number("SELECT count(*) FROM open WHERE written < 0"))
    lines.set_aside("line IN (SELECT line FROM open WHERE written < 0)", "line is a return", ledger)
    lines.set_aside("units < 0", "return matches no earlier sale", ledger)
    undone = "line IN (SELECT line FROM open WHERE units = 0)"
    lines.set_aside(undone, "sale was cancelled by a return", ledger)
    parts = "SELECT sum(written - units), sum((written - units) * price) FROM open WHERE units > 0"
    ledger.weigh("part of a sale came back", 0, *lines.numbers(parts))
    lines.change("UPDATE lines SET units = open.units FROM open WHERE lines.line = open.line")
    lines.run("DROP TABLE open")

    sold = lines.number("SELECT sum(units) FROM lines")
    say = ledger.note if are_strays(returned, sold) else ledger.warn
    say(
        f"{file} has {counted(int(n_returns), 'return')} of {returned:,.10g} units in all, beside "
        f"{sold:,.10g} units sold. {n_matched:,} of them came off earlier sales."
    )
