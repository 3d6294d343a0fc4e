"""A finished simulation, as tidy tables."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from afd_data.market.diagnostics import MarketReport, describe_market
from afd_data.market.model import Market
from afd_data.policies.registry import origin
from afd_data.simulation.logbook import FIRST_YEAR, Tracker, logged_rounds
from afd_data.simulation.parts import Arrays, Part, joined
from afd_data.simulation.plan import Plan
from afd_data.simulation.regret import Regret, margin, regret_vs_hold, spread, tail_slopes

_SHOWN = ["regime", "policy", "feedback", "origin", "regret_vs_hold", "revenue_vs_hold"]


@dataclass(frozen=True, eq=False, repr=False)
class SimulationResult:
    """Policies compared on one market. Every policy met the same path and noise for a seed."""

    market: Market
    _plan: Plan
    _arrays: dict[tuple[str, str | None], Arrays]
    """(regime, policy) → arrays with one row a seed. The policy None holds the benchmarks."""

    @property
    def horizon(self) -> int:
        return self._plan.horizon

    @property
    def seeds(self) -> tuple[int, ...]:
        return tuple(self._plan.seeds)

    @property
    def settings(self) -> dict[str, Any]:
        """All that it takes to repeat the run, under the names that a config uses."""
        return self._plan.settings() | {"market": self.market.settings.model_dump()}

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or tuned."""
        return self._plan.notes

    @cached_property
    def market_report(self) -> MarketReport:
        return describe_market(self.market)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row a regime and policy, best first. A `_margin` is half of a 95% interval."""
        rows = [row for regime in self._plan.regimes for row in self._league(regime)]
        return pd.DataFrame(rows)

    @cached_property
    def regret(self) -> pd.DataFrame:
        """Cumulative regret of each seed, at log-spaced and evenly spaced rounds."""

        def columns(played: Arrays, benchmarks: Arrays) -> dict[str, Any]:
            regret = Regret.of(played["earned"], benchmarks)
            return _grid({"seed": self.seeds}, {"round": self._rounds}) | {
                "static_regret": regret.static.ravel(),
                "dynamic_regret": regret.dynamic.ravel(),
            }

        return self._table(columns)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Means over seeds at each logged round: regret, and revenue so far against holding."""

        def columns(played: Arrays, benchmarks: Arrays) -> dict[str, Any]:
            dynamic = Regret.of(played["earned"], benchmarks).dynamic
            gain = _gain(played["earned"], benchmarks)
            return {
                "round": self._rounds,
                "dynamic_regret": dynamic.mean(axis=0),
                "dynamic_regret_sd": spread(dynamic),
                "revenue_vs_hold": gain.mean(axis=0),
                "revenue_vs_hold_margin": margin(gain),
            }

        return self._table(columns)

    @cached_property
    def attribute_prices(self) -> pd.DataFrame:
        """Each level's price in the last round: as learned, and at an optimum."""
        market = self.market
        box = {"base": market.theta_base, "lower": market.theta_min, "upper": market.theta_max}
        levels = {name: market.levels[name] for name in ("attribute", "level")} | box
        return self._table(
            lambda played, benchmarks: (
                _grid({"seed": self.seeds}, levels)
                | {"learned": played["theta"].ravel(), "optimal": benchmarks["theta"].ravel()}
            )
        )

    @cached_property
    def price_paths(self) -> pd.DataFrame:
        """Over time, the four levels with most revenue: their price, and their products' mean."""
        tracked = self.market.levels.iloc[Tracker(self.market).levels]
        levels = {name: tracked[name] for name in ("attribute", "level")}
        return self._table(
            lambda played, benchmarks: (
                _grid({"seed": self.seeds}, {"round": self._rounds}, levels)
                | {
                    "learned": played["tracked"][:, :, 0].ravel(),
                    "optimal": benchmarks["tracked"][:, :, 0].ravel(),
                    "learned_mean_price": played["tracked"][:, :, 1].ravel(),
                    "optimal_mean_price": benchmarks["tracked"][:, :, 1].ravel(),
                }
            )
        )

    @cached_property
    def benchmarks(self) -> pd.DataFrame:
        """One row a regime and seed: total revenues, and the worst relative certificate."""
        return pd.concat(
            pd.DataFrame(
                {"regime": regime, "seed": self.seeds}
                | {f"{name}_revenue": found[name].sum(axis=1) for name in ("best", "fixed", "hold")}
                | {"certificate": found["gap"]}
            )
            for regime in self._plan.regimes
            for found in [self._arrays[regime, None]]
        ).reset_index(drop=True)

    @cached_property
    def _rounds(self) -> np.ndarray:
        return logged_rounds(self.horizon)

    def _table(self, columns: Callable[[Arrays, Arrays], dict[str, Any]]) -> pd.DataFrame:
        tables = [
            pd.DataFrame(
                {"regime": regime, "policy": policy.name}
                | columns(self._arrays[regime, policy.name], self._arrays[regime, None])
            )
            for regime in self._plan.regimes
            for policy in self._plan.policies
        ]
        return pd.concat(tables, ignore_index=True)

    def _league(self, regime: str) -> Iterator[dict[str, Any]]:
        benchmarks = self._arrays[regime, None]
        played = {policy: self._arrays[regime, policy.name] for policy in self._plan.policies}
        regrets = {policy: Regret.of(x["earned"], benchmarks) for policy, x in played.items()}
        order = sorted(regrets, key=lambda policy: regrets[policy].dynamic[:, -1].mean())
        hold = Regret.of(benchmarks["hold"], benchmarks).dynamic[:, -1]
        unit = hold.mean() or np.nan
        year = np.searchsorted(self._rounds, min(FIRST_YEAR, self.horizon))
        for rank, policy in enumerate(order, 1):
            earned, regret = played[policy]["earned"], regrets[policy]
            final, gain = regret.dynamic[:, -1], _gain(earned, benchmarks)
            ratio, slopes = (
                regret_vs_hold(earned, benchmarks),
                tail_slopes(regret.dynamic, self._rounds),
            )
            behind = (final - regrets[order[0]].dynamic[:, -1]) / unit
            yield {
                "regime": regime,
                "policy": policy.name,
                "feedback": policy.feedback,
                "origin": origin(policy),
                "rank": rank,
                "static_regret": regret.static[:, -1].mean(),
                "dynamic_regret": final.mean(),
                "dynamic_regret_sd": float(spread(final)),
                "regret_vs_hold": ratio,
                # The delta method, for a ratio of means over paired seeds.
                "regret_vs_hold_margin": float(margin((final - ratio * hold) / unit)),
                "behind_best": behind.mean(),
                "behind_best_margin": float(margin(behind)),
                "revenue_vs_hold": gain[:, -1].mean(),
                "revenue_vs_hold_margin": float(margin(gain[:, -1])),
                "revenue_vs_hold_365": gain[:, year].mean(),
                "revenue_vs_hold_365_margin": float(margin(gain[:, year])),
                "negative_demand_share": played[policy]["negative"].mean(),
                "tail_slope": slopes.mean(),
                "tail_slope_sd": float(spread(slopes)),
            }

    def _title(self) -> str:
        return (
            f"Simulated under assumptions from {self.market.source}: "
            f"{self.horizon:,} rounds, {len(self.seeds)} seeds"
        )

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.summary[_SHOWN].round(4).to_string(index=False)}"

    def _repr_html_(self) -> str:
        table = self.summary[_SHOWN].round(4).to_html(index=False)
        return f"<p>{escape(self._title())}</p>{table}"


def collect(
    market: Market, plan: Plan, parts: Sequence[Part], outputs: Sequence[Arrays]
) -> SimulationResult:
    """Join the parts of a plan, seed after seed."""
    grouped: dict[tuple[str, str | None], list[Arrays]] = {}
    for part, arrays in zip(parts, outputs, strict=True):
        grouped.setdefault((part.regime, part.policy.name if part.policy else None), []).append(
            arrays
        )
    return SimulationResult(market, plan, {key: joined(group) for key, group in grouped.items()})


def _gain(earned: np.ndarray, benchmarks: Arrays) -> np.ndarray:
    """Return revenue so far over that of holding, less 1; NaN where holding earns nothing."""
    hold = benchmarks["hold"].cumsum(axis=1)
    return earned.cumsum(axis=1) / np.where(hold > 0, hold, np.nan) - 1


def _grid(*axes: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return the axes' columns, repeated to label a raveled array that has those axes."""
    positions = np.indices([len(next(iter(axis.values()))) for axis in axes]).reshape(len(axes), -1)
    return {
        name: np.asarray(values)[position]
        for axis, position in zip(axes, positions, strict=True)
        for name, values in axis.items()
    }
