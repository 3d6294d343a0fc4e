"""The models whose sizes or colours are separate products."""

from collections.abc import Sequence

import pandas as pd

from afd_data.core.catalog import MISSING
from afd_data.core.errors import InputError
from afd_data.core.wording import quoted
from afd_data.files.tables.names import find_column, look_up
from afd_data.files.tables.values.text import as_text
from afd_data.sources.columns.aliases import unaliased
from afd_data.sources.levels import merge_spellings
from afd_data.sources.products import Products

NO_GROUPS = "none"


def group_column(wanted: str | None, columns: Sequence[str], file: str) -> str | None:
    """Return the column that --group names. `none` names no column, unless one has that name."""
    if wanted is None or (wanted == NO_GROUPS and not look_up(wanted, columns)):
        return None
    return find_column(unaliased(wanted, columns), columns, file, "--group")


def read_groups(products: Products, column: str | None) -> pd.Series | None:
    """Return each product's group. A product with a blank cell is a group of its own."""
    if column is None:
        return None
    labels = merge_spellings(as_text(products.columns[column])).text
    own_labels = f"{MISSING} " + products.facts["id"]
    return labels.mask(labels == "", own_labels).rename(column)


def require_several_groups(groups: pd.Series) -> None:
    """Refuse groups that leave nothing to hold out, or that group nothing."""
    if groups.str.startswith(f"{MISSING} ").all():
        fault = "is blank for every product"
    elif groups.nunique() < 2:
        fault = f"puts all {len(groups):,} products into the one group {quoted(groups.iloc[0])}"
    else:
        return
    raise InputError(
        f"{quoted(groups.name)} (--group) {fault}.",
        "Name the column that tells one model from another, or pass --group none.",
    )
