"""Which products are held out together, and how far a held-out score can be trusted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.additive.inference import CONFIDENCE
from afd_data.catalog import Catalog
from afd_data.design import Design

N_FOLDS = 5
_BLOCKS = 2_000
_RESAMPLES = 1_000


@dataclass(frozen=True, eq=False)
class Folds:
    """A random split of the products that keeps each group whole."""

    n: int
    fold: np.ndarray
    """(products,)"""
    grouped: bool
    block: np.ndarray
    """(products,) the unit of the bootstrap: a group, or several where there are very many."""
    resamples: np.ndarray
    """(resamples, blocks) how often each block is drawn."""

    def resampled_r2(self, y: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """Return R² in each resample. Every model meets the same resamples, so they pair up."""
        y, predicted = y - y.mean(), predicted - y.mean()
        terms = (np.ones(len(y)), y, y**2, (y - predicted) ** 2)
        n, total, squares, errors = (self.resamples @ np.bincount(self.block, t) for t in terms)
        spread = squares - total**2 / n
        return 1 - errors / np.where(spread > 1e-12 * squares, spread, np.nan)


def interval(resampled: np.ndarray) -> tuple[float, float]:
    """Return the percentile interval of a resampled score."""
    usable = resampled[np.isfinite(resampled)]
    if not len(usable):
        return np.nan, np.nan
    low, high = np.quantile(usable, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)


def _canonical_order(catalog: Catalog, design: Design) -> np.ndarray:
    """Order products by what they are, so that row order, names and currency move no fold."""
    rank = catalog.price.rank(method="min").to_numpy()
    present = design.U.copy()
    present.data[:] = 1
    # Sums of whole numbers are exact in any order.
    kind = (present @ (present.T @ design.cell_sums(rank)))[design.cell_of]
    quantities = catalog.attributes.select_dtypes("number").rank(method="min").sum(axis=1)
    ids = pd.factorize(catalog.price.index, sort=True)[0]
    return np.lexsort((ids, quantities.to_numpy(), kind, rank))


def make_folds(catalog: Catalog, design: Design, seed: int) -> Folds:
    """Deal the groups, or the products where there are too few groups, into folds."""
    order = _canonical_order(catalog, design)
    group = np.empty(len(order), dtype=np.int64)
    group[order] = np.arange(len(order))
    grouped = catalog.groups is not None and N_FOLDS <= catalog.groups.nunique() < len(order)
    if grouped and catalog.groups is not None:
        group[order] = pd.factorize(catalog.groups.iloc[order], use_na_sentinel=False)[0]
    rng = np.random.default_rng(seed)
    n_groups = int(group.max()) + 1
    place = rng.permutation(n_groups)[group]
    n, blocks = min(N_FOLDS, n_groups), min(_BLOCKS, n_groups)
    resamples = rng.multinomial(blocks, np.full(blocks, 1 / blocks), size=_RESAMPLES)
    return Folds(n, place % n, grouped, place % blocks, resamples.astype(float))
