"""What to run on a market, checked before anything runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from afd_data.errors import InputError, did_you_mean
from afd_data.market.model import Market
from afd_data.market.regimes import REGIMES
from afd_data.policies.contract import Policy, checked_parameters
from afd_data.policies.registry import BUILT_IN, DEFAULT_RUN, find_policy, reference
from afd_data.settings import parse_settings

TUNING_SEED = 2**31
"""Tuning draws its seeds from here up, and a reported run can only use seeds below."""

Policies = Sequence[str | type[Policy]] | str | type[Policy] | None
Parameters = Mapping[str, Mapping[str, float]]


class RunSize(BaseModel):
    """How long and how often to run."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    horizon: int = Field(default=50_000, ge=1, le=10**9)
    seeds: int = Field(default=8, ge=1, le=10_000)
    seed: int = Field(default=0, ge=0, lt=TUNING_SEED - 10_000)


@dataclass(frozen=True)
class Plan:
    """Regimes × policies × seeds. `parameters` has every policy's full set, by its name."""

    regimes: tuple[str, ...]
    policies: tuple[type[Policy], ...]
    parameters: dict[str, dict[str, float]]
    horizon: int
    seeds: range
    notes: tuple[str, ...] = ()

    def settings(self) -> dict[str, Any]:
        """Return the plan under the names that a config gives it."""
        return {
            "regime": list(self.regimes),
            "policies": [reference(policy) for policy in self.policies],
            "horizon": self.horizon,
            "seeds": len(self.seeds),
            "seed": self.seeds.start,
            "parameters": {name: given for name, given in self.parameters.items() if given},
        }


def regime_names(regime: str | Sequence[str]) -> tuple[str, ...]:
    """Return the regimes asked for, once each; `all` stands for every one."""
    texts = [regime] if isinstance(regime, str) else regime
    asked = [name.strip().upper() for text in texts for name in str(text).split(",")]
    for name in asked or [""]:
        if name not in (*REGIMES, "ALL"):
            known = ", ".join(f"{key} ({value.title})" for key, value in REGIMES.items())
            raise InputError(f"There is no regime {name!r}.", f"Choose {known}, or all.")
    return tuple(REGIMES if "ALL" in asked else dict.fromkeys(asked))


def policy_classes(policies: Policies, parameters: Parameters) -> dict[str, type[Policy]]:
    """Return the policies by name, having checked their parameters."""
    wanted = [policies] if isinstance(policies, str | type | Policy) else policies or DEFAULT_RUN
    classes: dict[str, type[Policy]] = {}
    for policy in map(find_policy, wanted):
        if classes.setdefault(policy.name, policy) is not policy:
            raise InputError(f"Two policies are named {policy.name!r}.", "Give each its own name.")
    for name, given in parameters.items():
        if name not in classes and name not in BUILT_IN:
            raise InputError(
                f"There are parameters for {name!r}, but no such policy.",
                f"{did_you_mean(name, classes)}This run has: {', '.join(classes)}.",
            )
        checked_parameters(classes.get(name) or BUILT_IN[name], dict(given))
    return classes


def make_plan(
    market: Market,
    regime: str | Sequence[str],
    policies: Policies,
    parameters: Parameters | None,
    **size: int,
) -> Plan:
    """Check the request, and leave out with a note the policies that the market is too big for."""
    if not isinstance(market, Market):
        raise InputError(
            f"Policies run on a Market, not on a {type(market).__name__}.",
            "Make one with calibrate, synthetic_market or load_market.",
        )
    run, parameters = parse_settings(RunSize, size), parameters or {}
    kept, notes = [], []
    for name, policy in policy_classes(policies, parameters).items():
        if market.n_levels <= (policy.max_levels or market.n_levels):
            kept.append(policy)
        else:
            notes.append(
                f"{name} was skipped: it handles up to {policy.max_levels:,} levels, "
                f"and this market has {market.n_levels:,}."
            )
    if not kept:
        raise InputError(" ".join(notes), "Choose another policy, or fewer attributes.")
    return Plan(
        regime_names(regime),
        tuple(kept),
        {policy.name: policy.defaults | dict(parameters.get(policy.name, {})) for policy in kept},
        run.horizon,
        range(run.seed, run.seed + run.seeds),
        tuple(notes),
    )
