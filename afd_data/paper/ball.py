"""The paper's set-up for ADEPT's rivals: product prices within a ball around the base prices."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from afd_data.market.demand import Demand
from afd_data.market.model import Market
from afd_data.policies.adept import Adept
from afd_data.policies.boxed import Box, sphere
from afd_data.policies.contract import Problem
from afd_data.policies.explore_exploit import ExploreExploit

RADIUS = 5.0


def _axes(U: sparse.csr_array, count: np.ndarray) -> np.ndarray:
    """Return W = RADIUS (UᵀU)^-½, so that ‖x‖ ≤ 1 is the ball for θ = θ_base + Wx."""
    eigenvalues, Q = np.linalg.eigh((U.T @ sparse.diags_array(count) @ U).toarray())
    return RADIUS * (Q / np.sqrt(eigenvalues)) @ Q.T


def _peak(b: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Maximise bᵀx − ½ xᵀHx on the unit ball: x = (H + λI)⁻¹b, with the least λ ≥ 0 that fits."""
    eigenvalues, Q = np.linalg.eigh(H)
    along, top = Q.T @ b, float(np.linalg.norm(b))

    def x(shift: float) -> np.ndarray:
        return along / (np.maximum(eigenvalues, 0) + shift)

    least = 1e-14 * top + 1e-300
    if np.linalg.norm(x(least)) <= 1:
        return Q @ x(least)
    return Q @ x(brentq(lambda shift: np.linalg.norm(x(shift)) - 1, least, 2 * top, xtol=least))


def best_in_ball(market: Market, demand: Demand) -> np.ndarray:
    """Return the attribute prices that earn most from `demand`, within the ball."""
    W, (b, times_H) = _axes(market.U, market.count), demand.quadratic()
    H = W @ np.column_stack([times_H(column) for column in W.T])
    return market.theta_base + W @ _peak(W @ (b - times_H(market.theta_base)), H)


def around_ball(market: Market) -> Market:
    """Return the market with a box that holds the whole ball, and so never binds."""
    reach = 1.01 * np.linalg.norm(_axes(market.U, market.count), axis=1)
    return replace(market, theta_min=market.theta_base - reach, theta_max=market.theta_base + reach)


class Ball(Box):
    """Coordinates in which the ball is ‖x‖ ≤ 1: an orthonormal basis of product prices."""

    def __init__(self, problem: Problem, seeds: int) -> None:
        self.problem, self.axes = problem, _axes(problem.U, problem.count)
        self.upper = np.ones(len(self.axes))
        self.lower = -self.upper

    def theta(self, x: np.ndarray) -> np.ndarray:
        return self.problem.theta_base + (self.clip(x)[:, :, None] * self.axes).sum(axis=1)

    def clip(self, x: np.ndarray) -> np.ndarray:
        return x / np.maximum(np.sqrt((x * x).sum(axis=1, keepdims=True)), 1)


class BallGdg(Adept):
    """GDG on the ball."""

    name = "gdg in the ball"
    geometry = Ball


class BallOpok(Adept):
    """OPOK on the ball, where FindPrice is the least change of prices and Projection is radial."""

    name = "opok in the ball"
    geometry = Ball

    def prepare_directions(self) -> int:
        # A step ξ in Uᵀp is a step (UᵀU)^-½ ξ in the ball's coordinates.
        W = _axes(self.problem.U, self.problem.count)
        W *= np.sqrt(len(W)) / np.linalg.norm(W)
        self._directions = self.stream(len(W), lambda rng, shape: sphere(rng, shape) @ W)
        return len(W)


class BallExploreExploit(ExploreExploit):
    """Explore–exploit, with uniform trials in the ball and a trust-region step."""

    name = "explore-exploit in the ball"
    geometry = Ball

    def start(self) -> None:
        super().start()
        d = self.x.shape[1]
        self._points = self.stream(
            d, lambda rng, shape: sphere(rng, shape) * rng.random((shape[0], 1)) ** (1 / d)
        )

    def peak(self, b: np.ndarray, C: np.ndarray) -> np.ndarray:
        return _peak(b, C)
