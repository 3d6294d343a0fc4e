"""The column that tells products apart, where the user has not named it."""

import pandas as pd

from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.names import is_unnamed, look_up
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.text import as_text
from afd_data.sources.columns import vocabulary
from afd_data.sources.columns.evidence import is_row_counter
from afd_data.sources.columns.vocabulary import stem


def shared_id(products: Table, lines: Table) -> str:
    """Return the column of `products` that joins it to `lines`."""
    named = [name for name in products.columns if not is_unnamed(name)]
    shared = [name for name in named if look_up(name, lines.columns)]
    product_ids = [name for name in shared if stem(name) in vocabulary.PRODUCT_ID]
    other_ids = [name for name in shared if vocabulary.is_id(name)]
    found = product_ids or other_ids or shared
    if len(found) == 1:
        return found[0]
    detail = f"Both have {listed(found)}." if found else "They share no column's name."
    raise NeedsOption(
        f"It is not clear which column joins {products.name} to {lines.name}. {detail}",
        "Name it with --id, and add --transactions-id if the sales file calls it otherwise.",
        id=(found or products.columns)[0],
    )


def id_column(frame: pd.DataFrame) -> str | None:
    """Return a column that names every row, each differently."""
    candidates = [name for name in frame if stem(name) in vocabulary.PRODUCT_ID]
    candidates += [name for name in frame if vocabulary.is_id(name)]
    candidates += [name for name in frame if is_unnamed(name) and not is_row_counter(frame[name])]
    candidates += [name for name in frame if stem(name) in vocabulary.NAME]
    for name in candidates:
        text = as_text(frame[name])
        is_complete = text.is_unique and (text != "").all()
        if is_complete and not text.str.contains(r"\dE\+\d").any():
            return name
    return None


def id_as_attribute(name: str, why: str) -> InputError:
    """Return the advice for an attribute that is an id."""
    return InputError(
        f"{quoted(name)} is an id, not an attribute: {why}. The fit would copy each price and "
        "explain nothing.",
        "Pass it as --id only. Attributes are columns whose values products share, such as brand "
        "or size; a quantity goes in --numeric.",
    )
