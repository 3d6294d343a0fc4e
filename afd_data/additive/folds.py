"""Which products are held out together, and the resamples that say how far a score can be trusted.

The bootstrap resamples the products, and keeps the predictions fixed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive.effects import weighted
from afd_data.core.catalog import Catalog
from afd_data.core.design import Design
from afd_data.core.statistics import CONFIDENCE

_MOST_BLOCKS = 2_000
_RESAMPLES = 1_000

N_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Folds:
    """A random split of the products that keeps each group of variants whole.

    Every model meets the same folds and the same resamples, so that their scores pair up.
    """

    n_folds: int
    fold: np.ndarray
    """(products,) each product's fold."""
    block: np.ndarray
    """(products,) what is resampled as one: a group, or several if there are very many."""
    times_drawn: np.ndarray
    """(resamples, blocks)"""
    weights: np.ndarray | None
    """(products,) how much each counts, in every fit and every score."""

    @property
    def n_blocks(self) -> int:
        """How many things are drawn in each resample."""
        return self.times_drawn.shape[1]

    def resampled_variation(self, y: np.ndarray) -> np.ndarray:
        """Return the sum of squares about the mean in each resample, or NaN where it has none."""
        # Centring first keeps the difference of sums below from cancelling.
        centred = y - y.mean()
        squares = self.resampled_sums(centred**2)
        count = self.resampled_sums(np.ones(len(y)))
        variation = squares - self.resampled_sums(centred) ** 2 / count
        return np.where(variation > 1e-12 * squares, variation, np.nan)

    def resampled_sums(self, values: np.ndarray) -> np.ndarray:
        """Sum one value a product over each resample."""
        return self.times_drawn @ np.bincount(self.block, weights=weighted(values, self.weights))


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
    n_blocks = min(_MOST_BLOCKS, n_groups)
    times_drawn = rng.multinomial(n_blocks, np.full(n_blocks, 1 / n_blocks), size=_RESAMPLES)
    return Folds(
        n_folds=n_folds,
        fold=shuffled_group % n_folds,
        block=shuffled_group % n_blocks,
        times_drawn=times_drawn.astype(float),
        weights=weights,
    )


def _canonical_order(catalog: Catalog, design: Design) -> np.ndarray:
    """Order products by what they are, so that row order, names and currency move no fold."""
    price_rank = catalog.price.rank(method="min").to_numpy()

    # Equal prices go by the ranks of all the products that share their levels. Sums of whole
    # numbers are exact in any order.
    has_level = design.incidence()
    ranks_by_level = has_level.T @ design.cell_sums(price_rank)
    peer_ranks = (has_level @ ranks_by_level)[design.cell_of]

    quantities = catalog.attributes.select_dtypes("number")
    quantity_ranks = quantities.rank(method="min").sum(axis=1).to_numpy()
    id_rank, _ = pd.factorize(catalog.price.index, sort=True)
    # The last key decides first.
    return np.lexsort((id_rank, quantity_ranks, peer_ranks, price_rank))


def percentile_interval(resampled: np.ndarray) -> tuple[float, float]:
    """Return a score's 95% interval, given its value in each resample. NaN if none has one."""
    usable = resampled[np.isfinite(resampled)]
    if len(usable) == 0:
        return np.nan, np.nan
    low, high = np.quantile(usable, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)
