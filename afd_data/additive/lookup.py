"""Finding products, by id or by the words that describe them."""

from difflib import get_close_matches

import numpy as np
import pandas as pd

from afd_data.core.catalog import Catalog
from afd_data.core.errors import InputError

_NEAR_MATCHES = 5
_EXAMPLES = 3


def search(catalog: Catalog, text: str) -> pd.Index:
    """Return the ids of products in which every word of `text` occurs, best sellers first.

    A word may occur in the id, an attribute or an unused column, in any letter case.
    """
    ids = catalog.price.index
    columns = [ids]
    for table in (catalog.attributes, catalog.extras):
        if table is not None:
            columns.extend(column for _, column in table.items())

    words = text.casefold().split()
    has_word = np.zeros((len(words), len(ids)), dtype=bool)
    for column in columns:
        # Each distinct value is searched once, however many products have it.
        codes, values = pd.factorize(column)
        texts = [str(value).casefold() for value in values.tolist()]
        texts.append("")  # A blank has the code -1, which picks the last text.
        for position, word in enumerate(words):
            in_text = np.array([word in each for each in texts])
            has_word[position] |= in_text[codes]

    matches = has_word.all(axis=0)
    if catalog.units is None:
        return ids[matches]
    return catalog.units[matches].sort_values(ascending=False, kind="stable").index


def row_of(catalog: Catalog, product: object) -> int:
    """Return a product's row, or refuse its id and offer near ones."""
    ids = catalog.price.index
    wanted = str(product)
    if wanted in ids:
        return int(ids.get_indexer([wanted])[0])

    near = _near_ids(catalog, wanted)
    if near:
        offer = f"Near matches: {', '.join(map(repr, near))}"
    else:
        offer = f"Ids look like: {', '.join(map(repr, ids[:_EXAMPLES]))}"
    raise InputError(
        f"There is no product {wanted!r} in {catalog.source}.",
        f"{offer}. To find ids by name or attribute, run: afd products SOURCE TEXT",
    )


def _near_ids(catalog: Catalog, wanted: str) -> list[str]:
    """Guess what was meant: the same id spelt otherwise, else a description, else a typo."""
    ids = catalog.price.index.tolist()
    plain_wanted = _plain_id(wanted)
    near = [each for each in ids if _plain_id(each) == plain_wanted]
    if not near and wanted.strip() and not wanted.isdigit():
        near = search(catalog, wanted).tolist()
    if not near:
        near = get_close_matches(wanted, ids, n=_NEAR_MATCHES, cutoff=0.6)
    return near[:_NEAR_MATCHES]


def _plain_id(text: str) -> str:
    # Spreadsheets drop leading zeros.
    return text.strip().casefold().lstrip("0")
