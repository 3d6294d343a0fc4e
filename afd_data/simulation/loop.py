"""One policy against one regime, round by round, with its seeds side by side."""

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from afd_data.errors import AfdError, InputError
from afd_data.market.demand import DemandBatch
from afd_data.market.kernel import NEGATIVE, REVENUE, VARIANCE
from afd_data.market.model import Market
from afd_data.policies.contract import Policy, Problem
from afd_data.policies.registry import find_policy, origin
from afd_data.simulation.logbook import Tracker, logged_rounds, stretches
from afd_data.streams import Stream, normals


def start_policy(
    policy: str | type[Policy],
    market: Market,
    *,
    horizon: int,
    seeds: Sequence[int] = (0,),
    **parameters: float,
) -> Policy:
    """Start a policy on a market's products and box, for you to ask and tell.

    It learns nothing of the market's demand. `horizon` is the number of rounds to plan for.
    """
    problem = Problem(
        market.U, market.count, market.theta_base, market.theta_min, market.theta_max, horizon
    )
    return find_policy(policy)(problem, seeds, **parameters)


class Shop:
    """The market's side of a round: it checks the posted prices, and returns the noisy outcome."""

    def __init__(self, market: Market, policy: Policy) -> None:
        self._market, self._policy = market, policy
        self._shape = (len(policy.seeds), market.n_levels)
        slack = 1e-12 * np.maximum(np.abs(market.theta_min), np.abs(market.theta_max))
        limits = (market.theta_min - slack, market.theta_max + slack)
        self._lower, self._upper = (np.tile(limit, (len(policy.seeds), 1)) for limit in limits)
        sd = np.sqrt(market.noise_variance) if policy.feedback == "demand" else np.ones(1)
        self._noise = Stream(
            policy.seeds, f"{policy.feedback} noise", len(sd), lambda *draw: normals(*draw) * sd
        )

    def trade(self, batch: DemandBatch, round: int) -> np.ndarray:
        """Play one round: ask, sell, tell. Return the prices; `batch` holds what they earned."""
        theta = self._checked(self._policy.ask(), round)
        batch.post(theta)
        self._policy.tell(self._outcome(batch, round))
        return theta

    def recommended(self, round: int) -> np.ndarray | None:
        """Return the policy's recommendation, if it makes one."""
        theta = self._policy.recommend()
        return None if theta is None else self._checked(theta, round, "recommended")

    def _checked(self, posted: Any, round: int, verb: str = "posted") -> np.ndarray:
        """Return the prices as the kernel takes them, or say how the policy broke its contract."""
        theta = np.array(posted, dtype=float, order="C")
        shaped = theta.shape == self._shape
        inside = shaped and (theta >= self._lower) & (theta <= self._upper)
        if np.count_nonzero(inside) == self._lower.size:
            return theta
        who = f"In round {round + 1:,}, the policy {self._policy.name!r} {verb}"
        if not shaped:
            raise InputError(
                f"{who} prices of the shape {theta.shape}.",
                f"Return one row a seed and one column a level: {self._shape}.",
            )
        s, j = np.argwhere(np.logical_not(inside))[0]
        attribute, level = self._market.levels.iloc[j][["attribute", "level"]]
        where = f"for {attribute} = {level} (seed {self._policy.seeds[s]})"
        if np.isnan(theta[s, j]):
            raise InputError(f"{who} NaN {where}.", "Look for a division by zero in it.")
        raise InputError(
            f"{who} {theta[s, j]:.6g} {where}, outside the box from "
            f"{self._market.theta_min[j]:.6g} to {self._market.theta_max[j]:.6g}.",
            "Clip every price, exploration included, to problem.theta_min and problem.theta_max.",
        )

    def _outcome(self, batch: DemandBatch, round: int) -> np.ndarray | None:
        """Return what the policy's feedback allows it to see."""
        if self._policy.feedback == "revenue":
            # The sum of p_i ε_i over cells is itself one normal.
            return (
                batch.totals[REVENUE] + np.sqrt(batch.totals[VARIANCE]) * self._noise[round][:, 0]
            )
        if self._policy.feedback == "demand":
            units = batch.units()
            units += self._noise[round]
            return units
        return None


@contextmanager
def blaming(policy: type[Policy]) -> Iterator[None]:
    """Turn a crash in a user's policy into an error that names it and the line."""
    try:
        yield
    except Exception as error:
        if isinstance(error, AfdError) or origin(policy) != "user":
            raise
        ours = Path(__file__).parents[1]
        frames = traceback.extract_tb(error.__traceback__)[1:]
        theirs = [frame for frame in frames if not Path(frame.filename).is_relative_to(ours)]
        place = f" at {Path(theirs[0].filename).name}, line {theirs[0].lineno}" if theirs else ""
        raise InputError(
            f"The policy {policy.name!r} failed{place}: {type(error).__name__}: {error}",
            "Mend it; afd_data.check_policy tries it on a small market.",
        ) from error


def play(
    market: Market,
    regime: str,
    horizon: int,
    seeds: Sequence[int],
    policy_class: type[Policy],
    parameters: dict[str, float],
) -> dict[str, np.ndarray]:
    """Run the policy, and return arrays with one row a seed.

    `earned` is the mean revenue at the posted prices, summed up to each logged round from the one
    before. `negative` is the share of negative mean demands, and `theta` the last recommendation.
    """
    track, slots = Tracker(market), len(logged_rounds(horizon))
    totals = np.zeros((slots, 3, len(seeds)))
    tracked = np.empty((len(seeds), slots, 2, len(track.levels)))
    current = None
    with blaming(policy_class):
        policy = start_policy(policy_class, market, horizon=horizon, seeds=seeds, **parameters)
        shop = Shop(market, policy)
        for rounds, slot, demands in stretches(market, regime, horizon, seeds):
            if demands is not current:
                current, batch = demands, DemandBatch(demands)
            total = totals[slot]
            for round in rounds:
                theta = shop.trade(batch, round)
                total += batch.totals
            if (learned := shop.recommended(round)) is not None:
                theta = learned
            tracked[:, slot] = [track(row) for row in theta]
    return {
        "earned": totals[:, REVENUE].T,
        "negative": totals[:, NEGATIVE].sum(axis=0) / (horizon * market.count.sum()),
        "tracked": tracked,
        "theta": theta,
    }
