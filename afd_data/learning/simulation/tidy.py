"""A run's arrays as tidy tables, with one row for each combination of their axes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from afd_data.learning.simulation.league import Entry, League
from afd_data.learning.simulation.tracking import tracked_levels
from afd_data.learning.simulation.uncertainty import margin, spread

Columns = dict[str, np.ndarray]


def by_policy(
    leagues: Sequence[League], columns: Callable[[League, Entry], Columns]
) -> pd.DataFrame:
    """Stack the `columns` of each regime and policy into one table."""
    tables = []
    for league in leagues:
        for entry in league.entries:
            labels = {"regime": league.case.regime, "policy": entry.policy.name}
            tables.append(pd.DataFrame(labels | columns(league, entry)))
    return pd.concat(tables, ignore_index=True)


def regret(league: League, entry: Entry) -> Columns:
    """One row a seed and logged round."""
    labels = _axis_labels({"seed": league.seeds}, {"round": league.case.logged_rounds})
    return labels | {
        "static_regret": entry.static_regret.ravel(),
        "dynamic_regret": entry.dynamic_regret.ravel(),
    }


def curves(league: League, entry: Entry) -> Columns:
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


def attribute_prices(league: League, entry: Entry) -> Columns:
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


def price_paths(league: League, entry: Entry) -> Columns:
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


def benchmarks(league: League) -> pd.DataFrame:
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
