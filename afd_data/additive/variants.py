"""Finding the sizes or colours of one model among products that nobody has grouped.

Variants share whatever the attributes miss. Split across folds, they give one another's price away,
and the interactions take the credit for it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects
from afd_data.additive.verdict import LEAST_PRODUCTS
from afd_data.core.catalog import MISSING, Catalog
from afd_data.core.frames import TEXT
from afd_data.sources.options import is_none

_MEAN_SIZES = (1.5, 25)
"""How many products a model has on average, at the least and at the most."""
_MOST_VARYING = 2
"""Variants differ in a size and a colour, say, and in nothing else."""
_NEARLY_ALL = 0.95
_LEAST_CORRELATION = 0.5
_LAST_PART = r"\s*[-_/,| ][^-_/,| ]+$"


def group_variants(catalog: Catalog, effects: Effects) -> tuple[Catalog, list[str]]:
    """Group by the first column or stem of a name that behaves as models do. A note says so."""
    is_settled = catalog.groups is not None or is_none(catalog.settings.get("group"))
    residuals = effects.residuals()
    if is_settled or residuals.std() <= 1e-9 * effects.y.std():
        return catalog, []
    for origin, labels in _candidates(catalog):
        is_blank = labels.isna() | labels.isin(["", MISSING])
        groups = labels.mask(is_blank, f"{MISSING} " + labels.index)
        group, _ = pd.factorize(groups)
        if _are_models(group, catalog.attributes) and _share_residuals(group, residuals):
            note = (
                f"The {len(groups):,} products are variants of {groups.nunique():,} models, going "
                f"by {origin}. Each model is held out whole, and errors are clustered by model. "
                "--group names another column, and --group none turns this off."
            )
            return replace(catalog, groups=groups.rename(None)), [note]
    return catalog, []


def _candidates(catalog: Catalog) -> Iterator[tuple[str, pd.Series]]:
    names = {"the ids": catalog.price.index.to_series()}
    if catalog.extras is not None:
        for name in sorted(catalog.extras):
            column = catalog.extras[name].astype(TEXT)
            yield f"the column {name}", column
            if column.nunique() > len(column) / _MEAN_SIZES[0]:
                names[f"the column {name}"] = column
    for origin, column in names.items():
        yield f"{origin} without the last part", column.str.replace(_LAST_PART, "", regex=True)


def _are_models(group: np.ndarray, attributes: pd.DataFrame) -> bool:
    """Say whether the groups are small, and their products alike in all but a few attributes."""
    n_groups = int(group.max()) + 1
    least_size, greatest_size = _MEAN_SIZES
    if n_groups < LEAST_PRODUCTS or not least_size <= len(group) / n_groups <= greatest_size:
        return False
    n_values = attributes.groupby(group).nunique()
    has_several = np.bincount(group) > 1
    varies = (n_values[has_several] == 1).mean() < _NEARLY_ALL
    if varies.all() or varies.sum() > _MOST_VARYING:
        return False
    # A size runs across models, where a maker's kinds of product are its own.
    n_levels = attributes.loc[:, varies].nunique()
    return bool((n_levels <= n_groups / 2).all())


def _share_residuals(group: np.ndarray, residuals: np.ndarray) -> bool:
    """Say whether the residuals' intraclass correlation is high."""
    size = np.bincount(group)
    within = residuals - (np.bincount(group, weights=residuals) / size)[group]
    within_variance = within @ within / (len(group) - len(size))
    total_variance = np.mean(residuals[size[group] > 1] ** 2)
    return bool(within_variance < (1 - _LEAST_CORRELATION) * total_variance)
