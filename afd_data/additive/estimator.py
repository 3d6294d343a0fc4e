"""The additive model as a scikit-learn regressor.

scikit-learn's checks look for certain words in the messages about X and y.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d

from afd_data.additive.effects import as_price, as_y, fit_effects
from afd_data.additive.new_prices import add_up
from afd_data.additive.pooling import choose_pooling
from afd_data.core.design import encode
from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.frames import as_pandas
from afd_data.sources.new_products import read_attributes

INAPPLICABLE_CHECKS = {"check_fit1d": "A one-dimensional X is a single attribute."}
"""For the `expected_failed_checks` of scikit-learn's `check_estimator`."""

_SHAPES = "Give at least one product and one attribute, and one price for each row of X."


class AdditivePriceModel(RegressorMixin, BaseEstimator):
    """Price as the mean price plus one effect an attribute.

    Each column of X is an attribute, and its values are levels, whatever their type. A missing
    value is a level of its own. A level that `fit` did not see adds zero, with a warning.

    Parameters
    ----------
    log : bool, default False
        Fit log prices. `predict` still returns prices.
    numeric : sequence of str, default ()
        The columns that are quantities, each priced per unit.
    effects : {"exact", "pooled", "auto"}, default "exact"
        Least squares, or effects shrunk as `validate` shrinks them.

    Attributes
    ----------
    intercept_ : float
        The mean price, or mean log price.
    effects_ : DataFrame
        `attribute, level, n_products, effect`, with a row for each level.
    n_features_in_ : int
        The number of attributes.
    feature_names_in_ : ndarray of shape (attributes,)
        Their names, as text.
    """

    def __init__(
        self, *, log: bool = False, numeric: Sequence[str] = (), effects: str = "exact"
    ) -> None:
        self.log = log
        self.numeric = numeric
        self.effects = effects

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the prices y on X, a table or an array with a column for each attribute."""
        table = _as_table(X)
        price = _as_prices(y, table, self.log)
        names = [str(name) for name in table.columns]
        measures = dict.fromkeys(self._quantities(names), "")
        attributes = read_attributes(table, names, measures)

        least_squares = fit_effects(encode(attributes), as_y(price, self.log))
        posterior, _ = choose_pooling(least_squares, None, self.effects)
        self._effects = least_squares if posterior is None else posterior.effects
        # `set_params` can change `log` after the fit.
        self._fitted_logs = self.log
        self.n_features_in_ = len(names)
        self.feature_names_in_ = np.array(names, dtype=object)
        self.intercept_ = self._effects.base
        levels = self._effects.design.levels.drop(columns="numeric")
        self.effects_ = levels.assign(effect=self._effects.theta)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return each product's sum of effects, as a price. Without `log`, it can be zero or less.

        A DataFrame's columns are matched by name, and an array's by position.
        """
        check_is_fitted(self)
        table = _as_table(X, list(self.feature_names_in_))
        y, _, doubts = add_up(self._effects, table)
        for doubt in doubts:
            if doubt.unseen:
                warnings.warn(doubt.warning(), stacklevel=2)
        return as_price(y, self._fitted_logs)

    def _quantities(self, columns: list[str]) -> list[str]:
        """Return `numeric` as a list of names, or refuse one that is not among the columns."""
        if isinstance(self.numeric, str):
            quantities = [self.numeric]
        else:
            quantities = [str(name) for name in self.numeric]
        for name in quantities:
            if name not in columns:
                raise InputError(
                    f"numeric names {name!r}, which is not a column of X.",
                    f"{did_you_mean(name, columns)}The columns are: {', '.join(columns)}.",
                )
        return quantities

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.string = True
        tags.input_tags.allow_nan = True
        return tags


def _as_table(X: Any, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Return X as a DataFrame. Columns that have no names take the fit's `names`, by position."""
    if sparse.issparse(X):
        raise InputError(
            "X is sparse, which is not supported.",
            "Pass one column of levels for each attribute, without one-hot encoding.",
        )
    X = as_pandas(X)
    if hasattr(X, "__array__") and not isinstance(X, pd.DataFrame | pd.Series):
        X = np.asarray(X)
    table = pd.DataFrame(X)
    if any(dtype.kind == "c" for dtype in table.dtypes):
        raise InputError("Complex data not supported.", "Give text or real numbers.")

    has_names = isinstance(X, pd.DataFrame | Mapping) or not isinstance(
        table.columns, pd.RangeIndex
    )
    if names is None or has_names:
        return table
    if table.shape[1] != len(names):
        raise InputError(
            f"X has {table.shape[1]} features, but AdditivePriceModel is expecting {len(names)} "
            "features as input.",
            f"Reshape your data to a row for each product, with: {', '.join(names)}.",
        )
    return table.set_axis(names, axis="columns")


def _as_prices(y: Any, table: pd.DataFrame, log: bool) -> np.ndarray:
    """Return one usable price for each row of `table`."""
    if y is None:
        raise InputError("fit requires y to be passed, but the target y is None.", _SHAPES)
    if table.shape[1] == 0:
        raise InputError(
            f"X has 0 feature(s) (shape={table.shape}) while a minimum of 1 is required.", _SHAPES
        )
    price = np.asarray(y, dtype=float)
    if price.shape == (len(table), 1):
        price = column_or_1d(price, warn=True)
    if table.empty or price.shape != (len(table),):
        raise InputError(f"X has shape {table.shape} and y has shape {price.shape}.", _SHAPES)

    usable = np.isfinite(price)
    faults = "missing, infinite"
    if log:
        usable &= price > 0
        faults += " or not positive"
    if not usable.all():
        raise InputError(f"Some prices are {faults}.", "Drop those products first.")
    return price
