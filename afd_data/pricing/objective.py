"""What a price list earns under a demand model: exactly, and one ladder at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from afd_data.core.groupings import renumbered
from afd_data.demand.demand_model import DemandModel
from afd_data.pricing.ladders import Ladders
from afd_data.pricing.shelf import Shelf


@dataclass(frozen=True, eq=False)
class Objective:
    """The shop's profit or revenue in one period."""

    shelf: Shelf
    model: DemandModel

    def units(self, steps: np.ndarray) -> np.ndarray:
        """Return each series' units at prices (…, series), given in whole steps."""
        log_change = np.log(steps / self.shelf.steps)
        return self.shelf.units * np.exp(self.model.log_response(log_change))

    def by_series(self, steps: np.ndarray) -> np.ndarray:
        """Return what each series adds to the objective."""
        return self.shelf.earnings(steps * self.shelf.step) * self.units(steps)

    def gain(self, steps: np.ndarray) -> np.ndarray:
        """Return the change in the objective, as a share of today's."""
        return self.by_series(steps).sum(axis=-1) / self.today - 1

    def revenue_share(self, steps: np.ndarray, picked: np.ndarray) -> np.ndarray:
        """Return the picked series' revenue, as a share of their revenue today."""
        kept = picked * self.shelf.kept
        today = (self.shelf.steps * self.shelf.units) @ kept
        return (steps * self.units(steps)) @ kept / max(today, 1e-300)

    @cached_property
    def today(self) -> float:
        """The objective at today's prices."""
        return float(self.by_series(self.shelf.steps).sum())

    def gains_by_rung(self, ladders: Ladders, rungs: np.ndarray) -> np.ndarray:
        """Return the gain from moving one ladder alone from `rungs`: (ladders, rungs)."""
        earnings = self.shelf.earnings(ladders.steps.T * self.shelf.step).T
        return self._by_rung(ladders, rungs, earnings) / self.today

    def revenue_by_rung(
        self, ladders: Ladders, rungs: np.ndarray, picked: np.ndarray
    ) -> np.ndarray:
        """Return the same for `revenue_share`."""
        kept = picked * self.shelf.kept
        today = (self.shelf.steps * self.shelf.units) @ kept
        return self._by_rung(ladders, rungs, ladders.steps * kept[:, None]) / max(today, 1e-300)

    def _by_rung(self, ladders: Ladders, rungs: np.ndarray, earnings: np.ndarray) -> np.ndarray:
        """Return what each rung adds to the earnings. It is exact for one term and one product."""
        steps = ladders.at(rungs)
        units = self.units(steps)
        now = earnings[np.arange(len(steps)), rungs[ladders.ladder]] * units
        slopes = self.model.series_slopes
        growth = (steps / self.shelf.steps) ** -slopes
        lift = -slopes[:, None] * np.log(ladders.steps / steps[:, None])

        own_change = lift.copy()
        to_rivals = np.zeros(lift.shape)
        for diversion, rivals in zip(self.model.diversion, self.model.rivals, strict=True):
            if not diversion:
                continue
            # Rivals on the same ladder move too, so they count as the series itself.
            together = renumbered(rivals.set * len(rungs) + ladders.ladder)
            share = rivals.share * growth / rivals.mean(growth)
            own_share = np.bincount(together, weights=share)[together]
            change = -diversion * np.log1p(own_share[:, None] * np.expm1(lift))
            others = np.bincount(rivals.set, now)[rivals.set] - np.bincount(together, now)[together]
            own_change += change
            to_rivals += (others * share / own_share)[:, None] * np.expm1(change)
        own = earnings * units[:, None] * np.exp(own_change) - now[:, None]
        return ladders.totals(own + to_rivals)
