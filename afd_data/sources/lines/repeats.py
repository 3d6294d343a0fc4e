"""Rows that stand twice: in exports that overlap, or in a table that is already summed.

Two like lines of a till are two sales, so a line is never dropped merely for having a twin.
"""

import numpy as np

from afd_data.files.tables.ledger import Ledger
from afd_data.sources.columns.search import Roles
from afd_data.sources.lines.sql import query
from afd_data.sources.lines.table import FIRST_AND_LAST, Groups, Lines, among, as_they_are, on_lines
from afd_data.sources.lines.timeline import Timeline

_SAMPLE_LINES = 30_000
_MOST_SAMPLE_LINES = 2_000_000

# Two files overlap if, on the days that both cover, one says nearly all that the other says. On its
# first and its last day, an export may have caught only some of the sales. Files of two tills
# agree far less. Of overlapping files, the one with more lines for a product and day counts, or
# else the later.
_IN_A_BETTER_FILE = """
    CREATE TABLE cells AS
    SELECT part, product, store, day, receipt, count(*) AS n, sum(units) AS units,
        sum(units * price) AS sales
    FROM lines GROUP BY ALL;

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
    FROM found UNION SELECT other, part FROM found;

    SELECT line FROM lines SEMI JOIN (
        SELECT a.* FROM cells AS a JOIN cells AS b USING (product, store, day, receipt)
        JOIN overlapping ON overlapping.part = a.part AND other = b.part
        JOIN spans AS ours ON ours.part = a.part JOIN spans AS theirs ON theirs.part = b.part
        WHERE (b.n, theirs.last, b.units, b.part) > (a.n, ours.last, a.units, a.part)
    ) USING (part, product, store, day, receipt)
"""
_CELL = ["product", "store", "day"]


def set_overlaps_aside(lines: Lines, ledger: Ledger) -> None:
    """Count once what two files share."""
    covered = Groups(lines, "store", "day", "part").table()
    shared = covered[covered.duplicated(["store", "day"])]
    parts = _parts_that_meet(lines) if len(shared) else []
    if not parts:
        return
    spans = Groups(lines, "part").table(**FIRST_AND_LAST)
    in_part, on_day = among("part", parts), among("day", shared["day"])
    found = query(lines, lambda x: in_part(x) & on_day(x), _IN_A_BETTER_FILE, spans=spans)
    if len(found):
        lines.set_aside(on_lines(found["line"]), "row is also in another file", ledger)
        ledger.note(f"The files overlap, so {len(found):,} of their rows count once.")


def _parts_that_meet(lines: Lines) -> list[int]:
    """Return the files that have a product, store and day in common with another."""
    parts: set[int] = set()
    for some in lines.by_product(_crowded_products(lines), **as_they_are("part", *_CELL)):
        cells = some.frame().drop_duplicates()
        parts.update(cells["part"][cells.duplicated(_CELL, keep=False)].unique())
    return sorted(parts)


def settle_repeats(lines: Lines, roles: Roles, timeline: Timeline, ledger: Ledger) -> bool:
    """Tell whether the rows are sums by product, store and date. If so, count each row once."""
    if timeline.n_lines.empty or not (roles.units or (roles.price and roles.sales)):
        return False
    every = min(timeline.n_lines.sum() / _SAMPLE_LINES, len(lines.totals) / 5)
    every = max(every, len(lines) / _MOST_SAMPLE_LINES)
    sample = lines.sample(("product", "store"), every, "day", "units", "price")
    spans = sample.groupby(["product", "store"])["day"].agg(["min", "max"])
    n_slots = (spans["max"] - spans["min"].clip(lower=timeline.days[0])) // timeline.stride + 1
    # The sales of a slow shop also fall on different days, but leave most days empty.
    is_slow = timeline.step == "day" and len(sample) < 0.5 * n_slots.sum()
    if is_slow or len(sample) < max(1, 2 * len(spans)):
        return False
    n_cells = len(sample.drop_duplicates(_CELL))
    # At a till most lines are for one unit, so twins are common.
    n_alike = sample["units"][sample["units"] != 0].value_counts().max()
    may_be_till = roles.order is not None or n_alike > 0.7 * len(sample)
    if may_be_till or len(sample.drop_duplicates()) > 1.05 * n_cells:
        return n_cells >= 0.99 * len(sample)

    repeats = _repeated_rows(lines)
    if len(repeats):
        lines.set_aside(on_lines(repeats), "row repeats an earlier one", ledger)
        ledger.note(f"The rows are sums, so {len(repeats):,} repeated ones count once.")
    return True


def _crowded_products(lines: Lines) -> list[int]:
    """Return the products that have several lines for one store and day."""
    cells = Groups(lines, *_CELL)
    crowded: list[int] = []
    for some in lines.by_product(lines.totals.index, cell=cells.cell):
        in_order = np.sort(some["cell"])
        twins = in_order[1:][in_order[1:] == in_order[:-1]]
        crowded += np.unique(cells.keys(twins)["product"]).tolist()
    return crowded


def _repeated_rows(lines: Lines) -> np.ndarray:
    """Return the lines that say just what an earlier one says."""
    same = [*_CELL, "units", "price"]
    repeats = [np.array([], dtype=np.int64)]
    for some in lines.by_product(_crowded_products(lines), **as_they_are("line", *same)):
        repeats.append(some["line"][some.frame().duplicated(same)])
    return np.concatenate(repeats)
