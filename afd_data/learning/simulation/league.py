"""The policies of one regime, ranked; and which of their differences are beyond chance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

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

_ROUNDING = 1e-9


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


@dataclass(frozen=True)
class Standing:
    """One row of `SimulationResult.summary`, whose columns these fields name.

    Figures are means over seeds. An `_sd` is over seeds, and a `_margin` is half of a 95% interval.
    """

    regime: str
    policy: str
    feedback: str
    origin: str
    rank: int
    static_regret: float
    dynamic_regret: float
    dynamic_regret_sd: float
    regret_vs_hold: float
    regret_vs_hold_margin: float
    behind_best: float
    """Regret beyond the winner's, over the regret of holding prices."""
    behind_best_margin: float
    revenue_vs_hold: float
    revenue_vs_hold_margin: float
    revenue_vs_hold_365: float
    revenue_vs_hold_365_margin: float
    negative_demand_share: float
    tail_slope: float
    tail_slope_sd: float
    gain: "Gain"
    """In the objective. The summary spreads it over columns, under the objective's name."""

    def row(self, objective: str) -> dict[str, Any]:
        """Return the summary's columns."""
        columns = dict(vars(self))
        gain = columns.pop("gain")
        return columns | {
            f"{objective}_vs_hold": gain.final,
            f"{objective}_vs_hold_margin": gain.final_margin,
            f"{objective}_vs_hold_365": gain.first_year,
            f"{objective}_vs_hold_365_margin": gain.first_year_margin,
            f"{objective}_vs_hold_365_worst": gain.first_year_worst,
        }


@dataclass(frozen=True)
class Gain:
    """The objective's value over that of holding prices, less 1."""

    final: float
    final_margin: float
    first_year: float
    first_year_margin: float
    first_year_worst: float
    """Of the seed that did worst."""


@dataclass(frozen=True, eq=False)
class League:
    """Every policy's run in one regime, on the same seeds."""

    case: Case
    seeds: range
    benchmarks: Benchmarks
    entries: Sequence[Entry]
    """In the order in which the policies were asked for."""

    @cached_property
    def standings(self) -> list[Standing]:
        """One a policy, from the least mean regret to the most."""
        ranked = sorted(self.entries, key=lambda entry: entry.final_regret.mean())
        return [self._standing(entry, rank, ranked[0]) for rank, entry in enumerate(ranked, 1)]

    @property
    def objective(self) -> str:
        return self.case.market.settings.objective

    @property
    def winner(self) -> Standing:
        return self.standings[0]

    @property
    def runner_up(self) -> Standing | None:
        return self.standings[1] if len(self.standings) > 1 else None

    def best_with_feedback(self, feedback: str) -> Standing | None:
        """Return the best of the policies that see this, if there are any."""
        return next((row for row in self.standings if row.feedback == feedback), None)

    def lead_is_clear(self) -> bool:
        """Tell whether the winner's lead over the runner-up is beyond its 95% interval."""
        runner_up = self.runner_up
        return runner_up is not None and runner_up.behind_best > runner_up.behind_best_margin

    def clearly_worse_than_hold(self) -> list[str]:
        """Name the policies whose whole 95% interval lies above the regret of holding prices."""
        return [
            row.policy
            for row in self.standings
            if row.regret_vs_hold - row.regret_vs_hold_margin > 1 + _ROUNDING
        ]

    def clear_wins(self) -> set[tuple[str, str]]:
        """Name each (winner, loser) whose regrets differ by a paired 95% interval."""
        return {
            (entry.policy.name, rival.policy.name)
            for entry, rival in permutations(self.entries, 2)
            if clearly_below(entry.final_regret, rival.final_regret)
        }

    def _standing(self, entry: Entry, rank: int, winner: Entry) -> Standing:
        hold_regret = final_regret(self.benchmarks.hold_value, self.benchmarks)
        mean_hold_regret = positive_or_nan(hold_regret.mean())
        ratio = regret_vs_hold(entry.record.value, self.benchmarks)
        # The delta method: a ratio of means over paired seeds varies as the mean of these does.
        ratio_residuals = (entry.final_regret - ratio * hold_regret) / mean_hold_regret
        behind_best = (entry.final_regret - winner.final_regret) / mean_hold_regret

        rounds = self.case.logged_rounds
        end_of_year = np.searchsorted(rounds, min(FIRST_YEAR, self.case.horizon))
        first_year_gain = entry.revenue_vs_hold[:, end_of_year]
        final_gain = entry.revenue_vs_hold[:, -1]
        slopes = tail_slopes(entry.dynamic_regret, rounds)
        return Standing(
            regime=self.case.regime,
            policy=entry.policy.name,
            feedback=entry.policy.feedback,
            origin=origin(entry.policy),
            rank=rank,
            static_regret=float(entry.static_regret[:, -1].mean()),
            dynamic_regret=float(entry.final_regret.mean()),
            dynamic_regret_sd=float(spread(entry.final_regret)),
            regret_vs_hold=ratio,
            regret_vs_hold_margin=float(margin(ratio_residuals)),
            behind_best=float(behind_best.mean()),
            behind_best_margin=float(margin(behind_best)),
            revenue_vs_hold=float(final_gain.mean()),
            revenue_vs_hold_margin=float(margin(final_gain)),
            revenue_vs_hold_365=float(first_year_gain.mean()),
            revenue_vs_hold_365_margin=float(margin(first_year_gain)),
            negative_demand_share=float(entry.record.negative_demand_share.mean()),
            tail_slope=float(slopes.mean()),
            tail_slope_sd=float(spread(slopes)),
            gain=Gain(
                final=float(entry.value_vs_hold[:, -1].mean()),
                final_margin=float(margin(entry.value_vs_hold[:, -1])),
                first_year=float(entry.value_vs_hold[:, end_of_year].mean()),
                first_year_margin=float(margin(entry.value_vs_hold[:, end_of_year])),
                first_year_worst=float(entry.value_vs_hold[:, end_of_year].min()),
            ),
        )
