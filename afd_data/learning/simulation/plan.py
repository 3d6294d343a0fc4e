"""What to run on a market, checked before anything runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.settings import parse_settings
from afd_data.learning.market.model import Market
from afd_data.learning.market.regimes import REGIMES
from afd_data.learning.simulation.timeline import Case
from afd_data.policies.contract import Policy, checked_parameters
from afd_data.policies.registry import BUILT_IN, DEFAULT_RUN, NEED_A_FIT, find_policy, reference

DEFAULT_HORIZON = 50_000
DEFAULT_SEEDS = 8
_MOST_SEEDS = 10_000
TUNING_SEED = 2**31
"""Tuning draws its seeds from here up, and a reported run can only use seeds below."""

Policies = Sequence[str | type[Policy]] | str | type[Policy] | None
Parameters = Mapping[str, Mapping[str, float]]
"""A policy's name → changes to its defaults."""


class RunSize(BaseModel):
    """How long and how often to run."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    horizon: int = Field(default=DEFAULT_HORIZON, ge=1, le=10**9)
    seeds: int = Field(default=DEFAULT_SEEDS, ge=1, le=_MOST_SEEDS)
    seed: int = Field(default=0, ge=0, lt=TUNING_SEED - _MOST_SEEDS)


@dataclass(frozen=True, eq=False)
class Plan:
    """Regimes × policies × seeds, on one market."""

    market: Market
    regimes: tuple[str, ...]
    policies: tuple[type[Policy], ...]
    parameters: dict[str, dict[str, float]]
    """A policy's name → all of its parameters."""
    horizon: int
    seeds: range
    notes: tuple[str, ...] = ()
    """What was skipped or tuned."""

    @cached_property
    def cases(self) -> list[Case]:
        """One a regime."""
        return [Case(self.market, regime, self.horizon) for regime in self.regimes]

    def settings(self) -> dict[str, Any]:
        """Return the plan under the names that a config gives it."""
        return {
            "regime": list(self.regimes),
            "policies": [reference(policy) for policy in self.policies],
            "horizon": self.horizon,
            "seeds": len(self.seeds),
            "seed": self.seeds.start,
            "parameters": {name: values for name, values in self.parameters.items() if values},
        }


def make_plan(
    market: Market,
    regime: str | Sequence[str],
    policies: Policies,
    parameters: Parameters | None,
    *,
    horizon: int,
    seeds: int,
    seed: int = 0,
) -> Plan:
    """Check the request, and leave out with a note the policies that the market is too big for."""
    if not isinstance(market, Market):
        raise InputError(
            f"Policies run on a Market, not on a {type(market).__name__}.",
            "Make one with calibrate, synthetic_market or load_market.",
        )
    size = parse_settings(RunSize, {"horizon": horizon, "seeds": seeds, "seed": seed})
    changes = parameters or {}
    if not policies and market.fitted is not None:
        policies = (*DEFAULT_RUN, *NEED_A_FIT)
    kept = []
    all_parameters = {}
    notes = []
    for name, policy in policy_classes(policies, changes).items():
        if name in NEED_A_FIT and market.fitted is None:
            notes.append(f"{name} was skipped: it needs a market from a folder of afd demand.")
            continue
        if policy.max_levels and market.n_levels > policy.max_levels:
            notes.append(
                f"{name} was skipped: it handles up to {policy.max_levels:,} levels, "
                f"and this market has {market.n_levels:,}."
            )
            continue
        kept.append(policy)
        all_parameters[name] = policy.defaults | dict(changes.get(name, {}))
    if not kept:
        raise InputError(" ".join(notes), "Choose another policy, or another market.")
    return Plan(
        market=market,
        regimes=regime_names(regime),
        policies=tuple(kept),
        parameters=all_parameters,
        horizon=size.horizon,
        seeds=range(size.seed, size.seed + size.seeds),
        notes=tuple(notes),
    )


def regime_names(regime: str | Sequence[str]) -> tuple[str, ...]:
    """Return the regimes asked for, once each; `all` stands for every one."""
    texts = [regime] if isinstance(regime, str) else regime
    # An empty list gives one empty name, which is refused like any other unknown one.
    listed = ",".join(map(str, texts))
    names = [name.strip().upper() for name in listed.split(",")]
    for name in names:
        if name not in REGIMES and name != "ALL":
            known = ", ".join(f"{key} ({value.title})" for key, value in REGIMES.items())
            raise InputError(f"There is no regime {name!r}.", f"Choose {known}, or all.")
    if "ALL" in names:
        return tuple(REGIMES)
    return tuple(dict.fromkeys(names))


def policy_classes(
    policies: Policies, parameters: Parameters, folders: Sequence[Path] = ()
) -> dict[str, type[Policy]]:
    """Return the policies asked for, or the default ones, by name; and check their parameters."""
    # An instance is let through, for `find_policy` to refuse in plain words.
    listed: Any = [policies] if isinstance(policies, str | type | Policy) else policies
    classes: dict[str, type[Policy]] = {}
    for wanted in listed or DEFAULT_RUN:
        policy = find_policy(wanted, folders)
        if policy.name in classes and classes[policy.name] is not policy:
            raise InputError(f"Two policies are named {policy.name!r}.", "Give each its own name.")
        classes[policy.name] = policy
    # A config may keep parameters for a built-in policy that this run leaves out.
    known = BUILT_IN | classes
    for name, changes in parameters.items():
        if name not in known:
            raise InputError(
                f"There are parameters for {name!r}, but no such policy.",
                f"{did_you_mean(name, classes)}This run has: {', '.join(classes)}.",
            )
        checked_parameters(known[name], dict(changes))
    return classes
