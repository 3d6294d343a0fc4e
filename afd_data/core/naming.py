"""The text that tells a reader which product this is."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from afd_data.core.catalog import MISSING, Catalog
from afd_data.core.frames import TEXT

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
    levels = catalog.attributes.loc[product].items()
    return [
        value if isinstance(value, str) else f"{name} {_spelled(value)}" for name, value in levels
    ]


def product_names(
    attributes: pd.DataFrame,
    extras: pd.DataFrame | None,
    measures: Mapping[str, str],
    products: pd.Index,
) -> list[str]:
    """Describe each product: by its name where the data has one, or else by its levels."""
    parts = attributes.loc[products].astype(object)
    for name in attributes.select_dtypes("number"):
        unit = measures.get(name)
        numbers = parts[name].map(_spelled).astype(TEXT)
        parts[name] = numbers + f" {unit}" if unit else f"{name} " + numbers

    for name in telling_columns(extras)[:1]:
        assert extras is not None
        values = pd.Series(extras[name].dropna().unique()).astype(TEXT)
        is_name = len(values) > len(extras) / 5 and values.str.contains(_WORD).mean() > 0.8
        texts = extras.loc[products, [name]].astype(object)
        parts = texts if is_name else pd.concat([parts, texts], axis=1)
    return [", ".join(filter(_is_filled, row)) for row in parts.to_numpy()]


def telling_columns(extras: pd.DataFrame | None, text: str = "") -> list[str]:
    """Rank the columns that are no attributes by how well they tell which product this is.

    Names come before codes and long descriptions, and those that hold a word of `text` first.
    """
    words = text.casefold().split()
    drawbacks = {}
    for name, column in () if extras is None else extras.items():
        values = pd.Series(column.dropna().unique()).astype(TEXT).str.casefold()
        if len(values) < min(2, len(column)):
            continue
        is_code = values.str.isdigit().all()
        is_prose = values.str.len().median() > _LONGEST_NAME
        has_a_word = any(values.str.contains(word, regex=False).any() for word in words)
        drawbacks[str(name)] = _Drawbacks(is_code or is_prose, not has_a_word, -len(values))
    return sorted(drawbacks, key=lambda name: drawbacks[name])


def _spelled(quantity: float) -> str:
    return str(quantity).removesuffix(".0")


def _is_filled(text: object) -> bool:
    return isinstance(text, str) and text not in ("", MISSING)
