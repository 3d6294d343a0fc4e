"""The additive model as a scikit-learn regressor."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from afd_data.additive.effects import fit_effects
from afd_data.additive.new_products import add_up, read_attributes
from afd_data.errors import InputError, did_you_mean


class AdditivePriceModel(RegressorMixin, BaseEstimator):
    """Price as the mean price plus one effect an attribute, by least squares.

    Each column of X is an attribute, and its values are levels, whatever their type. A missing
    value is a level of its own. A level that `fit` did not see adds zero, with a warning.

    Parameters
    ----------
    log
        Fit log prices. `predict` still returns prices.
    numeric
        The columns that are quantities, each priced per unit.

    Attributes
    ----------
    intercept_
        The mean price, or mean log price.
    effects_
        A DataFrame with `attribute, level, n_products, effect`.
    """

    def __init__(self, *, log: bool = False, numeric: Sequence[str] = ()) -> None:
        self.log = log
        self.numeric = numeric

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the prices `y` of the products in the rows of `X`."""
        table, price = pd.DataFrame(X), np.asarray(y, dtype=float)
        names = [str(name) for name in table.columns]
        numeric = [self.numeric] if isinstance(self.numeric, str) else list(map(str, self.numeric))
        if table.empty or price.shape != (len(table),):
            raise InputError(
                f"X has shape {table.shape} and y has shape {price.shape}.",
                "Give at least one product and one attribute, and one price for each row of X.",
            )
        if not np.isfinite(price).all() or (self.log and price.min() <= 0):
            raise InputError(
                f"Some prices are missing, infinite{' or not positive' if self.log else ''}.",
                "Drop those products first.",
            )
        if unknown := [name for name in numeric if name not in names]:
            raise InputError(
                f"numeric names {unknown[0]!r}, which is not a column of X.",
                f"{did_you_mean(unknown[0], names)}The columns are: {', '.join(names)}.",
            )
        attributes = read_attributes(table, names, numeric)
        self._effects = fit_effects(attributes, np.log(price) if self.log else price)
        self._fitted_logs = self.log
        self.n_features_in_ = len(names)
        self.feature_names_in_ = np.array(names, dtype=object)
        self.intercept_ = self._effects.base
        levels = self._effects.design.levels.drop(columns="numeric")
        self.effects_ = levels.assign(effect=self._effects.theta)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the sum of each product's effects, as a price. Columns are matched by name."""
        check_is_fitted(self)
        table = pd.DataFrame(X)
        if isinstance(X, np.ndarray) and table.shape[1] == self.n_features_in_:
            table.columns = self.feature_names_in_
        total, _, messages = add_up(self._effects, table)
        for message in messages:
            warnings.warn(message, stacklevel=2)
        return np.exp(total) if self._fitted_logs else total

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = tags.input_tags.allow_nan = True
        return tags
