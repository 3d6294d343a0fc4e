"""How far a mean over seeds can be trusted. Seeds are the first axis of every array."""

import numpy as np
from scipy.special import stdtrit


def spread(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation over seeds; NaN for a single seed."""
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    return values.std(axis=0, ddof=1)


def margin(values: np.ndarray) -> np.ndarray:
    """Return the half-width of a 95% t interval for the mean over seeds."""
    n_seeds = len(values)
    return stdtrit(n_seeds - 1, 0.975) * spread(values) / np.sqrt(n_seeds)


def clearly_below(regret: np.ndarray, rival: np.ndarray) -> bool:
    """Tell whether `regret` is lower than `rival`, by a 95% interval over paired seeds."""
    lead = rival - regret
    return bool(lead.mean() > margin(lead))
