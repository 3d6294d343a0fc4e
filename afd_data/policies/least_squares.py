"""Regress demand on prices, and climb the fitted revenue."""

from typing import ClassVar

import numpy as np

from afd_data.policies.boxed import TINY, BoxedPolicy, clip, signs
from afd_data.policies.priors import Sensitivity, by_level, dither, typical_units


class LeastSquares(BoxedPolicy):
    """Dither the prices, regress units by level on them, and step toward the fitted optimum.

    With Uᵀq ≈ a + Bθ, the gradient of revenue is Uᵀq + Bᵀθ, and B need not be symmetric. Only the
    dither within a block of rounds identifies B, so a shock to `a` does not bias it. The ridge
    pulls B toward a unit elasticity. `explore` and `distance` mean what they do in `adept-centred`;
    data is forgotten over `memory` horizons.
    """

    name = "least-squares"
    feedback = "demand"
    defaults: ClassVar = {"explore": 0.45, "distance": 1.4, "memory": 1.4}
    search: ClassVar = {"explore": (0.3, 6), "distance": (0.2, 1.5), "memory": (0.05, 5)}
    max_levels = 600
    _stored_names: ClassVar = {
        "tried": "tried",
        "sold": "sold",
        "units": "units",
        "block_units": "block_units",
        "gram": "gram",
        "moment": "moment",
        "sigma": "sigma",
        "last_step": "last_step",
        "speed": "speed",
        "noise": "noise",
    }

    def start(self) -> None:
        super().start()
        problem, (S, d) = self.problem, self.x.shape
        self._Ut, self._sensitivity = problem.U.T.tocsr(), Sensitivity(self._box)
        self._signs = self.stream(d, signs)
        self._block = min(max(problem.horizon // 64, 8), 256)
        self.tried, self.sold = np.zeros((S, self._block, d)), np.zeros((S, self._block, d))
        self.units, self.block_units = (np.zeros((S, len(problem.count))) for _ in range(2))
        self.gram, self.moment = np.zeros((S, d, d)), np.zeros((S, d, d))
        self.sigma, self.last_step = np.zeros((S, d)), np.zeros((S, d))
        self.speed, self.noise = np.full((S, d), 0.1), np.zeros((S, 1))

    def propose(self) -> np.ndarray:
        x = self._box.clip(self.x + self.sigma * self._signs[self.round])
        self.tried[:, self.round % self._block] = x
        return x

    def learn(self, outcome: np.ndarray) -> None:
        self.sold[:, self.round % self._block] = by_level(self._Ut, outcome)
        self.block_units += outcome
        if (self.round + 1) % self._block == 0:
            self._refit((self.round + 1) // self._block)

    def _refit(self, blocks: int) -> None:
        given, box, T = self.parameters, self._box, self.problem.horizon
        self.units += (self.block_units / self._block - self.units) / min(blocks, 4)
        self.block_units[:] = 0
        units = typical_units(self.units, self.problem.count, self._block * min(blocks, 4))
        h, theta = self._sensitivity.curvature(units), box.theta(self.x)
        level_units = self.sold.mean(axis=1)
        X, Y = self.tried - self.tried.mean(axis=1, keepdims=True), self.sold - level_units[:, None]
        spread = (Y * theta[:, None]).sum(axis=2).var(axis=1, ddof=1)[:, None]
        floor = (1e-5 * self._sensitivity.revenue(units)) ** 2
        self.noise += (spread + floor - self.noise) / min(blocks, 4)

        # The prior for Bᵀθ is what makes the gradient vanish at the base prices, and pull back.
        prior = -box.half_width * level_units - h * self.x
        tau2, keep = given["distance"] ** 2, np.exp(-self._block / (given["memory"] * T))
        gradient = -h * self.x
        for s in range(len(self.seeds)):
            self.gram[s] = keep * self.gram[s] + X[s].T @ X[s]
            self.moment[s] = keep * self.moment[s] + X[s].T @ Y[s]
            # Solved for the gradient over its prior spread, h τ, where the ridge is the noise.
            unexplained = self.moment[s] @ theta[s] - self.gram[s] @ prior[s]
            scaled = tau2 * h[s, :, None] * self.gram[s] * h[s] + (self.noise[s] + TINY) * np.eye(
                len(h[s])
            )
            gradient[s] += tau2 * h[s] * np.linalg.solve(scaled, h[s] * unexplained)

        # The true curvature is unknown, so a level slows down whenever it turns around.
        step = gradient / (h + TINY)
        self.speed = clip(self.speed * np.where(step * self.last_step < 0, 0.7, 1.1), 1e-3, 0.3)
        self.x, self.last_step = box.clip(self.x + clip(self.speed * step, -0.2, 0.2)), step
        self.sigma = dither(h, self.noise, tau2, given["explore"], self.round, T)
