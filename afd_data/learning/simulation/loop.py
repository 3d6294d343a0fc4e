"""The loop: one policy against one regime, round by round, with its seeds side by side.

In round t the policy posts attribute prices θ_t, (seeds, levels). Products cost p_t = Uθ_t and sell
q_t + ε_t. The policy sees that noisy outcome; it is judged by the mean of (p_t − c)ᵀq_t.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from afd_data.core.compiling import compiled
from afd_data.core.errors import InputError
from afd_data.learning.market.demand import DemandBatch
from afd_data.learning.market.kernel import COST, N_TOTALS, NEGATIVE, REVENUE
from afd_data.learning.market.model import Market, counted_costs
from afd_data.learning.market.noise import GaussianNoise, Noise
from afd_data.learning.market.regimes import REGIMES
from afd_data.learning.simulation.records import PolicyRecord, PriceTracker
from afd_data.learning.simulation.timeline import Case, stretches
from afd_data.learning.simulation.user_code import explaining_crashes
from afd_data.policies.contract import Belief, Policy, Problem
from afd_data.policies.registry import find_policy

_ROUNDING = 1e-12
"""A price may leave the box by this share of its bounds."""


def play(
    case: Case, seeds: Sequence[int], policy_class: type[Policy], parameters: dict[str, float]
) -> PolicyRecord:
    """Run the policy through the whole horizon."""
    market = case.market
    tracker = PriceTracker(case, len(seeds))
    # All rows of `batch.totals` are summed, since that takes a single addition a round.
    totals = np.zeros((len(case.logged_rounds), N_TOTALS, len(seeds)))

    with explaining_crashes(policy_class):
        policy = start_policy(policy_class, market, horizon=case.horizon, seeds=seeds, **parameters)
        shop = Shop(market, policy, REGIMES[case.regime].noise)
        for stretch in stretches(case, seeds):
            if stretch.starts_epoch:
                batch = DemandBatch(stretch.demands)
            running_totals = totals[stretch.log_index]
            for round_index in stretch.rounds:
                shop.trade(batch, round_index)
                running_totals += batch.totals
            recommended = shop.recommended(round_index)
            learned = batch.theta() if recommended is None else recommended
            tracker.record(stretch.log_index, learned)

    product_rounds = case.horizon * market.count.sum()
    return PolicyRecord(
        theta=learned.copy(),
        level_prices=tracker.level_prices,
        mean_prices=tracker.mean_prices,
        revenue=totals[:, REVENUE].T,
        cost=totals[:, COST].T,
        negative_demand_share=totals[:, NEGATIVE].sum(axis=0) / product_rounds,
    )


def start_policy(
    policy: str | type[Policy],
    market: Market,
    *,
    horizon: int,
    seeds: Sequence[int] = (0,),
    **parameters: float,
) -> Policy:
    """Start a policy for you to ask and tell, with one row of each array for each of `seeds`.

    `policy` is a built-in policy's name, "module:Class", or the class. `market` gives it the
    products, the base prices, the box and any costs or demand fit, but not its own demand. It plans
    for `horizon` rounds, and `parameters` change its defaults, as in `step=0.1`.
    """
    fitted = market.fitted
    problem = Problem(
        U=market.U,
        count=market.count,
        theta_base=market.theta_base,
        theta_min=market.theta_min,
        theta_max=market.theta_max,
        horizon=horizon,
        costs=counted_costs(market) if market.settings.objective == "profit" else None,
        belief=None if fitted is None else Belief(market.w, fitted.slopes, fitted.v),
    )
    policy_class = find_policy(policy)
    return policy_class(problem, seeds, **parameters)


class Shop:
    """The market's side of a round. It holds a policy to its contract and to its feedback."""

    def __init__(self, market: Market, policy: Policy, noise: type[Noise] = GaussianNoise) -> None:
        self._market = market
        self._policy = policy
        self._noise = noise(market, policy.seeds)

        n_seeds = len(policy.seeds)
        self._shape = (n_seeds, market.n_levels)
        slack = _ROUNDING * np.maximum(np.abs(market.theta_min), np.abs(market.theta_max))
        self._lower = market.theta_min - slack
        self._upper = market.theta_max + slack

    def trade(self, batch: DemandBatch, round_index: int) -> None:
        """Play one round: ask, sell, tell. `batch` then holds the prices and what they earned."""
        theta = self._checked(self._policy.ask(), round_index, "posted")
        batch.post(theta)
        self._policy.tell(self._outcome(batch, round_index))

    def recommended(self, round_index: int) -> np.ndarray | None:
        """Return the policy's recommendation, if it makes one."""
        theta = self._policy.recommend()
        if theta is None:
            return None
        return self._checked(theta, round_index, "recommended").copy()

    def _outcome(self, batch: DemandBatch, round_index: int) -> np.ndarray | None:
        """Return earnings (seeds,), units (seeds, cells) or nothing, by the policy's feedback."""
        if self._policy.feedback == "revenue":
            return self._noise.value(batch, round_index)
        if self._policy.feedback == "demand":
            return self._noise.units(batch, round_index)
        return None

    def _checked(self, prices: Any, round_index: int, verb: str) -> np.ndarray:
        """Return the prices as the kernel takes them, or say how the policy broke its contract."""
        theta = np.asarray(prices, dtype=float, order="C")
        if theta.shape != self._shape:
            raise InputError(
                f"{self._subject(round_index)} {verb} prices of the shape {theta.shape}.",
                f"Return one row a seed and one column a level: {self._shape}.",
            )
        if _count_inside(theta, self._lower, self._upper) < theta.size:
            inside = (theta >= self._lower) & (theta <= self._upper)
            raise self._outside_box(theta, inside, f"{self._subject(round_index)} {verb}")
        return theta

    def _subject(self, round_index: int) -> str:
        return f"In round {round_index + 1:,}, the policy {self._policy.name!r}"

    def _outside_box(self, theta: np.ndarray, inside: np.ndarray, opening: str) -> InputError:
        """Return the error that names the first price outside the box."""
        row, column = np.argwhere(~inside)[0]
        price = theta[row, column]
        names = self._market.levels.iloc[column]
        where = f"for {names['attribute']} = {names['level']} (seed {self._policy.seeds[row]})"
        if np.isnan(price):
            return InputError(f"{opening} NaN {where}.", "Look for a division by zero in it.")
        return InputError(
            f"{opening} {price:.6g} {where}, outside the box from "
            f"{self._market.theta_min[column]:.6g} to {self._market.theta_max[column]:.6g}.",
            "Clip every price, exploration included, to problem.theta_min and problem.theta_max.",
        )


@compiled
def _count_inside(theta: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> int:
    n_inside = 0
    for seed in range(len(theta)):
        for j in range(len(lower)):
            n_inside += (theta[seed, j] >= lower[j]) & (theta[seed, j] <= upper[j])
    return n_inside
