"""A run cut into parts that need nothing from each other, to run anywhere and in any order."""

import inspect
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from afd_data._version import __version__
from afd_data.market.model import Market
from afd_data.policies.contract import Policy
from afd_data.simulation.comparator import compare
from afd_data.simulation.loop import play
from afd_data.simulation.plan import Plan

Arrays = dict[str, np.ndarray]
_BATCH = 8


@dataclass(frozen=True, eq=False)
class Part:
    """One policy on some seeds; or, without a policy, one seed's benchmarks."""

    market: Market
    regime: str
    horizon: int
    seeds: range
    policy: type[Policy] | None = None
    parameters: dict[str, float] | None = None

    def run(self) -> Arrays:
        # BLAS rounds differently with its number of threads, and parts fill the cores anyway.
        with threadpool_limits(1):
            if self.policy is None:
                return compare(self.market, self.regime, self.horizon, self.seeds[0])
            given = self.parameters or {}
            return play(self.market, self.regime, self.horizon, self.seeds, self.policy, given)

    def key(self) -> str:
        """Return a digest of all that the result depends on, a user's code included."""
        market = self.market
        numbers = [
            np.asarray(value).tobytes()
            for field in fields(market)
            if isinstance(value := getattr(market, field.name), np.ndarray | float)
        ]
        U = [
            part.astype(float).tobytes()
            for part in (market.U.data, market.U.indices, market.U.indptr)
        ]
        policy = self.policy and (self.policy.name, _code(self.policy), self.parameters)
        request = (__version__, market.settings, self.regime, self.horizon, self.seeds, policy)
        return joblib.hash([repr(request), b"".join(numbers + U)], "sha1")

    def packed(self) -> bytes:
        """Return the part for a worker, which may not be able to import a user's module."""
        with _by_value(self.policy):
            return cloudpickle.dumps(self)


def run_packed(index: int, packed: bytes) -> tuple[int, Arrays]:
    """Run a part in a worker."""
    return index, cloudpickle.loads(packed).run()


def parts_of(market: Market, plan: Plan) -> list[Part]:
    """Cut a plan into parts. The policies come first, since they take longest."""
    batches = [plan.seeds[start : start + _BATCH] for start in range(0, len(plan.seeds), _BATCH)]
    played = [
        Part(market, regime, plan.horizon, seeds, policy, plan.parameters[policy.name])
        for regime in plan.regimes
        for policy in reversed(plan.policies)
        for seeds in batches
    ]
    return played + [
        Part(market, regime, plan.horizon, range(seed, seed + 1))
        for regime in plan.regimes
        for seed in plan.seeds
    ]


def joined(outputs: Sequence[Arrays]) -> Arrays:
    """Join the arrays of parts that differ only in their seeds."""
    return {name: np.concatenate([arrays[name] for arrays in outputs]) for name in outputs[0]}


def own_file(policy: type[Policy]) -> Path | None:
    """Return the file of a user's policy, unless it is part of an installed package."""
    file = getattr(sys.modules.get(policy.__module__), "__file__", None)
    if policy.__module__.startswith("afd_data.") or not file:
        return None
    return None if Path(file).is_relative_to(sysconfig.get_path("purelib")) else Path(file)


def _code(policy: type[Policy]) -> list[bytes]:
    code = []
    for ancestor in policy.__mro__:
        if ancestor.__module__.startswith(("afd_data.", "builtins")):
            continue
        try:
            code.append(Path(inspect.getfile(ancestor)).read_bytes())
        except (OSError, TypeError):
            # A class typed into a notebook has no file.
            code.append(cloudpickle.dumps(ancestor))
    return code


@contextmanager
def _by_value(policy: type[Policy] | None) -> Iterator[None]:
    module: Any = sys.modules[policy.__module__] if policy and own_file(policy) else None
    if module:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        if module:
            cloudpickle.unregister_pickle_by_value(module)
