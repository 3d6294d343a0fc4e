"""What a price list earns under a demand model: exactly, and one ladder at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from afd_data.core.groupings import combine
from afd_data.core.statistics import NORMAL_QUANTILE, Estimate
from afd_data.demand.demand_model import DemandModel
from afd_data.pricing.ladders import Ladders
from afd_data.pricing.options import HELD_AVERAGE
from afd_data.pricing.shelf import Shelf, SomeSeries

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Objective:
    """The shop's `profit` or `revenue` in one period."""

    shelf: Shelf
    model: DemandModel
    measure: str

    @property
    def today(self) -> float:
        """The total at today's prices and costs."""
        return float(self.shelf.today(self.measure).sum())

    def by_series(self, price: np.ndarray) -> np.ndarray:
        """Return what each series adds to the total, at prices (…, series)."""
        return self._worth(price) * self.model.units_at(price)

    def gain(self, price: np.ndarray) -> np.ndarray:
        """Return the change in the total, as a share of today's."""
        return (self.by_series(price).sum(axis=-1) - self.today) / abs(self.today)

    def revenue_share(self, price: np.ndarray, picked: np.ndarray) -> np.ndarray:
        """Return the picked series' revenue, as a share of their revenue today."""
        return (price * self.model.units_at(price)) @ self._revenue_weights(picked)

    def gains_by_rung(self, ladders: Ladders, rungs: np.ndarray) -> np.ndarray:
        """Return the gain from moving one ladder alone from `rungs`: (ladders, rungs)."""
        return self._by_rung(ladders, rungs, self._worth) / self.today

    def revenue_by_rung(
        self, ladders: Ladders, rungs: np.ndarray, picked: np.ndarray
    ) -> np.ndarray:
        """Return the same for `revenue_share`."""
        weights = self._revenue_weights(picked)
        return self._by_rung(ladders, rungs, lambda price, rows: price * weights[rows])

    def _worth(self, price: np.ndarray, rows: SomeSeries = slice(None)) -> np.ndarray:
        return self.shelf.worth(self.measure, price, self.shelf.cost, rows)

    def _revenue_weights(self, picked: np.ndarray) -> np.ndarray:
        return picked * self.shelf.kept / max(self.shelf.today("revenue") @ picked, 1e-300)

    def _by_rung(
        self,
        ladders: Ladders,
        rungs: np.ndarray,
        worth: Callable[[np.ndarray, SomeSeries], np.ndarray],
    ) -> np.ndarray:
        """Return what each rung adds to the earnings. It is exact for one term and one product."""
        price = ladders.at(rungs)
        units = self.model.units_at(price)
        now = worth(price, slice(None)) * units
        slopes = self.model.series_slopes
        growth = (price / self.shelf.price) ** -slopes

        terms = []
        for diversion, rivals in zip(self.model.diversion, self.model.rivals, strict=True):
            if not diversion:
                continue
            # Rivals on the same ladder move too, so they count as the series itself.
            together = combine([rivals.set, ladders.of_series])
            share = rivals.share * growth / rivals.mean(growth)
            own_share = np.bincount(together, weights=share)[together]
            others = np.bincount(rivals.set, now)[rivals.set] - np.bincount(together, now)[together]
            terms.append((diversion, own_share, others * share / own_share))

        def added(prices: np.ndarray, rows: np.ndarray) -> np.ndarray:
            lift = -slopes[rows] * np.log(prices / price[rows])
            own_change = lift.copy()
            to_rivals = np.zeros(lift.shape)
            for diversion, own_share, at_stake in terms:
                change = -diversion * np.log1p(own_share[rows] * np.expm1(lift))
                own_change += change
                to_rivals += at_stake[rows] * np.expm1(change)
            return worth(prices, rows) * units[rows] * np.exp(own_change) - now[rows] + to_rivals

        return ladders.series_totals(added, np.ones(len(price), dtype=bool))


def estimate_gains(
    shelf: Shelf, model: DemandModel, price: np.ndarray, measures: Sequence[str]
) -> list[Estimate]:
    """Return one price list's gain in each measure, with an interval from the model's draws."""
    today = np.array([shelf.today(measure).sum() for measure in measures])
    worth = np.array([shelf.worth(measure, price, shelf.cost) for measure in measures])

    def gains(shoppers: DemandModel) -> np.ndarray:
        return ((worth * shoppers.units_at(price)).sum(axis=1) - today) / np.abs(today)

    value = gains(model)
    draws = [gains(model.at_draw(draw)) for draw in range(len(model.slope_draws))]
    margin = NORMAL_QUANTILE * np.std(draws, axis=0)
    ends = [value - margin, value + margin]
    if rests_on_unseen_range(shelf, price):
        ends += map(gains, model.range_extremes())
    rows = np.column_stack([value, np.min(ends, axis=0), np.max(ends, axis=0)])
    return [Estimate(*row) for row in rows.tolist()]


def rests_on_unseen_range(shelf: Shelf, price: np.ndarray) -> bool:
    """Tell whether a whole group gets dearer or cheaper, where history does not show the effect."""
    change = shelf.average_change(price)
    is_held = (change > HELD_AVERAGE[0] - _ROUNDING) & (change < HELD_AVERAGE[1] + _ROUNDING)
    return not (shelf.model.shows_range or is_held.all())
