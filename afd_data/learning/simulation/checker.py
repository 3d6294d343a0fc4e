"""Try a policy against the contract, on a small made-up market."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from afd_data.core.errors import InputError
from afd_data.learning.market.demand import DemandBatch
from afd_data.learning.market.evidence import Fitted
from afd_data.learning.market.model import Market, demand_of
from afd_data.learning.market.synthetic import synthetic_market
from afd_data.learning.simulation.loop import Shop, start_policy
from afd_data.learning.simulation.user_code import explaining_crashes
from afd_data.policies.contract import Policy
from afd_data.policies.registry import NEED_A_FIT, find_policy

_ROUNDS = 200
_PAUSE = _ROUNDS // 2 + 1
"""An odd number of rounds, so that a policy that works in pairs is saved in the middle of one."""
_SEEDS = (0, 1, 2)
_LONE_SEED = 1


def check_policy(policy: str | type[Policy]) -> None:
    """Try a policy on a small made-up market, and raise an `InputError` at its first fault.

    It must post finite prices inside the box, repeat itself for a seed, keep its seeds apart, and
    go on exactly after `save` and `load`.
    """
    policy_class = find_policy(policy)
    market = synthetic_market()
    if policy_class.name in NEED_A_FIT:
        market = _with_made_up_fit(market)

    def start(*seeds: int) -> Policy:
        return start_policy(policy_class, market, horizon=_ROUNDS, seeds=seeds)

    def expect_same(posted: np.ndarray, expected: np.ndarray, fault: str, remedy: str) -> None:
        if not np.allclose(posted, expected, rtol=1e-9, atol=1e-9):
            raise InputError(f"The policy {policy_class.name!r} {fault}.", remedy)

    with explaining_crashes(policy_class):
        first_run = _posted_prices(start(*_SEEDS), market, range(_ROUNDS))

        second_run = _posted_prices(start(*_SEEDS), market, range(_ROUNDS))
        expect_same(
            second_run,
            first_run,
            "posts other prices when it is run again with the same seeds",
            "Draw random numbers with self.normal, and keep no state in the class or the module.",
        )

        alone = _posted_prices(start(_LONE_SEED), market, range(_ROUNDS))
        expect_same(
            alone,
            first_run[:, [_SEEDS.index(_LONE_SEED)]],
            "lets one seed affect another",
            "Keep one row a seed: sum or average along axis 1, never over the whole array.",
        )

        paused = start(*_SEEDS)
        _posted_prices(paused, market, range(_PAUSE))
        with tempfile.TemporaryDirectory() as folder:
            paused.save(Path(folder, "state.npz"))
            loaded = policy_class.load(Path(folder, "state.npz"))
        resumed = _posted_prices(loaded, market, range(_PAUSE, _ROUNDS))
        expect_same(
            resumed,
            first_run[_PAUSE:],
            "does not go on the same way after it is saved and loaded",
            "Keep all that changes in attributes without a leading underscore.",
        )


def _with_made_up_fit(market: Market) -> Market:
    """Add a fit that knows the own-price slopes to within a tenth, and no substitution."""
    slopes = np.outer([1, 0.9, 1.1], demand_of(market).slope)
    unknown = np.full(len(market.count), np.nan)
    v = np.zeros((len(slopes), market.n_levels))
    return replace(market, fitted=Fitted(unknown, unknown, slopes, v, "day", "weak", True, None))


def _posted_prices(policy: Policy, market: Market, rounds: range) -> np.ndarray:
    """Play these rounds of the steady market, and return the prices, (rounds, seeds, levels)."""
    shop = Shop(market, policy)
    batch = DemandBatch([demand_of(market)] * len(policy.seeds))
    posted = []
    for round_index in rounds:
        shop.trade(batch, round_index)
        posted.append(batch.theta())
    # Asking is enough: the shop refuses a recommendation outside the box.
    shop.recommended(rounds[-1])
    return np.array(posted)
