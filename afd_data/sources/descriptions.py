"""The text that tells a reader which product this is."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING, Catalog
from afd_data.core.frames import TEXT
from afd_data.core.history import History
from afd_data.sources.levels import level_text

_LONGEST_NAME = 60
_WORD = r"[^\d\s.,/-]{3}"


class _Drawbacks(NamedTuple):
    """Why a column tells a reader little. Columns sort by these in turn, the best first."""

    is_code_or_prose: bool
    lacks_the_words: bool
    fewer_values: int
    """The number of different values, negated."""


def product_levels(catalog: Catalog, product: str) -> list[str]:
    """List a product's levels. A bare quantity would mean nothing, so it keeps its name."""
    levels = []
    for name, value in catalog.attributes.loc[product].items():
        if isinstance(value, str):
            levels.append(value)
        else:
            levels.append(f"{name} {level_text(value)}")
    return levels


def product_names(catalog: Catalog, products: pd.Index) -> list[str]:
    """Describe each product: by its name where the data has one, or else by its levels."""
    parts = catalog.attributes.loc[products].astype(object)
    for name in catalog.attributes.select_dtypes("number"):
        unit = catalog.measures.get(name)
        numbers = parts[name].map(level_text).astype(TEXT)
        parts[name] = numbers + f" {unit}" if unit else f"{name} " + numbers

    for name in telling_columns(catalog)[:1]:
        assert catalog.extras is not None
        values = pd.Series(catalog.extras[name].dropna().unique()).astype(TEXT)
        is_name = len(values) > len(catalog) / 5 and values.str.contains(_WORD).mean() > 0.8
        texts = catalog.extras.loc[products, [name]].astype(object)
        parts = texts if is_name else pd.concat([parts, texts], axis=1)
    return [", ".join(filter(_is_filled, row)) for row in parts.to_numpy()]


def _is_filled(text: object) -> bool:
    return isinstance(text, str) and text not in ("", MISSING)


def product_extras(catalog: Catalog, product: str, columns: list[str]) -> dict[str, str]:
    """Return what a product has in these unused columns, without the blanks."""
    if catalog.extras is None:
        return {}
    values = catalog.extras.loc[product, columns].dropna()
    return {name: value for name, value in values.items() if level_text(value) != MISSING}


def telling_columns(catalog: Catalog, text: str = "") -> list[str]:
    """Rank the unused columns by how well they tell a reader which product this is.

    Names come before codes and long descriptions, and those that hold a word of `text` first.
    """
    if catalog.extras is None:
        return []
    words = text.casefold().split()
    drawbacks = {}
    for name, column in catalog.extras.items():
        values = pd.Series(column.dropna().unique()).astype(TEXT).str.casefold()
        if len(values) <= 1:
            continue
        is_code = values.str.isdigit().all()
        is_prose = values.str.len().median() > _LONGEST_NAME
        has_a_word = any(values.str.contains(word, regex=False).any() for word in words)
        drawbacks[str(name)] = _Drawbacks(is_code or is_prose, not has_a_word, -len(values))
    return sorted(drawbacks, key=lambda name: drawbacks[name])


def names_of(history: History, products: pd.Index) -> list[str]:
    """Describe products by name or by their levels. One with neither goes by its id."""
    no_prices = pd.Series(np.ones(len(history.attributes)), index=history.attributes.index)
    catalog = Catalog(
        history.attributes,
        no_prices,
        history.source,
        extras=history.extras,
        measures=history.measures,
    )
    names = product_names(catalog, products)
    return [name or str(product) for name, product in zip(names, products, strict=True)]
