"""Which products are held out together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive.bootstrap import Bootstrap, draw_bootstrap
from afd_data.core.catalog import Catalog
from afd_data.core.design import Design

N_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Folds:
    """A random split of the products that keeps each group of variants whole."""

    n_folds: int
    fold: np.ndarray
    """(products,) each product's fold."""
    grouped: bool
    """False if each product is a group of its own."""
    bootstrap: Bootstrap
    """Resamples of the same groups."""
    weights: np.ndarray | None = None
    """(products,) how much each counts, in every fit and every score."""


def group_numbers(catalog: Catalog) -> np.ndarray | None:
    """Number the groups of variants from zero. None if they are too few, or group nothing."""
    variants = catalog.groups
    if variants is None or not N_FOLDS <= variants.nunique() < len(catalog):
        return None
    numbers, _ = pd.factorize(variants, use_na_sentinel=False)
    return numbers


def make_folds(
    catalog: Catalog, design: Design, seed: int, weights: np.ndarray | None = None
) -> Folds:
    """Deal the groups, or the products where there are too few groups, into folds."""
    order = _canonical_order(catalog, design)
    variants = group_numbers(catalog)
    group = np.empty(len(catalog), dtype=np.int64)
    if variants is None:
        group[order] = np.arange(len(catalog))
    else:
        group[order], _ = pd.factorize(variants[order])

    rng = np.random.default_rng(seed)
    n_groups = int(group.max()) + 1
    shuffled_group = rng.permutation(n_groups)[group]
    n_folds = min(N_FOLDS, n_groups)
    return Folds(
        n_folds=n_folds,
        fold=shuffled_group % n_folds,
        grouped=variants is not None,
        bootstrap=draw_bootstrap(shuffled_group, rng, weights),
        weights=weights,
    )


def _canonical_order(catalog: Catalog, design: Design) -> np.ndarray:
    """Order products by what they are, so that row order, names and currency move no fold."""
    price_rank = catalog.price.rank(method="min").to_numpy()

    # Equal prices go by the ranks of all the products that share their levels. Sums of whole
    # numbers are exact in any order.
    has_level = design.U.copy()
    has_level.data[:] = 1
    ranks_by_level = has_level.T @ design.cell_sums(price_rank)
    peer_ranks = (has_level @ ranks_by_level)[design.cell_of]

    quantities = catalog.attributes.select_dtypes("number")
    quantity_ranks = quantities.rank(method="min").sum(axis=1).to_numpy()
    id_rank, _ = pd.factorize(catalog.price.index, sort=True)
    # The last key decides first.
    return np.lexsort((id_rank, quantity_ranks, peer_ranks, price_rank))
