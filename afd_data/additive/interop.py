"""The fit as other libraries' objects."""

from typing import Any

import numpy as np
import pandas as pd

from afd_data.additive.effects import Effects
from afd_data.additive.inference import LEVERAGE_ONE, Noise
from afd_data.errors import InputError

DENSE_LIMIT = 100_000_000
"""The most entries of a dense design. statsmodels needs some 50 bytes for each."""


def to_statsmodels(effects: Effects, noise: Noise | None, ids: pd.Index, target: str) -> Any:
    """Refit with statsmodels' OLS and HC3 errors, on a design with the redundant columns gone."""
    design = effects.design
    if effects.exact is None or noise is None or len(ids) * effects.exact.rank > DENSE_LIMIT:
        raise InputError(
            f"{len(ids):,} products and {len(design.levels):,} levels are too many for "
            "statsmodels, which holds the whole design in memory.",
            "Use fit.coefficients, or validate a part of the catalogue.",
        )
    from statsmodels.regression.linear_model import OLS

    kept = np.setdiff1d(np.arange(len(design.levels)), effects.exact.redundant_columns())
    names = [
        attribute if numeric else f"{attribute}[{level}]"
        for attribute, level, _, numeric in design.levels.iloc[kept].itertuples(index=False)
    ]
    columns = design.U[:, kept][design.cell_of].toarray()
    X = pd.DataFrame(columns, index=ids, columns=names, copy=False)
    X.insert(0, "const", 1.0, allow_duplicates=True)
    model = OLS(pd.Series(effects.y, index=ids, name=target), X)
    if noise.cell_variance is None:
        return model.fit()
    if noise.leverage.max() <= LEVERAGE_ONE:
        return model.fit(cov_type="HC3")
    # statsmodels' HC3 divides by zero at leverage one, which would make every error NaN.
    result = model.fit(cov_type="HC0")
    root = model.pinv_wexog * np.sqrt(noise.cell_variance / design.count)[design.cell_of]
    result._results.cov_params_default = root @ root.T
    result._results.cov_type = "HC3, pooled"
    result.cov_kwds["description"] = "Errors are HC3, with the pooled variance at leverage one."
    return result


def to_shap(values: pd.DataFrame, base: float, attributes: pd.DataFrame) -> Any:
    """Wrap the contributions, which are a linear model's exact SHAP values."""
    import shap

    return shap.Explanation(
        values.to_numpy(copy=True),
        base_values=np.full(len(values), base),
        data=attributes.to_numpy(dtype=object),
        feature_names=list(values.columns),
    )
