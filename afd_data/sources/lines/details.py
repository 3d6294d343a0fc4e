"""What the sales lines themselves say about each product: its name and its attributes."""

import numpy as np
import pandas as pd

from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.text import as_text, is_numeric
from afd_data.sources import vocabulary
from afd_data.sources.levels import merge_spellings
from afd_data.sources.lines.checking import Plan, varies_within_products
from afd_data.sources.lines.table import Groups, Lines


def product_details(
    lines: Lines, plan: Plan, steady: dict[str, str], ledger: Ledger
) -> pd.DataFrame:
    """Return, by product code, the details that are constant within a product, and its titles."""
    products = lines.totals.index
    n_sold_again = int((lines.totals["lines"] > 1).sum())
    details = {}
    for key, name in steady.items():
        counts = Groups(lines, "product", key).table(last=(np.fmax, "day"))
        counts = counts.rename(columns={key: "code"})
        cells = lines.coders[key].cells
        counts["text"] = as_text(cells).array.take(counts["code"].to_numpy())
        codes = _latest_title(counts, name)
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


def _latest_title(counts: pd.DataFrame, column: str) -> pd.Series | None:
    """Return the code of each product's latest title, if the column holds titles."""
    counts = counts[counts["text"] != ""]
    n_products = counts["product"].nunique()
    n_titles = counts["text"].nunique()
    # A title belongs to one product. A customer's name stands beside many.
    are_titles = len(counts) <= min(1.3 * n_titles, 4 * n_products)
    if not vocabulary.is_title(column) or not are_titles:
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
    counts = counts.assign(level=merge_spellings(counts["text"]).text)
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
