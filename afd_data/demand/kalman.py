"""The Kalman filter of a baseline, compiled. Its state is a level, a curve and the curve's push.

    observation = level + curve + noise
    next level  = level + a step with the variance `wander`
    next curve  = persistence × curve + push
    next push   = persistence × push + a step, such that the curve has the variance `curve`

Rows are sorted by series and then by period, and a series may skip periods. `starts` has each
series' first row, and then the number of rows. Nothing is known of a series' first level, so its
first row only sets it. `sizes` has the rows wander, curve, persistence and a factor on the noise.
"""

import numpy as np

from afd_data.core.compiling import compiled

# The entries of the state's covariance: l is the level, c the curve and p the push.
_LL, _LC, _LP, _CC, _CP, _PP, _STEP = range(7)


@compiled
def _first_covariance(sizes: np.ndarray, noise: float) -> np.ndarray:
    """Return (7, points): the covariance after a first row, and the variance of the push's step."""
    _, curve, persistence, scale = sizes[0], sizes[1], sizes[2], sizes[3]
    fading = 1 - persistence**2
    P = np.empty((7, len(curve)))
    P[_CC] = curve
    P[_PP] = curve * fading**2 / (1 + persistence**2)
    P[_CP] = P[_PP] * persistence / fading
    P[_STEP] = P[_PP] * fading
    P[_LL], P[_LC], P[_LP] = curve + noise * scale, -curve, -P[_CP]
    return P


@compiled
def _advance(P: np.ndarray, sizes: np.ndarray, gap: int, noise: float, gains: np.ndarray) -> None:
    """Move P on by `gap` periods, and observe a row.

    Fill (4, points) `gains` with those of the three states, and with the forecast's precision.
    """
    for _ in range(gap):
        for at in range(P.shape[1]):
            keep = sizes[2, at]
            P[_LL, at] += sizes[0, at]
            P[_LC, at] = keep * P[_LC, at] + P[_LP, at]
            P[_LP, at] *= keep
            P[_CC, at] = keep * (keep * P[_CC, at] + 2 * P[_CP, at]) + P[_PP, at]
            P[_CP, at] = keep * (keep * P[_CP, at] + P[_PP, at])
            P[_PP, at] = keep * keep * P[_PP, at] + P[_STEP, at]
    for at in range(P.shape[1]):
        level = P[_LL, at] + P[_LC, at]
        curve = P[_LC, at] + P[_CC, at]
        push = P[_LP, at] + P[_CP, at]
        precision = 1 / (level + curve + noise * sizes[3, at])
        gains[0, at] = level * precision
        gains[1, at] = curve * precision
        gains[2, at] = push * precision
        gains[3, at] = precision
        P[_LL, at] -= level * gains[0, at]
        P[_LC, at] -= level * gains[1, at]
        P[_LP, at] -= level * gains[2, at]
        P[_CC, at] -= curve * gains[1, at]
        P[_CP, at] -= curve * gains[2, at]
        P[_PP, at] -= push * gains[2, at]


@compiled
def _track(
    state: np.ndarray, persistence: np.ndarray, gap: int, value: float, gains: np.ndarray
) -> None:
    """Move (4, points) `state` on to a row. Its last line gets the error of the forecast."""
    for _ in range(gap):
        for at in range(state.shape[1]):
            state[1, at] = persistence[at] * state[1, at] + state[2, at]
            state[2, at] *= persistence[at]
    for at in range(state.shape[1]):
        error = value - state[0, at] - state[1, at]
        state[0, at] += gains[0, at] * error
        state[1, at] += gains[1, at] * error
        state[2, at] += gains[2, at] * error
        state[3, at] = error


@compiled
def log_likelihoods(
    starts: np.ndarray,
    period: np.ndarray,
    noise: np.ndarray,
    values: np.ndarray,
    column: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    """Return (series, points) for (4, points) sizes. `values` hold a standard normal × `column`."""
    n_points = sizes.shape[1]
    result = np.zeros((len(starts) - 1, n_points))
    gains = np.empty((4, n_points))
    for series in range(len(starts) - 1):
        first = starts[series]
        P = _first_covariance(sizes, noise[first])
        y, x = np.zeros((4, n_points)), np.zeros((4, n_points))
        yy, xy, xx = np.zeros(n_points), np.zeros(n_points), np.ones(n_points)
        precision = np.ones(n_points)
        for row in range(first + 1, starts[series + 1]):
            gap = period[row] - period[row - 1]
            _advance(P, sizes, gap, noise[row], gains)
            _track(y, sizes[2], gap, values[row] - values[first], gains)
            _track(x, sizes[2], gap, column[row] - column[first], gains)
            for at in range(n_points):
                yy[at] += y[3, at] * y[3, at] * gains[3, at]
                xy[at] += x[3, at] * y[3, at] * gains[3, at]
                xx[at] += x[3, at] * x[3, at] * gains[3, at]
                precision[at] *= gains[3, at]
            # Logarithms are slow, so the precisions are multiplied for as long as is safe.
            if (row - first) % 24 == 0 or row + 1 == starts[series + 1]:
                for at in range(n_points):
                    result[series, at] += np.log(precision[at]) / 2
                    precision[at] = 1.0
        for at in range(n_points):
            result[series, at] -= (np.log(xx[at]) + yy[at] - xy[at] ** 2 / xx[at]) / 2
    return result


@compiled
def filter_gains(
    starts: np.ndarray, period: np.ndarray, noise: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Return (rows, 4) for (4, series) sizes: three gains, and one over the forecast's error."""
    by_row = np.zeros((len(period), 4))
    gains = np.empty((4, 1))
    for series in range(len(starts) - 1):
        own_sizes = sizes[:, series : series + 1].copy()
        P = _first_covariance(own_sizes, noise[starts[series]])
        by_row[starts[series], 0] = 1.0
        for row in range(starts[series] + 1, starts[series + 1]):
            _advance(P, own_sizes, period[row] - period[row - 1], noise[row], gains)
            for state in range(3):
                by_row[row, state] = gains[state, 0]
            by_row[row, 3] = np.sqrt(gains[3, 0])
    return by_row


@compiled
def whiten(
    starts: np.ndarray,
    period: np.ndarray,
    persistence: np.ndarray,
    gains: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """Return the errors of the forecasts of (rows, columns), each over its standard deviation."""
    whitened = np.empty_like(columns)
    for series in range(len(starts) - 1):
        keep = persistence[series]
        for column in range(columns.shape[1]):
            level, curve, push = 0.0, 0.0, 0.0
            for row in range(starts[series], starts[series + 1]):
                for _ in range(period[row] - period[row - 1]):
                    curve, push = keep * curve + push, keep * push
                error = columns[row, column] - level - curve
                level += gains[row, 0] * error
                curve += gains[row, 1] * error
                push += gains[row, 2] * error
                whitened[row, column] = gains[row, 3] * error
    return whitened


@compiled
def whiten_transposed(
    starts: np.ndarray,
    period: np.ndarray,
    persistence: np.ndarray,
    gains: np.ndarray,
    whitened: np.ndarray,
) -> np.ndarray:
    """Multiply (rows,) by the transpose of the matrix that `whiten` multiplies by."""
    values = np.empty_like(whitened)
    for series in range(len(starts) - 1):
        keep = persistence[series]
        level, curve, push = 0.0, 0.0, 0.0
        for row in range(starts[series + 1] - 1, starts[series] - 1, -1):
            values[row] = gains[row, 3] * whitened[row]
            values[row] += gains[row, 0] * level + gains[row, 1] * curve + gains[row, 2] * push
            level -= values[row]
            curve -= values[row]
            for _ in range(period[row] - period[row - 1]):
                curve, push = keep * curve, keep * push + curve
    return values
