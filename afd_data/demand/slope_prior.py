"""The prior that lets slopes add up by attribute.

    e_i = mean + one effect for each attribute + the product's own effect

Each attribute's effects have a variance of their own, and so have the products' own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.design import is_quantity
from afd_data.core.frames import TEXT
from afd_data.core.groupings import BANDS, grouping_of
from afd_data.sources.levels import level_text

_MOST_LEVELS = 1_500


@dataclass(frozen=True, eq=False)
class SlopeDesign:
    """The levels that have an effect on the slope: those that two or more fitted products have."""

    V: sparse.csr_array
    """(products, levels + 1) ones at each product's levels, and in the last column."""
    attribute_of: np.ndarray
    """(levels,) each level's position among the attributes."""
    lacks_level: np.ndarray
    """(products, attributes) where a product's level has no column, though its attribute has."""


def slope_design(attributes: pd.DataFrame, is_fitted: np.ndarray) -> SlopeDesign:
    """Encode the attributes. A level with one fitted product is part of that product's effect."""
    n_products, n_attributes = attributes.shape
    blocks = [sparse.csr_array((n_products, 0))]
    attribute_of = []
    for position, (_, column) in enumerate(attributes.items()):
        codes = grouping_of(column)
        blocks.append(sparse.eye_array(int(codes.max()) + 1, format="csr")[codes])
        attribute_of += [position] * blocks[-1].shape[1]
    U = sparse.hstack(blocks, format="csr")

    n_fitted = U.T @ is_fitted.astype(float)
    tells_products_apart = np.flatnonzero((n_fitted >= 2) & (n_fitted < is_fitted.sum()))
    largest_first = tells_products_apart[np.argsort(-n_fitted[tells_products_apart], kind="stable")]
    kept = np.sort(largest_first[:_MOST_LEVELS])
    kept_attribute = np.array(attribute_of, dtype=np.int64)[kept]
    is_of_attribute = np.eye(n_attributes)[kept_attribute]
    lacks_level = (U[:, kept] @ is_of_attribute == 0) & is_of_attribute.any(axis=0)
    V = sparse.hstack([U[:, kept], sparse.csr_array(np.ones((n_products, 1)))], format="csr")
    return SlopeDesign(V, kept_attribute, lacks_level)


def level_labels(column: pd.Series) -> pd.Series:
    """Name each product's level. A quantity with many values goes by its band."""
    if not is_quantity(column):
        return column.astype(TEXT)
    if column.nunique() <= BANDS:
        return column.map(level_text).astype(TEXT)
    bands = column.groupby(grouping_of(column))
    return bands.transform("min").map(level_text) + " to " + bands.transform("max").map(level_text)
