"""Prices and units that are not what they seem: with extras in them, or absurd."""

import numpy as np
import pandas as pd

from afd_data.core.wording import counted, number, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.text import blanks
from afd_data.sources.columns.search import Roles
from afd_data.sources.lines.sql import query, query_by_product
from afd_data.sources.lines.table import Groups, Lines, on_lines

# An item's own price is that of its lines without modifiers or, if it always has some, of those
# with its cheapest. What other modifiers add is the usual gap to the last such line.
_WITHOUT_MODIFIERS = """
    WITH shelf AS (
        SELECT * REPLACE (coalesce({regular}, price) AS price), price AS paid FROM lines
    ), plainest AS (
        SELECT DISTINCT ON (product) product, modifiers FROM shelf GROUP BY product, modifiers
        ORDER BY product, modifiers NOT IN (FROM blank), median(price)
    ), plain AS (
        SELECT product, store, day, mode(price) AS own
        FROM shelf SEMI JOIN plainest USING (product, modifiers) GROUP BY ALL
    ), gaps AS (
        SELECT product, modifiers, round(price - own, 6) AS gap
        FROM shelf ASOF JOIN plain USING (product, store, day)
    ),
    by_product AS (SELECT product, modifiers, mode(gap ORDER BY gap) AS gap FROM gaps GROUP BY ALL),
    by_modifiers AS (SELECT modifiers, mode(gap ORDER BY gap) AS any_gap FROM gaps GROUP BY ALL)
    SELECT line, 1 - coalesce(gap, any_gap) / price AS own_share, paid * own_share AS own_price,
        round({regular} * own_share, 9) AS regular, units * (paid - own_price) AS for_extras
    FROM shelf ANTI JOIN plainest USING (product, modifiers)
    LEFT JOIN by_product USING (product, modifiers) LEFT JOIN by_modifiers USING (modifiers)
    WHERE own_share > 0 AND own_share != 1 ORDER BY line
"""
# The values of a product, or of a series, are suspect from a wide gap on, if few lie beyond it. One
# is a slip of the decimal mark if it is ten, a hundred or a thousand times another.
_BEYOND_A_GAP = """
    WITH judged AS (
        SELECT *, {value} AS size FROM lines SEMI JOIN uneven USING ({keys}) WHERE size > 0
    ), steps AS (
        SELECT {keys}, size, size / lag(size) OVER upwards AS step,
            sum(count(*)) OVER (PARTITION BY {keys}) AS n_all,
            n_all - sum(count(*)) OVER upwards + count(*) AS n_beyond
        FROM judged GROUP BY {keys}, size WINDOW upwards AS (PARTITION BY {keys} ORDER BY size)
    ), bounds AS (
        SELECT {keys}, min(size) AS bound FROM steps
        WHERE step >= {gap} AND n_all >= 8 AND n_beyond <= greatest(1, 0.05 * n_all) GROUP BY ALL
    ), usual AS (
        SELECT {keys}, bound, list(DISTINCT size) AS sizes, median(size) AS usual_size,
            median(units) AS usual_units, median(price) AS usual_price
        FROM judged JOIN bounds USING ({keys}) GROUP BY ALL
    )
    SELECT * EXCLUDE (sizes), size / usual_size AS ratio,
        list_has_any([round(log10(size / other), 2) FOR other IN sizes], [1, 2, 3]) AS is_slip
    FROM judged JOIN usual USING ({keys}) WHERE size >= bound
"""
_NAMED_LINES = 5


def take_off_modifiers(lines: Lines, ledger: Ledger) -> None:
    """Give each line the item's own price, without what was paid for extras such as oat milk."""
    blank = {"code": np.flatnonzero(blanks(lines.coders["modifiers"].cells))}
    regular = "regular" if "regular" in lines.columns else "NULL"
    sql = _WITHOUT_MODIFIERS.format(regular=regular)
    own = query(lines, lambda batch: batch["line"] > 0, sql, blank=blank).set_index("line")
    paid = own["for_extras"].sum()
    if paid:
        lines.update(own["own_price"].rename("price"))
        lines.update(own["regular"].dropna())
        ledger.weigh("money paid for modifiers", 0, 0, paid)
        ledger.note(f"Prices are the items' own, without the {number(paid)} paid for modifiers.")


def set_absurd_aside(lines: Lines, roles: Roles, is_summed: bool, ledger: Ledger) -> pd.DataFrame:
    """Take out the lines with a mistyped price or count, and return their `product, store, day`.

    A mistyped cost or regular price only becomes unknown.
    """
    prices = _absurd_prices(lines, roles, is_summed)
    counts = _absurd_units(lines, is_summed)
    gone = []
    for what, cells in (("price", prices), ("unit count", counts)):
        if len(cells):
            _warn(what, cells, lines, ledger)
            lines.set_aside(on_lines(cells["line"]), f"{what} is absurd", ledger)
            gone += cells[["product", "store", "day"]].to_numpy().tolist()
    for column, what in (("regular", "regular price"), ("cost", "cost")):
        if column in lines.columns and (far := _high_and_low(lines, column)):
            high, low = far
            # A supplier may pay for nearly all of a deal, which then sells more.
            cells = pd.concat([high, low[low["units"] < 2 * low["usual_units"]]])
            _warn(what, cells, lines, ledger)
            lines.update(pd.Series(np.nan, cells["line"].unique(), name=column))
    return pd.DataFrame(gone, columns=["product", "store", "day"])


def _absurd_prices(lines: Lines, roles: Roles, is_summed: bool) -> pd.DataFrame:
    # A discount that has a column of its own is no slip of the finger.
    column = "regular" if roles.discount or roles.order_discount else "price"
    far = _high_and_low(lines, column)
    if far is None:
        return pd.DataFrame()
    high, low = far
    # A real deal sells more. A clearance may not, but is seldom just a tenth of the price.
    is_a_tenth = np.abs(np.log(low["ratio"] / 10)) < 0.3
    low = low[(low["units"] < 5 * low["usual_units"]) & (is_a_tenth | (low["ratio"] >= 30))]
    found = pd.concat([high, low])
    # A till may sell single pieces and whole boxes under one id.
    return found if is_summed else found[found["is_slip"] | (found["ratio"] >= 300)]


def _absurd_units(lines: Lines, is_summed: bool) -> pd.DataFrame:
    """A deal can sell 500 times the usual, so only what no deal explains is absurd."""
    # A till's lines may be orders of any size, short of a bar code in place of the quantity.
    gap, least = (5, 100) if is_summed else (100, 1000)
    if lines.totals["high_units"].max() < least:
        return pd.DataFrame()
    series = Groups(lines, "product", "store").table(all=(np.add, "units"), high=(np.fmax, "units"))
    is_uneven = series["high"] >= np.maximum(least, 5 * series["all"] / series["lines"])
    uneven = series.loc[is_uneven, ["product", "store"]]
    if uneven.empty:
        return uneven
    found = _beyond_a_gap(lines, "units", uneven, gap)
    is_promoted = found.filter(like="promotion_").gt(0).any(axis=1)
    is_deal = is_promoted | (found["price"] < 0.85 * found["usual_price"])
    is_filler = found["size"].isin([9999, 99999, 999999])
    is_absurd = (found["ratio"] >= 2000) | ((found["ratio"] >= 30) & (is_filler | ~is_deal))
    # What happens in several stores at once has really happened.
    is_alone = found.groupby(["product", "day"])["store"].transform("nunique") == 1
    return found[is_absurd & (is_alone | is_filler) & (found["size"] >= least)]


def _high_and_low(lines: Lines, column: str) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Return the values that are far above a product's others, and those that are far below."""
    is_uneven = f"high_{column} >= 6 * low_{column}"
    uneven = lines.totals.query(is_uneven).reset_index()[["product"]]
    if uneven.empty:
        return None
    high = _beyond_a_gap(lines, column, uneven, gap=4)
    low = _beyond_a_gap(lines, f"1 / {column}", uneven, gap=3)
    low = low.assign(size=1 / low["size"], usual_size=1 / low["usual_size"])
    return high[high["ratio"] >= 6], low[low["ratio"] >= 8]


def _beyond_a_gap(lines: Lines, value: str, uneven: pd.DataFrame, gap: float) -> pd.DataFrame:
    sql = _BEYOND_A_GAP.format(value=value, gap=gap, keys=", ".join(uneven))
    return query_by_product(lines, uneven["product"], sql, uneven=uneven)


def _warn(what: str, cells: pd.DataFrame, lines: Lines, ledger: Ledger) -> None:
    named = [
        f"{cell.size:,.10g} on {lines.place(cell.line)}, where {quoted(lines.ids[cell.product])} "
        f"usually has {cell.usual_size:,.6g}"
        for cell in cells.sort_values("line").iloc[:_NAMED_LINES].itertuples()
    ]
    if named:
        ledger.warn(f"Set aside {counted(len(cells), f'absurd {what}')}: {'; '.join(named)}.")
