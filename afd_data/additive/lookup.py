"""Finding products by id or by the words that describe them."""

from difflib import get_close_matches

import numpy as np
import pandas as pd

from afd_data.catalog import Catalog
from afd_data.errors import InputError


def search(catalog: Catalog, text: str) -> pd.Index:
    """Return the ids of products in which every word of `text` occurs, best sellers first.

    A word may occur in the id, an attribute or an unused column, in any letter case.
    """
    ids = catalog.price.index
    tables = [catalog.attributes] + ([] if catalog.extras is None else [catalog.extras])
    words = text.casefold().split()
    found = np.zeros((len(words), len(ids)), dtype=bool)
    for column in (ids, *(column for table in tables for _, column in table.items())):
        codes, values = pd.factorize(column)
        folded = [str(value).casefold() for value in values.tolist()]
        for row, word in zip(found, words, strict=True):
            row |= np.array([*(word in value for value in folded), False])[codes]
    matches = found.all(axis=0)
    if catalog.units is None:
        return ids[matches]
    return catalog.units[matches].sort_values(ascending=False, kind="stable").index


def telling_columns(catalog: Catalog, text: str = "") -> list[str]:
    """Rank the unused columns by how well they tell a reader which product this is.

    Names come before codes and long descriptions, and those that hold a word of `text` first.
    """
    ranks, words = {}, text.casefold().split()
    for name, column in [] if catalog.extras is None else catalog.extras.items():
        values = pd.Series(column.dropna().unique()).astype("str").str.casefold()
        if len(values) > 1:
            ranks[str(name)] = (
                values.str.isdigit().all() or values.str.len().median() > 60,
                not any(values.str.contains(word, regex=False).any() for word in words),
                -len(values),
            )
    return sorted(ranks, key=lambda name: ranks[name])


def position(catalog: Catalog, product: object) -> int:
    """Return a product's row, or refuse its id and offer near ones."""
    ids, wanted = catalog.price.index, str(product)
    if wanted in ids:
        return int(ids.get_indexer([wanted])[0])
    every = ids.tolist()

    def plain(text: str) -> str:
        # Spreadsheets drop leading zeros.
        return text.strip().casefold().lstrip("0")

    near = (
        [each for each in every if plain(each) == plain(wanted)]
        or list(search(catalog, wanted)[:5] if wanted.strip() and not wanted.isdigit() else [])
        or get_close_matches(wanted, every, n=5, cutoff=0.6)
    )
    offer = "Near matches" if near else "Ids look like"
    raise InputError(
        f"There is no product {wanted!r} in {catalog.source}.",
        f"{offer}: {', '.join(map(repr, near[:5] or every[:3]))}. "
        "To find ids by name or attribute, run: afd products SOURCE TEXT",
    )
