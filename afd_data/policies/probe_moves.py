"""The probe's arithmetic on every level, compiled to one pass each. Arrays are (seeds, levels)."""

import numpy as np

from afd_data.core.compiling import compiled
from afd_data.policies.box import clamp
from afd_data.policies.exploration import kalman_gain

_LARGEST_SHARE = 0.04
"""The largest share of a Newton step. Levels overlap, so whole steps would overshoot."""
_LARGEST_STEP = 0.1
"""In half-widths."""


@compiled
def with_raised_margins(x: np.ndarray, s: np.ndarray, x_at_zero_margins: np.ndarray) -> np.ndarray:
    """Return the point at which every margin is larger by the share s, (seeds, 1)."""
    point = np.empty(x.shape)
    for seed in range(len(x)):
        share = s[seed, 0]
        for j in range(x.shape[1]):
            point[seed, j] = x[seed, j] + share * (x[seed, j] - x_at_zero_margins[j])
    return point


@compiled
def mean_and_slope(
    first: np.ndarray, second: np.ndarray, s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return Uᵀq and −UᵀMp from the units of two rounds at p(1 + s) and p(1 − s)."""
    mean = np.empty(first.shape)
    slope = np.empty(first.shape)
    for seed in range(len(first)):
        per_difference = 1 / (2 * s[seed, 0])
        for j in range(first.shape[1]):
            mean[seed, j] = (first[seed, j] + second[seed, j]) / 2
            slope[seed, j] = (first[seed, j] - second[seed, j]) * per_difference
    return mean, slope


@compiled
def kalman_step(
    x: np.ndarray,
    variance: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    precision: np.ndarray,
    prior_variance: np.ndarray,
    drift: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return x and its posterior variance after one damped step along the gradient.

    The variance regains the share `drift` of `prior_variance`, (seeds, 1), and never passes it.
    """
    new_x = np.empty(x.shape)
    new_variance = np.empty(x.shape)
    for seed in range(len(x)):
        prior = prior_variance[seed, 0]
        for j in range(x.shape[1]):
            gain = kalman_gain(variance[seed, j], curvature[seed, j], precision[seed, j])
            share = gain * curvature[seed, j]
            damping = _LARGEST_SHARE / max(share, _LARGEST_SHARE)
            step = clamp(damping * gain * gradient[seed, j], -_LARGEST_STEP, _LARGEST_STEP)
            new_x[seed, j] = x[seed, j] + step
            remaining = variance[seed, j] * (1 - damping * share)
            new_variance[seed, j] = min(remaining + drift * prior, prior)
    return new_x, new_variance


@compiled
def within(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Clip x to each seed's own bounds."""
    nearest = np.empty(x.shape)
    for seed in range(len(x)):
        for j in range(x.shape[1]):
            nearest[seed, j] = clamp(x[seed, j], lower[seed, j], upper[seed, j])
    return nearest
