"""What each product and store is: its one id, its name and attributes, or a total or a charge."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING
from afd_data.core.frames import TEXT
from afd_data.core.history import ONE_STORE
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.text import as_text, is_numeric, matches
from afd_data.files.tables.values.ids import loose_keys, read_ids
from afd_data.sources import vocabulary
from afd_data.sources.columns.search import Roles
from afd_data.sources.evidence import find_sums
from afd_data.sources.levels import merge_spellings
from afd_data.sources.lines.checking import Plan, varies_within_products
from afd_data.sources.lines.sql import query
from afd_data.sources.lines.table import FIRST_AND_LAST, Groups, Lines, among, as_they_are
from afd_data.sources.lines.timeline import Timeline

ONE_PRODUCT = "product"
"""The id in a table that names no products."""

_SOLD_SIDE_BY_SIDE = """
    WITH prices AS (
        SELECT family, spelling, store, day, min(price) AS low, max(price) AS high
        FROM lines JOIN spellings USING (product) GROUP BY ALL
    ), together AS (
        SELECT family, max(low) > 1.01 * min(high) AS differ
        FROM prices GROUP BY family, store, day HAVING count(*) > 1
    )
    SELECT family FROM together GROUP BY family HAVING avg(differ::INTEGER) > 0.5
"""
_ALL_OF_THEM = r"(?i)^(total|all\b|alle\b|overall|chain\b|company\b|national\b|gesamt)|total$"
_MOST_PARTS = 400
_CHARGE = (
    r"(?i)(^|\W)(postage|shipping|freight|versand(kosten)?|fees?|commission|gratuity"
    r"|surcharge|adjustments?|bad debt|custom amount|(day|express|standard) (carriage|delivery)"
    r"|(packing|packaging|delivery|service|bank|handling|shipping|card) (charges?|costs?))\W*$"
    r"|gift ?(card|voucher|certificate)s?(\W|\d)*$"
    r"|^\W*(manual|porto|carriage|delivery|discount|samples|tips?|charges?|rounding|deposit)\W*$"
)
_COMES_WITH = r"(?i)\b(free|fast|with|incl\w*\.?) (shipping|postage)"


def name_products(
    lines: Lines, roles: Roles, file: str, distinct: Sequence[str] | None, ledger: Ledger
) -> None:
    """Give each product one id and one code. None for `distinct` keeps every spelling apart.

    Spellings that differ only in leading zeros or letter case are one product, unless they sell
    side by side at different prices, or a table of products lists them as `distinct`.
    """
    if roles.id is None:
        lines.ids = pd.Series([ONE_PRODUCT], dtype=TEXT)
        return
    ids = read_ids(lines.coders["product"].cells.rename(roles.id), file)
    lines.ids = ids if distinct is None else _one_spelling_each(ids, lines, distinct, ledger)
    _merge_codes(lines, "product", lines.ids)


def _one_spelling_each(
    ids: pd.Series, lines: Lines, distinct: Sequence[str], ledger: Ledger
) -> pd.Series:
    families = pd.Series(pd.factorize(loose_keys(ids))[0])
    codes = pd.DataFrame({"id": ids, "family": families, "spelling": pd.factorize(ids)[0]})
    spellings = codes.drop_duplicates("spelling")
    spellings = spellings[spellings.duplicated("family", keep=False)]
    if spellings.empty:
        return ids
    doubtful = codes[families.isin(spellings["family"])].rename_axis("product").reset_index()
    is_doubtful = among("product", doubtful["product"])
    apart = query(lines, is_doubtful, _SOLD_SIDE_BY_SIDE, spellings=doubtful)["family"].tolist()
    # A spreadsheet takes off all the zeros, so 07 beside 007 is no work of its.
    padded = spellings[spellings["id"].str.startswith("0")]
    apart += padded["family"][padded.duplicated("family")].tolist()
    apart += spellings["family"][spellings["id"].isin(distinct)].tolist()
    merged = spellings[~spellings["family"].isin(apart)]
    best = merged.sort_values("id", key=lambda ids: ~ids.str.startswith("0"), kind="stable")
    best = best.drop_duplicates("family").set_index("family")["id"]
    for old in merged["id"][~merged["id"].isin(best)][:1]:
        ledger.note(
            f"Merged {counted(len(merged) - len(best), 'id')} with another that differs only in "
            f"leading zeros or letter case, such as {quoted(old)}."
        )
    return best.reindex(families).set_axis(ids.index).fillna(ids)


def name_stores(lines: Lines, roles: Roles, file: str, timeline: Timeline, ledger: Ledger) -> None:
    """Give each store one name and one code. One that was renamed goes by its later name."""
    if roles.store is None:
        lines.stores = pd.Series([ONE_STORE], dtype=TEXT)
        return
    names = read_ids(lines.coders["store"].cells.rename(roles.store), file)
    names = merge_spellings(names.sort_values())
    keys = loose_keys(names.str.rstrip(".,;:"))
    names = names.groupby(keys).transform("first").replace("", MISSING).sort_index()
    _merge_codes(lines, "store", names)

    spans = Groups(lines, "store").table(**FIRST_AND_LAST).set_index("store").sort_values("first")
    longest_pause = 2 if timeline.is_numbered else max(7, 2 * timeline.stride)
    for old, last in spans["last"].items():
        starts_next = (spans["first"] - last).between(1, longest_pause)
        heirs = [new for new in spans.index[starts_next] if _is_renaming(names[old], names[new])]
        if len(heirs) == 1:
            ledger.note(f"The store {quoted(names[old])} goes on as {quoted(names[heirs[0]])}.")
            names = names.replace(names[old], names[heirs[0]])
    lines.stores = names
    _merge_codes(lines, "store", names)


def _is_renaming(old: str, new: str) -> bool:
    first, second = (set(re.findall(r"\w+", name.casefold())) for name in (old, new))
    return first < second or second < first


def _merge_codes(lines: Lines, column: str, names: pd.Series) -> None:
    """Replace each code by the first one that has its name."""
    if not names.is_unique:
        first_codes = np.flatnonzero(~names.duplicated())[pd.factorize(names)[0]].astype(np.int32)
        lines.change(column, lambda batch: first_codes[batch[column]])


def set_totals_aside(lines: Lines, is_summed: bool, ledger: Ledger) -> None:
    """Take out the products and the stores that are called totals, or add up the others."""
    for key, other, names in (("product", "store", lines.ids), ("store", "product", lines.stores)):
        if len(names) == 1:
            continue
        units = lines.totals["units"]
        if key == "store":
            units = Groups(lines, key).table(units=(np.add, "units")).set_index(key)["units"]
        labels = names[units.index]
        is_largest = (units >= 0.95 * (units.sum() - units)) & (len(units) > 1)
        is_total = vocabulary.is_total_label(labels) | (matches(labels, _ALL_OF_THEM) & is_largest)
        totals = set(units.index[is_total]) if len(units) > 1 else set()
        if is_summed and 2 < len(units) <= _MOST_PARTS:
            totals |= _sums_of_others(lines, key, other, len(units))
        if totals:
            lines.set_aside(among(key, list(totals)), "row is a total", ledger)
            ledger.note(f"Left out {listed(names[sorted(totals)])}: a total, and not a {key}.")


def _sums_of_others(lines: Lines, key: str, other: str, n_keys: int) -> set[int]:
    n_cells = lines.totals["lines"].sum() / n_keys
    sample = lines.sample((other, "day"), n_cells // (4 * n_keys + 200), key, "units")
    rows = pd.factorize((sample[other].to_numpy(np.int64) << 32) + sample["day"])[0]
    columns, codes = pd.factorize(sample[key].to_numpy(), sort=True)
    table = np.zeros((rows.max(initial=-1) + 1, len(codes)))
    np.add.at(table.ravel(), rows * len(codes) + columns, sample["units"].to_numpy())
    return {int(codes[total]) for total in find_sums(table)}


def are_charges(ids: pd.Series, titles: pd.DataFrame) -> np.ndarray:
    """Mark what is called postage, a fee or the like, unless that is what the shop sells."""
    is_charge = np.zeros(len(ids), dtype=bool)
    for text in (ids, *(title for _, title in titles.items())):
        is_charge |= matches(text, _CHARGE) & ~matches(text, _COMES_WITH)
    return is_charge & (is_charge.mean() < 0.5)


def set_charges_aside(lines: Lines, titles: pd.DataFrame, ledger: Ledger) -> None:
    """Take out the charges, and whatever has no price of its own. `titles` is indexed by code."""
    is_charge = are_charges(lines.ids[titles.index], titles)
    has_open_price = titles.index.isin(_with_open_prices(lines))
    codes = titles.index[is_charge | (has_open_price & (has_open_price.mean() < 0.2))]
    if len(codes):
        reason = "line is a charge, such as postage or a fee"
        lines.set_aside(among("product", codes), reason, ledger)
        ledger.note(f"Left out what is a charge, and no product: {listed(lines.ids[codes])}.")


def _with_open_prices(lines: Lines) -> list[int]:
    uneven = lines.totals.query("high_price > 50 * low_price and lines >= 20").index
    found: list[int] = []
    for sold in lines.by_product(uneven, **as_they_are("product", "price")):
        price = pd.Series(sold["price"])
        prices = np.log(price.where(price > 0)).groupby(sold["product"])
        is_open = (prices.nunique() > 0.3 * prices.size()) & (prices.std() > 0.9)
        found += is_open.index[is_open].tolist()
    return found


def product_details(
    lines: Lines, plan: Plan, steady: dict[str, str], ledger: Ledger
) -> pd.DataFrame:
    """Return, by product code, the details that are constant within a product, and its titles."""
    products = lines.totals.index
    n_sold_again = int((lines.totals["lines"] > 1).sum())
    details = {}
    for key, name in steady.items():
        is_title = vocabulary.is_title(name)
        facts = {"last": (np.fmax, "day")} if is_title else {}
        counts = Groups(lines, "product", key).table(**facts).rename(columns={key: "code"})
        cells = lines.coders[key].cells
        counts["text"] = as_text(cells).array.take(counts["code"].to_numpy())
        codes = _latest_title(counts) if is_title else None
        if codes is None:
            codes = _commonest(counts, name, n_sold_again, plan, lines, ledger)
        if codes is not None:
            values = cells.take(codes).set_axis(codes.index).reindex(products)
            is_typed = is_numeric(values) or values.dtype.kind == "M"
            details[name] = values if is_typed else values.fillna("")
    varying = [name for name in plan.details if name not in details and name != plan.roles.store]
    if varying:
        ledger.note(f"Left out what changes from sale to sale of a product: {listed(varying)}.")
    return pd.DataFrame(details, products)


def _latest_title(counts: pd.DataFrame) -> pd.Series | None:
    """Return the code of each product's latest title, if the column holds titles."""
    counts = counts[counts["text"] != ""]
    n_products = counts["product"].nunique()
    n_titles = counts["text"].nunique()
    # A title belongs to one product. A customer's name stands beside many.
    if len(counts) > min(1.3 * n_titles, 4 * n_products):
        return None
    latest = counts.sort_values(["last", "lines", "text"]).drop_duplicates("product", keep="last")
    return latest.set_index("product")["code"]


def _commonest(
    counts: pd.DataFrame, column: str, n_sold_again: int, plan: Plan, lines: Lines, ledger: Ledger
) -> pd.Series | None:
    """Return the code of each product's commonest value, or None if the column varies too much."""
    is_needed = column in plan.needed
    if not is_needed and _is_flag_on_sales(counts, n_sold_again):
        return None
    counts = counts[counts["text"] != ""]
    counts = counts.assign(level=merge_spellings(counts["text"]))
    counts["votes"] = counts.groupby(["product", "level"])["lines"].transform("sum")
    counts = counts.sort_values(["votes", "level", "lines", "text"], ascending=[False, True] * 2)
    levels = counts.drop_duplicates(["product", "level"])

    with_several = levels["product"][levels["product"].duplicated()].unique()
    if not is_needed and not are_strays(len(with_several), n_sold_again):
        return None
    if len(with_several) > max(5, n_sold_again / 2):
        raise varies_within_products(column, plan.table.name)
    if len(with_several):
        example = quoted(lines.ids[with_several[0]])
        ledger.warn(
            f"{quoted(column)} in {plan.table.name} has several values for "
            f"{counted(len(with_several), 'product')}, such as {example}. Each got its "
            "commonest one."
        )
    return levels.drop_duplicates("product").set_index("product")["code"]


def _is_flag_on_sales(counts: pd.DataFrame, n_sold_again: int) -> bool:
    """Tell a column in which a blank means "no" from an attribute that some lines leave out."""
    is_blank = counts["text"] == ""
    with_value = counts["product"][~is_blank].drop_duplicates()
    n_with_both = with_value.isin(counts["product"][is_blank]).sum()
    if are_strays(n_with_both, n_sold_again):
        return False
    n_products = counts["product"].nunique()
    describes_all = are_strays(n_products - len(with_value), n_products)
    return not describes_all or counts["text"][~is_blank].nunique() < 2
