"""Which attributes matter: how far each moves prices, and what the fit loses without it."""

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects, r_squared
from afd_data.additive.heldout import HeldOut, gather_predictions
from afd_data.additive.ridge import Ridge
from afd_data.additive.solver import least_norm
from afd_data.core.design import block_size


def importance_table(effects: Effects, least_squares: Effects, heldout: HeldOut) -> pd.DataFrame:
    """Return each attribute's size, and what it adds given all the others."""
    r2 = r_squared(effects.y, least_squares.fitted(), effects.weights)
    ridge = Ridge(effects.design, effects.y, heldout.folds)
    mean_abs_effect = np.average(np.abs(effects.contributions()), axis=0, weights=effects.weights)
    rows = []
    for position, (name, block) in enumerate(effects.design.blocks.items()):
        r2_without = _r2_without(effects, block)
        splits = [
            ridge.outer_split_without(block, fit.ridge, fold)
            for fold, fit in enumerate(heldout.fits)
        ]
        predicted_without = gather_predictions(effects.y, splits)
        gain = heldout.gain(heldout.predicted, over=predicted_without)
        rank_added = None
        if effects.exact is not None:
            rank_added = effects.exact.rank_added(block)
        rows.append(
            {
                "attribute": name,
                "n_levels": 1 if name in effects.design.quantities else block_size(block),
                "mean_abs_effect": mean_abs_effect[position],
                "rank_added": rank_added,
                "r2_added": max(0.0, r2 - r2_without),
                "r2_heldout_added": gain.r2_gain,
                "ci_low": gain.ci_low,
                "ci_high": gain.ci_high,
            }
        )
    return pd.DataFrame(rows).astype({"rank_added": "Int64"})


def _r2_without(effects: Effects, block: slice) -> float:
    """Refit without one attribute's columns. Only the fitted values count, so LSMR will do."""
    design = effects.design
    all_columns = np.arange(effects.scaled.X.shape[1])
    X = effects.scaled.X[:, np.delete(all_columns, block)]
    centred_y = effects.y - effects.base
    sums = design.cell_sums(effects.weight * centred_y)
    solution = least_norm(X, effects.scaled.count, sums, tolerance=1e-7)
    fitted_by_cell = X @ solution.phi
    return r_squared(centred_y, fitted_by_cell[design.cell_of], effects.weights)
