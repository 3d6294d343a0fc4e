"""A finished simulation, as users see it: tidy tables, with a row for each combination of axes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.wording import counted
from afd_data.learning.market.diagnostics import MarketReport, describe_market, with_real_shop
from afd_data.learning.market.model import Market
from afd_data.learning.simulation.league import Entry, League
from afd_data.learning.simulation.plan import Plan
from afd_data.learning.simulation.records import tracked_levels
from afd_data.learning.simulation.regret import margin, spread

_SHOWN = ["regime", "policy", "feedback", "origin", "regret_vs_hold"]
Column = Callable[[Entry], np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class SimulationResult:
    """Policies compared on one market. Every policy met the same path and noise for a seed.

    `simulate` makes one. Its tables are built when they are first read. `plan` and `leagues`, one a
    regime, are for afd's own use.
    """

    market: Market
    plan: Plan
    leagues: tuple[League, ...]

    @property
    def horizon(self) -> int:
        return self.plan.horizon

    @property
    def seeds(self) -> tuple[int, ...]:
        return tuple(self.plan.seeds)

    @property
    def settings(self) -> dict[str, Any]:
        """All that it takes to repeat the run, under the names that a config uses."""
        return self.plan.settings() | {"market": self.market.settings.model_dump()}

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or tuned."""
        return self.plan.notes

    @cached_property
    def market_report(self) -> MarketReport:
        report = describe_market(self.market)
        return with_real_shop(report) if "S6" in self.plan.regimes else report

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each policy's regret and revenue. A `_margin` is half of a 95% interval."""
        return pd.concat([league.standings for league in self.leagues], ignore_index=True)

    @cached_property
    def regret(self) -> pd.DataFrame:
        """Cumulative regret of each seed, at log-spaced and evenly spaced rounds."""
        labels = _axis_labels({"seed": self.seeds}, {"round": self._rounds})
        return self._by_policy(
            labels,
            static_regret=lambda entry: entry.static_regret,
            dynamic_regret=lambda entry: entry.dynamic_regret,
        )

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Means over seeds at each logged round: regret, and revenue so far against holding."""
        objective = self.market.settings.objective
        columns: dict[str, Column] = {
            "dynamic_regret": lambda entry: entry.dynamic_regret.mean(axis=0),
            "dynamic_regret_sd": lambda entry: spread(entry.dynamic_regret),
            "revenue_vs_hold": lambda entry: entry.revenue_vs_hold.mean(axis=0),
            "revenue_vs_hold_margin": lambda entry: margin(entry.revenue_vs_hold),
            f"{objective}_vs_hold": lambda entry: entry.value_vs_hold.mean(axis=0),
            f"{objective}_vs_hold_margin": lambda entry: margin(entry.value_vs_hold),
        }
        return self._by_policy({"round": self._rounds}, **columns)

    @cached_property
    def attribute_prices(self) -> pd.DataFrame:
        """Each level's price in the last round: as learned, and at an optimum."""
        market = self.market
        levels = market.levels[["attribute", "level"]].assign(
            base=market.theta_base, lower=market.theta_min, upper=market.theta_max
        )
        return self._by_policy(
            _axis_labels({"seed": self.seeds}, dict(levels)),
            learned=lambda entry: entry.record.theta,
            optimal=lambda entry: entry.benchmarks.theta,
        )

    @cached_property
    def price_paths(self) -> pd.DataFrame:
        """Over time, the four levels with most revenue: their price, and their products' mean."""
        tracked = self.market.levels[["attribute", "level"]].iloc[tracked_levels(self.market)]
        return self._by_policy(
            _axis_labels({"seed": self.seeds}, {"round": self._rounds}, dict(tracked)),
            learned=lambda entry: entry.record.level_prices,
            optimal=lambda entry: entry.benchmarks.level_prices,
            learned_mean_price=lambda entry: entry.record.mean_prices,
            optimal_mean_price=lambda entry: entry.benchmarks.mean_prices,
        )

    @cached_property
    def benchmarks(self) -> pd.DataFrame:
        """Revenue and any profit at the best, best fixed and base prices; and the certificate."""
        tables = []
        for league in self.leagues:
            totals = league.benchmarks
            columns = {
                "regime": league.case.regime,
                "seed": self.seeds,
                "best_revenue": totals.best_revenue.sum(axis=1),
                "fixed_revenue": totals.fixed_revenue.sum(axis=1),
                "hold_revenue": totals.hold_revenue.sum(axis=1),
                "certificate": totals.certificate,
                f"best_{league.objective}": totals.best_value.sum(axis=1),
                f"fixed_{league.objective}": totals.fixed_value.sum(axis=1),
                f"hold_{league.objective}": totals.hold_value.sum(axis=1),
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    @property
    def _rounds(self) -> np.ndarray:
        return self.plan.cases[0].logged_rounds

    def _by_policy(self, labels: Mapping[str, np.ndarray], **columns: Column) -> pd.DataFrame:
        """Stack the rows of each regime and policy, which all have the same `labels`."""
        tables = []
        for league in self.leagues:
            for entry in league.entries:
                names = {"regime": league.case.regime, "policy": entry.policy.name}
                values = {name: column(entry).ravel() for name, column in columns.items()}
                tables.append(pd.DataFrame({**names, **labels, **values}))
        return pd.concat(tables, ignore_index=True)

    def _title(self) -> str:
        return (
            f"Simulated under assumptions from {self.market.source}: "
            f"{counted(self.horizon, 'round')}, {counted(len(self.seeds), 'seed')}"
        )

    def _shown(self) -> pd.DataFrame:
        shown = self.summary[[*_SHOWN, f"{self.market.settings.objective}_vs_hold"]].round(4)
        # Holding's gain is zero but for rounding, which must not leave it a minus sign.
        return shown.replace(-0.0, 0.0)

    def __repr__(self) -> str:
        table = self._shown().to_string(index=False)
        return f"{self._title()}\n{table}"

    def _repr_html_(self) -> str:
        table = self._shown().to_html(index=False)
        return f"<p>{escape(self._title())}</p>{table}"


def _axis_labels(*axes: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Repeat each axis's columns, so that they label a raveled array that has those axes."""
    shape = [len(next(iter(axis.values()))) for axis in axes]
    labels = {}
    for axis, positions in zip(axes, np.indices(shape), strict=True):
        for name, values in axis.items():
            labels[name] = np.asarray(values)[positions.ravel()]
    return labels
