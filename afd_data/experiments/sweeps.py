"""The same comparison under several assumptions, and whether its ranking survives them."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property
from html import escape
from itertools import combinations, product
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from afd_data.catalog import Catalog
from afd_data.errors import InputError
from afd_data.market.calibration import calibrate
from afd_data.market.model import Market, with_regime_settings
from afd_data.market.synthetic import synthetic_market
from afd_data.simulation.plan import Parameters, Policies, make_plan
from afd_data.simulation.regret import clearly_below
from afd_data.simulation.result import SimulationResult
from afd_data.simulation.run import run_plans
from afd_data.simulation.workers import Workers

if TYPE_CHECKING:
    from afd_data.additive import PriceFit

Basis = Catalog | Market | Literal["synthetic"]
"""What markets are built from."""
_MAX_SCENARIOS = 500


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult:
    """One simulation a scenario. A scenario is one value for each swept assumption."""

    scenarios: tuple[dict[str, Any], ...]
    results: tuple[SimulationResult, ...]
    settings: dict[str, Any]
    """All that it takes to repeat the sweep, under the names that a config uses."""
    _basis: Basis

    @property
    def labels(self) -> list[str]:
        return [", ".join(f"{k}={v}" for k, v in values.items()) for values in self.scenarios]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each scenario's summary, after a `scenario` label and the swept values."""
        return pd.DataFrame(
            {"scenario": label, **values, **row}
            for label, values, result in zip(self.labels, self.scenarios, self.results, strict=True)
            for row in result.summary.to_dict("records")
        )

    @cached_property
    def stability(self) -> pd.DataFrame:
        """By regime: the `winners`, and the `reversals`, pairs that each clearly beat the other."""
        rows = []
        for regime, table in self.summary.groupby("regime", sort=False):
            beats = set().union(*(_clear_wins(result, str(regime)) for result in self.results))
            pairs = combinations(table.policy.unique(), 2)
            rows.append(
                {
                    "regime": regime,
                    "winners": list(table.policy[table["rank"] == 1].unique()),
                    "reversals": [[a, b] for a, b in pairs if {(a, b), (b, a)} <= beats],
                }
            )
        return pd.DataFrame(rows)

    @cached_property
    def table(self) -> pd.DataFrame:
        """`regret_vs_hold`, with one row a regime and policy, and one column a scenario."""
        keys = ["regime", "policy", "feedback", "origin"]
        wide = self.summary.pivot(index=keys, columns="scenario", values="regret_vs_hold")
        return wide.loc[self.summary[keys].drop_duplicates().apply(tuple, axis=1), self.labels]

    def _title(self) -> str:
        return f"regret_vs_hold, simulated under assumptions from {self.results[0].market.source}"

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.table}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._title())}</p>{self.table.to_html()}"


def build_market(basis: Basis, settings: Mapping[str, Any]) -> Market:
    """Return the market that these settings make of a catalogue, a market, or "synthetic"."""
    if isinstance(basis, Market):
        return with_regime_settings(basis, dict(settings))
    if isinstance(basis, str) and basis == "synthetic":
        return synthetic_market(**settings)
    return calibrate(basis, **settings)


def sweep(
    basis: "PriceFit | Basis",
    over: Mapping[str, Sequence[Any]],
    regime: str | Sequence[str] = "S1",
    policies: Policies = None,
    *,
    market: Mapping[str, Any] | None = None,
    parameters: Parameters | None = None,
    tune: bool = False,
    workers: Workers | None = None,
    **size: int,
) -> SweepResult:
    """Simulate every combination of the assumptions in `over`, as in `{"elasticity": [1, 2]}`.

    `basis` is a fit, a catalogue, a market or "synthetic", and `market` holds the assumptions that
    stay fixed. `size` is `horizon`, `seeds` and `seed`; the rest is as in `simulate`.
    """
    source: Any = getattr(basis, "catalog", basis)
    fixed, scenarios = dict(market or {}), _scenarios(over)
    markets = [build_market(source, fixed | values) for values in scenarios]
    runs = [(one, make_plan(one, regime, policies, parameters, **size)) for one in markets]
    fixed = {
        key: value for key, value in markets[0].settings.model_dump().items() if key not in over
    }
    swept = {key: list(values) for key, values in over.items()}
    settings = runs[0][1].settings() | {"tune": tune, "market": fixed, "sweep": swept}
    results = run_plans(runs, tune, workers or Workers())
    return SweepResult(tuple(scenarios), tuple(results), settings, source)


def _scenarios(over: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    remedy = "Give each swept assumption a list of different values, such as elasticity = [1, 2]."
    if not over:
        raise InputError("There is nothing to sweep over.", remedy)
    total = 1
    for name, values in over.items():
        listed = isinstance(values, Sized) and not isinstance(values, str)
        if not listed or not len(values) or len(set(map(str, values))) < len(values):
            raise InputError(f"{name} cannot be swept over {values!r}.", remedy)
        total *= len(values)
    if total > _MAX_SCENARIOS:
        raise InputError(
            f"That is {total:,} scenarios.", f"Sweep at most {_MAX_SCENARIOS} at once."
        )
    return [dict(zip(over, values, strict=True)) for values in product(*over.values())]


def _clear_wins(result: SimulationResult, regime: str) -> set[tuple[str, str]]:
    """Return the pairs (a, b) where a's regret is below b's, by a paired 95% interval."""
    rows = result.regret
    final = rows[(rows.regime == regime) & (rows["round"] == result.horizon)]
    regrets = {
        str(name): group.dynamic_regret.to_numpy() for name, group in final.groupby("policy")
    }
    return {(a, b) for a, b in product(regrets, repeat=2) if clearly_below(regrets[a], regrets[b])}
