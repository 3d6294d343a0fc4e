"""The paper's set-up for ADEPT's rivals: product prices within a ball around the base prices."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from afd_data.learning.market.demand import Demand
from afd_data.learning.market.model import Market
from afd_data.policies.adept import Adept
from afd_data.policies.boxed import TINY, Box, sphere
from afd_data.policies.contract import Problem
from afd_data.policies.explore_exploit import ExploreExploit
from afd_data.policies.spectral import product_gram

RADIUS = 5.0


def _axes(U: sparse.csr_array, count: np.ndarray) -> np.ndarray:
    """Return W = RADIUS (UᵀU)^-½, (levels, levels): with θ = θ_base + Wx, the ball is ‖x‖ ≤ 1."""
    eigenvalues, Q = np.linalg.eigh(product_gram(U, count))
    return RADIUS * (Q / np.sqrt(eigenvalues)) @ Q.T


def _peak(b: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Maximise bᵀx − ½ xᵀHx on the unit ball: x = (H + λI)⁻¹b, with the least λ ≥ 0 that fits."""
    eigenvalues, Q = np.linalg.eigh(H)
    eigenvalues = np.maximum(eigenvalues, 0)
    rotated_b = Q.T @ b

    def rotated_x(multiplier: float) -> np.ndarray:
        return rotated_b / (eigenvalues + multiplier)

    def overshoot(multiplier: float) -> float:
        return float(np.linalg.norm(rotated_x(multiplier))) - 1

    length_of_b = float(np.linalg.norm(b))
    near_zero = 1e-14 * length_of_b + TINY
    if overshoot(near_zero) <= 0:
        return Q @ rotated_x(near_zero)
    # ‖x‖ ≤ ‖b‖ / λ, so the root is below 2‖b‖.
    multiplier = brentq(overshoot, near_zero, 2 * length_of_b, xtol=near_zero)
    return Q @ rotated_x(multiplier)


def _uniform_in_ball(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    n_rows, dimension = shape
    directions = sphere(rng, shape)
    radii = rng.random((n_rows, 1)) ** (1 / dimension)
    return directions * radii


def best_in_ball(market: Market, demand: Demand) -> np.ndarray:
    """Return the attribute prices that earn most from `demand`, within the ball."""
    W = _axes(market.U, market.count)
    b, times_H, _ = demand.quadratic()
    # Revenue's gradient and curvature at the base prices, in the ball's coordinates.
    gradient = W @ (b - times_H(market.theta_base))
    curvature = W @ np.column_stack([times_H(axis) for axis in W.T])
    return market.theta_base + W @ _peak(gradient, curvature)


def around_ball(market: Market) -> Market:
    """Return the market with a box that holds the whole ball, and so never binds."""
    W = _axes(market.U, market.count)
    half_width = 1.01 * np.linalg.norm(W, axis=1)
    theta_min = market.theta_base - half_width
    theta_max = market.theta_base + half_width
    return replace(market, theta_min=theta_min, theta_max=theta_max)


class Ball(Box):
    """Coordinates in which the ball is ‖x‖ ≤ 1: an orthonormal basis of product prices."""

    def __init__(self, problem: Problem, seeds: int) -> None:
        self.problem = problem
        self.axes = _axes(problem.U, problem.count)
        self.upper = np.ones(len(self.axes))
        self.lower = -self.upper

    def theta(self, x: np.ndarray) -> np.ndarray:
        # A matrix product would round differently with the number of seeds.
        move = (self.clip(x)[:, :, None] * self.axes).sum(axis=1)
        return self.problem.theta_base + move

    def clip(self, x: np.ndarray) -> np.ndarray:
        length = np.sqrt((x * x).sum(axis=1, keepdims=True))
        return x / np.maximum(length, 1)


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
        self._points = self.stream(self.x.shape[1], _uniform_in_ball)

    def peak(self, b: np.ndarray, C: np.ndarray) -> np.ndarray:
        return _peak(b, C)
