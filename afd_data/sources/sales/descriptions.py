"""Attributes that stand on the sales lines themselves."""

import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import counted, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.values.text import as_text, is_numeric
from afd_data.sources.levels import merge_spellings


def varies_within_products(column: str, file: str) -> InputError:
    """Return the error for an attribute that belongs to the sale."""
    return InputError(
        f"{quoted(column)} in {file} changes from one sale of a product to the next, so it is no "
        "attribute of the product.",
        "Leave it out, or pass as --id a column that tells those variants apart.",
    )


def commonest_values(
    counts: pd.DataFrame,
    sums: pd.DataFrame,
    column: str,
    is_needed: bool,
    file: str,
    ledger: Ledger,
) -> pd.Series | None:
    """Return the value of `column` for each row of `sums`, or None if it varies too much.

    `counts` has `id, value, lines`. It is an error if a column that `is_needed` varies too much.
    """
    counts = counts.assign(text=as_text(counts["value"]))
    n_sold_again = int((sums["lines"] > 1).sum())
    if not is_needed and _is_flag_on_sales(counts, n_sold_again):
        return None
    counts = counts[counts["text"] != ""]
    counts["level"] = merge_spellings(counts["text"]).text
    counts["votes"] = counts.groupby(["id", "level"])["lines"].transform("sum")
    counts = counts.sort_values(
        ["votes", "level", "lines", "text", "id"], ascending=[False, True, False, True, True]
    )
    levels = counts.drop_duplicates(["id", "level"])

    with_several = levels["id"][levels["id"].duplicated()].unique()
    if not is_needed and not are_strays(len(with_several), n_sold_again):
        return None
    if len(with_several) > max(5, n_sold_again / 2):
        raise varies_within_products(column, file)
    if len(with_several):
        ledger.warn(
            f"{quoted(column)} in {file} has several values for "
            f"{counted(len(with_several), 'product')}, such as {quoted(with_several[0])}. "
            "Each got its commonest one."
        )
    commonest = levels.drop_duplicates("id").set_index("id")["value"]
    commonest = commonest.reindex(sums["id"]).set_axis(sums.index)
    return commonest if is_numeric(commonest) else commonest.fillna("")


def _is_flag_on_sales(counts: pd.DataFrame, n_sold_again: int) -> bool:
    """Tell a column in which a blank means "no" from an attribute that some lines leave out."""
    is_blank = counts["text"] == ""
    with_value = counts["id"][~is_blank].drop_duplicates()
    n_with_both = with_value.isin(counts["id"][is_blank]).sum()
    if are_strays(n_with_both, n_sold_again):
        return False
    n_products = counts["id"].nunique()
    describes_all = are_strays(n_products - len(with_value), n_products)
    return not describes_all or counts["text"][~is_blank].nunique() < 2
