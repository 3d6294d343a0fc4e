"""How much our policies explore, and how far they trust the noisy slopes that they find."""

import numpy as np
from numba.extending import register_jitable

from afd_data.policies.boxed import TINY
from afd_data.policies.rows import row_sum

_MUCH_NOISE = 0.07
"""A round's relative noise at which a policy plans with half its τ²."""
_LONG_RUN = 5000
"""Beyond this many rounds, evidence has time to come in through more noise."""
_MANY_LEVELS = 15
"""With this many levels that matter, a policy stakes half its τ² on their average."""
_MUCH_CURVATURE = 0.075
"""Below this sum of relative curvatures, the box leaves too little to gain for a full stake."""
_LEAST_STAKE = 0.1


def exploration_rate(round: int, horizon: int) -> float:
    """Return the share of the planned exploration to spend now: early lessons pay for longest."""
    elapsed = min(round / horizon, 1)
    wind_down = min(max(4 * (1 - elapsed), 0.25), 1)
    return wind_down / (2 * elapsed + 0.1) ** 0.5


def dither(
    curvature: np.ndarray,
    noise_variance: np.ndarray,
    tau_squared: np.ndarray | float,
    effort: float,
    horizon: int,
) -> np.ndarray:
    """Return σ, how far to perturb each coordinate, when slopes are read from revenue.

    With a noise variance N² a round, curvature h_j, and best prices about τ from the base, the
    exploration that earns most over T rounds is

        h_j σ_j² = (N / √T) (1 − N / (h_j τ² √T))₊.

    So a level that could never repay it is left alone. `effort` multiplies σ². `curvature` and σ
    are (seeds, coordinates), and `noise_variance` is (seeds, 1).
    """
    budget = np.sqrt(noise_variance / horizon)
    break_even_curvature = budget / tau_squared
    allocation = np.maximum(curvature - break_even_curvature, 0) / (curvature**2 + TINY)
    sigma = np.sqrt(effort * budget * allocation)
    return np.minimum(sigma, 0.5)


def shrunk_prior(
    tau_squared: np.ndarray | float, noise_variance: np.ndarray, horizon: int
) -> np.ndarray:
    """Return the τ² to plan with, where revenue has this relative noise.

    In little noise, a τ that is too hopeful is soon found out. In much, the exploration is spent
    before the evidence is in, so it has to pay even if the best prices are near.
    """
    shortness = min(_LONG_RUN / horizon, 1)
    return tau_squared / (1 + shortness * (noise_variance / _MUCH_NOISE**2) ** 3)


def shrunk_prior_of_few(
    tau_squared: float, curvature: np.ndarray, noise_variance: np.ndarray, horizon: int
) -> np.ndarray:
    """Return the τ² to plan with, (seeds, 1), where slopes are read from shares of sales.

    Of many levels, some are surely far from their best. A few may all be near it, and the gain
    is then too small to repay a bold plan.
    """
    n_levels_that_matter = row_sum(curvature) ** 2 / (row_sum(curvature**2) + TINY)
    stake = n_levels_that_matter**2 / (n_levels_that_matter**2 + _MANY_LEVELS**2)
    stake *= np.minimum(row_sum(curvature) / _MUCH_CURVATURE, 1) ** 2
    stake = np.maximum(stake, _LEAST_STAKE)
    return stake * tau_squared + (1 - stake) * shrunk_prior(tau_squared, noise_variance, horizon)


@register_jitable
def kalman_gain(variance: np.ndarray, curvature: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return the step per unit of slope.

    The slope is curvature × (best − x), seen with this `precision`; `variance` is that of best.
    So a step goes the share gain × curvature of the way to the optimum.
    """
    gain = variance * curvature * precision
    gain /= 1 + gain * curvature
    return gain
