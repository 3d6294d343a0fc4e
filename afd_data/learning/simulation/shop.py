"""The market's side of a round: check the posted prices, sell, and report the noisy outcome."""

from typing import Any

import numpy as np

from afd_data.core.compiling import compiled
from afd_data.core.errors import InputError
from afd_data.learning.market.demand import DemandBatch
from afd_data.learning.market.model import Market
from afd_data.learning.market.noise import GaussianNoise, Noise
from afd_data.policies.contract import Policy

_ROUNDING = 1e-12
"""A price may leave the box by this share of its bounds."""


class Shop:
    """Holds one policy to its contract, and shows it only what its feedback allows."""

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
