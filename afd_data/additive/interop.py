"""The fit as other libraries' objects."""

from typing import Any

import numpy as np
import pandas as pd

from afd_data.additive.inference import LEVERAGE_ONE
from afd_data.additive.model import Model
from afd_data.core.design import BEND, Design
from afd_data.core.errors import InputError

DENSE_LIMIT = 100_000_000
"""The most entries of a dense design. statsmodels needs some 50 bytes for each."""


def to_statsmodels(fitted: Model) -> Any:
    """Refit with statsmodels' least squares and robust errors, without the redundant columns."""
    effects = fitted.least_squares
    design = effects.design
    noise = fitted.noise
    ids = fitted.catalog.price.index.rename("product")
    if effects.exact is None or noise is None or len(ids) * effects.exact.rank > DENSE_LIMIT:
        raise InputError(
            f"{len(ids):,} products and {len(design.levels):,} levels are too many for "
            "statsmodels, which holds the whole design in memory.",
            "Use fit.coefficients, or validate a part of the catalogue.",
        )
    from statsmodels.regression.linear_model import OLS, WLS

    regressors = _regressors(design, effects.exact.redundant_columns(), ids)
    y = pd.Series(effects.y, index=ids, name="log price" if fitted.log else "price")
    if effects.weights is None:
        model = OLS(y, regressors)
    else:
        model = WLS(y, regressors, weights=effects.weights)
    if noise.cell_variance is None:
        return model.fit()
    if fitted.group is not None:
        return model.fit(cov_type="cluster", cov_kwds={"groups": fitted.group})
    if noise.leverage.max() <= LEVERAGE_ONE:
        return model.fit(cov_type="HC3")

    # statsmodels' HC3 divides by zero at leverage one, which would make every error NaN.
    result = model.fit(cov_type="HC0")
    noise_by_product = np.sqrt(noise.cell_variance / effects.scaled.count)[design.cell_of]
    influence = model.pinv_wexog * noise_by_product
    result._results.cov_params_default = influence @ influence.T
    result._results.cov_type = "HC3, pooled"
    result.cov_kwds["description"] = "Errors are HC3, with the pooled variance at leverage one."
    return result


def to_shap(values: pd.DataFrame, base: float, attributes: pd.DataFrame) -> Any:
    """Wrap the contributions, which are a linear model's exact SHAP values."""
    import shap

    # shap's plots compute with `data`, and take their labels from `display_data`.
    numbers = attributes.copy()
    for name in attributes.select_dtypes(exclude="number"):
        numbers[name] = attributes[name].astype("category").cat.codes
    return shap.Explanation(
        values.to_numpy(copy=True),
        base_values=np.full(len(values), base),
        data=numbers.to_numpy(dtype=float),
        display_data=attributes.to_numpy(dtype=object),
        feature_names=list(values.columns),
    )


def _regressors(design: Design, redundant: np.ndarray, ids: pd.Index) -> pd.DataFrame:
    """Return a constant and the other columns of U, dense and with a row for each product."""
    kept = np.setdiff1d(np.arange(len(design.levels)), redundant)
    names = []
    for column in design.levels.iloc[kept].itertuples():
        if column.level == BEND and column.numeric:
            bend = column.Index - design.blocks[column.attribute].start
            names.append(f"{column.attribute}[bend {bend}]")
        elif column.numeric:
            names.append(column.attribute)
        else:
            names.append(f"{column.attribute}[{column.level}]")
    dense = design.U[:, kept][design.cell_of].toarray()
    regressors = pd.DataFrame(dense, index=ids, columns=names, copy=False)
    regressors.insert(0, "const", 1.0, allow_duplicates=True)
    return regressors
