"""From earnings to regret. With R_t the mean revenue or profit of round t, and θ_t as posted:

    static regret = Σ_t R_t(θ_fixed) − R_t(θ_t),    dynamic regret = Σ_t max_θ R_t(θ) − R_t(θ_t),

where θ_fixed holds the best fixed prices. Values and regrets are (seeds, logged rounds), and a
mean over seeds comes with its spread and its margin of error.
"""

import numpy as np

from afd_data.core.errors import AfdError
from afd_data.core.statistics import margin_of_error
from afd_data.learning.market.demand import CERTIFIED
from afd_data.learning.simulation.records import Benchmarks


def static_regret(value: np.ndarray, fixed_value: np.ndarray) -> np.ndarray:
    """Return the loss so far against fixed prices. It can be negative when the market moves."""
    return (fixed_value - value).cumsum(axis=1)


def dynamic_regret(value: np.ndarray, best_value: np.ndarray) -> np.ndarray:
    """Return the loss so far against each epoch's own best prices."""
    lost = best_value - value
    tolerance = 10 * CERTIFIED * np.abs(best_value).max(axis=1, keepdims=True)
    if (lost < -tolerance).any():
        raise AfdError("A policy earned more than the certified optimum.", "This is a bug in afd.")
    # Within its certificate the optimum may be beaten by a hair; that is no gain.
    return np.maximum(lost, 0).cumsum(axis=1)


def final_regret(value: np.ndarray, benchmarks: Benchmarks) -> np.ndarray:
    """Return the dynamic regret of the whole horizon, (seeds,)."""
    return dynamic_regret(value, benchmarks.best_value)[:, -1]


def regret_vs_hold(value: np.ndarray, benchmarks: Benchmarks) -> float:
    """Return the mean final regret over that of holding prices; NaN if holding loses nothing."""
    regret = final_regret(value, benchmarks).mean()
    hold_regret = final_regret(benchmarks.hold_value, benchmarks).mean()
    return float(regret / positive_or_nan(hold_regret))


def gain_vs_hold(value: np.ndarray, hold_value: np.ndarray) -> np.ndarray:
    """Return the value so far over that of holding, less 1; NaN where holding earns nothing."""
    return value.cumsum(axis=1) / positive_or_nan(hold_value.cumsum(axis=1)) - 1


def tail_slopes(regret: np.ndarray, rounds: np.ndarray) -> np.ndarray:
    """Return each seed's slope of log regret on log rounds, over the last half of the horizon."""
    halfway = np.searchsorted(rounds, rounds[-1] // 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.log(regret[:, -1] / regret[:, halfway]) / np.log(rounds[-1] / rounds[halfway])
    return np.where(np.isfinite(slopes), slopes, np.nan)


def positive_or_nan(divisor: np.ndarray) -> np.ndarray:
    """Blank the divisors that would give a ratio no meaning."""
    return np.where(divisor > 0, divisor, np.nan)


def spread(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation over seeds; NaN for a single seed."""
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    return values.std(axis=0, ddof=1)


def margin(values: np.ndarray) -> np.ndarray:
    """Return the half-width of a 95% t interval for the mean over seeds."""
    n_seeds = len(values)
    return margin_of_error(spread(values), np.array(n_seeds - 1)) / np.sqrt(n_seeds)


def clearly_below(regret: np.ndarray, rival: np.ndarray) -> bool:
    """Tell whether `regret` is lower than `rival`, by a 95% interval over paired seeds."""
    lead = rival - regret
    return bool(lead.mean() > margin(lead))
