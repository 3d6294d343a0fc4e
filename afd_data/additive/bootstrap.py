"""How far a held-out R² can be trusted: resample the products, and keep the predictions fixed."""

from dataclasses import dataclass

import numpy as np

from afd_data.additive.effects import weighted
from afd_data.core.statistics import CONFIDENCE

_MOST_BLOCKS = 2_000
_RESAMPLES = 1_000


@dataclass(frozen=True)
class Interval:
    """A 95% interval. Both ends are NaN if no resample could be scored."""

    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """One set of resamples. Every model meets the same ones, so that their scores pair up."""

    block: np.ndarray
    """(products,) what is drawn as one: a group of variants, or several if there are very many."""
    times_drawn: np.ndarray
    """(resamples, blocks)"""
    weights: np.ndarray | None = None
    """(products,)"""

    @property
    def n_blocks(self) -> int:
        """How many things are drawn in each resample."""
        return self.times_drawn.shape[1]

    def variation(self, y: np.ndarray) -> np.ndarray:
        """Return the sum of squares about the mean in each resample, or NaN where it has none."""
        # Centring first keeps the difference of sums below from cancelling.
        centred = y - y.mean()
        squares = self.sums(centred**2)
        variation = squares - self.sums(centred) ** 2 / self.sums(np.ones(len(y)))
        return np.where(variation > 1e-12 * squares, variation, np.nan)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum one value a product over each resample."""
        return self.times_drawn @ np.bincount(self.block, weights=weighted(values, self.weights))


def draw_bootstrap(
    group: np.ndarray, rng: np.random.Generator, weights: np.ndarray | None = None
) -> Bootstrap:
    """Draw the resamples, given each product's group. Groups are numbered at random from zero."""
    n_blocks = min(_MOST_BLOCKS, int(group.max()) + 1)
    chances = np.full(n_blocks, 1 / n_blocks)
    times_drawn = rng.multinomial(n_blocks, chances, size=_RESAMPLES)
    return Bootstrap(group % n_blocks, times_drawn.astype(float), weights)


def percentile_interval(resampled: np.ndarray) -> Interval:
    """Return the interval of a score, given its value in each resample."""
    usable = resampled[np.isfinite(resampled)]
    if len(usable) == 0:
        return Interval(np.nan, np.nan)
    low, high = np.quantile(usable, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return Interval(float(low), float(high))
