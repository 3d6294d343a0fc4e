"""How a round's sales scatter around their mean. Regret never depends on it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from afd_data.core.streams import Stream, generator
from afd_data.learning.market.demand import DemandBatch
from afd_data.learning.market.kernel import COST, REVENUE, VARIANCE
from afd_data.learning.market.model import Market, counted_costs

# Dunnhumby's daily sales, in logs. A market keeps these proportions, at its own spread.
_WEEK = np.array([-0.02, -0.09, -0.15, -0.12, -0.05, 0.19, 0.23])
_WEEKDAY_SPREAD = 0.16
_OTHER_SPREAD = 0.14
_CORRELATION = 0.4


class Traffic:
    """Busy and quiet days: a factor with a mean of one, on all the demand of a round.

    Its log is the weekday's effect plus noise that persists from day to day, and `spread` is the
    standard deviation of that sum. Each seed starts on a weekday of its own.
    """

    def __init__(self, spread: float, seeds: Sequence[int]) -> None:
        scale = spread / np.hypot(_WEEKDAY_SPREAD, _OTHER_SPREAD)
        self._noise_spread = scale * _OTHER_SPREAD
        week = np.exp(scale * _WEEKDAY_SPREAD * _WEEK / _WEEK.std())
        week /= week.mean() * np.exp(self._noise_spread**2 / 2)
        first_days = [generator(seed, "first weekday").integers(len(week)) for seed in seeds]
        self._weeks = np.column_stack([np.roll(week, -day) for day in first_days])
        self._normals = Stream(seeds, "traffic", 1)
        self._noise = self._normals[0][:, 0]
        self._round = 0

    def next_factors(self) -> np.ndarray:
        """Return the factors of the next round, (seeds,)."""
        weekday = self._weeks[self._round % len(_WEEK)]
        factors = weekday * np.exp(self._noise_spread * self._noise)
        self._round += 1
        news = self._normals[self._round][:, 0]
        self._noise = _CORRELATION * self._noise + (1 - _CORRELATION**2) ** 0.5 * news
        return factors


class Noise(ABC):
    """The luck of some seeds. Call one of its two methods once a round, after `batch.post`."""

    def __init__(self, market: Market, seeds: Sequence[int]) -> None:
        spread = self.traffic_spread(market)
        self._traffic = Traffic(spread, seeds) if spread else None

    @staticmethod
    def traffic_spread(market: Market) -> float:
        """Return the log spread of the traffic that goes with this noise."""
        return market.settings.traffic

    @abstractmethod
    def units(self, batch: DemandBatch, round_index: int) -> np.ndarray:
        """Return the units sold, (seeds, cells)."""

    @abstractmethod
    def value(self, batch: DemandBatch, round_index: int) -> np.ndarray:
        """Return what the sales earned by the market's objective, (seeds,)."""

    def _with_traffic(self, by_seed: np.ndarray) -> np.ndarray:
        if self._traffic is None:
            return by_seed
        return (by_seed.T * self._traffic.next_factors()).T


class GaussianNoise(Noise):
    """The paper's noise: traffic × (q + ε), with independent normal ε. Units can be negative."""

    def __init__(self, market: Market, seeds: Sequence[int]) -> None:
        super().__init__(market, seeds)
        self._spread = np.sqrt(market.noise_variance)
        self._errors = Stream(seeds, "demand noise", len(self._spread))
        self._normals = Stream(seeds, "revenue noise", 1)

    def units(self, batch: DemandBatch, round_index: int) -> np.ndarray:
        units = batch.units()
        units += self._errors[round_index] * self._spread
        return self._with_traffic(units)

    def value(self, batch: DemandBatch, round_index: int) -> np.ndarray:
        totals = batch.totals
        # The sum of (p_i − c_i) ε_i over cells is itself one normal.
        error = np.sqrt(totals[VARIANCE]) * self._normals[round_index][:, 0]
        return self._with_traffic(totals[REVENUE] - totals[COST] + error)


class CountNoise(Noise):
    """Whole units: negative binomial, with the mean μ = traffic × max(q, 0) and variance μ + b μ².

    A cell's b is `overdispersion` over its number of products. It is higher where the market's
    `noise_variance` asks for more than Poisson's at the base prices.
    """

    def __init__(self, market: Market, seeds: Sequence[int]) -> None:
        super().__init__(market, seeds)
        base_units = market.demand(market.theta_base)
        excess_variance = np.maximum(market.noise_variance - base_units, 0)
        b = np.divide(
            excess_variance, base_units**2, out=np.zeros_like(base_units), where=base_units > 0
        )
        b += market.settings.overdispersion / market.count
        b = np.maximum(b, 1e-12)

        def gamma_factors(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
            return rng.standard_gamma(1 / b, shape) * b

        self._gamma_factors = Stream(seeds, "overdispersion", len(b), gamma_factors)
        self._generators = [generator(seed, "counts") for seed in seeds]
        self._U = market.U
        self._costs = counted_costs(market)

    @staticmethod
    def traffic_spread(market: Market) -> float:
        return market.settings.traffic or market.settings.shop_traffic

    def units(self, batch: DemandBatch, round_index: int) -> np.ndarray:
        means = self._with_traffic(np.maximum(batch.units(), 0))
        rates = means * self._gamma_factors[round_index]
        counts = [rng.poisson(row) for rng, row in zip(self._generators, rates, strict=True)]
        return np.array(counts, dtype=float)

    def value(self, batch: DemandBatch, round_index: int) -> np.ndarray:
        prices = np.ascontiguousarray((self._U @ batch.theta().T).T)
        return ((prices - self._costs) * self.units(batch, round_index)).sum(axis=1)
