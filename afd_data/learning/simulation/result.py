"""A finished simulation, as users see it."""

from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import Any

import pandas as pd

from afd_data.core.wording import counted
from afd_data.learning.market.caveats import Provenance, with_real_shop
from afd_data.learning.market.diagnostics import MarketReport, describe_market
from afd_data.learning.market.model import Market
from afd_data.learning.simulation import tidy
from afd_data.learning.simulation.league import League
from afd_data.learning.simulation.plan import Plan
from afd_data.policies.contract import Policy

_SHOWN = ["regime", "policy", "feedback", "origin", "regret_vs_hold"]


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
        if "S6" not in self._plan.regimes:
            return report
        provenance = with_real_shop(Provenance(report.measured, report.assumed), self.market)
        return replace(report, measured=provenance.measured, assumed=provenance.assumed)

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
        return tidy.by_policy(self._leagues, tidy.regret)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Means over seeds at each logged round: regret, and revenue so far against holding."""
        return tidy.by_policy(self._leagues, tidy.curves)

    @cached_property
    def attribute_prices(self) -> pd.DataFrame:
        """Each level's price in the last round: as learned, and at an optimum."""
        return tidy.by_policy(self._leagues, tidy.attribute_prices)

    @cached_property
    def price_paths(self) -> pd.DataFrame:
        """Over time, the four levels with most revenue: their price, and their products' mean."""
        return tidy.by_policy(self._leagues, tidy.price_paths)

    @cached_property
    def benchmarks(self) -> pd.DataFrame:
        """Revenue and any profit at the best, best fixed and base prices; and the certificate."""
        tables = [tidy.benchmarks(league) for league in self._leagues]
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
