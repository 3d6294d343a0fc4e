"""How noisy units are, and how far rows fall short of being independent."""

from dataclasses import dataclass, replace

import numpy as np

from afd_data.demand.panel import Rows


@dataclass(frozen=True)
class Noise:
    """Units have the variance a μ + b μ²."""

    a: float = 1.0
    b: float = 0.0
    design_effect: float = 1.0
    """How many times the variance of a product's slope exceeds what independent rows would give."""

    def weights(self, mean: np.ndarray, dependence: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the precision of each row's log units. `dependence` has a mean near one."""
        return mean / (self.a + self.b * mean) / (1 + (self.design_effect - 1) * dependence)


def refit_variance(
    units: np.ndarray, mean: np.ndarray, n_parameters: int, previous: Noise
) -> Noise:
    """Improve a and b, by regressing squared residuals on μ and μ², with neither below zero."""
    share_left = max(0.1, 1 - n_parameters / len(units))
    variance = previous.a * mean + previous.b * mean**2
    squares = (units - mean) ** 2 / share_left / variance
    X = np.column_stack([mean, mean**2]) / variance[:, None]
    a, b = np.linalg.lstsq(X.T @ X, X.T @ squares, rcond=None)[0]
    if b < 0:
        a = squares.sum() / X[:, 0].sum()
        b = 0.0
    elif a < 0:
        a = 0.0
        b = squares.sum() / X[:, 1].sum()
    # The old a and b set the regression's weights, and a full step can swing between two answers.
    # So the step goes halfway to the new shape, and all the way to the new size.
    size = squares.mean()
    a = (a + size * previous.a) / 2
    b = (b + size * previous.b) / 2
    # A perfect fit must leave the weights finite.
    return replace(previous, a=float(max(a, 1e-8 * mean.mean())), b=float(b))


def dependence(rows: Rows) -> np.ndarray:
    """Return how many stores share each row's product and period, over the mean of that."""
    n_rows = np.bincount(rows.product)
    product_periods = np.unique(rows.product * (rows.period.max() + 1) + rows.period)
    n_periods = np.bincount(product_periods // (rows.period.max() + 1))
    n_stores = n_rows[rows.product] / n_periods[rows.product]
    return n_stores / n_stores.mean()


def excess_variance(
    rows: Rows,
    price: np.ndarray,
    weight: np.ndarray,
    residuals: np.ndarray,
    own_variance: np.ndarray,
) -> float:
    """Compare the slopes' scores, summed by product and block, with what the weights expect.

    `price` is the slope's column without the fixed effects.
    """
    n_blocks = rows.block.max() + 1
    cell = rows.product * n_blocks + rows.block
    scores = np.bincount(cell, weights=weight * price * residuals)
    information = np.bincount(cell, weights=weight * price**2)
    variance = own_variance[np.arange(len(scores)) // n_blocks]
    # The fitted slope has used up a share of each block's score.
    expected = information * (1 - information * variance)
    if expected @ variance <= 1e-12:
        return 1.0
    return float(scores**2 @ variance / (expected @ variance))
