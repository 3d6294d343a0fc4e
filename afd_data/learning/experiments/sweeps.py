"""The same comparison under several assumptions, and whether its ranking survives them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from itertools import combinations, product
from math import prod
from typing import Any

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.core.errors import InputError
from afd_data.core.workers import Workers, as_workers
from afd_data.demand import DemandFit
from afd_data.learning.market.calibration import Basis, as_basis, build_market
from afd_data.learning.simulation.plan import (
    DEFAULT_HORIZON,
    DEFAULT_SEEDS,
    Parameters,
    Policies,
    make_plan,
)
from afd_data.learning.simulation.result import SimulationResult
from afd_data.learning.simulation.run import run_plans

_MOST_SCENARIOS = 500


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult:
    """One simulation a scenario. A scenario is one value for each swept assumption.

    `sweep` makes one. Its tables are built when they are first read.

    Attributes
    ----------
    scenarios : tuple of dict
        Each scenario's values, by the name of the assumption.
    labels : list of str
        Each scenario as text, such as "elasticity=1, box=0.2".
    results : tuple of SimulationResult
        Each scenario's simulation.
    settings : dict
        All that it takes to repeat the sweep, under the names that a config uses.
    summary : DataFrame
        One row a scenario, regime and policy.
    table : DataFrame
        One row a regime and policy, and one column a scenario.
    stability : DataFrame
        One row a regime.
    """

    scenarios: tuple[dict[str, Any], ...]
    results: tuple[SimulationResult, ...]
    settings: dict[str, Any]
    _basis: Basis
    _costs: pd.Series | None = None

    @property
    def labels(self) -> list[str]:
        return [_label(scenario) for scenario in self.scenarios]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each scenario's summary, after a `scenario` label and the swept values."""
        rows = []
        for scenario, result in zip(self.scenarios, self.results, strict=True):
            for row in result.summary.to_dict("records"):
                rows.append({"scenario": _label(scenario), **scenario, **row})
        return pd.DataFrame(rows)

    @cached_property
    def stability(self) -> pd.DataFrame:
        """By regime: the `winners`, and the `reversals`, pairs that each clearly beat the other."""
        clear_wins: dict[str, set[tuple[str, str]]] = defaultdict(set)
        for result in self.results:
            for league in result.leagues:
                clear_wins[league.case.regime] |= league.clear_wins()

        rows = []
        for regime, wins in clear_wins.items():
            standings = self.summary[self.summary.regime == regime]
            winners = list(standings.policy[standings["rank"] == 1].unique())
            reversals = [
                [first, second]
                for first, second in combinations(standings.policy.unique(), 2)
                if (first, second) in wins and (second, first) in wins
            ]
            rows.append({"regime": regime, "winners": winners, "reversals": reversals})
        return pd.DataFrame(rows)

    @cached_property
    def table(self) -> pd.DataFrame:
        """`regret_vs_hold`, with one row a regime and policy, and one column a scenario."""
        keys = ["regime", "policy", "feedback", "origin"]
        wide = self.summary.pivot(index=keys, columns="scenario", values="regret_vs_hold")
        # Pivoting sorts both axes, so put back the order of the summary.
        row_order = self.summary[keys].drop_duplicates().apply(tuple, axis=1)
        return wide.loc[row_order, self.labels]

    def _title(self) -> str:
        return f"regret_vs_hold, simulated under assumptions from {self.results[0].market.source}"

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.table}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._title())}</p>{self.table.to_html()}"


def basis_of(result: SweepResult) -> Basis:
    """Return what the sweep's markets were built from. As a member, this would be public API."""
    return result._basis


def costs_of(result: SweepResult) -> pd.Series | None:
    """Return the costs that the sweep's markets were given."""
    return result._costs


def sweep(
    basis: PriceFit | DemandFit | Basis,
    over: Mapping[str, Sequence[Any]],
    regime: str | Sequence[str] = "S1",
    policies: Policies = None,
    *,
    market: Mapping[str, Any] | None = None,
    costs: pd.Series | None = None,
    horizon: int = DEFAULT_HORIZON,
    seeds: int = DEFAULT_SEEDS,
    seed: int = 0,
    parameters: Parameters | None = None,
    tune: bool = False,
    workers: Workers | int | None = None,
) -> SweepResult:
    """Simulate every combination of some assumptions, to see whether the ranking survives them.

    Parameters
    ----------
    basis : PriceFit, DemandFit, Catalog, Market or "synthetic"
        What each scenario's market is built from. Of a market, only the regimes' settings can vary.
    over : mapping
        The values to try for each assumption, as in `{"elasticity": [1, 2]}`. They may make up to
        500 combinations.
    market : mapping, optional
        The assumptions that stay fixed, as in `{"box": 0.2}`.
    costs : Series, optional
        Each product's unit cost, by its id, for the objective "profit".
    regime, policies, horizon, seeds, seed, parameters, tune, workers
        As in `simulate`, for each scenario. The seed that draws a market is an assumption, for
        `market`.

    Returns
    -------
    SweepResult
        Its `table` sets the scenarios side by side, and `stability` says what changes among them.
    """
    source = as_basis(basis)
    scenarios = _scenarios(over)
    markets = [build_market(source, dict(market or {}) | scenario, costs) for scenario in scenarios]
    plans = [
        make_plan(built, regime, policies, parameters, horizon=horizon, seeds=seeds, seed=seed)
        for built in markets
    ]
    settings = plans[0].settings() | {
        "tune": tune,
        "market": markets[0].settings.model_dump(exclude=set(over)),
        "sweep": {name: list(values) for name, values in over.items()},
    }
    results = run_plans(plans, as_workers(workers), tune=tune)
    return SweepResult(tuple(scenarios), tuple(results), settings, source, costs)


def _scenarios(over: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Return every combination of the values."""
    remedy = "Give each swept assumption a list of different values, such as elasticity = [1, 2]."
    if not over:
        raise InputError("There is nothing to sweep over.", remedy)
    for name, values in over.items():
        if not _can_be_swept(values):
            raise InputError(f"{name} cannot be swept over {values!r}.", remedy)
    count = prod(len(values) for values in over.values())
    if count > _MOST_SCENARIOS:
        raise InputError(
            f"That is {count:,} scenarios.", f"Sweep at most {_MOST_SCENARIOS} at once."
        )
    return [dict(zip(over, values, strict=True)) for values in product(*over.values())]


def _can_be_swept(values: Any) -> bool:
    if isinstance(values, str) or not isinstance(values, Collection) or len(values) == 0:
        return False
    # Values are compared as text, since that is what tells their scenarios' labels apart.
    texts = {str(value) for value in values}
    return len(texts) == len(values)


def _label(scenario: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in scenario.items())
