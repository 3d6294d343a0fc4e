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

from afd_data.additive import contrasts, explanation, interop
from afd_data.additive.cautions import fit_warnings
from afd_data.additive.coefficients import coefficient_table
from afd_data.additive.curve_table import curve_table
from afd_data.additive.diagnostics import Diagnostics, diagnose, largest_gaps
from afd_data.additive.effects import Effects, r_squared
from afd_data.additive.folds import group_numbers, make_folds
from afd_data.additive.heldout import HeldOut, hold_out
from afd_data.additive.importance import importance_table
from afd_data.additive.log_prices import as_price, as_y
from afd_data.additive.model import Model
from afd_data.additive.new_prices import NewPrices, price_new_products
from afd_data.additive.outliers import outlier_table
from afd_data.additive.pooling import Posterior
from afd_data.additive.prediction import left_out_predictions
from afd_data.additive.scale_comparison import ScaleComparison, compare_scales
from afd_data.additive.unused_columns import try_unused_columns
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
    reference : mapping of str to str, or None
        The level of each attribute that `premiums` are measured from.
    notes : tuple of str
        What was chosen for you while fitting. The catalogue has its own.
    """

    catalog: Catalog
    log: bool
    seed: int
    _effects: Effects
    """By least squares."""
    _posterior: Posterior | None = None
    weights: str | None = None
    reference: Mapping[str, str] | None = None
    notes: tuple[str, ...] = ()
    _effects_asked: str = "exact"

    @property
    def effects(self) -> str:
        """Which effects these are: `exact`, by least squares, or `pooled`."""
        return "exact" if self._posterior is None else "pooled"

    @property
    def base_value(self) -> float:
        """The mean price, or mean log price, that the effects are added to."""
        return self._effects.base

    @property
    def rank(self) -> int | None:
        """How many effects the data can separate, counting the base. None for a huge design."""
        if self._effects.exact is None:
            return None
        return self._effects.exact.rank

    @cached_property
    def r2(self) -> float:
        """R² of least squares, on the products that were fitted."""
        return r_squared(self._effects.y, self._effects.fitted(), self._effects.weights)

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
        return coefficient_table(self._model, self._price, self.log)

    @cached_property
    def premiums(self) -> pd.DataFrame:
        """A row for each level of an attribute in `reference`: its premium, with an interval."""
        return contrasts.premium_table(self._model, self.reference or {}, self.log)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Points along each curve: its effect, and the average product's price, also per unit."""
        return curve_table(self._model, self.catalog.attributes, self.catalog.measures, self.log)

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
        return importance_table(self._model.effects, self._effects, self._heldout)

    @cached_property
    def nesting(self) -> pd.DataFrame:
        """The attributes that nest in another: `child, parent, n_levels, straddling`."""
        return find_nesting(self._effects.design)

    @cached_property
    def scale_comparison(self) -> ScaleComparison:
        """Whether prices or log prices predict held-out prices better."""
        other_y = as_y(self._price, log=not self.log)
        other_scale = hold_out(self._effects.design, other_y, self._heldout.folds)
        if self.log:
            return compare_scales(prices=other_scale, logs=self._heldout)
        return compare_scales(prices=self._heldout, logs=other_scale)

    @cached_property
    def unused_columns(self) -> pd.DataFrame:
        """The left-out columns that would help most, with the held-out R² that each would give."""
        return try_unused_columns(self.catalog, self._effects.design, self._heldout)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The size and shape of the residuals."""
        heldout_price = self.heldout_prices.to_numpy()
        return diagnose(self._model.effects, self._model.noise, self.products, heldout_price)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What was skipped, and reasons to doubt the fit. The catalogue has its own."""
        return fit_warnings(self.catalog, self._model)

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
        return outlier_table(self.catalog, self._model, self._left_out_prices, n)

    def explain(self, a: str | int, b: str | int) -> explanation.PriceGap:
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
        return explanation.explain(self.catalog, self._model, self.log, a, b)

    def contrast(self, attribute: str, a: object, b: object) -> contrasts.Contrast:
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
        column_a = contrasts.column_of(self._effects.design, attribute, a)
        column_b = contrasts.column_of(self._effects.design, attribute, b)
        result = contrasts.contrast(self._model, attribute, column_a, column_b)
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
        target = "log price" if self.log else "price"
        return interop.to_statsmodels(self._effects, self._model.noise, self.products.index, target)

    @property
    def _price(self) -> np.ndarray:
        return self.catalog.price.to_numpy(dtype=float)

    def _price_new(self, products: pd.DataFrame, coverage: float) -> NewPrices:
        left_out = self._left_out_prices
        return price_new_products(self.catalog, self._model, self.log, left_out, products, coverage)

    @cached_property
    def _model(self) -> Model:
        return Model(self._effects, self._posterior, group_numbers(self.catalog))

    @cached_property
    def _left_out_prices(self) -> np.ndarray:
        return as_price(left_out_predictions(self._model, self._heldout), self.log)

    @cached_property
    def _heldout(self) -> HeldOut:
        folds = make_folds(self.catalog, self._effects.design, self.seed, self._effects.weights)
        return hold_out(self._effects.design, self._effects.y, folds)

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
