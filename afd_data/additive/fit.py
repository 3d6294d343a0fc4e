"""The fit that `validate` returns.

    price = mean price + one effect for each attribute + residual

`PriceFit` holds the solution, and hands each question about it to the module that answers it.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from afd_data.additive import interop
from afd_data.additive.coefficients import (
    Contrast,
    coefficient_table,
    column_of,
    contrast,
    premium_table,
)
from afd_data.additive.comparisons import (
    ScaleComparison,
    compare_scales,
    importance_table,
    try_unused_columns,
)
from afd_data.additive.conformal import left_out_predictions
from afd_data.additive.curve_fitting import curve_table
from afd_data.additive.diagnostics import Diagnostics, diagnose, fit_warnings
from afd_data.additive.effects import Effects, r_squared
from afd_data.additive.explanation import PriceGap, explain
from afd_data.additive.folds import make_folds
from afd_data.additive.heldout import HeldOut, hold_out
from afd_data.additive.log_prices import as_price
from afd_data.additive.model import Model
from afd_data.additive.new_prices import NewPrices, price_new_products
from afd_data.additive.outliers import largest_gaps, outlier_table
from afd_data.additive.verdict import Verdict, judge
from afd_data.core.catalog import Catalog
from afd_data.core.nesting import find_nesting
from afd_data.core.notebook import facts_html, facts_text


@dataclass(frozen=True, eq=False, repr=False)
class PriceFit:
    """Price = mean price + one effect an attribute, fitted to a catalogue and judged.

    Make one with `validate`. Each result is computed when first read.

    Parameters
    ----------
    catalog : Catalog
        The products that were fitted.
    log : bool
        Whether the fit is of log prices. Effects, SHAP values and R² are then on that scale, and
        whatever is called a price is still a price.
    seed : int
        Draws the held-out folds and the bootstrap.
    weights : str or None
        `units` or `sales`, if best sellers count for more.
    reference : mapping of str to str
        The level of each attribute that `premiums` are measured from.
    notes : tuple of str
        What was chosen for you while fitting. The catalogue has its own.
    """

    catalog: Catalog
    log: bool
    seed: int
    weights: str | None
    reference: Mapping[str, str]
    notes: tuple[str, ...]
    _model: Model
    _effects_asked: str

    @property
    def effects(self) -> str:
        """Which effects these are: `exact`, by least squares, or `pooled`."""
        return "exact" if self._model.posterior is None else "pooled"

    @property
    def base_value(self) -> float:
        """The mean price, or mean log price, that the effects are added to."""
        return self._least_squares.base

    @property
    def rank(self) -> int | None:
        """How many effects the data can separate, counting the base. None for a huge design."""
        if self._least_squares.exact is None:
            return None
        return self._least_squares.exact.rank

    @cached_property
    def r2(self) -> float:
        """R² of least squares, on the products that were fitted."""
        effects = self._least_squares
        return r_squared(effects.y, effects.fitted(), effects.weights)

    @property
    def r2_heldout(self) -> float:
        """R² on held-out products, of the additive model with a ridge."""
        return self._heldout.r2(self._heldout.predicted)

    @cached_property
    def verdict(self) -> Verdict:
        """Whether prices are additive."""
        return judge(self.catalog.attributes, self._heldout)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """A row for each level, with its effect, error, 95% interval and q-value."""
        return coefficient_table(self._model)

    @cached_property
    def premiums(self) -> pd.DataFrame:
        """A row for each level of an attribute in `reference`: its premium, with an interval."""
        return premium_table(self._model, self.reference)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Points along each curve: its effect, and the average product's price, also per unit."""
        return curve_table(self._model)

    @cached_property
    def products(self) -> pd.DataFrame:
        """`price, fitted, residual`, indexed by product."""
        price = self.catalog.price
        fitted = as_price(self._model.effects.fitted(), self.log)
        table = pd.DataFrame({"price": price, "fitted": fitted, "residual": price - fitted})
        return table.rename_axis("product")

    @cached_property
    def heldout_prices(self) -> pd.Series:
        """Each product's price as predicted from the other folds."""
        predicted = as_price(self._heldout.predicted, self.log)
        return pd.Series(predicted, index=self.products.index, name="heldout")

    @cached_property
    def shap_values(self) -> pd.DataFrame:
        """Products × attributes. `base_value` plus a row's sum is that product's fit."""
        return pd.DataFrame(
            self._model.effects.contributions(),
            index=self.products.index,
            columns=self.catalog.attributes.columns,
        )

    @cached_property
    def importance(self) -> pd.DataFrame:
        """A row for each attribute: how far it moves prices, and what it adds given the others."""
        return importance_table(self._model, self._heldout)

    @cached_property
    def nesting(self) -> pd.DataFrame:
        """The attributes that nest in another: `child, parent, n_levels, straddling`."""
        return find_nesting(self._least_squares.design)

    @cached_property
    def scale_comparison(self) -> ScaleComparison:
        """Whether prices or log prices predict held-out prices better."""
        return compare_scales(self._model, self._heldout)

    @cached_property
    def unused_columns(self) -> pd.DataFrame:
        """The left-out columns that would help most, with the held-out R² that each would give."""
        return try_unused_columns(self._model, self._heldout)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The size and shape of the residuals."""
        return diagnose(self._model, self.products, self.heldout_prices.to_numpy())

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What was skipped, and reasons to doubt the fit. The catalogue has its own."""
        return fit_warnings(self._model)

    def largest_gaps(self, n: int = 20) -> pd.DataFrame:
        """List the products that the attributes explain worst.

        Parameters
        ----------
        n : int, default 20
            The most products to list.

        Returns
        -------
        DataFrame
            `price, fitted, residual, units, at_stake` by product, the most at stake first.
            `at_stake` is |residual| × units sold, or |residual| where units are unknown.
        """
        return largest_gaps(self.products, self.catalog.units, n)

    def outliers(self, n: int = 20) -> pd.DataFrame:
        """List the products furthest from their peers, each judged without itself.

        Parameters
        ----------
        n : int, default 20
            The most products to list.

        Returns
        -------
        DataFrame
            `name, price, fair_price, gap, units, peers, peer_price, at_stake, unusual` by product,
            the most at stake first. `at_stake` is |gap| × units sold, or |gap| without units.
        """
        return outlier_table(self._model, self._left_out_prices, n)

    def explain(self, a: str | int, b: str | int) -> PriceGap:
        """Split the gap between two products' prices by attribute.

        Parameters
        ----------
        a, b : str or int
            The products' ids. The gap is the price of `a` less that of `b`.

        Returns
        -------
        PriceGap
            `parts` has each attribute's share of the gap, and `unexplained` the rest.
        """
        return explain(self._model, a, b)

    def contrast(self, attribute: str, a: object, b: object) -> Contrast:
        """Compare the effects of two levels.

        Parameters
        ----------
        attribute : str
            The attribute that has both levels.
        a, b : object
            The levels. Case and spacing may differ from the catalogue's, if only one level fits.

        Returns
        -------
        Contrast
            The effect of `a` less that of `b`, with its error and 95% interval. Where the data
            cannot tell it, these are NaN, a warning says so, and `combined` has the gap it can.
        """
        column_a = column_of(self._least_squares.design, attribute, a)
        column_b = column_of(self._least_squares.design, attribute, b)
        result = contrast(self._model, attribute, column_a, column_b)
        if result.combined is not None:
            warnings.warn(
                f"The data cannot tell this difference in {attribute} from that in "
                f"{' and '.join(result.together_with)}. Together they make "
                f"{result.combined.difference:+.4g}, which `combined` holds with its interval.",
                stacklevel=2,
            )
        return result

    def predict(self, products: pd.DataFrame, *, coverage: float = 0.9) -> pd.DataFrame:
        """Price new products.

        Parameters
        ----------
        products : DataFrame
            A row for each product and a column for each attribute. Other columns are ignored.
        coverage : float, default 0.9
            The share of products like the catalogue's whose price the interval should hold.

        Returns
        -------
        DataFrame
            `predicted, low, high, unseen`, with the index of `products`. `unseen` marks a level
            that the fit has not met, which adds zero, or a quantity outside its range.
        """
        prices = self._price_new(products, coverage)
        for message in prices.warnings:
            warnings.warn(message, stacklevel=2)
        return prices.table

    def reasons(self, products: pd.DataFrame) -> pd.DataFrame:
        """Say what each attribute adds to the prices that `predict` gives.

        Parameters
        ----------
        products : DataFrame
            As for `predict`.

        Returns
        -------
        DataFrame
            Products × attributes, in money. A row's sum takes the mean price, or for log prices
            the geometric mean, to the product's predicted price.
        """
        return self._price_new(products, coverage=0.9).reasons

    def to_shap(self) -> Any:
        """Hand `shap_values` to the shap library.

        Returns
        -------
        shap.Explanation
            Products × attributes, in the catalogue's row order. `display_data` has the levels,
            and `data` a number for each.
        """
        return interop.to_shap(self.shap_values, self.base_value, self.catalog.attributes)

    def to_statsmodels(self) -> Any:
        """Refit with statsmodels. Its design is dense, so a very large catalogue is refused.

        Returns
        -------
        statsmodels.regression.linear_model.RegressionResultsWrapper
            OLS results with HC3 errors. The coefficients are against reference levels.
        """
        return interop.to_statsmodels(self._model)

    @property
    def _least_squares(self) -> Effects:
        return self._model.least_squares

    def _price_new(self, products: pd.DataFrame, coverage: float) -> NewPrices:
        return price_new_products(self._model, self._left_out_prices, products, coverage)

    @cached_property
    def _left_out_prices(self) -> np.ndarray:
        return as_price(left_out_predictions(self._model, self._heldout), self.log)

    @cached_property
    def _heldout(self) -> HeldOut:
        effects = self._least_squares
        folds = make_folds(self.catalog, effects.design, self.seed, effects.weights)
        return hold_out(effects.design, effects.y, folds)

    def _facts(self) -> dict[str, str]:
        r2_name = "R² of log price" if self.log else "R²"
        verdict = self.verdict.label
        if self.verdict.additive_share is not None:
            verdict += f" (share {self.verdict.additive_share:.2f})"
        return {
            "data": str(self.catalog.source),
            "products": f"{len(self.catalog):,}",
            "attributes": ", ".join(self.catalog.attributes.columns),
            "effects": self.effects,
            r2_name: f"{self.r2:.3f} in sample, {self.r2_heldout:.3f} held out",
            "verdict": verdict,
        }

    def __repr__(self) -> str:
        return facts_text("PriceFit", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), self.warnings)
