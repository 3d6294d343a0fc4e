"""Which of many columns explain the most of the price."""

import numpy as np


def best_columns(codes: dict[str, np.ndarray], price: np.ndarray, n_wanted: int) -> list[str]:
    """Choose one column after another, each for what it adds on held-out rows.

    `codes` holds (products,) each column's levels, numbered from 0.
    """
    residuals = np.log(price) - np.log(price).mean()
    waiting = dict(codes)
    chosen: list[str] = []
    while waiting and len(chosen) < n_wanted:
        errors = {name: _held_out_error(residuals, levels) for name, levels in waiting.items()}
        best = min(errors, key=errors.__getitem__)
        levels = waiting.pop(best)
        chosen.append(best)
        effects = np.bincount(levels, residuals) / (np.bincount(levels) + 1)
        residuals = residuals - effects[levels]
    return chosen


def _held_out_error(residuals: np.ndarray, levels: np.ndarray) -> float:
    """Predict each product by the others of its level, shrunk as if one more had no effect."""
    sum_of_others = np.bincount(levels, residuals)[levels] - residuals
    predictions = sum_of_others / np.bincount(levels)[levels]
    return float(((residuals - predictions) ** 2).mean())
