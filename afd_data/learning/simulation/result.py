"""A finished simulation, as users see it: tidy tables, with a row for each combination of axes."""

from collections.abc import Callable, Mapping, Sequence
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
from afd_data.policies.contract import Policy

_SHOWN = ["regime", "policy", "feedback", "origin", "regret_vs_hold"]
Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class SimulationResult:
    """Policies compared on one market. Every policy met the same path and noise for a seed.

    `simulate` makes one. Its tables are built when they are first read.

    Attributes
    ----------
    market : Market
        The market before any regime moved it.
    market_report : MarketReport
        That market beside its data, with what is measured and what is assumed.
    horizon : int
        The number of rounds.
    seeds : tuple of int
        The seed of each repeat.
    settings : dict
        All that it takes to repeat the run, under the names that a config uses.
    notes : tuple of str
        What was skipped or tuned.
    summary : DataFrame
        One row a regime and policy, best first.
    regret : DataFrame
        One row a regime, policy, seed and logged round.
    curves : DataFrame
        One row a regime, policy and logged round.
    attribute_prices : DataFrame
        One row a regime, policy, seed and level.
    price_paths : DataFrame
        One row a regime, policy, seed, logged round and each of the four levels with most revenue.
    benchmarks : DataFrame
        One row a regime and seed.
    """

    market: Market
    _plan: Plan
    _leagues: tuple[League, ...]

    @property
    def horizon(self) -> int:
        return self._plan.horizon

    @property
    def seeds(self) -> tuple[int, ...]:
        return tuple(self._plan.seeds)

    @property
    def settings(self) -> dict[str, Any]:
        return self._plan.settings() | {"market": self.market.settings.model_dump()}

    @property
    def notes(self) -> tuple[str, ...]:
        return self._plan.notes

    @cached_property
    def market_report(self) -> MarketReport:
        report = describe_market(self.market)
        return with_real_shop(report) if "S6" in self._plan.regimes else report

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each policy's regret and revenue. A `_margin` is half of a 95% interval."""
        standings = []
        for league in self._leagues:
            standings += [standing.row(league.objective) for standing in league.standings]
        return pd.DataFrame(standings)

    @cached_property
    def regret(self) -> pd.DataFrame:
        """Cumulative regret of each seed, at log-spaced and evenly spaced rounds."""
        return _by_policy(self._leagues, _regret)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Means over seeds at each logged round: regret, and revenue so far against holding."""
        return _by_policy(self._leagues, _curves)

    @cached_property
    def attribute_prices(self) -> pd.DataFrame:
        """Each level's price in the last round: as learned, and at an optimum."""
        return _by_policy(self._leagues, _attribute_prices)

    @cached_property
    def price_paths(self) -> pd.DataFrame:
        """Over time, the four levels with most revenue: their price, and their products' mean."""
        return _by_policy(self._leagues, _price_paths)

    @cached_property
    def benchmarks(self) -> pd.DataFrame:
        """Revenue and any profit at the best, best fixed and base prices; and the certificate."""
        tables = [_benchmarks(league) for league in self._leagues]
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


# These are functions because every member of a result is public API.


def leagues_of(result: SimulationResult) -> tuple[League, ...]:
    """Return the result's leagues, one a regime."""
    return result._leagues


def policies_of(result: SimulationResult) -> tuple[type[Policy], ...]:
    """Return the classes of the policies that ran."""
    return result._plan.policies


def worst_certificate(result: SimulationResult) -> float:
    """Return the most that any optimum of the run can fall short, as a share of its revenue."""
    return float(result.benchmarks.certificate.max())


def _by_policy(
    leagues: Sequence[League], columns: Callable[[League, Entry], Columns]
) -> pd.DataFrame:
    """Stack the `columns` of each regime and policy into one table."""
    tables = []
    for league in leagues:
        for entry in league.entries:
            labels = {"regime": league.case.regime, "policy": entry.policy.name}
            tables.append(pd.DataFrame(labels | columns(league, entry)))
    return pd.concat(tables, ignore_index=True)


def _regret(league: League, entry: Entry) -> Columns:
    """One row a seed and logged round."""
    labels = _axis_labels({"seed": league.seeds}, {"round": league.case.logged_rounds})
    return labels | {
        "static_regret": entry.static_regret.ravel(),
        "dynamic_regret": entry.dynamic_regret.ravel(),
    }


def _curves(league: League, entry: Entry) -> Columns:
    """One row a logged round."""
    return {
        "round": league.case.logged_rounds,
        "dynamic_regret": entry.dynamic_regret.mean(axis=0),
        "dynamic_regret_sd": spread(entry.dynamic_regret),
        "revenue_vs_hold": entry.revenue_vs_hold.mean(axis=0),
        "revenue_vs_hold_margin": margin(entry.revenue_vs_hold),
        f"{league.objective}_vs_hold": entry.value_vs_hold.mean(axis=0),
        f"{league.objective}_vs_hold_margin": margin(entry.value_vs_hold),
    }


def _attribute_prices(league: League, entry: Entry) -> Columns:
    """One row a seed and level."""
    market = league.case.market
    levels = {
        "attribute": market.levels["attribute"],
        "level": market.levels["level"],
        "base": market.theta_base,
        "lower": market.theta_min,
        "upper": market.theta_max,
    }
    return _axis_labels({"seed": league.seeds}, levels) | {
        "learned": entry.record.theta.ravel(),
        "optimal": league.benchmarks.theta.ravel(),
    }


def _price_paths(league: League, entry: Entry) -> Columns:
    """One row a seed, logged round and tracked level."""
    market = league.case.market
    tracked = market.levels.iloc[tracked_levels(market)]
    labels = _axis_labels(
        {"seed": league.seeds},
        {"round": league.case.logged_rounds},
        {"attribute": tracked["attribute"], "level": tracked["level"]},
    )
    return labels | {
        "learned": entry.record.level_prices.ravel(),
        "optimal": league.benchmarks.level_prices.ravel(),
        "learned_mean_price": entry.record.mean_prices.ravel(),
        "optimal_mean_price": league.benchmarks.mean_prices.ravel(),
    }


def _benchmarks(league: League) -> pd.DataFrame:
    """One row a seed."""
    return pd.DataFrame(
        {
            "regime": league.case.regime,
            "seed": league.seeds,
            "best_revenue": league.benchmarks.best_revenue.sum(axis=1),
            "fixed_revenue": league.benchmarks.fixed_revenue.sum(axis=1),
            "hold_revenue": league.benchmarks.hold_revenue.sum(axis=1),
            "certificate": league.benchmarks.certificate,
            f"best_{league.objective}": league.benchmarks.best_value.sum(axis=1),
            f"fixed_{league.objective}": league.benchmarks.fixed_value.sum(axis=1),
            f"hold_{league.objective}": league.benchmarks.hold_value.sum(axis=1),
        }
    )


def _axis_labels(*axes: Mapping[str, Any]) -> Columns:
    """Repeat each axis's columns, so that they label a raveled array that has those axes."""
    shape = [len(next(iter(axis.values()))) for axis in axes]
    labels = {}
    for axis, positions in zip(axes, np.indices(shape), strict=True):
        for name, values in axis.items():
            labels[name] = np.asarray(values)[positions.ravel()]
    return labels
