"""The smooth curve of a quantity such as pack size, as a few columns whose effects add up.

    t(x) = m ((x / m)^p - 1) / p,    or m log(x / m) where p = 0

x is the quantity, m its median and p the power. The first column is t. Any further columns are the
bends of a natural cubic spline in t, made flat at the median. So the first column's effect is the
curve's slope at the median, whatever the shape.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special


@dataclass(frozen=True, eq=False)
class Curve:
    """The shape of one quantity's effect."""

    power: float
    median: float
    lowest: float
    highest: float
    """The ends of the values that the curve was fitted to."""
    knots: np.ndarray
    """(knots,) on the scale of t. A plain power has none."""
    mix: np.ndarray
    """(columns, columns) turns t and the spline's terms into well-conditioned columns."""

    @property
    def n_bends(self) -> int:
        """How many columns follow the first."""
        return len(self.mix) - 1

    def columns(self, values: np.ndarray) -> np.ndarray:
        """Return the curve's columns at these values: (values, columns)."""
        # A logarithm has no value at zero, so the curve levels off well below what it has seen.
        ratio = np.maximum(values, self.lowest / 2) / self.median
        t = self.median * special.boxcox(ratio, self.power)
        return _spline_terms(t, self.knots) @ self.mix


def make_curve(values: np.ndarray, power: float, n_knots: int = 0) -> Curve:
    """Return a curve over these values. Knots stand at their quantiles, and equal ones merge."""
    positive = values[values > 0]
    median = float(np.median(positive)) if len(positive) else 1.0
    plain = Curve(power, median, float(values.min()), float(values.max()), np.empty(0), np.eye(1))
    t = plain.columns(values)[:, 0]
    knots = np.unique(np.quantile(t, np.linspace(0.05, 0.95, n_knots), method="nearest"))
    if len(knots) < 3:
        return plain

    terms = _spline_terms(t, knots)
    triangle = np.linalg.qr(terms - terms.mean(axis=0), mode="r")
    mix = np.linalg.inv(triangle) * np.diag(triangle)
    step = 1e-6 * np.ptp(knots)
    below, above = _spline_terms(np.array([-step, step]), knots) @ mix
    slope_at_median = (above - below) / (2 * step)
    mix[0, 1:] -= slope_at_median[1:]
    return replace(plain, knots=knots, mix=mix)


def _spline_terms(t: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return t, then the terms that bend between the knots and run straight outside them."""
    if len(knots) == 0:
        return t[:, None]
    cubes = np.maximum(t[:, None] - knots, 0) ** 3
    ramps = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    bends = (ramps[:, :-1] - ramps[:, -1:]) / np.ptp(knots)
    return np.column_stack([t, bends])
