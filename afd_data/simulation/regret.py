"""From revenues to regret, and its uncertainty over seeds."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from afd_data.errors import AfdError
from afd_data.market.demand import CERTIFIED
from afd_data.simulation.parts import Arrays


@dataclass(frozen=True, eq=False)
class Regret:
    """Cumulative mean revenue lost, (seeds, logged rounds), at the posted prices."""

    static: np.ndarray
    """Against the best fixed prices. It can be negative when the market moves."""
    dynamic: np.ndarray
    """Against each epoch's own best prices."""

    @classmethod
    def of(cls, earned: np.ndarray, benchmarks: Arrays) -> "Regret":
        best = benchmarks["best"]
        lost = best - earned
        if (lost < -10 * CERTIFIED * np.abs(best).max(axis=1, keepdims=True)).any():
            raise AfdError(
                "A policy earned more than the certified optimum.", "This is a bug in afd."
            )
        # Within its certificate the optimum may be beaten by a hair; that is no gain.
        return cls(
            (benchmarks["fixed"] - earned).cumsum(axis=1), np.maximum(lost, 0).cumsum(axis=1)
        )


def regret_vs_hold(earned: np.ndarray, benchmarks: Arrays) -> float:
    """Return the mean dynamic regret over that of keeping the base prices."""
    policy, hold = (
        Regret.of(x, benchmarks).dynamic[:, -1].mean() for x in (earned, benchmarks["hold"])
    )
    return float(policy / hold) if hold > 0 else np.nan


def margin(values: np.ndarray) -> np.ndarray:
    """Return the half-width of a 95% t interval for the mean over seeds, the first axis."""
    n = len(values)
    return stdtrit(n - 1, 0.975) * spread(values) / np.sqrt(n)


def clearly_below(regret: np.ndarray, rival: np.ndarray) -> bool:
    """Tell whether `regret` is lower than `rival`, by a 95% interval over paired seeds."""
    lead = rival - regret
    return bool(lead.mean() > margin(lead))


def spread(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation over seeds, the first axis; NaN for a single seed."""
    return values.std(axis=0, ddof=1) if len(values) > 1 else np.full(values.shape[1:], np.nan)


def tail_slopes(dynamic: np.ndarray, rounds: np.ndarray) -> np.ndarray:
    """Return each seed's slope of log regret on log rounds, over the last half of the horizon."""
    half = np.searchsorted(rounds, rounds[-1] // 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.log(dynamic[:, -1] / dynamic[:, half]) / np.log(rounds[-1] / rounds[half])
    return np.where(np.isfinite(slopes), slopes, np.nan)
