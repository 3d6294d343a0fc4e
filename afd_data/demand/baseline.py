"""Each series' moving baseline: a random walk plus a smooth curve.

Its season, trend and life cycle are not the price's doing. A steady series gets a baseline that
hardly moves, and loses no precision. One that wanders is judged by its sharp changes of price.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from afd_data.demand import kalman

# The sizes that a series may have, as standard deviations of log units.
_WANDER = (0, 0.012, 0.03, 0.07, 0.16)
"""Of a week's step."""
_SEASON, _TREND = 10, 52
"""The lengths of curves, in weeks. A season's peak then lasts about six weeks to each side."""
_CURVES = (
    *((size, _SEASON) for size in (0, 0.07, 0.15, 0.3, 0.6)),
    *((size, _TREND) for size in (0.25, 1.0)),
)
_NOISE_SCALES = (0.15, 0.3, 0.5, 0.7, 1, 1.4, 2, 3.3, 7)
_MIXING_STEPS = 30


@dataclass(frozen=True, eq=False)
class Timeline:
    """Which rows belong to which series, and when they fall."""

    starts: np.ndarray
    """(series + 1,) each series' first row, and then the number of rows."""
    period: np.ndarray
    """(rows,)"""
    weeks: float
    """The length of a period."""

    @property
    def n_series(self) -> int:
        return len(self.starts) - 1

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Give each row its series' value."""
        return np.repeat(values, np.diff(self.starts))

    def series_means(self, values: np.ndarray) -> np.ndarray:
        """Give each row the mean of its series' values."""
        return self.by_row(np.add.reduceat(values, self.starts[:-1]) / np.diff(self.starts))


@dataclass(frozen=True, eq=False)
class Variances:
    """How each series' baseline moves, as `kalman` has it, and a factor on its noise: (series,)."""

    wander: np.ndarray
    curve: np.ndarray
    persistence: np.ndarray
    noise_scale: np.ndarray

    @classmethod
    def of(cls, sizes: list[tuple[float, tuple[float, int], float]], weeks: float) -> "Variances":
        """Turn each wander, curve and noise scale into variances for periods of `weeks`."""
        wander, curve, length, scale = np.array([(w, *curve, s) for w, curve, s in sizes]).T
        return cls(wander**2 * weeks, curve**2, np.exp(-np.sqrt(3) * weeks / length), scale)

    @classmethod
    def first_guess(cls, timeline: Timeline) -> "Variances":
        """Return fairly loose baselines, so that the first slopes come from sharp changes."""
        return cls.of([(_WANDER[1], _CURVES[3], 1.0)] * timeline.n_series, timeline.weeks)

    def loosened(self, factor: float) -> "Variances":
        """Return baselines that move `factor` times as far."""
        return replace(self, wander=self.wander * factor**2, curve=self.curve * factor**2)

    def as_array(self) -> np.ndarray:
        return np.array([self.wander, self.curve, self.persistence, self.noise_scale])


class Smoother:
    """Generalised least squares under given baselines. Ω is the covariance of a series' rows."""

    def __init__(self, timeline: Timeline, noise: np.ndarray, variances: Variances) -> None:
        self.timeline = timeline
        self.noise = noise * timeline.by_row(variances.noise_scale)
        gains = kalman.filter_gains(timeline.starts, timeline.period, noise, variances.as_array())
        self.precision = gains[:, -1] ** 2
        """(rows,) one over the variance of each row, given the earlier ones."""
        persistence = np.ascontiguousarray(variances.persistence)
        self._filter = (timeline.starts, timeline.period, persistence, gains)

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Return what the earlier rows did not predict of (rows, columns), with a variance of 1."""
        return kalman.whiten(*self._filter, np.ascontiguousarray(columns))

    def solve(self, values: np.ndarray) -> np.ndarray:
        """Return Ω⁻¹ × (rows,) values."""
        return kalman.whiten_transposed(*self._filter, self.whiten(values[:, None]).ravel())

    def smooth(self, values: np.ndarray) -> np.ndarray:
        """Return the baseline under (rows,) values."""
        return values - self.noise * self.solve(values)

    def period_effects(self, values: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Return the (periods,) effects that all series share, by conjugate gradients."""
        period = self.timeline.period
        shape = (len(start), len(start))

        def by_period(rows: np.ndarray) -> np.ndarray:
            return np.bincount(period, weights=rows, minlength=len(start))

        weight = by_period(1 / self.noise)
        scale = np.divide(1, weight, out=np.zeros(len(weight)), where=weight > 0)
        # The ridge settles the constant, which could as well be part of every baseline.
        gram = LinearOperator(
            shape, lambda x: by_period(self.solve(x[period])) + 1e-8 * weight * x, dtype=float
        )
        jacobi = LinearOperator(shape, lambda x: scale * x, dtype=float)
        right_side = by_period(self.solve(values))
        return cg(gram, right_side, start, rtol=1e-4, maxiter=25, M=jacobi)[0]


def choose_variances(
    timeline: Timeline, noise: np.ndarray, values: np.ndarray, column: np.ndarray
) -> Variances:
    """Choose each series' variances by likelihood, with a prior that all series teach.

    `values` may hold a standard normal multiple of `column`. So a baseline and a product's own
    slope compete on equal terms to explain them.
    """
    grid = Variances.of(list(product(_WANDER, _CURVES, _NOISE_SCALES)), timeline.weeks)
    sizes = grid.as_array()
    logs = kalman.log_likelihoods(timeline.starts, timeline.period, noise, values, column, sizes)
    likelihood = np.exp(logs - logs.max(axis=1, keepdims=True))

    # EM for how common each shape and each scale is, with one made-up series that may have any.
    prior = np.ones(sizes.shape[1])
    for _ in range(_MIXING_STEPS):
        counts = prior * (1 / (likelihood @ prior) @ likelihood) + 1 / len(prior)
        counts = counts.reshape(-1, len(_NOISE_SCALES))
        prior = np.outer(counts.sum(axis=1), counts.sum(axis=0)).ravel()

    # A series takes its likeliest length of curve, and the mean of the sizes that go with it.
    posterior = likelihood * prior
    posterior *= grid.persistence == grid.persistence[posterior.argmax(axis=1), None]
    return Variances(*(sizes @ posterior.T / posterior.sum(axis=1)))
