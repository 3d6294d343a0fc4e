"""The policies of one regime, ranked; and which of their differences are beyond chance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from afd_data.learning.simulation.comparator import fixed_totals
from afd_data.learning.simulation.records import Benchmarks, PolicyRecord
from afd_data.learning.simulation.regret import (
    clearly_below,
    dynamic_regret,
    final_regret,
    gain_vs_hold,
    margin,
    positive_or_nan,
    regret_vs_hold,
    spread,
    static_regret,
    tail_slopes,
)
from afd_data.learning.simulation.timeline import FIRST_YEAR, Case
from afd_data.policies.contract import Policy
from afd_data.policies.registry import origin


@dataclass(frozen=True, eq=False)
class Entry:
    """One policy's run beside its benchmarks. The curves are (seeds, logged rounds)."""

    policy: type[Policy]
    record: PolicyRecord
    benchmarks: Benchmarks

    @cached_property
    def static_regret(self) -> np.ndarray:
        return static_regret(self.record.value, self.benchmarks.fixed_value)

    @cached_property
    def dynamic_regret(self) -> np.ndarray:
        return dynamic_regret(self.record.value, self.benchmarks.best_value)

    @cached_property
    def revenue_vs_hold(self) -> np.ndarray:
        return gain_vs_hold(self.record.revenue, self.benchmarks.hold_revenue)

    @cached_property
    def value_vs_hold(self) -> np.ndarray:
        """The same for the objective, be it revenue or profit."""
        return gain_vs_hold(self.record.value, self.benchmarks.hold_value)

    @property
    def final_regret(self) -> np.ndarray:
        """(seeds,) the dynamic regret of the whole horizon."""
        return self.dynamic_regret[:, -1]


@dataclass(frozen=True, eq=False)
class League:
    """Every policy's run in one regime, on the same seeds."""

    case: Case
    seeds: range
    benchmarks: Benchmarks
    entries: Sequence[Entry]
    """In the order in which the policies were asked for."""

    @cached_property
    def standings(self) -> pd.DataFrame:
        """The rows of `SimulationResult.summary`, from the least mean regret to the most."""
        ranked = sorted(self.entries, key=lambda entry: entry.final_regret.mean())
        rows = [self._standing(entry, rank, ranked[0]) for rank, entry in enumerate(ranked, 1)]
        return pd.DataFrame(rows)

    @property
    def objective(self) -> str:
        return self.case.market.settings.objective

    @property
    def winner(self) -> pd.Series:
        return self.standings.iloc[0]

    @cached_property
    def price_level(self) -> dict[str, float]:
        """How much of the winner's gain is merely a higher or lower average price.

        `change` is that of the average price where it ended, at the base units. `gain` is what
        moving every price by that much would have earned from the first round, with no learning.
        """
        market = self.case.market
        base = market.theta_base
        (entry,) = (entry for entry in self.entries if entry.policy.name == self.winner["policy"])
        level_units = market.U.T @ market.demand(base)
        factors = entry.record.theta @ level_units / (base @ level_units)
        values = [
            np.subtract(*fixed_totals(self.case, seed, [factor * base]))[0]
            for seed, factor in zip(self.seeds, factors, strict=True)
        ]
        gains = gain_vs_hold(np.array(values), self.benchmarks.hold_value)
        return {"change": float(factors.mean() - 1), "gain": float(gains[:, -1].mean())}

    def clear_wins(self) -> set[tuple[str, str]]:
        """Name each (winner, loser) whose regrets differ by a paired 95% interval."""
        return {
            (entry.policy.name, rival.policy.name)
            for entry, rival in permutations(self.entries, 2)
            if clearly_below(entry.final_regret, rival.final_regret)
        }

    def _standing(self, entry: Entry, rank: int, winner: Entry) -> dict[str, Any]:
        """Return means over seeds. An `_sd` is over seeds; a `_margin` is half a 95% interval."""
        hold_regret = final_regret(self.benchmarks.hold_value, self.benchmarks)
        mean_hold_regret = positive_or_nan(hold_regret.mean())
        ratio = regret_vs_hold(entry.record.value, self.benchmarks)
        # The delta method: a ratio of means over paired seeds varies as the mean of these does.
        ratio_residuals = (entry.final_regret - ratio * hold_regret) / mean_hold_regret
        behind_best = (entry.final_regret - winner.final_regret) / mean_hold_regret

        rounds = self.case.logged_rounds
        end_of_year = np.searchsorted(rounds, min(FIRST_YEAR, self.case.horizon))
        slopes = tail_slopes(entry.dynamic_regret, rounds)

        def gains(objective: str, vs_hold: np.ndarray) -> dict[str, float]:
            whole_run = _with_margin(f"{objective}_vs_hold", vs_hold[:, -1])
            return whole_run | _with_margin(f"{objective}_vs_hold_365", vs_hold[:, end_of_year])

        return {
            "regime": self.case.regime,
            "policy": entry.policy.name,
            "feedback": entry.policy.feedback,
            "origin": origin(entry.policy),
            "rank": rank,
            "static_regret": entry.static_regret[:, -1].mean(),
            "dynamic_regret": entry.final_regret.mean(),
            "dynamic_regret_sd": float(spread(entry.final_regret)),
            "regret_vs_hold": ratio,
            "regret_vs_hold_margin": float(margin(ratio_residuals)),
            **_with_margin("behind_best", behind_best),
            **gains("revenue", entry.revenue_vs_hold),
            "negative_demand_share": entry.record.negative_demand_share.mean(),
            "tail_slope": slopes.mean(),
            "tail_slope_sd": float(spread(slopes)),
            **gains(self.objective, entry.value_vs_hold),
            f"{self.objective}_vs_hold_365_worst": entry.value_vs_hold[:, end_of_year].min(),
        }


def _with_margin(name: str, by_seed: np.ndarray) -> dict[str, float]:
    return {name: by_seed.mean(), f"{name}_margin": float(margin(by_seed))}
