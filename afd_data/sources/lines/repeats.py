"""Rows that stand twice: in exports that overlap, or in a table that is already summed.

Two like lines of a till are two sales, so a line is never dropped merely for having a twin.
"""

from afd_data.files.tables.ledger import Ledger
from afd_data.sources.columns.search import Roles
from afd_data.sources.lines.table import Lines
from afd_data.sources.lines.timeline import Timeline

_SAMPLE_LINES = 100_000

_SHARED_CELLS = """
    CREATE TABLE cells AS
    SELECT part, product, store, day, receipt, count(*) AS n, sum(units) AS units,
        sum(units * price) AS sales
    FROM lines
    SEMI JOIN (SELECT store, day FROM lines GROUP BY ALL HAVING min(part) < max(part))
    USING (store, day) GROUP BY ALL;
    CREATE TABLE spans AS SELECT part, min(day) AS first, max(day) AS last FROM lines GROUP BY part
"""
# Two files overlap if, on the days that both cover, one says nearly all that the other says. On its
# first and its last day, an export may have caught only some of the sales. Files of two tills
# agree far less.
_OVERLAPS = """
    CREATE TABLE overlapping AS
    WITH covered AS (SELECT DISTINCT part AS other, store, day FROM cells),
    compared AS (
        SELECT a.part, other, coalesce(
            (a.n = b.n AND a.units = b.units AND abs(coalesce(a.sales - b.sales, 0)) < 0.01)
            OR (a.n <= b.n AND a.units <= b.units AND first < last AND a.day IN (first, last)),
            false) AS is_repeated
        FROM cells AS a JOIN spans USING (part)
        JOIN covered ON (covered.store, covered.day) = (a.store, a.day) AND other != a.part
        LEFT JOIN cells AS b ON b.part = other AND b.product = a.product AND b.store = a.store
            AND b.day = a.day AND b.receipt = a.receipt
    ),
    found AS (SELECT part, other FROM compared GROUP BY ALL HAVING avg(is_repeated::INT) >= 0.8)
    FROM found UNION SELECT other, part FROM found
"""
# Of overlapping files, the one with more lines for a product and day counts, or else the later.
_IN_A_BETTER_FILE = """
    (part, product, store, day, receipt) IN (
        SELECT (a.part, a.product, a.store, a.day, a.receipt)
        FROM cells AS a JOIN cells AS b USING (product, store, day, receipt)
        JOIN overlapping ON overlapping.part = a.part AND other = b.part
        JOIN spans AS ours ON ours.part = a.part JOIN spans AS theirs ON theirs.part = b.part
        WHERE (b.n, theirs.last, b.units, b.part) > (a.n, ours.last, a.units, a.part)
    )
"""
_SHAPE = """
    WITH sample AS (SELECT * FROM lines WHERE hash(product, store) % {every} = 0)
    SELECT count(*) AS lines, count(DISTINCT (product, store, day)) AS cells,
        count(DISTINCT (product, store, day, units, price)) AS different,
        (SELECT max(count(*)) OVER () FROM sample WHERE units != 0 GROUP BY units LIMIT 1) AS alike
    FROM sample
"""
_REPEATED_ROW = """
    line IN (
        SELECT line FROM lines SEMI JOIN crowded USING (product, store)
        QUALIFY line > min(line) OVER (PARTITION BY product, store, day, units, price)
    )
"""


def set_overlaps_aside(lines: Lines, ledger: Ledger) -> None:
    """Count once what two files share."""
    lines.run(_SHARED_CELLS)
    lines.run(_OVERLAPS)
    reason = "row is also in another file"
    lines.set_aside(_IN_A_BETTER_FILE, reason, ledger)
    if reason in ledger.dropped:
        ledger.note(f"The files overlap, so {ledger.dropped[reason]:,} of their rows count once.")


def settle_repeats(lines: Lines, roles: Roles, timeline: Timeline, ledger: Ledger) -> bool:
    """Tell whether the rows are sums by product, store and date. If so, count each row once."""
    if timeline.n_lines.empty or not (roles.units or (roles.price and roles.sales)):
        return False
    stride = timeline.stride
    slots = f"(last - greatest(first, {timeline.days[0]})) // {stride} + 1"
    sizes = f"SELECT sum(lines), count(*), sum({slots}) FROM {lines.series}"
    n_lines, n_series, n_slots = lines.numbers(sizes)
    # The sales of a slow shop also fall on different days, but leave most days empty.
    if n_lines < 2 * n_series or (timeline.step == "day" and n_lines < 0.5 * n_slots):
        return False
    every = max(1, int(min(n_lines / _SAMPLE_LINES, n_series / 20)))
    shape = lines.query(_SHAPE.format(every=every)).iloc[0]
    # At a till most lines are for one unit, so twins are common.
    may_be_till = roles.order is not None or shape["alike"] > 0.7 * shape["lines"]
    if may_be_till or shape["different"] > 1.05 * shape["cells"]:
        return bool(shape["cells"] >= 0.99 * shape["lines"])

    first, last = timeline.days[[0, -1]] // stride
    lines.run(f"""
        CREATE TABLE crowded AS SELECT product, store FROM lines
        WHERE day BETWEEN {timeline.days[0]} AND {timeline.days[-1]} GROUP BY product, store
        HAVING count(*) > bit_count(bitstring_agg(day // {stride}, {first}, {last}))
    """)
    if lines.number("SELECT count(*) FROM crowded"):
        reason = "row repeats an earlier one"
        lines.set_aside(_REPEATED_ROW, reason, ledger)
        if n_repeats := ledger.dropped.get(reason):
            ledger.note(f"The rows are sums, so {n_repeats:,} repeated ones count once.")
    return True
