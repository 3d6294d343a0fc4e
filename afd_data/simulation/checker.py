"""Try a policy against the contract, on a small made-up market."""

import tempfile
from pathlib import Path

import numpy as np

from afd_data.errors import InputError
from afd_data.market.demand import DemandBatch
from afd_data.market.model import Market, demand_of
from afd_data.market.synthetic import synthetic_market
from afd_data.policies.contract import Policy
from afd_data.policies.registry import find_policy
from afd_data.simulation.loop import Shop, blaming, start_policy

_ROUNDS = 200


def check_policy(policy: str | type[Policy]) -> None:
    """Raise an `InputError` that says how the policy breaks the contract, if it does.

    It must post finite prices inside the box, repeat itself for a seed, keep its seeds apart, and
    go on exactly after `save` and `load`.
    """
    cls, market = find_policy(policy), synthetic_market()

    def fresh(*seeds: int) -> Policy:
        return start_policy(cls, market, horizon=_ROUNDS, seeds=seeds)

    def expect(posted: np.ndarray, wanted: np.ndarray, fault: str, remedy: str) -> None:
        if not np.allclose(posted, wanted, rtol=1e-9, atol=1e-9):
            raise InputError(f"The policy {cls.name!r} {fault}.", remedy)

    whole, half = range(_ROUNDS), _ROUNDS // 2 + 1
    with blaming(cls):
        together = _posted(fresh(0, 1, 2), market, whole)
        expect(
            _posted(fresh(0, 1, 2), market, whole),
            together,
            "posts other prices when it is run again with the same seeds",
            "Draw random numbers with self.normal, and keep no state in the class or the module.",
        )
        expect(
            _posted(fresh(1), market, whole),
            together[:, 1:2],
            "lets one seed affect another",
            "Keep one row a seed: sum or average along axis 1, never over the whole array.",
        )
        paused = fresh(0, 1, 2)
        _posted(paused, market, whole[:half])
        with tempfile.TemporaryDirectory() as folder:
            paused.save(Path(folder, "state.npz"))
            resumed = cls.load(Path(folder, "state.npz"))
        expect(
            _posted(resumed, market, whole[half:]),
            together[half:],
            "does not go on the same way after it is saved and loaded",
            "Keep all that changes in attributes without a leading underscore.",
        )


def _posted(policy: Policy, market: Market, rounds: range) -> np.ndarray:
    shop, batch = Shop(market, policy), DemandBatch([demand_of(market)] * len(policy.seeds))
    posted = [shop.trade(batch, round) for round in rounds]
    shop.recommended(rounds[-1])
    return np.array(posted)
