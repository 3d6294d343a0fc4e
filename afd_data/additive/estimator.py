"""The additive model as a scikit-learn regressor."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from afd_data.additive.effects import fit_effects
from afd_data.additive.estimator_input import as_prices, as_table
from afd_data.additive.log_prices import as_price, as_y
from afd_data.additive.model import Model, check_kind, choose_pooling
from afd_data.additive.new_products import add_up
from afd_data.core.design import encode
from afd_data.core.errors import InputError, did_you_mean
from afd_data.sources.new_products import read_attributes

INAPPLICABLE_CHECKS = {"check_fit1d": "A one-dimensional X is a single attribute."}
"""For the `expected_failed_checks` of scikit-learn's `check_estimator`."""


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

    # A model that was pickled without this parameter has exact effects.
    effects = "exact"

    def __init__(
        self, *, log: bool = False, numeric: Sequence[str] = (), effects: str = "exact"
    ) -> None:
        self.log = log
        self.numeric = numeric
        self.effects = effects

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the effects.

        Parameters
        ----------
        X : DataFrame or array of shape (products, attributes)
            Each product's attributes. A polars or Arrow table counts as a DataFrame.
        y : array of shape (products,)
            Their prices, which must be finite; with `log`, also positive.

        Returns
        -------
        AdditivePriceModel
            This model, fitted.
        """
        table = as_table(X)
        price = as_prices(y, table, self.log)
        names = [str(name) for name in table.columns]
        measures = dict.fromkeys(self._quantities(names), "")
        attributes = read_attributes(table, names, measures)

        check_kind(self.effects)
        least_squares = fit_effects(encode(attributes), as_y(price, self.log))
        pooling = choose_pooling(least_squares, None, self.effects)
        self._effects = Model(least_squares, pooling.posterior, group=None).effects
        # `set_params` can change `log` after the fit.
        self._fitted_logs = self.log
        self.n_features_in_ = len(names)
        self.feature_names_in_ = np.array(names, dtype=object)
        self.intercept_ = self._effects.base
        levels = self._effects.design.levels.drop(columns="numeric")
        self.effects_ = levels.assign(effect=self._effects.theta)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Price products by adding up their effects.

        Parameters
        ----------
        X : DataFrame or array of shape (products, attributes)
            A DataFrame's columns are matched by name, and an array's by position.

        Returns
        -------
        ndarray of shape (products,)
            Prices. Without `log`, a sum of effects can be zero or less.
        """
        check_is_fitted(self)
        table = as_table(X, list(self.feature_names_in_))
        sums = add_up(self._effects, table)
        for doubt in sums.doubts:
            if doubt.unseen:
                warnings.warn(doubt.warning(), stacklevel=2)
        return as_price(sums.y, self._fitted_logs)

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
